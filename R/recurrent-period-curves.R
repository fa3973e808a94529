# The mean functions of a model whose effects change between periods. Such a curve rises in each
# period as the curve with that period's coefficients does. Its `x` has the columns of the model
# matrix, without any copies.

# The `curves`, with the columns that they would have if they were always in one `period`.
curves_in_period <- function(curves, period, fit) {
  periods <- fit$spec$options$periods
  # The columns of a parametric baseline's strata come last, and belong to no term.
  positions <- copy_positions(names(part_coefficients(fit)), periods)
  originals <- setdiff(seq_along(fit$assign), positions[, -1L])
  attr(curves$x, "assign") <- fit$assign[originals[seq_len(ncol(curves$x))]]
  curves$x <- period_columns(curves$x, rep(period, nrow(curves$x)), periods)
  if (periods$stratified) {
    curves$stratum <- period_stratum(curves$stratum, period, period_count(fit$spec))
  }
  curves
}

# The curves_in_period() of every period, one after another. Each has the number of its `curve`.
# Under a step baseline, those whose stratum has no events add nothing, and are left out.
curve_pieces <- function(fit, curves) {
  curves <- Filter(Negate(is.null), c(curves, list(curve = seq_along(curves$label))))
  by_period <- lapply(seq_len(period_count(fit$spec)), curves_in_period, curves = curves, fit = fit)
  pieces <- Reduce(join_rows, by_period)
  if (!fit$spec$options$periods$stratified) {
    return(pieces)
  }
  design <- fit_design(fit)
  take_rows(pieces, pieces$stratum %in% design$stratum[design$y > 0])
}

# Makes the means of a parametric baseline follow any periods. `means(fit, curves, times)` gives a
# matrix with a row for each curve and a column for each time, and so does the function returned.
over_periods <- function(means) {
  function(fit, curves, times) {
    if (!has_periods(fit$spec)) {
      return(means(fit, curves, times))
    }
    ends <- c(min(fit$model[["(start)"]]), fit$spec$options$periods$breaks, Inf)
    rises <- lapply(seq_len(period_count(fit$spec)), function(k) {
      within <- pmin(pmax(times, ends[[k]]), ends[[k + 1L]])
      values <- means(fit, curves_in_period(curves, k, fit), c(ends[[k]], within))
      values[, -1L, drop = FALSE] - values[, 1L]
    })
    Reduce(`+`, rises)
  }
}

# The new_event_curves() of a parametric baseline, with or without periods, from its `means` as
# over_periods() takes them.
parametric_curves <- function(means, elapsed = time_since_origin) {
  means <- over_periods(means)
  tables <- function(fit, curves, times, inference, replicates) {
    delta_method_curves(fit, curves, times, inference, means)
  }
  new_event_curves(tables, parametric_mean_errors(means), elapsed)
}

#' The curves of a step baseline with a stratum for each period
#'
#' @param average_errors That of the model's `new_event_curves()` with no periods.
#' @return A list from `new_event_curves()`.
#' @noRd
stepped_period_curves <- function(average_errors) {
  summed_errors <- function(fit, curves, weights, times, inference, replicates) {
    pieces <- curve_pieces(fit, curves)
    piece_weights <- weights[pieces$curve, , drop = FALSE]
    by_time <- average_errors(fit, pieces, piece_weights, times, inference, replicates)
    lapply(by_time, function(errors) {
      errors$means <- group_sums(errors$means, pieces$curve, size = nrow(weights))
      errors
    })
  }
  tables <- function(fit, curves, times, inference, replicates) {
    design <- fit_design(fit)
    times <- times %||% spaced_event_times(design$stop[design$y > 0])
    count <- length(curves$label)
    by_time <- summed_errors(fit, curves, diag(count), times, inference, replicates)
    variance_of <- function(errors) diag(derived_covariance(errors, inference))
    means <- matrix(vapply(by_time, `[[`, numeric(count), "means"), count)
    errors <- matrix(sqrt(pmax(vapply(by_time, variance_of, numeric(count)), 0)), count)
    stratum <- whole_strata(design)
    origin <- min(design$start)
    lapply(seq_len(count), function(i) {
      rows <- stratum == curves$stratum[[i]]
      entry <- if (stratifies_events(fit$spec)) origin else min(design$start[rows], Inf)
      outside <- is_outside(times, origin, entry, max(design$stop[rows], -Inf))
      list(
        time = times, mean = replace(means[i, ], outside, NA),
        std.error = replace(errors[i, ], outside, NA)
      )
    })
  }
  new_event_curves(tables, summed_errors, elapsed = stratum_time)
}
