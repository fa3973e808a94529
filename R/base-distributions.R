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

#' The quantiles of distributions that are each given on an evenly spaced grid
#'
#' Each point's probability is spread uniformly over a cell that is centred on the point. If the
#' cell that holds the quantile p has probability f, and the distribution function is F at its upper
#' edge, then the quantile lies (F - p) / f of a cell's width below that edge.
#'
#' @param values,weights Matrices with a row for each distribution: the increasing points of its
#'   grid, and their probabilities up to a constant factor.
#' @param probs A vector of probabilities.
#' @return A matrix with a row for each distribution and a column for each of `probs`.
#' @noRd
grid_quantiles <- function(values, weights, probs) {
  masses <- weights / rowSums(weights)
  cumulative <- t(apply(masses, 1L, cumsum))
  width <- values[, 2L] - values[, 1L]
  rows <- seq_len(nrow(values))
  quantiles <- matrix(0, nrow(values), length(probs))
  for (k in seq_along(probs)) {
    cells_below <- rowSums(cumulative < probs[[k]])
    # Rounding can leave the total just under a probability of 1, which then takes the last cell.
    cell <- cbind(rows, pmin(cells_below + 1L, ncol(values)))
    below_edge <- (cumulative[cell] - probs[[k]]) / masses[cell]
    quantiles[, k] <- values[cell] + width * (0.5 - below_edge)
  }
  quantiles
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
