# Every fitting function, called on the columns of frailty_panel(). Arguments in `...` reach it
# unevaluated, as they would from a user.
count_models <- list(
  mixpois = quote(mixpois(id = id)),
  corgamma = quote(corgamma(id = id, time = time))
)

timed_models <- "corgamma"

fit_model <- function(model, formula, data, ...) {
  call <- count_models[[model]]
  call$formula <- formula
  if (!missing(data)) {
    call$data <- substitute(data)
  }
  extra <- as.list(substitute(list(...)))[-1]
  call[names(extra)] <- extra
  eval(call, parent.frame())
}
