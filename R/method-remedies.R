# The calls of richer models, which a user can paste.

#' A fit's call, changed
#'
#' @param fit A fit.
#' @param fitter One string: the fitting function.
#' @param ... Arguments to set, as expressions. `NULL` takes one out.
#' @return A call.
#' @noRd
changed_call <- function(fit, fitter = fit$spec$fitter, ...) {
  arguments <- as.list(fit$call)[-1L]
  arguments$formula <- as.call(as.list(fit$formula))
  arguments <- utils::modifyList(arguments, list(...))
  # do.call() leaves whole tables and vectors in a call, for which their names must stand.
  bulky <- !vapply(arguments, is.language, NA) & lengths(arguments) > 1L
  arguments[bulky] <- lapply(names(arguments)[bulky], as.symbol)
  names(arguments)[names(arguments) == "formula"] <- ""
  as.call(c(as.symbol(fitter), arguments))
}

# The fit's formula with a random intercept for its subjects if it has no random term, and with any
# `slope` added to the term that has the most levels.
richer_formula <- function(fit, slope = NULL) {
  # An effect in the zero part alone has no bar in this formula.
  random <- Filter(function(term) !identical(term$columns, zero_column), fit$spec$random)
  bars <- lapply(random, function(term) {
    call(if (is.null(term$pick)) "|" else "||", term$terms[[2L]], str2lang(term$group))
  })
  if (length(bars) == 0L) {
    bars <- list(call("|", 1, fit$columns$id %||% str2lang(fit$spec$random[[1L]]$group)))
  }
  if (!is.null(slope)) {
    finest <- which.max(c(vapply(random, `[[`, 0L, "levels"), 0L))
    own <- vapply(bars, identical, NA, bars[[finest]])
    bars[own] <- list(`[[<-`(bars[[finest]], 2L, call("+", bars[[finest]][[2L]], slope)))
  }
  right <- add_terms(c(fit$terms[[3L]], lapply(unique(bars), function(bar) call("(", bar))))
  call("~", fit$formula[[2L]], right)
}

# The expression of a variable in the formula that could be the subjects' time, or NULL. Its values
# differ within each subject, and are shared by the subjects or else rise down the rows.
clock_variable <- function(fit, panel) {
  for (name in within_covariates(fit, panel)) {
    values <- fit$model[[name]]
    time <- if (is_text(values)) suppressWarnings(as.double(as.character(values))) else values
    if (!anyNA(time) && !is.logical(time) && is_clock(as.double(time), panel)) {
      return(frame_expression(fit$model, name))
    }
  }
}

is_clock <- function(time, panel) {
  # A few hundred subjects are enough to tell.
  rows <- panel$order[seq_len(panel$edges[[min(length(panel$edges), 300L)]])]
  subject <- panel$subject[rows]
  time <- time[rows]
  shared <- length(unique(time)) <= 2 * max(tabulate(subject))
  order <- if (shared) order(subject, time) else seq_along(time)
  all(diff(time[order])[diff(subject[order]) == 0] > 0)
}
