subject_limits <- function(fit, newdata) {
  rows <- engine(fit)$prediction$rows(fit, newdata, "response", "subject")
  engine(fit)$subjects$quantiles(fit, rows, c(0.025, 0.975))
}

test_that("a constant frailty has the gamma posterior's quantiles", {
  data <- frailty_panel(mean = 0.5, xi = 4, rho = 1)
  new <- data.frame(id = c(1:6, 999), time = 2)
  shared <- mixpois(y ~ 1, data, id, xi = 4)
  # The last row of `new` is a new subject, who has no events and no visits.
  events <- c(tapply(data$y, data$id, sum)[1:6], 0)
  expected_events <- c(table(data$id)[1:6], 0) * exp(coef(shared))
  exact <- log(sapply(c(0.025, 0.975), qgamma, 1 / 4 + events, 1 / 4 + expected_events))
  expect_near(subject_limits(shared, new), exact, 1e-8)
  expect_near(subject_limits(corgamma(y ~ 1, data, id, time, xi = 4, rho = 1), new), exact, 2e-3)
})

test_that("a serially correlated frailty's quantiles are those of a large weighted sample", {
  data <- data.frame(id = rep(1:2, each = 3), time = 1:3, y = c(4, 0, 1, 0, 2, 0))
  fit <- corgamma(y ~ 1, data, id, time, xi = 3, rho = 0.7)
  withr::local_seed(1)
  frailty <- rcorgamma(2e5, rep(1e9, 3), 3, 0.7) / 1e9
  weight <- exp(colSums(dpois(data$y[1:3], exp(coef(fit)) * t(frailty), log = TRUE)))
  limits <- exp(subject_limits(fit, data[1:3, ]))
  below <- function(limit) colSums(weight * t(t(frailty) < limit)) / sum(weight)
  expect_near(c(below(limits[, 1]), below(limits[, 2])), rep(c(0.025, 0.975), each = 3), 0.005)
})

test_that("normal effects have their posterior's quantiles, beside a gamma frailty too", {
  data <- lasting_panel(mean = 0.4, intercept = 1.3)
  fit <- nbmixed(y ~ 1 + (1 | id), data, family = "poisson")
  new <- data.frame(id = 1:4, time = 1)
  limits <- subject_limits(fit, new)
  for (i in 1:4) {
    mass <- function(f) {
      reference_integral(data$y[data$id == i], coef(fit), Inf, fit$parameters$estimate, f)
    }
    tails <- vapply(limits[i, ], function(limit) mass(function(u) pnorm(limit, u, 0.01)), 0)
    expect_near(tails / mass(function(u) 1), c(0.025, 0.975), 1e-3)
  }
  with_frailty <- corgamma(y ~ 1 + (1 | id), data, time = time, xi = 0.002, rho = 0.5)
  expect_near(subject_limits(with_frailty, new), limits, 0.03)
})

test_that("subjects' intervals miss equally on each side when frailties vary greatly", {
  withr::local_seed(6)
  frailty <- rgamma(4000, 0.25, 0.25)
  data <- transform(data.frame(id = rep(1:4000, each = 4)), y = rpois(16000, frailty[id]))
  fit <- mixpois(y ~ 1, data, id)
  limits <- predict(fit, data.frame(id = 1:4000), "response", "subject", interval = "confidence")
  expect_near(c(mean(frailty < limits[, "lwr"]), mean(frailty > limits[, "upr"])), 0.025, 0.008)
})

test_that("an extremely skewed frailty has the gamma distribution's upper limit", {
  data <- data.frame(id = rep(1:2, each = 3), time = 1:3, y = c(4, 0, 1, 0, 0, 0))
  fit <- corgamma(y ~ 1, data, id, time, xi = 100, rho = 1)
  upper <- subject_limits(fit, data.frame(id = 2, time = 2))[, 2]
  exact <- qgamma(0.975, 1 / 100, 1 / 100 + 3 * exp(coef(fit)))
  expect_near(upper, log(exact), 0.05)
})

test_that("the mixture's variance is that from the mean with one more event, for any counts", {
  for (mean in c(0.3, 5, 3000)) {
    data <- frailty_panel(3, 6, mean = mean, rho = 0.9)
    fit <- corgamma(y ~ 1, data, id, time, xi = 0.6, rho = 0.9)
    series <- fitted_series(fit)
    found <- smooth_series(fit, series, with_sd = TRUE)
    with_one_more <- vapply(seq_along(series$y), function(row) {
      series$y[[row]] <- series$y[[row]] + 1
      smooth_series(fit, series, with_sd = FALSE)$mean[[row]]
    }, 0)
    expect_equal(found$sd^2, found$mean * (with_one_more - found$mean), tolerance = 1e-7)
  }
})

test_that("with a random intercept, the mixtures and the slopes give the same quantiles", {
  data <- lasting_panel(20, 4, mean = 2)
  # The second needs more nodes than the first, and the third has no frailty to speak of.
  for (xi in c(0.5, 0.01, 1e-5)) {
    fit <- corgamma(y ~ x + (1 | id), data, time = time, xi = xi, rho = 0.5)
    rows <- engine(fit)$prediction$rows(fit, NULL, "response", "subject")
    moments <- corgamma_effect(fit, rows, "subject", variance = TRUE)
    series <- fitted_series(fit)
    deviation <- sqrt(log1p(moments$variance))
    targets <- c(series, list(deviation = deviation, centre = moments$value - deviation^2 / 2))
    by_slopes <- slope_quantiles(fit, series, take_rows(targets, 1:8), c(0.025, 0.975))
    # The slopes blur the density by a thousandth of its variance.
    expect_near((subject_limits(fit, NULL)[1:8, ] - by_slopes) / deviation[1:8], 0, 2e-3)
  }
})
