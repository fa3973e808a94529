# The posterior quantiles of a row's multiplier Z, given all of its subject's counts. The multiplier
# is the frailty, times the exponential of any random effects.
#
# The filter gives posterior moments alone, but the whole density can be found from its means.
# Imagine a further Poisson count at the same time, with the mean Z N / s, that is observed to be N.
# If N is large, it concentrates the posterior near Z = s. Write E(Z) for the posterior mean given
# that count too. Integration by parts then shows that (N / s) E(Z) - N is the slope at log s of the
# log density of log Z. The slopes on a grid of values of s are integrated to the density.

# A matrix of the quantiles of log Z, with a row for each of the `rows` and a column for each of
# `probs`.
corgamma_quantiles <- function(fit, rows, probs) {
  moments <- corgamma_effect(fit, rows, "subject", variance = TRUE)
  # The gamma distribution with the posterior's moments serves if there is no exact filter. It is
  # also as good as exact if the coefficient of variation is under 3%, about sqrt(0.001).
  quantiles <- gamma_log_quantiles(exp(moments$value), 1 / moments$variance, probs)
  needs_density <- which(has_exact_filter(fit) & moments$variance > 1e-3)

  series <- fitted_series(fit)
  if (rows$fitted) {
    visits <- series[c("id", "time", "z")]
  } else {
    time <- as.vector(frame_time(rows$frame, unit = fit$time_unit))
    visits <- list(id = match_subjects(fit, rows$frame), time = time, z = rows$z)
  }
  # Each row needs a copy of its subject's series for each knot. To bound the memory, a batch copies
  # about a million rows at most.
  most_copied <- length(density_knots) * max(fit$subjects$rows)
  batch_size <- ceiling(1e6 / most_copied)
  for (batch in split(needs_density, seq_along(needs_density) %/% batch_size)) {
    targets <- c(take_rows(visits, batch), take_rows(moments, batch))
    quantiles[batch, ] <- quantiles_from_slopes(fit, series, targets, probs)
  }
  quantiles
}

# The values of log Z at which the slope is found, and the spacing of the finer grid on which it is
# integrated. Both are chosen to trade time for accuracy. They are in standard deviations of the
# log-normal distribution that has the posterior's two moments, from that distribution's centre.
density_knots <- seq(-6, 6, by = 0.5)
density_spacing <- 0.02

#' The quantiles of log Z, from the slopes of its log density
#'
#' @param fit A fit.
#' @param series The list from `fitted_series()`.
#' @param targets A list of the rows whose quantiles are wanted: their `id`, `time` and `z`, as in a
#'   series, and their `value` and `variance` from `corgamma_effect()`.
#' @param probs A vector of probabilities.
#' @return A matrix with a row for each target and a column for each of `probs`.
#' @noRd
quantiles_from_slopes <- function(fit, series, targets, probs) {
  deviation <- sqrt(log1p(targets$variance))
  centre <- targets$value - deviation^2 / 2
  knots <- centre + outer(deviation, density_knots)
  slopes <- log_density_slopes(fit, series, targets, knots)

  grid <- seq(min(density_knots), max(density_knots), by = density_spacing)
  values <- centre + outer(deviation, grid)
  # The integrals are over standard deviations, so `deviation` puts them on the scale of log Z.
  log_density <- deviation * tcrossprod(slopes, spline_integrals(grid))
  weights <- exp(log_density - apply(log_density, 1L, max))

  # Below the grid the density of log Z is exponential, as that of a gamma variable's log is. Its
  # rate is the first slope. With cells of width h, the weights below the first one, w, make a
  # geometric series whose sum is w / (exp(rate h) - 1). That sum is added to the first cell.
  rate <- slopes[, 1L]
  width <- deviation * density_spacing
  tail_weight <- weights[, 1L] / expm1(rate * width)
  weights[, 1L] <- weights[, 1L] + tail_weight

  # If that tail has the probability P, a quantile p < P lies log(P / p) / rate below the grid.
  tail_probability <- tail_weight / rowSums(weights)
  grid_bottom <- values[, 1L] - width / 2
  tail_quantiles <- grid_bottom + log(outer(1 / tail_probability, probs)) / rate
  is_in_tail <- outer(tail_probability, probs, ">")
  ifelse(is_in_tail, tail_quantiles, grid_quantiles(values, weights, probs))
}

# The matrix that takes the slopes at the knots to the integral of their cubic spline, up to a
# constant, at each value of the `grid`. The integral is by the trapezoidal rule. It is linear in
# the slopes, so column k is the integral for a slope of 1 at knot k and of 0 at the others.
spline_integrals <- function(grid) {
  unit_slopes <- diag(length(density_knots))
  apply(unit_slopes, 2L, function(slopes) {
    interpolated <- spline(density_knots, slopes, xout = grid)$y
    density_spacing * (cumsum(interpolated) - interpolated / 2)
  })
}

# The slope of the log density of log Z at each of the `knots`, which is a matrix of values of log s
# with a row for each of the `targets`. The result has the same shape.
#
# Each knot becomes a subject of a new series, with the imagined count N and a copy of the rows of
# its target's subject. One pass of the smoother then gives E(Z) for all the knots.
log_density_slopes <- function(fit, series, targets, knots) {
  log_s <- as.vector(knots)
  knot_ids <- seq_along(log_s)
  knot_targets <- take_rows(targets, as.vector(row(knots)))
  # The count blurs the density by a variance of 1 / N, a thousandth of the posterior's at most.
  count <- ceiling(1000 / pmin(knot_targets$variance, 1))
  imagined <- list(
    id = knot_ids, time = knot_targets$time, y = count, eta = log(count) - log_s, z = knot_targets$z
  )

  rows_by_subject <- split(seq_along(series$id), series$id)
  copied_rows <- rows_by_subject[knot_targets$id]
  copies <- take_rows(series, unlist(copied_rows, use.names = FALSE))
  copies$id <- rep(knot_ids, lengths(copied_rows))

  # The imagined counts are the first rows of the joined series.
  smoothed <- smooth_series(fit, join_rows(imagined, copies), with_sd = FALSE)
  posterior_mean <- smoothed$mean[knot_ids]
  slopes <- count * (posterior_mean * exp(-log_s) - 1)
  matrix(slopes, nrow(knots))
}
