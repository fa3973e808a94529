data <- frailty_panel()

shared <- mixpois(y ~ x, data, id)
varying <- corgamma(y ~ x, data, id, time)
poisson_fit <- mixpois(y ~ poly(x, 2) + arm, data, id, exposure = weeks, xi = 0)
poisson_peer <- glm(
  y ~ poly(x, 2) + arm + offset(log(weeks)), poisson, data, control = glm.control(1e-14)
)
new_rows <- data.frame(x = c(0.3, NA, 2), arm = c(TRUE, TRUE, FALSE), weeks = 4)

test_that("predictions and their errors equal glm()'s", {
  for (type in c("link", "response")) {
    expected <- predict(poisson_peer, new_rows, type, se.fit = TRUE)[c("fit", "se.fit")]
    expect_equal(predict(poisson_fit, new_rows, type, se.fit = TRUE), expected)
  }
})

test_that("fitted values and residuals equal glm()'s", {
  expect_equal(fitted(poisson_fit), fitted(poisson_peer))
  expect_equal(residuals(poisson_fit), residuals(poisson_peer, "pearson"))
  expect_equal(residuals(poisson_fit, "response"), residuals(poisson_peer, "response"))
})

test_that("the model matrix equals glm()'s", {
  expect_equal(model.matrix(poisson_fit), model.matrix(poisson_peer), ignore_attr = "dimnames")
})

test_that("a rate is the mean for one unit of exposure, and needs no exposure", {
  rates <- predict(poisson_fit, new_rows[c("x", "arm")], "rate")
  expect_equal(rates, predict(poisson_fit, new_rows, "response") / 4)
})

test_that("a confidence interval is made on the log scale", {
  link <- predict(poisson_fit, new_rows, se.fit = TRUE)
  interval <- predict(poisson_fit, new_rows, "response", interval = "confidence", conf.level = 0.9)
  expect_equal(interval[, "upr"], exp(link$fit + qnorm(0.95) * link$se.fit))
})

# The posterior moment of order k of subject 2's shared frailty, by integration.
shared_moment <- function(k) {
  rows <- data$id == 2
  shape <- 1 / parameter_value(shared, "xi")
  mu <- fitted(shared)[rows]
  integral <- function(power) {
    height <- function(z) z^power * dgamma(z, shape, shape) * prod(dpois(data$y[rows], z * mu))
    integrate(Vectorize(height), 0, 20, rel.tol = 1e-10, abs.tol = 0)$value
  }
  integral(k) / integral(0)
}

test_that("shared frailties are the posterior moments", {
  frailty <- subset(ranef(shared), id == 2)
  expect_equal(frailty$estimate, shared_moment(1))
  expect_equal(frailty$std.error, sqrt(shared_moment(2) - shared_moment(1)^2))
})

test_that("a subject's prediction is scaled by its frailty, which is one for a new subject", {
  rows <- data$id == 2
  frailty <- shared_moment(1)
  expect_equal(fitted(shared, "subject")[rows], fitted(shared)[rows] * frailty)
  new <- data.frame(id = c("2", "new"), x = 0)
  expected <- predict(shared, new, "rate") * c(frailty, 1)
  expect_equal(predict(shared, new, "rate", "subject"), expected)
})

subject <- data[data$id == 2, ]

# The posterior moment of order k of subject 2's frailty Z at the time `at`. An extra count of k at
# a tiny mean u has probability E(Z^k) u^k / k!.
smoothed_moment <- function(k, at) {
  in_order <- order(c(subject$time, at))
  times <- c(subject$time, at)[in_order]
  mu <- c(fitted(varying)[data$id == 2], 1e-9)[in_order]
  xi <- parameter_value(varying, "xi")
  rho <- parameter_value(varying, "rho")
  with_count <- function(count) reference_filter(c(subject$y, count)[in_order], mu, xi, rho, times)
  exp(with_count(k) - with_count(0)) * factorial(k) / 1e-9^k
}

test_that("smoothed frailties match ratios of plain likelihoods", {
  frailty <- subset(ranef(varying), id == 2)
  expect_equal(frailty$estimate, sapply(subject$time, smoothed_moment, k = 1), tolerance = 1e-6)
  second <- sapply(subject$time, smoothed_moment, k = 2)
  expect_equal(frailty$std.error, sqrt(second - frailty$estimate^2), tolerance = 1e-6)
})

test_that("the frailty is smoothed before, between, at and after the visits", {
  new <- data.frame(id = 2, x = 0, time = c(-1, subject$time[2] + 0.1, subject$time[3], 12))
  ratio <- predict(varying, new, "rate", "subject") / predict(varying, new, "rate")
  expect_equal(unname(ratio), sapply(new$time, smoothed_moment, k = 1), tolerance = 1e-6)
})

test_that("the fitted rows get the same subject predictions when given as new data", {
  expect_equal(
    predict(varying, data, level = "subject", se.fit = TRUE),
    predict(varying, level = "subject", se.fit = TRUE),
    tolerance = 1e-6
  )
})

test_that("rho = 1 gives the frailties and residuals of mixpois()", {
  constant <- corgamma(y ~ x, data, id, time, rho = 1)
  columns <- c("estimate", "std.error")
  expect_equal(ranef(constant)[columns], ranef(shared)[data$id, columns], ignore_attr = TRUE)
  expect_equal(
    predict(constant, level = "subject", se.fit = TRUE),
    predict(shared, level = "subject", se.fit = TRUE),
    tolerance = 1e-6
  )
  residual <- function(fit) withr::with_seed(1, residuals(fit, "quantile"))
  expect_equal(residual(constant), residual(shared))
})

large <- frailty_panel(800, 6)

test_that("quantile residuals are independent standard normals", {
  set.seed(1)
  residual <- residuals(corgamma(y ~ x + arm, large, id, time), "quantile")
  expect_gt(ks.test(residual, "pnorm")$p.value, 0.01)
  later <- which(duplicated(large$id))
  expect_near(cor(residual[later], residual[later - 1]), 0, 0.04)
})

test_that("an outlier's quantile residual is large but finite", {
  outlier <- 2
  large$y[outlier] <- 5000
  residual <- residuals(corgamma(y ~ x, large, id, time, xi = 0.01, rho = 0.9), "quantile")
  expect_true(all(is.finite(residual)))
  expect_gt(residual[[outlier]], 20)
})

test_that("simulations have the fitted means and covariances", {
  rows <- data$id == 1
  lags <- as.matrix(dist(data$time[rows]))
  for (fit in list(shared, varying)) {
    counts <- as.matrix(simulate(fit, 4000, seed = 1))
    mu <- fitted(fit)
    expect_equal(rowMeans(counts), mu, tolerance = 0.03)
    rho <- if (inherits(fit, "mixpois")) 1 else parameter_value(fit, "rho")
    from_frailty <- parameter_value(fit, "xi") * tcrossprod(mu[rows]) * rho^lags
    expect_equal(cov(t(counts[rows, ])), from_frailty + diag(mu[rows]), tolerance = 0.1)
  }
})

test_that("simulations follow their seed, and leave the caller's stream as it was", {
  for (fit in list(shared, varying)) {
    next_draw <- withr::with_seed(2, {
      expect_identical(simulate(fit, 2, seed = 3), simulate(fit, 2, seed = 3))
      runif(1)
    })
    expect_identical(next_draw, withr::with_seed(2, runif(1)))
  }
})

test_that("new data that cannot be used are named", {
  data$site <- letters[data$id %% 2 + 1]
  fit <- mixpois(y ~ x + site, data, id, exposure = weeks)
  refused <- function(new, why) expect_abort(predict(fit, new), why, class = "longcount_data")
  refused(data.frame(x = 1, site = "z", weeks = 1), "`site`.*\"z\"")
  refused(data.frame(x = 1, site = "a"), "`weeks`")
  refused(data.frame(site = "a", weeks = 1), "`x`")
  refused(data.frame(x = "1", site = "a", weeks = 1), "`x`")
})

test_that("a number given as `level` is pointed to `conf.level`", {
  expect_abort(predict(shared, level = 0.9), "conf.level", class = "longcount_argument")
})

test_that("a basis that is given in part keeps the rest of the fit's in new data", {
  fit <- countgee(count ~ I(scale(age, center = 20)^2), seizures, id = id)
  expect_equal(predict(fit, seizures[1:8, ]), predict(fit)[1:8])
})
