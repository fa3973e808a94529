# The mean functions of a parametric baseline, with their standard errors by the delta method.

# A table for each curve of a parametric baseline, with errors by the delta method.
# `values(fit, curves, times)` gives a matrix with a row for each curve and a column for each time.
delta_method_curves <- function(fit, curves, times, inference, values) {
  times <- times %||% distinct_event_times(fit)
  known <- parameters_with_variance(inference$covariance)
  estimate <- values(fit, curves, times)
  gradient <- curve_gradient(fit, curves, times, known, values)
  covariance <- inference$covariance[known, known, drop = FALSE]
  variance <- quadratic_forms(gradient, covariance, fit_threads(fit))
  errors <- matrix(sqrt(pmax(variance, 0)), nrow(estimate))
  lapply(seq_len(nrow(estimate)), function(i) {
    list(time = times, mean = estimate[i, ], std.error = errors[i, ])
  })
}

#' The derivatives of some curves of a parametric baseline
#'
#' A covariate's coefficient acts only through its linear predictor, so one difference in the offset
#' serves for all of a part's. That is not so given a subject's `past`, whose rows it moves too.
#'
#' @param fit,curves,times,values As for `delta_method_curves()`.
#' @param known An integer vector: the positions of some parameters, in rising order.
#' @return An ordinary or a packed matrix, with a column for each of those. It has a row for each
#'   curve at the first time, then for each at the second, and so on.
#' @noRd
curve_gradient <- function(fit, curves, times, known, values) {
  curve <- rep(seq_along(curves$label), length(times))
  part_gradient <- function(x, offset, positions) {
    moved <- function(step) {
      curves[[offset]] <- curves[[offset]] + step
      values(fit, curves, times)
    }
    # At this step, rounding and the third derivative each give an error of about 1e-10.
    step <- 1e-5
    slope <- c(moved(step) - moved(-step)) / (2 * step)
    used <- positions %in% known
    list(x = scale_rows(x[curve, used, drop = FALSE], slope), positions = positions[used])
  }
  by_part <- list()
  if (is.null(curves$past)) {
    by_part$mean <- part_gradient(curves$x, "offset", steady_coefficients(fit, ncol(curves$x)))
    if (!is.null(curves$death_x)) {
      positions <- which(in_part(fit, "terminal"))[seq_len(ncol(curves$death_x))]
      by_part$terminal <- part_gradient(curves$death_x, "death_offset", positions)
    }
  }
  done <- unlist(lapply(by_part, `[[`, "positions"), use.names = FALSE)
  others <- setdiff(known, done)
  moves <- !others %in% absent_coefficients(fit, curves)
  of_others <- matrix(0, length(curve), length(others))
  of_others[, moves] <- parameter_slopes(fit, others[moves], length(curve), function(fit) {
    c(values(fit, curves, times))
  })
  gradient <- do.call(bind_columns, c(unname(lapply(by_part, `[[`, "x")), list(of_others)))
  gradient[, order(c(done, others)), drop = FALSE]
}

# The positions of the coefficients that cannot move the curve of a subject with a `past`, since
# their covariates are zero throughout. Most levels of a factor are so.
absent_coefficients <- function(fit, curves) {
  if (is.null(curves$past)) {
    return(integer())
  }
  of_covariates <- c(
    steady_coefficients(fit, ncol(curves$x)),
    which(in_part(fit, "terminal"))[seq_len(ncol(curves$death_x))]
  )
  intersect(of_covariates, which(column_mean_squares(all_columns(curves$past)) == 0))
}

# The new_event_curves() of a parametric baseline, with or without periods, from its `means` as
# over_periods() takes them.
parametric_curves <- function(means, elapsed = time_since_origin) {
  by_period <- over_periods(means)
  tables <- function(fit, curves, times, inference, replicates) {
    delta_method_curves(fit, curves, times, inference, by_period)
  }
  new_event_curves(tables, parametric_mean_errors(by_period), elapsed)
}

# A matrix of the time from the first entry to each of the `times`, with a row for each curve. A
# parametric baseline holds at every time, whoever is at risk.
time_since_origin <- function(fit, curves, times) {
  elapsed <- times - min(fit$model[["(start)"]])
  matrix(elapsed, nrow(curves$x), length(times), byrow = TRUE)
}

# Makes `average_errors()` for a parametric baseline. `means(fit, curves, times)` gives a matrix
# with a row for each curve and a column for each time.
parametric_mean_errors <- function(means) {
  function(fit, curves, weights, times, inference, replicates) {
    known <- parameters_with_variance(inference$covariance)
    gradient <- curve_gradient(fit, curves, times, known, means)
    values <- means(fit, curves, times)
    lapply(seq_along(times), function(k) {
      at_time <- gradient[(k - 1L) * nrow(values) + seq_len(nrow(values)), , drop = FALSE]
      list(means = values[, k], gradient = weighted_row_sums(at_time, weights))
    })
  }
}
