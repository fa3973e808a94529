# How predictions move with the estimates.

# The variance of log_prediction() that comes from the estimates. A subject's effect moves with the
# coefficients (Booth & Hobert 1998).
estimation_variance <- function(fit, rows, level, covariance) {
  known <- which(!is.na(diag(covariance)))
  if (length(known) == 0L && ncol(rows$x) > 0L) {
    return(rep(NA_real_, nrow(rows$x)))
  }
  gradient <- prediction_gradient(fit, rows, level, known)
  quadratic_forms(gradient, covariance[known, known, drop = FALSE], fit_threads(fit))
}

# The derivatives of log_prediction() in the parameters at the positions `known`.
prediction_gradient <- function(fit, rows, level, known) {
  effect <- engine(fit)$effect
  by_parameters <- function(positions) {
    parameter_slopes(fit, positions, nrow(rows$x), function(fit) effect(fit, rows, level)$value)
  }
  if (level == "subject") {
    # A subject's effect depends on all of its rows, so each coefficient is moved in turn.
    own <- known[known <= ncol(rows$x)]
    direct <- as.matrix(rows$x[, own, drop = FALSE])
    return(bind_columns(direct + by_parameters(own), by_parameters(setdiff(known, own))))
  }
  by_parts <- lapply(c("mean", names(rows$parts)), function(part) {
    scale_rows((rows$parts[[part]] %||% rows)$x, predictor_slope(fit, rows, level, part))
  })
  direct <- do.call(bind_columns, by_parts)
  own <- known[known <= ncol(direct)]
  bind_columns(direct[, own, drop = FALSE], by_parameters(setdiff(known, own)))
}

# The derivative of each row's log_prediction() in its own linear predictor of one part.
predictor_slope <- function(fit, rows, level, part) {
  engine <- engine(fit)
  of_mean <- part == "mean"
  if (of_mean && engine$proportional && !isTRUE(rows$type %in% names(engine$quantities))) {
    return(1)
  }
  offset <- c(if (!of_mean) c("parts", part), "offset")
  effect_at <- function(step) {
    rows[[offset]] <- rows[[offset]] + step
    engine$effect(fit, rows, level)$value
  }
  # Rounding and the third derivative then each cost about 1e-10.
  step <- 1e-5
  of_mean + (effect_at(step) - effect_at(-step)) / (2 * step)
}

# Central differences of `value(fit)`, a vector of the given `size`, in some parameters.
parameter_slopes <- function(fit, positions, size, value) {
  matrix(vapply(positions, function(j) {
    step <- 1e-4 * sqrt(fit$covariance[j, j])
    change <- if (step > 0) value(nudge(fit, j, step)) - value(nudge(fit, j, -step)) else 0
    rep_len(change / max(2 * step, .Machine$double.xmin), size)
  }, numeric(size)), size)
}

# The fit with one parameter moved. `j` counts through the coefficients, then the others.
nudge <- function(fit, j, step) {
  size <- length(fit$coefficients)
  if (j <= size) {
    fit$coefficients[[j]] <- fit$coefficients[[j]] + step
  } else {
    parameter <- fit$parameters[j - size, ]
    moved <- min(max(parameter$estimate + step, parameter$lower), parameter$upper)
    fit$parameters$estimate[[j - size]] <- moved
  }
  fit
}
