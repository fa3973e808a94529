test_that("drawn parameters have the fit's estimates and covariance", {
  withr::local_seed(1)
  fit <- corgamma(y ~ x + arm, frailty_panel(400), id, time)
  draws <- draw_parameters(parameter_sampler(fit), 5000)
  covariance <- vcov(fit, full = TRUE)
  errors <- sqrt(diag(covariance))
  expect_near((apply(draws, 1, median) - all_estimates(fit)) / errors, 0, 0.06)
  expect_near((cov(t(draws)) - covariance) / tcrossprod(errors), 0, 0.08)
})

test_that("drawn parameters keep within their bounds, even with few subjects", {
  withr::local_seed(1)
  fit <- corgamma(y ~ x, frailty_panel(8), id, time)
  draws <- draw_parameters(parameter_sampler(fit), 2000)
  rownames(draws) <- names(all_estimates(fit))
  expect_true(all(draws["xi", ] >= 0))
  expect_true(all(draws["rho", ] >= 0 & draws["rho", ] <= 1))
})

test_that("a forecast over drawn parameters is wider with few subjects, and the same with many", {
  withr::local_seed(1)
  new <- data.frame(id = 9999, x = 0, time = 1)
  for (model in c("mixpois", "corgamma", "nbmixed")) {
    widening <- function(subjects) {
      fit <- fit_model(model, y ~ x, lasting_panel(subjects, mean = 20))
      forecast_counts(fit, new, draws = 100)$q97.5 / forecast_counts(fit, new)$q97.5
    }
    expect_gt(widening(8), 1.05)
    expect_near(widening(300), 1, 0.03)
  }
})
