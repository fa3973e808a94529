#' Pool the effects of a term over events
#'
#' For a fit with `by_event`, averages each covariate's coefficients with the weights that give the
#' least variance, and tests them together (Wei, Lin & Weissfeld 1989). Events whose coefficient is
#' infinite or cannot be estimated are named and left out: an infinite estimate has a robust
#' standard error that looks small, and would swamp the average.
#'
#' @param fit A fit from [recurrent()] with `by_event = TRUE`.
#' @param level One number: the confidence level.
#' @param digits A whole number of significant digits.
#' @param ... Passed to [vcov.longcount()] to choose the standard errors.
#' @param x The result.
#'
#' @return A list of class `pooled_events`:
#' * `average`: a data frame with each term's `estimate` (a log hazard ratio), `std.error`,
#'   `conf.low`, `conf.high` and `p.value`.
#' * `tests`: a data frame of Wald tests that a term's coefficients are all zero, or all equal.
#' * `notes`: a sentence if those tests have too many coefficients for a sandwich, or else nothing.
#' * `weights`: a matrix of terms by events, `NA` where an event was left out. They can be negative.
#' @references Wei, L. J., Lin, D. Y. and Weissfeld, L. (1989). Regression analysis of multivariate
#'   incomplete failure time data by modeling marginal distributions. *Journal of the American
#'   Statistical Association* 84, 1065-1073.
#' @examples
#' fit <- recurrent(
#'   Surv(time, event) ~ treatment, attacks,
#'   id = id, model = "wlw", by_event = TRUE, max_events = 5
#' )
#' pool_events(fit)
#' @export
pool_events <- function(fit, level = 0.95, ...) {
  fit <- fit_argument(fit, "recurrent")
  check_level(level)
  if (!fit$spec$options$by_event || length(fit$coefficients) == 0L) {
    abort("unsupported", "There is nothing to pool. Refit with covariates and `by_event = TRUE`.")
  }
  chosen <- chosen_inference(fit, ...)
  names <- names(fit$coefficients)
  columns <- matrix(seq_along(names), ncol = fit$spec$options$events, byrow = TRUE)
  usable <- !is.na(fit$coefficients) & !names %in% fit$infinite
  terms <- sub(":event1$", "", names[columns[, 1L]])
  parts <- lapply(seq_along(terms), function(i) {
    own <- columns[i, usable[columns[i, ]]]
    pool_term(
      terms[[i]], fit$coefficients[own], chosen$covariance[own, own, drop = FALSE], min(chosen$df),
      level
    )
  })
  weights <- replace(rep(NA_real_, length(names)), usable, unlist(lapply(parts, `[[`, "weights")))
  tests <- do.call(rbind, lapply(parts, `[[`, "tests"))
  structure(list(
    average = do.call(rbind, lapply(parts, `[[`, "average")),
    tests = tests, notes = as.character(wide_test_note(fit, max(tests$df), chosen)),
    weights = matrix(
      weights, length(terms), byrow = TRUE, dimnames = list(terms, seq_len(ncol(columns)))
    ),
    left_out = names[!usable]
  ), class = "pooled_events")
}

pool_term <- function(term, estimates, covariance, df, level) {
  size <- length(estimates)
  precision <- colSums(invert_information(covariance))
  estimate <- sum(precision * estimates) / sum(precision)
  error <- 1 / sqrt(sum(precision))
  zero <- quadratic_form(estimates, covariance)
  # The statistic for zero splits into that of the average and that of the differences from it.
  statistic <- c(zero, max(zero - (estimate / error)^2, 0))
  restrictions <- c(size, max(size - 1L, 0L))
  margin <- critical_value(level, df) * error
  list(
    weights = precision / sum(precision),
    average = data.frame(
      term, estimate, std.error = error, conf.low = estimate - margin,
      conf.high = estimate + margin,
      p.value = 2 * pt(-abs(estimate / error), df)
    ),
    tests = data.frame(
      term, hypothesis = c("all zero", "all equal"), statistic, df = restrictions,
      p.value = pf(
        statistic / restrictions, replace(restrictions, restrictions == 0L, NA), df,
        lower.tail = FALSE
      )
    )
  )
}

#' @rdname pool_events
#' @export
print.pooled_events <- function(x, ..., digits = 3L) {
  cat("Optimally weighted average of the log hazard ratios:\n")
  print(x$average, digits = digits, row.names = FALSE)
  cat("\nJoint tests:\n")
  print(x$tests, digits = digits, row.names = FALSE)
  print_lines(x$notes)
  cat("\nWeights of the events:\n")
  print(round(x$weights, digits), na.print = "")
  if (length(x$left_out) > 0L) {
    print_lines(
      paste0("Left out, with no finite estimate: ", enumerate(x$left_out, most = 20L), ".")
    )
  }
  invisible(x)
}
