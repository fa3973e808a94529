data <- frailty_panel()

test_that("predictions and their errors equal glm()'s", {
  fit <- mixpois(y ~ poly(x, 2) + arm, data, id, exposure = weeks, xi = 0)
  peer <- glm(
    y ~ poly(x, 2) + arm + offset(log(weeks)), poisson, data, control = glm.control(1e-14)
  )
  new <- data.frame(x = c(0.3, NA, 2), arm = c(TRUE, TRUE, FALSE), weeks = 4)
  for (type in c("link", "response")) {
    expect_equal(
      predict(fit, new, type, se.fit = TRUE), predict(peer, new, type, se.fit = TRUE)[1:2]
    )
  }
  expect_equal(fitted(fit), fitted(peer))
  expect_equal(model.matrix(fit), model.matrix(peer), ignore_attr = "dimnames")
  expect_equal(predict(fit, new[1:2], "rate"), predict(fit, new, "response") / 4)
  link <- predict(fit, new, se.fit = TRUE)
  interval <- predict(fit, new, "response", interval = "confidence", conf.level = 0.9)
  expect_equal(interval[, "upr"], exp(link$fit + qnorm(0.95) * link$se.fit))
  expect_equal(residuals(fit), residuals(peer, "pearson"))
  expect_equal(residuals(fit, "response"), residuals(peer, "response"))
})

test_that("shared frailties are the posterior moments", {
  fit <- mixpois(y ~ x, data, id)
  rows <- data$id == 2
  shape <- 1 / parameter_value(fit, "xi")
  moment <- function(k) {
    integrate(Vectorize(function(z) {
      z^k * dgamma(z, shape, shape) * prod(dpois(data$y[rows], z * fitted(fit)[rows]))
    }), 0, 20, rel.tol = 1e-10, abs.tol = 0)$value
  }
  mean <- moment(1) / moment(0)
  frailty <- subset(ranef(fit), id == 2)
  expect_equal(frailty$estimate, mean)
  expect_equal(frailty$std.error, sqrt(moment(2) / moment(0) - mean^2))
  expect_equal(fitted(fit, "subject")[rows], fitted(fit)[rows] * mean)
  new <- data.frame(id = c("2", "new"), x = 0)
  expect_equal(predict(fit, new, "rate", "subject"), predict(fit, new, "rate") * c(mean, 1))
})

test_that("smoothed frailties match ratios of plain likelihoods, between visits too", {
  fit <- corgamma(y ~ x, data, id, time)
  own <- data[data$id == 2, ]
  mu <- fitted(fit)[data$id == 2]
  # An extra count of k at a tiny mean u has probability E(Z^k) u^k / k!.
  moment <- function(k, at) {
    order <- order(c(own$time, at))
    with_count <- function(count) {
      reference_filter(
        c(own$y, count)[order], c(mu, 1e-9)[order], parameter_value(fit, "xi"),
        parameter_value(fit, "rho"), c(own$time, at)[order]
      )
    }
    exp(with_count(k) - with_count(0)) * factorial(k) / 1e-9^k
  }
  frailty <- ranef(fit)[ranef(fit)$id == 2, ]
  expect_equal(frailty$estimate, sapply(own$time, moment, k = 1), tolerance = 1e-6)
  second <- sapply(own$time, moment, k = 2)
  expect_equal(frailty$std.error, sqrt(second - frailty$estimate^2), tolerance = 1e-6)

  new <- data.frame(id = 2, x = 0, time = c(-1, own$time[2] + 0.1, own$time[3], 12))
  ratio <- predict(fit, new, "rate", "subject") / predict(fit, new, "rate")
  expect_equal(unname(ratio), sapply(new$time, moment, k = 1), tolerance = 1e-6)
  expect_equal(
    predict(fit, data, level = "subject", se.fit = TRUE),
    predict(fit, level = "subject", se.fit = TRUE),
    tolerance = 1e-6
  )
})

test_that("rho = 1 gives the frailties and residuals of mixpois()", {
  shared <- mixpois(y ~ x, data, id)
  varying <- corgamma(y ~ x, data, id, time, rho = 1)
  columns <- c("estimate", "std.error")
  expect_equal(ranef(varying)[columns], ranef(shared)[data$id, columns], ignore_attr = TRUE)
  expect_equal(
    predict(varying, level = "subject", se.fit = TRUE),
    predict(shared, level = "subject", se.fit = TRUE),
    tolerance = 1e-6
  )
  residual <- function(fit) withr::with_seed(1, residuals(fit, "quantile"))
  expect_equal(residual(varying), residual(shared))
})

test_that("quantile residuals are independent standard normals, and finite for outliers", {
  large <- frailty_panel(800, 6)
  set.seed(1)
  residual <- residuals(corgamma(y ~ x + arm, large, id, time), "quantile")
  expect_gt(ks.test(residual, "pnorm")$p.value, 0.01)
  later <- which(duplicated(large$id))
  expect_near(cor(residual[later], residual[later - 1]), 0, 0.04)
  large$y[2] <- 5000
  residual <- residuals(corgamma(y ~ x, large, id, time, xi = 0.01, rho = 0.9), "quantile")
  expect_true(all(is.finite(residual)) && residual[2] > 20)
})

test_that("simulations have the fitted moments and follow the seed", {
  for (fit in list(mixpois(y ~ x, data, id), corgamma(y ~ x, data, id, time))) {
    counts <- as.matrix(simulate(fit, 4000, seed = 1))
    mu <- fitted(fit)
    expect_equal(rowMeans(counts), mu, tolerance = 0.03)
    rho <- if (inherits(fit, "mixpois")) 1 else parameter_value(fit, "rho")
    expected <- parameter_value(fit, "xi") * tcrossprod(mu[1:4]) *
      rho^as.matrix(dist(data$time[1:4]))
    expect_equal(cov(t(counts[1:4, ])), expected + diag(mu[1:4]), tolerance = 0.1)
    state <- withr::with_seed(2, {
      expect_identical(simulate(fit, 2, seed = 3), simulate(fit, 2, seed = 3))
      runif(1)
    })
    expect_identical(state, withr::with_seed(2, runif(1)))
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
  expect_abort(predict(fit, level = 0.9), "conf.level", class = "longcount_argument")
})
