# Random draws, probabilities and quantiles that several models use.

# Draws `n` gamma variables with mean 1 and variance `xi`. They are all 1 if the variance is zero.
draw_frailty <- function(n, xi) if (xi > 0) rgamma(n, 1 / xi, 1 / xi) else rep(1, n)

# The logs of P(Y < y), P(Y = y) and P(Y > y), for negative binomial counts Y with mean `mu` and
# variance mu + mu^2 / size.
negbin_tails <- function(y, size, mu) {
  list(
    below = pnbinom(y - 1, size, mu = mu, log.p = TRUE),
    at = dnbinom(y, size, mu = mu, log = TRUE),
    above = pnbinom(y, size, mu = mu, lower.tail = FALSE, log.p = TRUE)
  )
}

# As qnbinom(), which is several times as slow where the quantiles are small.
negbin_quantiles <- function(p, size, mu) {
  size <- rep_len(as.double(size), length(p))
  counts <- cpp_small_quantiles(p, size, mu)
  large <- which(is.na(counts))
  counts[large] <- qnbinom(p[large], size[large], mu = mu[large])
  counts
}

# The logs of the quantiles of gamma distributions, from vectors of their means and shapes. The
# result has a row for each distribution and a column for each of `probs`.
gamma_log_quantiles <- function(mean, shape, probs) {
  # An infinite shape is a point mass, which qgamma() cannot take. At this shape the coefficient of
  # variation, 1 / sqrt(shape), is 1e-6.
  shape <- pmin(shape, 1e12)
  count <- length(shape)
  with_mean_one <- qgamma(rep(probs, each = count), shape, rate = shape)
  log(mean) + log(matrix(with_mean_one, count))
}

#' Evenly spaced values about some centres
#'
#' @param centre,spacing,reach Double vectors with an element for each distribution: the middle
#'   value, the distance between values, and how far they go on each side.
#' @return A list of all the `values`, and the distribution that each is `of`. Distribution k has
#'   those from `edges`[k] + 1 to `edges`[k + 1].
#' @noRd
even_knots <- function(centre, spacing, reach) {
  # The allowance keeps rounding from adding a value where the reach is a multiple of the spacing.
  each_side <- as.integer(ceiling(reach / spacing - 1e-9))
  counts <- 2L * each_side + 1L
  of <- rep.int(seq_along(centre), counts)
  steps <- sequence(counts, from = -each_side)
  list(values = centre[of] + spacing[of] * steps, of = of, edges = c(0L, cumsum(counts)))
}

# The even_knots() from which cpp_tabulated_quantiles() finds the quantiles of log means, to about
# 1e-5 of their standard `deviation`. They go so many of those on each side as the `reach` says. The
# second limit on their spacing is for the term -exp(x) that each count gives a log density.
quantile_knots <- function(centre, deviation, reach) {
  even_knots(centre, pmin(0.5 * deviation, 0.3), reach * deviation)
}

# The smallest values of `x` at which the cumulative proportion of the `weights` reaches `probs`.
# This is what quantile(type = 1) gives if each value occurs as often as its weight says.
weighted_quantiles <- function(x, weights, probs) {
  sorted <- order(x)
  cumulative <- cumsum(weights[sorted])
  # The target is lowered by a chosen tolerance, so that rounding cannot move a quantile that lies
  # exactly on a step of the distribution function to the next value.
  target <- probs * sum(weights) * (1 - 1e-12)
  values_below <- findInterval(target, cumulative, left.open = TRUE)
  x[sorted][values_below + 1L]
}

# The mean of the lower and upper weighted medians, which for equal weights is what median() gives.
weighted_median <- function(x, weights) {
  lower <- weighted_quantiles(x, weights, 0.5)
  upper <- -weighted_quantiles(-x, weights, 0.5)
  (lower + upper) / 2
}
