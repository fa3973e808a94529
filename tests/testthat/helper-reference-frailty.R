log_sum <- function(x) if (max(x) == -Inf) -Inf else max(x) + log(sum(exp(x - max(x))))

# The filter on the log scale, with every term kept.
reference_filter <- function(y, mu, xi, rho, time = seq_along(y)) {
  a <- 1 / xi
  b <- a
  index <- 0
  weight <- 0
  total <- 0
  for (j in seq_along(y)) {
    weight <- weight + dnbinom(y[j], a + index, mu = (a + index) * mu[j] / b, log = TRUE)
    total <- total + log_sum(weight)
    weight <- weight - log_sum(weight)
    index <- index + y[j]
    b <- b + mu[j]
    if (j < length(y)) {
      r <- rho^(time[j + 1] - time[j])
      new_b <- 1 / ((1 - r) / a + r / b)
      kept <- 0:max(index)
      weight <- vapply(kept, function(k) log_sum(weight + dbinom(k, index, r * new_b / b, TRUE)), 0)
      index <- kept
      b <- new_b
    }
  }
  total
}

# One value per subject.
reference_corgamma <- function(data, mu, xi, rho) {
  vapply(split(seq_len(nrow(data)), data$id), function(rows) {
    reference_filter(data$y[rows], mu[rows], xi, rho, data$time[rows])
  }, 0)
}

# Thall's equation (2.5), one value per subject.
reference_mixpois <- function(y, mu, id, xi) {
  a <- 1 / xi
  events <- tapply(y, id, sum)
  as.vector(
    lgamma(a + events) - lgamma(a) + a * log(a) - (a + events) * log(a + tapply(mu, id, sum)) +
      tapply(y * log(mu) - lfactorial(y), id, sum)
  )
}
