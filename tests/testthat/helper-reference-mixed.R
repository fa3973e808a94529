# The integral over a random intercept of f(u) times one subject's joint density.
reference_integral <- function(y, eta, theta, variance, f = function(u) 1) {
  height <- function(u) {
    sum(dnbinom(y, theta, mu = exp(eta + u), log = TRUE)) + dnorm(u, 0, sqrt(variance), TRUE)
  }
  mode <- optimize(height, c(-15, 15), maximum = TRUE)$maximum
  side <- function(end) {
    integrate(
      Vectorize(function(u) f(u) * exp(height(u))), min(mode, end), max(mode, end), rel.tol = 1e-11,
      abs.tol = 0
    )$value
  }
  side(mode - 10 * sqrt(variance)) + side(mode + 10 * sqrt(variance))
}

# The same over an intercept and a slope in x, by nested integrate().
reference_double_integral <- function(y, eta, x, theta, sigma, f = function(u0, u1) 1) {
  gain <- sigma[1, 2] / sigma[2, 2]
  integrate(Vectorize(function(u1) {
    dnorm(u1, 0, sqrt(sigma[2, 2])) * reference_integral(
      y, eta + (x + gain) * u1, theta, sigma[1, 1] - gain * sigma[1, 2],
      function(u) f(u + gain * u1, u1)
    )
  }), -8 * sqrt(sigma[2, 2]), 8 * sqrt(sigma[2, 2]), rel.tol = 1e-8, abs.tol = 0)$value
}

# Booth et al.'s equation (2.4), one value per subject. `effects` has a column for each point.
reference_mixture <- function(y, eta, id, theta, effects, masses) {
  terms <- rowsum(matrix(dnbinom(y, theta, mu = exp(eta + effects), log = TRUE), length(y)), id)
  log(drop(exp(terms) %*% masses))
}

fit_problem <- function(fit) mixed_problem(fit_design(fit), fit$spec, fit$control)

# The Laplace approximation for Poisson counts, with dense matrices. `a` carries standard normal
# effects to the rows. Returns the log-likelihood, and each row's posterior variance.
reference_laplace <- function(y, eta, a) {
  v <- numeric(ncol(a))
  for (step in 1:25) {
    mu <- drop(exp(eta + a %*% v))
    precision <- diag(ncol(a)) + crossprod(a * sqrt(mu))
    v <- v + drop(solve(precision, crossprod(a, y - mu) - v))
  }
  list(
    value = sum(dpois(y, mu, TRUE)) - (sum(v^2) + c(determinant(precision)$modulus)) / 2,
    variance = rowSums((a %*% solve(precision)) * a)
  )
}
