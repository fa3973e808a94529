# The quantiles of what multiplies a row's typical rate, given all of its subject's counts.
#
# The filter gives posterior means alone, but those can map the whole density. A further count N at
# the same time, with the mean N / z, pins the multiplier Z near z. Integration by parts then shows
# that (N / z) E(Z) - N is the slope there of the log density of log Z.

drifting_quantiles <- function(fit, rows, probs) {
  moments <- corgamma_effect(fit, rows, "subject", variance = TRUE)
  quantiles <- gamma_log_quantiles(exp(moments$value), 1 / moments$variance, probs)
  # Where the multiplier's coefficient of variation is under 3%, the gamma is as good as exact.
  wide <- which(has_exact_filter(fit) & moments$variance > 1e-3)
  series <- fitted_series(fit)
  asked <- if (rows$fitted) {
    series[c("id", "time", "z")]
  } else {
    time <- as.vector(frame_time(rows$frame, unit = fit$time_unit))
    list(id = match_subjects(fit, rows$frame), time = time, z = rows$z)
  }
  # Each row needs many copies of its subject's series, so they go in batches.
  size <- ceiling(1e6 / (length(density_knots) * max(fit$subjects$rows)))
  for (batch in split(wide, seq_along(wide) %/% size)) {
    own <- c(take_rows(asked, batch), take_rows(moments, batch))
    quantiles[batch, ] <- mapped_quantiles(fit, series, own, probs)
  }
  quantiles
}

# In standard deviations of the log-normal distribution that has the posterior's two moments.
density_knots <- seq(-6, 6, by = 0.5)

mapped_quantiles <- function(fit, series, asked, probs) {
  deviation <- sqrt(log1p(asked$variance))
  centre <- asked$value - deviation^2 / 2
  slopes <- log_density_slopes(fit, series, asked, centre + outer(deviation, density_knots))
  step <- 0.02
  fine <- seq(min(density_knots), max(density_knots), by = step)
  # The spline through the slopes, and its integral, are linear in them.
  spline_map <- apply(diag(length(density_knots)), 2L, function(unit) {
    values <- spline(density_knots, unit, xout = fine)$y
    step * (cumsum(values) - values / 2)
  })
  log_density <- deviation * tcrossprod(slopes, spline_map)
  weights <- exp(log_density - apply(log_density, 1L, max))
  values <- centre + outer(deviation, fine)
  # Below the grid the density of log Z is exponential, as a gamma variable's is.
  rate <- slopes[, 1L]
  tail <- weights[, 1L] / expm1(rate * deviation * step)
  weights[, 1L] <- weights[, 1L] + tail
  share <- tail / rowSums(weights)
  in_tail <- values[, 1L] - deviation * step / 2 + log(outer(1 / share, probs)) / rate
  ifelse(outer(share, probs, ">"), in_tail, grid_quantiles(values, weights, probs))
}

# `at` is a matrix of values of log Z, with a row for each that is asked about.
log_density_slopes <- function(fit, series, asked, at) {
  pins <- take_rows(asked, c(row(at)))
  # The count blurs the density by a variance of 1 / N, a thousandth of the posterior's at most.
  count <- ceiling(1000 / pmin(pins$variance, 1))
  own_rows <- split(seq_along(series$id), series$id)[pins$id]
  copies <- take_rows(series, unlist(own_rows, use.names = FALSE))
  copies$id <- rep(seq_along(at), lengths(own_rows))
  interior <- list(
    id = seq_along(at), time = pins$time, y = count, eta = log(count) - c(at), z = pins$z
  )
  mean <- smooth_series(fit, join_rows(interior, copies), with_sd = FALSE)$mean[seq_along(at)]
  matrix(count * (mean * exp(-c(at)) - 1), nrow(at))
}
