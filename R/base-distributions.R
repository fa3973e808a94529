# Draws and probabilities that every model of counts uses.

# Gamma variables with mean 1 and variance xi.
draw_frailty <- function(n, xi) if (xi > 0) rgamma(n, 1 / xi, 1 / xi) else rep(1, n)

# The log-probabilities below, at and above `y` of negative binomial counts.
negbin_tails <- function(y, size, mu) {
  list(
    below = pnbinom(y - 1, size, mu = mu, log.p = TRUE),
    at = dnbinom(y, size, mu = mu, log = TRUE),
    above = pnbinom(y, size, mu = mu, lower.tail = FALSE, log.p = TRUE)
  )
}

# The logs of the quantiles of gamma variables, with a column for each probability.
gamma_log_quantiles <- function(mean, shape, probs) {
  shape <- pmin(shape, 1e12) # A point mass, as near as qgamma() can take it.
  log(mean) + log(matrix(qgamma(rep(probs, each = length(shape)), shape, shape), length(shape)))
}

# The quantiles of distributions that each lie on an even grid: a row of `values`, and one of
# `weights`. Each weight is spread evenly over its cell.
grid_quantiles <- function(values, weights, probs) {
  upto <- t(apply(weights / rowSums(weights), 1L, cumsum))
  step <- values[, 2L] - values[, 1L]
  matrix(vapply(probs, function(p) {
    cell <- cbind(seq_len(nrow(upto)), pmin(rowSums(upto < p) + 1L, ncol(upto)))
    values[cell] + step * (0.5 - (upto[cell] - p) * rowSums(weights) / weights[cell])
  }, step), nrow(values))
}

# What quantile(type = 1) gives if each value occurs as often as its weight says.
weighted_quantiles <- function(x, weights, probs) {
  order <- order(x)
  upto <- cumsum(weights[order])
  # Rounding must not take a quantile that falls on a step to the next value.
  wanted <- probs * sum(weights) * (1 - 1e-12)
  x[order][findInterval(wanted, upto, left.open = TRUE) + 1L]
}

weighted_median <- function(x, weights) {
  (weighted_quantiles(x, weights, 0.5) - weighted_quantiles(-x, weights, 0.5)) / 2
}
