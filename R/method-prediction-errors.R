# The derivatives of predictions in the parameters, for standard errors by the delta method.
#
# Throughout, `rows` is a list from the engine's `rows()`, and `level` is as for predict(). A
# parameter's position counts through the coefficients and then the variance parameters. `known` has
# the positions of those with a standard error, in rising order.

# The variance of each row's log_prediction() that comes from the estimates: g' V g, for the row's
# gradient g and the estimates' `covariance` V.
estimation_variance <- function(fit, rows, level, covariance) {
  known <- which(!is.na(diag(covariance)))
  # With no standard error at all the variance is unknown, unless the mean has no coefficient.
  if (length(known) == 0L && ncol(rows$x) > 0L) {
    return(rep(NA_real_, nrow(rows$x)))
  }
  gradient <- prediction_gradient(fit, rows, level, known)
  quadratic_forms(gradient, covariance[known, known, drop = FALSE], fit_threads(fit))
}

# Stops if the predictions depend on a parameter that the user's own covariance leaves out.
check_predictions_covered <- function(fit, rows, level, inference) {
  left_out <- uncovered_positions(fit, inference)
  if (length(left_out) > 0L) {
    gradient <- as.matrix(prediction_gradient(fit, rows, level, left_out))
    # Where a parameter has no effect, rounding leaves a numerical slope of about 1e-10.
    has_effect <- colSums(abs(gradient) > 1e-8, na.rm = TRUE) > 0
    check_covered(fit, inference, left_out[has_effect])
  }
}

# The derivatives of log_prediction(), with a row for each row and a column for each of `known`.
prediction_gradient <- function(fit, rows, level, known) {
  if (level == "subject") {
    return(subject_gradient(fit, rows, known))
  }
  # A coefficient acts only through its part's linear predictor, so the chain rule gives its column.
  by_part <- lapply(c("mean", names(rows$parts)), function(part) {
    x <- if (part == "mean") rows$x else rows$parts[[part]]$x
    scale_rows(x, predictor_slope(fit, rows, level, part))
  })
  of_coefficients <- do.call(bind_columns, by_part)
  is_coefficient <- known <= ncol(of_coefficients)
  of_others <- effect_slopes(fit, rows, level, known[!is_coefficient])
  bind_columns(of_coefficients[, known[is_coefficient], drop = FALSE], of_others)
}

#' The covariance of some functions of the estimates and of an estimated baseline
#'
#' @param errors A list with their `gradient`, which has a column for each parameter that has a
#'   variance. It may have their `variance` at known parameters and, for a sandwich, each subject's
#'   `influence` on them at those.
#' @param inference A list from `inference()`.
#' @return A matrix.
#' @noRd
derived_covariance <- function(errors, inference) {
  known <- which(!is.na(diag(inference$covariance)))
  gradient <- errors$gradient
  from_baseline <- errors$variance %||% 0
  if (is.null(inference$influence)) {
    return(gradient %*% tcrossprod(inference$covariance[known, known], gradient) + from_baseline)
  }
  subjects <- inference$subjects
  by_subject <- matrix(errors$influence %||% 0, length(subjects$ids), nrow(gradient))
  bread <- inference$influence$bread[known, , drop = FALSE]
  through_parameters <- product(inference$influence$scores, crossprod(bread, t(gradient)))
  total_variance(unit_totals(by_subject, subjects) + through_parameters, subjects) + from_baseline
}
