data <- frailty_panel(50)

fit <- corgamma(y ~ x + arm, data, id, time)
underdispersed <- data.frame(id = rep(1:20, each = 3), time = 1:3, y = c(3, 4, 5))

# At a 95% profile limit, the likelihood ratio statistic is the chi-squared quantile. `held` is the
# fit with the parameter fixed at that limit.
expect_profile_limit <- function(fit, held) {
  expect_near(2 * (logLik(fit) - logLik(held)), qchisq(0.95, 1), 1e-4)
}

test_that("Wald intervals are those of confint.default()", {
  expect_equal(confint(fit, level = 0.9), confint.default(fit, level = 0.9))
})

test_that("rate ratios agree with the intervals and the summary", {
  ratios <- rate_ratios(fit, type = "robust")
  limits <- confint(fit, type = "robust")
  table <- coef(summary(fit, type = "robust"))
  expect_equal(ratios$conf.low, unname(exp(limits[, "2.5 %"])))
  expect_equal(ratios$p.value, unname(table[, "Pr(>|z|)"]))
})

test_that("variance_parameters() has the limits that confint() gives", {
  parameters <- variance_parameters(fit)
  expect_named(parameters, c("term", "estimate", "std.error", "conf.low", "conf.high"))
  limits <- confint(fit, c("xi", "rho"))
  expect_equal(unname(limits[, "97.5 %"]), parameters$conf.high)
})

test_that("an unknown parameter is refused by name", {
  expect_abort(confint(fit, "z"), "\"z\"", class = "longcount_argument")
})

test_that("a profile limit lowers the log-likelihood by the chi-squared quantile", {
  limits <- confint(fit, c("x", "xi", "rho"), method = "profile")
  for (side in c("2.5 %", "97.5 %")) {
    expect_profile_limit(fit, update(fit, . ~ arm, offset = limits["x", side] * x))
    expect_profile_limit(fit, update(fit, xi = limits["xi", side]))
    expect_profile_limit(fit, update(fit, rho = limits["rho", side]))
  }
})

test_that("a variance estimated at zero has a profile interval from zero", {
  fit <- mixpois(y ~ 1, underdispersed, id)
  limits <- confint(fit, "xi", method = "profile")
  expect_identical(limits[["xi", "2.5 %"]], 0)
  expect_profile_limit(fit, update(fit, xi = limits[["xi", "97.5 %"]]))
})

test_that("a correlation estimated at one has a profile interval up to one", {
  constant <- transform(underdispersed, y = id)
  fit <- corgamma(y ~ 1, constant, id, time)
  limits <- confint(fit, "rho", method = "profile")
  expect_identical(limits[["rho", "97.5 %"]], 1)
  expect_profile_limit(fit, update(fit, rho = limits[["rho", "2.5 %"]]))
})

test_that("an infinite estimate has one finite profile limit", {
  data$y[data$arm] <- 0
  expect_warning(fit <- mixpois(y ~ arm, data, id), class = "longcount_infinite")
  limits <- confint(fit, "armTRUE", method = "profile")
  expect_identical(limits[["armTRUE", "2.5 %"]], -Inf)
  upper <- limits[["armTRUE", "97.5 %"]]
  expect_profile_limit(fit, mixpois(y ~ 1, data, id, offset = upper * arm))
})
