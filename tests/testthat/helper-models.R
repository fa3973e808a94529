# Every fitting function, called on the columns of frailty_panel(). Arguments in `...` reach it
# unevaluated, as they would from a user.
count_models <- list(
  mixpois = quote(mixpois(id = id)),
  corgamma = quote(corgamma(id = id, time = time)),
  lasting = quote(corgamma(time = time)),
  pairwise = quote(corgamma(id = id, time = time, method = "pairwise")),
  twostage = quote(corgamma(id = id, time = time, method = "twostage", process = "renewal")),
  nbmixed = quote(nbmixed()),
  pql = quote(nbmixed(method = "pql")),
  countgee = quote(countgee(id = id, time = time, correlation = "ar1"))
)

# Each visit with any count becomes an event.
event_models <- list(
  recurrent = quote(recurrent(id = id)),
  process = quote(recurrent(id = id, model = "poisson"))
)

timed_models <- c("corgamma", "lasting", "pairwise", "twostage", "countgee")

fit_model <- function(model, formula, data, ...) {
  call <- c(count_models, event_models)[[model]]
  if (model %in% names(event_models) && identical(formula[[2]], quote(y))) {
    formula[[2]] <- quote(Surv(start, time, y > 0))
  }
  if (is.null(call$id)) {
    formula[[3]] <- call("+", formula[[3]], quote((1 | id)))
  }
  call$formula <- formula
  if (!missing(data)) {
    call$data <- substitute(data)
  }
  extra <- as.list(substitute(list(...)))[-1]
  call[names(extra)] <- extra
  eval(call, parent.frame())
}

corgamma_problem <- function(data) {
  fit <- corgamma(y ~ x + arm, data, "id", "time", xi = 0)
  correlated_problem(fit_design(fit), fit$control)
}

# One-sided differences at xi = 0, rho = 1 and rho = 0.
expect_edge_gradients <- function(kernel, problem, beta = starting_coefficients(problem)) {
  for (edge in list(
    list(c(0, 0.3), c(1, 0)), list(c(0.5, 0), c(0, 1)), list(c(0.5, 1), c(0, -1))
  )) {
    at <- function(h) {
      evaluate_kernel(kernel, problem, c(beta, edge[[1]] + h * edge[[2]]), longcount_control())
    }
    slope <- (4 * at(1e-6)$value - 3 * at(0)$value - at(2e-6)$value) / 2e-6
    testthat::expect_equal(
      sum(at(0)$gradient[-seq_along(beta)] * edge[[2]]), slope, tolerance = 1e-5
    )
  }
}

# A panel with a factor `site`, and a fit to it from each fitting function.
site_panel <- function() {
  data <- frailty_panel(60)
  data$site <- factor(c("a", "b", "c")[data$id %% 3 + 1])
  data
}

# The fits are made where this is called, so that their calls find `data` there.
site_fits <- function(env = parent.frame()) {
  fits <- quote(list(
    mixpois = mixpois(y ~ x + site, data, id),
    corgamma = corgamma(y ~ x + site, data, id, time, method = "twostage"),
    nbmixed = nbmixed(y ~ x + site + (1 | id), data),
    countgee = countgee(y ~ x + site, data, id, correlation = "exchangeable"),
    recurrent = recurrent(Surv(start, time, y > 1) ~ x + site, data, id)
  ))
  eval(fits, env)
}
