# From the sixth event on, the effects are infinite.
every_event <- suppressWarnings(fit_attacks(model = "wlw", ties = "breslow", by_event = TRUE))
five <- fit_attacks(model = "wlw", ties = "breslow", by_event = TRUE, max_events = 5)
pooled <- pool_events(every_event)
pooled_statistic <- function(hypothesis) {
  pooled$tests$statistic[pooled$tests$hypothesis == hypothesis]
}

test_that("infinite effects are named, and left out of the average", {
  expect_equal(pooled$average, pool_events(five)$average, tolerance = 1e-6)
  expect_output(print(pooled), "Left out.*event6")
})

test_that("the average weights the effects by their inverse covariance", {
  weights <- proportions(solve(vcov(five), rep(1, 5)))
  expect_equal(pooled$average$estimate, sum(weights * coef(five)), tolerance = 1e-6)
})

test_that("the test that all effects are zero is drop1()'s", {
  expect_warning(table <- drop1(five), "can reject far too often")
  expect_equal(pooled_statistic("all zero"), table["treatment", "Chisq"], tolerance = 1e-6)
})

test_that("the test that all effects are equal is anova()'s against a common effect", {
  common <- fit_attacks(model = "wlw", ties = "breslow", max_events = 5)
  expect_warning(table <- anova(common, five), "can reject far too often")
  expect_equal(pooled_statistic("all equal"), table["five", "Chisq"], tolerance = 1e-6)
})

test_that("a test of many effects has a note, and one of two has none", {
  expect_output(print(pooled), "5 coefficients at once")
  expect_length(pool_events(update(five, max_events = 2))$notes, 0)
})

test_that("the effect on an event that only one arm awaits is NA", {
  estimates <- coef(suppressWarnings(fit_attacks(model = "pwp_total", by_event = TRUE)))
  expect_named(estimates[is.na(estimates)], paste0("treatmentactive:event", 7:11))
})

test_that("a covariate that is constant within strata is NA", {
  data <- event_panel()
  fit <- recurrent(Surv(start, stop, event) ~ x + site + strata(site), data, id)
  expect_identical(is.na(coef(fit)), c(x = FALSE, site = TRUE))
})
