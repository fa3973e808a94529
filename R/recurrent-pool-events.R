# Averaging and testing the coefficients that a WLW or PWP fit has for each event.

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
  usable <- has_finite_estimate(fit)
  # This has the position of the coefficient of each term (row) for each event (column).
  positions <- matrix(seq_along(names), ncol = fit$spec$options$events, byrow = TRUE)
  terms <- sub(":event1$", "", names[positions[, 1L]])
  pooled <- lapply(seq_along(terms), function(i) {
    of_term <- positions[i, ]
    used <- of_term[usable[of_term]]
    covariance <- chosen$covariance[used, used, drop = FALSE]
    pool_term(terms[[i]], fit$coefficients[used], covariance, min(chosen$df), level)
  })

  weights <- rep(NA_real_, length(names))
  weights[usable] <- unlist(lapply(pooled, `[[`, "weights"))
  weights <- matrix(weights, length(terms), byrow = TRUE)
  dimnames(weights) <- list(terms, seq_len(ncol(positions)))
  average <- do.call(rbind, lapply(pooled, `[[`, "average"))
  tests <- do.call(rbind, lapply(pooled, `[[`, "tests"))
  notes <- as.character(wide_test_note(fit, max(tests$df), chosen))
  structure(
    list(
      average = average, tests = tests, notes = notes, weights = weights, left_out = names[!usable]
    ),
    class = "pooled_events"
  )
}

#' Pool one term's coefficients
#'
#' For the covariance V, the weights of least variance are V^-1 1 / (1' V^-1 1), and the average
#' then has the variance 1 / (1' V^-1 1).
#'
#' @param term One string.
#' @param estimates,covariance The term's finite coefficients, and their covariance matrix.
#' @param df,level One number each: the degrees of freedom of the errors, and the confidence level.
#' @return A list of the `weights`, and the term's rows of the `average` and the `tests`.
#' @noRd
pool_term <- function(term, estimates, covariance, df, level) {
  # This is V^-1 1, whose sum is the precision of the average.
  precision <- colSums(invert_information(covariance))
  estimate <- sum(precision * estimates) / sum(precision)
  error <- 1 / sqrt(sum(precision))
  margin <- critical_value(level, df) * error
  average <- data.frame(
    term, estimate, std.error = error, conf.low = estimate - margin, conf.high = estimate + margin,
    p.value = 2 * pt(-abs(estimate / error), df)
  )

  # The statistic for all being zero is that of the average plus that of the differences from it.
  all_zero <- quadratic_form(estimates, covariance)
  all_equal <- max(all_zero - (estimate / error)^2, 0)
  statistic <- c(all_zero, all_equal)
  size <- length(estimates)
  restrictions <- c(size, max(size - 1L, 0L))
  numerator_df <- replace(restrictions, restrictions == 0L, NA)
  tests <- data.frame(
    term, hypothesis = c("all zero", "all equal"), statistic, df = restrictions,
    p.value = pf(statistic / restrictions, numerator_df, df, lower.tail = FALSE)
  )
  list(weights = precision / sum(precision), average = average, tests = tests)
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
