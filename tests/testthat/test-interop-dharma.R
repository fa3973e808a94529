skip_without("DHARMa")
data <- frailty_panel(60)
simulated <- function(...) suppressWarnings(DHARMa::simulateResiduals(...))

test_that("DHARMa's residuals are uniform under the model", {
  for (model in c("mixpois", "twostage", "nbmixed", "countgee")) {
    scaled <- simulated(fit_model(model, y ~ x, data), 200, "unconditional")$scaledResiduals
    expect_length(scaled, nrow(data))
    expect_gt(suppressWarnings(ks.test(scaled[!duplicated(data$id)], "punif"))$p.value, 0.01)
  }
})

test_that("DHARMa's refit is the fit to the new counts", {
  for (model in names(count_models)) {
    fit <- fit_model(model, y ~ x, data)
    other <- transform(data, y = simulate(fit, seed = 1)[[1]])
    refitted <- DHARMa::getRefit(fit, other$y)
    expected <- fit_model(model, y ~ x, other)
    expect_equal(
      DHARMa::getPearsonResiduals(refitted), residuals(expected, type = "pearson"), tolerance = 1e-3
    )
  }
})

test_that("DHARMa refits each simulation", {
  residuals <- simulated(mixpois(y ~ x, data, id), 5, refit = TRUE)
  expect_identical(anyDuplicated(residuals$refittedFixedEffects, MARGIN = 2), 0L)
  expect_false(anyNA(residuals$refittedResiduals))
})

test_that("DHARMa has the fitted rows' covariates, whatever has become of the table", {
  data$x[[3]] <- NA
  fit <- mixpois(y ~ x, data, id, na.action = na.exclude)
  expected <- data$x[-3]
  data$x <- 0
  expect_identical(DHARMa::getData(fit)[[DHARMa::getPredictorNames(fit)]], expected)
})

test_that("a refit needs a count for each row", {
  expect_abort(DHARMa::getRefit(mixpois(y ~ x, data, id), 1:3), class = "longcount_argument")
})
