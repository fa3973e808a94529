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

# The derivative of each row's log_prediction() in that row's linear predictor for one `part`.
predictor_slope <- function(fit, rows, level, part) {
  prediction <- engine(fit)$prediction
  is_other_quantity <- isTRUE(rows$type %in% names(prediction$quantities))
  # Where the mean is proportional to the exposure, `effect()` is free of the mean's predictor. That
  # need not be so for another quantity, such as the chance of a zero.
  if (part == "mean" && prediction$proportional && !is_other_quantity) {
    return(1)
  }
  # Adding to a part's offset moves its linear predictor.
  effect_at <- function(step) {
    if (part == "mean") {
      rows$offset <- rows$offset + step
    } else {
      rows$parts[[part]]$offset <- rows$parts[[part]]$offset + step
    }
    prediction$effect(fit, rows, level)$value
  }
  # At this step, rounding and the third derivative each give an error of about 1e-10.
  step <- 1e-5
  effect_slope <- (effect_at(step) - effect_at(-step)) / (2 * step)
  # The mean's linear predictor is also a term of the prediction itself.
  if (part == "mean") 1 + effect_slope else effect_slope
}

# The derivatives of what the engine's `effect()` adds to each row, in the parameters at
# `positions`.
effect_slopes <- function(fit, rows, level, positions) {
  effect <- engine(fit)$prediction$effect
  effect_value <- function(moved_fit) effect(moved_fit, rows, level)$value
  parameter_slopes(fit, positions, nrow(rows$x), effect_value)
}

#' Derivatives in some of a fit's parameters, by central differences
#'
#' @param fit A fit.
#' @param positions Integer vector: the parameters' positions.
#' @param size One integer: the number of values.
#' @param value A `function(fit)` that gives that many numbers, or one that stands for them all.
#' @return A matrix with `size` rows and a column for each parameter. The column is zero for a
#'   parameter whose standard error is zero.
#' @noRd
parameter_slopes <- function(fit, positions, size, value) {
  slopes <- vapply(positions, function(position) {
    step <- difference_steps(fit, position)
    if (step == 0) {
      return(numeric(size))
    }
    # A parameter that is within a step of its bound moves less on that side.
    up <- step_within_bounds(fit, position, step)
    down <- step_within_bounds(fit, position, -step)
    above <- value(with_parameter_moved(fit, position, up))
    below <- value(with_parameter_moved(fit, position, down))
    rep_len((above - below) / (up - down), size)
  }, numeric(size))
  matrix(slopes, nrow = size)
}

# The steps for central differences: 1e-4 of each parameter's standard error. The relative error of
# such a difference is of the order of that fraction's square, or 1e-8.
difference_steps <- function(fit, positions) {
  1e-4 * sqrt(fit$covariance[cbind(positions, positions)])
}

# As much of a `step` as the bounds of the parameter at one `position` allow.
step_within_bounds <- function(fit, position, step) {
  row <- position - length(fit$coefficients)
  if (row <= 0L) {
    return(step)
  }
  parameter <- fit$parameters[row, ]
  min(max(step, parameter$lower - parameter$estimate), parameter$upper - parameter$estimate)
}

# The fit with `step` added to the parameter at one `position`.
with_parameter_moved <- function(fit, position, step) {
  values <- c(fit$coefficients, fit$parameters$estimate)
  values[[position]] <- values[[position]] + step
  with_parameter_values(fit, unname(values))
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
