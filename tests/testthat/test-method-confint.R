data <- frailty_panel(50)

test_that("Wald intervals, rate ratios and the summary agree", {
  fit <- corgamma(y ~ x + arm, data, id, time)
  expect_equal(confint(fit, level = 0.9), confint.default(fit, level = 0.9))
  ratios <- rate_ratios(fit, type = "robust")
  expect_equal(ratios$conf.low, unname(exp(confint(fit, type = "robust")[, 1])))
  expect_equal(ratios$p.value, unname(coef(summary(fit, type = "robust"))[, 4]))
  parameters <- variance_parameters(fit)
  expect_named(parameters, c("term", "estimate", "std.error", "conf.low", "conf.high"))
  expect_equal(unname(confint(fit, c("xi", "rho"))[, 2]), parameters$conf.high)
  expect_abort(confint(fit, "z"), "\"z\"", class = "longcount_argument")
})

test_that("a profile limit lowers the log-likelihood by the chi-squared quantile", {
  fit <- corgamma(y ~ x + arm, data, id, time)
  limits <- confint(fit, c("x", "xi", "rho"), method = "profile")
  for (side in 1:2) {
    held <- list(
      update(fit, . ~ arm, offset = limits["x", side] * x), update(fit, xi = limits["xi", side]),
      update(fit, rho = limits["rho", side])
    )
    expect_near(2 * (c(logLik(fit)) - sapply(held, logLik)), qchisq(0.95, 1), 1e-4)
  }
})

test_that("profiles work on a boundary and for an infinite estimate", {
  flat <- data.frame(id = rep(1:20, each = 3), time = 1:3, y = c(3, 4, 5))
  fit <- mixpois(y ~ 1, flat, id)
  limits <- confint(fit, "xi", method = "profile")
  expect_identical(limits[[1]], 0)
  expect_near(2 * (logLik(fit) - logLik(update(fit, xi = limits[[2]]))), qchisq(0.95, 1), 1e-4)

  flat$y <- flat$id
  fit <- corgamma(y ~ 1, flat, id, time)
  limits <- confint(fit, "rho", method = "profile")
  expect_identical(limits[[2]], 1)
  expect_near(2 * (logLik(fit) - logLik(update(fit, rho = limits[[1]]))), qchisq(0.95, 1), 1e-4)

  data$y[data$arm] <- 0
  expect_warning(fit <- mixpois(y ~ arm, data, id), class = "longcount_infinite")
  limits <- confint(fit, "armTRUE", method = "profile")
  expect_identical(limits[[1]], -Inf)
  held <- mixpois(y ~ 1, data, id, offset = limits[[2]] * arm)
  expect_near(2 * (logLik(fit) - logLik(held)), qchisq(0.95, 1), 1e-4)
})
