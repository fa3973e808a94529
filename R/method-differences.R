# Derivatives of a fit's predictions by central differences. The terms are those of
# method-prediction-errors.R.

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
