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
      keep <- min(1, r * new_b / b)
      kept <- 0:max(index)
      weight <- vapply(kept, function(k) log_sum(weight + dbinom(k, index, keep, TRUE)), 0)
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

# The double sum of Fiocco et al., with each negative binomial's own size.
reference_renewal <- function(y, mu, xi, r) {
  grid <- expand.grid(k = 0:y[1], l = 0:y[2])
  common <- sum(y) - grid$k - grid$l
  log_sum(
    dnbinom(grid$k, (1 - r) / xi, mu = mu[1] * (1 - r), log = TRUE) +
      dnbinom(grid$l, (1 - r) / xi, mu = mu[2] * (1 - r), log = TRUE) +
      dnbinom(common, r / xi, mu = sum(mu) * r, log = TRUE) +
      dbinom(y[1] - grid$k, common, mu[1] / sum(mu), log = TRUE)
  )
}

# The composite log-likelihood, one value per subject.
reference_pairwise <- function(data, mu, xi, rho, process = "autoregressive", correlation = "ar1",
                               max_lag = Inf) {
  pair <- if (process == "renewal") reference_renewal else reference_filter
  vapply(split(seq_len(nrow(data)), data$id), function(rows) {
    pairs <- if (length(rows) > 1) combn(rows, 2, simplify = FALSE)
    pairs <- Filter(function(two) diff(data$time[two]) <= max_lag, pairs)
    terms <- vapply(pairs, function(two) {
      pair(data$y[two], mu[two], xi, if (correlation == "ar1") rho^diff(data$time[two]) else rho)
    }, 0)
    alone <- setdiff(rows, unlist(pairs))
    sum(terms, dnbinom(data$y[alone], 1 / xi, mu = mu[alone], log = TRUE)) /
      max(length(rows) - 1, 1)
  }, 0)
}

# The integral over a lasting intercept of f(b) times the probability of one subject's counts.
reference_lasting <- function(own, eta, variance, xi, rho, f = function(b) 1) {
  height <- function(b) {
    f(b) * dcorgamma(own$y, exp(eta + b), xi, rho, own$time) * dnorm(b, 0, sqrt(variance))
  }
  reach <- 8 * sqrt(variance)
  integrate(Vectorize(height), -reach, reach, rel.tol = 1e-9, abs.tol = 0)$value
}

# The same by the trapezium rule, with all of its points in one call to the filter.
reference_lasting_sum <- function(own, eta, variance, xi, rho) {
  at <- seq(-7, 7, by = 0.2)
  id <- rep(seq_along(at), each = nrow(own))
  time <- rep(own$time, length(at))
  y <- as.double(rep(own$y, length(at)))
  problem <- known_mean_problem(y, eta + sqrt(variance) * at[id], time, new_panel(id, time))
  steps <- cpp_predict_frailty(problem, seq_along(id), xi, 1 - rho^problem$details$time_step, 1L)
  sum(exp(rowsum(steps$log_probability, id)) * proportions(dnorm(at)))
}
