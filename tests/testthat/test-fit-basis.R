data <- frailty_panel()

test_that("an arm with no events gives the fit without it, whichever arm is the reference", {
  data$y[data$arm] <- 0
  without <- mixpois(y ~ x, data[!data$arm, ], id)
  expect_warning(fit <- mixpois(y ~ x + arm, data, id), "`armTRUE`", class = "longcount_infinite")
  expect_near(logLik(fit), logLik(without), 1e-9)
  expect_equal(coef(summary(fit))[1:2, ], coef(summary(without)), tolerance = 1e-6)
  expect_identical(unlist(rate_ratios(fit)[3, 2:4], use.names = FALSE), c(0, 0, Inf))

  expect_warning(
    fit <- mixpois(y ~ x + I(!arm), data, id), "Intercept", class = "longcount_infinite"
  )
  new <- data.frame(x = 1, arm = FALSE)
  expect_equal(
    predict(fit, new, se.fit = TRUE), predict(without, new, se.fit = TRUE), tolerance = 1e-6
  )
})

test_that("only directions that raise no mean are infinite", {
  data$dose <- ifelse(data$y > 0, 0, data$x)
  expect_silent(fit <- mixpois(y ~ dose, data, id, xi = 0))
  expect_equal(coef(fit), coef(glm(y ~ dose, poisson, data)), tolerance = 1e-7)
  expect_warning(mixpois(y ~ abs(dose), data, id), "abs\\(dose\\)", class = "longcount_infinite")
  data$y[data$id == 3] <- 0
  expect_warning(fit <- mixpois(y ~ dose + I(id == 3), data, id), class = "longcount_infinite")
  expect_identical(fit$infinite, "I(id == 3)TRUE")
})

test_that("a raw polynomial in the calendar year fits as the orthogonal one does", {
  data$year <- 2000 + data$time
  raw <- corgamma(y ~ year + I(year^2), data, id, time)
  orthogonal <- corgamma(y ~ poly(year, 2), data, id, time)
  expect_near(logLik(raw), logLik(orthogonal), 1e-6)
  expect_equal(coef(summary(raw))[3, 3], coef(summary(orthogonal))[3, 3], tolerance = 1e-4)
})
