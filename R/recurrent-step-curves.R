# The time that the curves of a step baseline cover, and those curves where it has periods.

# A matrix of the time over which each curve (row) has risen by each of the `times` (column). A step
# baseline rises only while someone in its stratum is at risk. The result is NA before the stratum's
# first entry and after its last exit.
stratum_time <- function(fit, curves, times) {
  design <- fit_design(fit)
  strata <- whole_strata(design)
  elapsed <- matrix(NA_real_, length(curves$stratum), length(times))
  for (stratum in unique(curves$stratum)) {
    rows <- strata == stratum
    time <- observed_time(design$start[rows], design$stop[rows], times)
    last_exit <- max(design$stop[rows])
    time[time == 0 | is_after(times, last_exit)] <- NA
    in_stratum <- curves$stratum == stratum
    elapsed[in_stratum, ] <- rep(time, each = sum(in_stratum))
  }
  elapsed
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
