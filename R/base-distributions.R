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
