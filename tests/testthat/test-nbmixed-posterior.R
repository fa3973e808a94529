test_that("a random intercept's quantiles are those of its exact posterior", {
  data <- mixed_panel(30, 4, mean = 1)
  fit <- nbmixed(y ~ x + (1 | id), data, theta = 3)
  rows <- engine(fit)$prediction$rows(fit, NULL, "response", "subject")
  quantiles <- effect_quantiles(fit, rows, c(0.025, 0.975))
  eta <- fitted_predictor(fit, rows)
  variance <- drop(effects_covariance(fit))
  for (row in match(1:4, data$id)) {
    own <- data$id == data$id[[row]]
    density <- Vectorize(function(u) {
      prod(dnbinom(data$y[own], 3, mu = exp(eta[own] + u))) * dnorm(u, 0, sqrt(variance))
    })
    below <- function(limit) integrate(density, -8, limit, rel.tol = 1e-10, abs.tol = 0)$value
    expect_near(vapply(quantiles[row, ], below, 0) / below(8), c(0.025, 0.975), 1e-6)
  }
})

test_that("tabulated quantiles are those of a gamma variable's log, whose tail is past the knots", {
  for (shape in c(0.05, 1, 400)) {
    deviation <- sqrt(log1p(1 / shape))
    knots <- quantile_knots(log(shape) - deviation^2 / 2, deviation, 6)
    log_density <- shape * knots$values - exp(knots$values)
    probs <- c(0.01, 0.5, 0.99)
    found <- cpp_tabulated_quantiles(knots, log_density, probs, 1L)
    expect_near(pgamma(exp(c(found)), shape), probs, 1e-4)
  }
})
