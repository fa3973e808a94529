# The mean functions of the serial frailty model. A curve's mean is its exp(eta) times the
# cumulative baseline of its stratum, which here includes the mean of any random intercept's exp(b).
#
# A `grid` is a data frame with a row for each `stratum` and `time` at which that baseline is
# wanted. The time varies fastest.

baseline_grid <- function(curves, times) {
  expand.grid(time = times, stratum = sort(unique(curves$stratum)))
}

# A matrix of the grid's row for each curve (row) and time (column).
grid_positions <- function(curves, times) {
  stratum <- match(curves$stratum, sort(unique(curves$stratum)))
  outer((stratum - 1L) * length(times), seq_along(times), `+`)
}

# A logical matrix: whether each jump (row) is in the baseline at each point of a grid (column).
jumps_in_grid <- function(jumps, grid) {
  from_the_start <- list(start = grid$time - Inf, stop = grid$time, stratum = grid$stratum)
  places <- jump_places(jumps, from_the_start)
  position <- seq_along(jumps$time)
  outer(position, places$entry, `>`) & outer(position, places$exit, `<=`)
}

#' Make a function that gives the log of the cumulative baseline on a grid
#'
#' @param fit,grid A fit, and a grid.
#' @return A list of `log_baseline(fit)`, for that fit with any values of its parameters, and of
#'   whether each point is `unknown`, because it lies outside what the data can tell.
#' @noRd
cumulative_baseline <- function(fit, grid) {
  design <- fit_design(fit)
  origin <- min(design$start)
  if (has_step_baseline(fit$spec)) {
    in_sums <- jumps_in_grid(fit$jumps, grid)
    stratum <- as.character(grid$stratum)
    by_stratum <- function(x, summary) tapply(x, design$stratum, summary)[stratum]
    unknown <- is_outside(
      grid$time, origin, by_stratum(design$start, min), by_stratum(design$stop, max)
    )
    log_sums <- function(fit) {
      jumps <- serial_jumps(fit)
      log(colSums(in_sums * jumps$size)) + jump_levels(jumps, grid$stratum)
    }
  } else {
    # Any fitted row of the stratum serves, since its own linear predictor is taken away again.
    rows <- rows_from_origin(origin, pmax(grid$time, origin), fit$spec$options$breaks)
    examples <- keep_rows(fit$model, design$source[match(grid$stratum, design$stratum)])
    x <- event_matrix(fit$terms, keep_rows(examples, rows$source), fit$contrasts, fit$spec)
    periods <- fit$spec$options$periods
    x <- period_columns(x, period_of(rows$stop, periods), periods)
    pieces <- as.matrix(model_columns(x, number = 1, rows$stop, fit$spec))
    unknown <- group_sums(as.double(aliased_rows(fit, pieces)), rows$source) > 0
    pieces[, seq_len(ncol(x))] <- 0
    log_sums <- function(fit) {
      eta <- fitted_predictor(fit, list(x = pieces, offset = 0))
      log(group_sums(exp(eta) * (rows$stop - rows$start), rows$source))
    }
  }
  list(
    log_baseline = function(fit) log_sums(fit) + intercept_variance(fit) / 2,
    unknown = as.vector(unknown)
  )
}

# A matrix of the mean of each curve (row) at each time (column).
serial_curve_means <- function(fit, curves, times,
                               baseline = cumulative_baseline(fit, baseline_grid(curves, times))) {
  log_baseline <- baseline$log_baseline(fit)
  eta <- linear_predictor(curves, coef(fit)[seq_len(ncol(curves$x))])
  exp(eta + matrix(log_baseline[grid_positions(curves, times)], length(eta)))
}

#' The means of some curves, and what their errors need
#'
#' @param fit,curves,times,inference As for `new_event_curves()`.
#' @return A list with these fields.
#'   * `means`, `unknown` and `position`: matrices with a row for each curve and a column for each
#'     time. The last has the row of the grid.
#'   * `of_curves` and `of_grid`: the derivatives of each curve's eta, and of each log baseline, in
#'     the parameters that are `known` to have a variance.
#'   * `jumps`: for a step baseline, the grid's `jump_sum_errors()`.
#' @noRd
serial_curve_terms <- function(fit, curves, times, inference) {
  grid <- baseline_grid(curves, times)
  position <- grid_positions(curves, times)
  baseline <- cumulative_baseline(fit, grid)
  known <- parameters_with_variance(inference$covariance)
  of_grid <- parameter_slopes(fit, known, nrow(grid), baseline$log_baseline)
  # A baseline of zero stays so, and its log has no derivative.
  of_grid[is.nan(of_grid)] <- 0
  list(
    means = serial_curve_means(fit, curves, times, baseline),
    unknown = matrix(baseline$unknown[position], nrow(position)), position = position,
    known = known,
    of_curves = known_columns(curves$x, inference), of_grid = of_grid,
    jumps = if (has_step_baseline(fit$spec)) jump_sum_errors(fit, jumps_in_grid(fit$jumps, grid))
  )
}

# The `tables` of new_event_curves().
serial_curves <- function(fit, curves, times, inference, replicates) {
  if (is.null(times)) {
    times <- distinct_event_times(fit)
    if (has_step_baseline(fit$spec)) {
      times <- spaced_event_times(times)
    }
  }
  terms <- serial_curve_terms(fit, curves, times, inference)
  covariance <- inference$covariance[terms$known, terms$known, drop = FALSE]
  from_jumps <- jump_moments(fit, terms, inference)
  lapply(seq_along(curves$label), function(i) {
    at <- terms$position[i, ]
    gradient <- t(t(terms$of_grid[at, , drop = FALSE]) + terms$of_curves[i, , drop = TRUE])
    slopes <- gradient %*% covariance + 2 * from_jumps$covariance[at, , drop = FALSE]
    variance <- rowSums(slopes * gradient) + from_jumps$variance[at]
    mean <- replace(terms$means[i, ], terms$unknown[i, ], NA)
    list(time = times, mean = mean, std.error = mean * sqrt(pmax(variance, 0)))
  })
}

# The `variance` of each log baseline if the parameters were known, and its `covariance` with them.
# Under the model that is zero. `terms` is from serial_curve_terms().
jump_moments <- function(fit, terms, inference) {
  none <- 0 * terms$of_grid
  if (is.null(terms$jumps)) {
    return(list(variance = numeric(nrow(none)), covariance = none))
  }
  if (inference$type == "model") {
    return(list(variance = diag(terms$jumps$covariance), covariance = none))
  }
  influence <- cbind(terms$jumps$influence, influence_on(fit, terms$known))
  joint <- unname(sandwich_variance(influence, inference$subjects))
  of_jumps <- seq_len(nrow(none))
  list(variance = diag(joint)[of_jumps], covariance = joint[of_jumps, -of_jumps, drop = FALSE])
}

# The `average_errors` of new_event_curves().
serial_mean_errors <- function(fit, curves, weights, times, inference, replicates) {
  terms <- serial_curve_terms(fit, curves, times, inference)
  lapply(seq_along(times), function(k) {
    weighted <- weights * terms$means[, k]
    # These are the derivatives of the sums (columns) in the log baselines (rows).
    by_grid <- group_sums(weighted, terms$position[, k], size = nrow(terms$of_grid))
    gradient <- weighted_row_sums(terms$of_curves, weighted) + crossprod(by_grid, terms$of_grid)
    errors <- list(means = terms$means[, k], gradient = gradient)
    if (!is.null(terms$jumps) && inference$type == "model") {
      errors$variance <- crossprod(by_grid, terms$jumps$covariance %*% by_grid)
    } else if (!is.null(terms$jumps)) {
      errors$influence <- terms$jumps$influence %*% by_grid
    }
    errors
  })
}

# The `elapsed` of new_event_curves().
serial_elapsed <- function(fit, curves, times) {
  if (has_step_baseline(fit$spec)) {
    return(stratum_time(fit, curves, times))
  }
  unknown <- cumulative_baseline(fit, baseline_grid(curves, times))$unknown
  replace(time_since_origin(fit, curves, times), unknown[grid_positions(curves, times)], NA)
}
