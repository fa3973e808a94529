data <- mixed_panel()

test_that("the three levels of prediction are what they say", {
  fit <- nbmixed(y ~ x + (1 + x | id) + (1 | item), data)
  new <- data.frame(x = c(0.5, -1), id = c(4, 99), item = 2)
  z <- cbind(1, new$x)
  typical <- drop(z %*% coef(fit))
  variance <- function(p) p[3] + p[4] * new$x^2 + 2 * p[5] * new$x + p[6]
  population <- function(p) drop(z %*% p[1:2]) + variance(p) / 2
  expect_equal(unname(predict(fit, new["x"], level = "typical")), typical)
  predicted <- predict(fit, new["x"], se.fit = TRUE)
  slopes <- differences(population, all_estimates(fit))
  expect_near(predicted$fit, population(all_estimates(fit)), 1e-10)
  expect_near(predicted$se.fit, sqrt(rowSums(slopes %*% vcov(fit, full = TRUE) * slopes)), 1e-7)
  effects <- ranef(fit)
  own <- sum(effects$estimate[effects$group == "id" & effects$id == 4] * z[1, ])
  item <- effects$estimate[effects$group == "item" & effects$id == 2]
  expect_near(predict(fit, new, level = "subject"), typical + item + c(own, 0), 1e-8)
  expect_abort(predict(fit, new["x"], level = "subject"), "`id`", class = "longcount_data")
})

test_that("simulations have the population mean, variance and implied correlation", {
  fit <- nbmixed(y ~ x + (1 | site / id), data)
  counts <- t(as.matrix(simulate(fit, 1e4, seed = 1)))
  expect_equal(colMeans(counts), fitted(fit), tolerance = 0.02)
  expect_equal(apply(counts, 2, sd), residuals(fit, "response") / residuals(fit), tolerance = 0.06)
  expect_near(count_correlation(fit, id = 0), cor(counts[, data$site == 0]), 0.08)
})

test_that("quantile residuals are standard normal", {
  large <- mixed_panel(600, 3, mean = 30)
  set.seed(1)
  residual <- residuals(nbmixed(y ~ x + (1 + x | id), large), "quantile")
  expect_gt(ks.test(residual[!duplicated(large$site)], "pnorm")$p.value, 0.01)
})

test_that("forecasts agree with integrate()", {
  own <- data[data$id == 2, ]
  fit <- nbmixed(y ~ x + (1 | id), data)
  new <- data.frame(id = c(2, 99), x = 0.7)
  theta <- parameter_value(fit, "theta")
  eta <- coef(fit)[[1]] + coef(fit)[[2]] * c(own$x, 0.7)
  joint <- function(y) reference_integral(y, eta[seq_along(y)], theta, VarCorr(fit)$id[1])
  forecast <- forecast_counts(fit, new, counts = 0:3)
  expect_near(
    forecast$probability[1, ], sapply(0:3, function(y) joint(c(own$y, y))) / joint(own$y), 1e-8
  )
  expect_equal(forecast$mean[2], predict(fit, new, "response")[[2]])
  expect_equal(forecast_counts(fit, new, own)$sd, forecast$sd)

  fit <- nbmixed(y ~ x + (1 + x | id), data)
  eta <- coef(fit)[[1]] + coef(fit)[[2]] * own$x
  integral <- function(...) {
    reference_double_integral(
      own$y, eta, own$x, parameter_value(fit, "theta"), VarCorr(fit)$id, ...
    )
  }
  expected <- exp(sum(coef(fit) * c(1, 0.7))) * integral(function(u0, u1) exp(u0 + 0.7 * u1)) /
    integral()
  expect_equal(forecast_counts(fit, new)$mean[1], expected, tolerance = 1e-5)
})

test_that("variance components are tested against the boundary mixture", {
  skip_if_not_installed("MASS")
  intercept <- nbmixed(y ~ x + (1 | id), data)
  slope <- nbmixed(y ~ x + (1 + x | id), data)
  tests <- variance_test(slope)
  compared <- anova(intercept, slope)
  expect_identical(tests$Df, c(2, 2, 1))
  expect_near(tests["var(x | id)", "Chisq"], compared$Chisq[2], 4e-3)
  expect_equal(
    log(compared[2, "Pr(>Chisq)"]), log(mean(pchisq(compared$Chisq[2], 1:2, lower.tail = FALSE)))
  )
  expect_near(
    tests["theta", "Chisq"], anova(update(slope, family = "poisson"), slope)$Chisq[2], 4e-3
  )
  expect_near(
    variance_test(intercept)$Chisq[1], 2 * (logLik(intercept) - logLik(MASS::glm.nb(y ~ x, data))),
    1e-5
  )
  shared <- mixpois(y ~ x, data, id)
  expect_equal(variance_test(shared)$Chisq, anova(update(shared, xi = 0), shared)$Chisq[2])
})

test_that("anova() refits a Laplace fit by quadrature, and says so", {
  intercept <- nbmixed(y ~ x + (1 | id), data)
  laplace <- update(intercept, method = "laplace")
  slope <- nbmixed(y ~ x + (1 + x | id), data)
  expect_message(
    compared <- anova(laplace, slope), "Refitted .*quadrature", class = "longcount_comparison"
  )
  expect_near(compared["laplace", "logLik"], logLik(intercept), 1e-5)
})

test_that("profiles of a variance and of theta reach the chi-squared quantile", {
  fit <- nbmixed(y ~ x + (1 + x | id), data, method = "laplace")
  limits <- confint(fit, c("var(x | id)", "theta"), method = "profile")
  held <- refit(fit, fit_design(fit), hold_parameter(fit, "var(x | id)", limits[1, 1]))
  expect_equal(parameter_value(held, "var(x | id)"), limits[1, 1])
  drops <- fit$objective - c(held$objective, logLik(update(fit, theta = limits[2, 2])))
  expect_near(2 * drops, qchisq(0.95, 1), 1e-4)
  expect_equal(drop1(fit)["x", "AIC"], AIC(update(fit, . ~ . - x)))
})

test_that("modes are found from a start at which one row's mean swamps the rest", {
  set.seed(1553)
  data <- data.frame(id = rep(1:30, each = 6), x = rnorm(180))
  data$y <- rpois(180, exp(1.5 + (0.3 + rnorm(30, 0, 0.2)[data$id]) * data$x))
  data$x[1] <- 300
  expect_warning(
    fit <- nbmixed(y ~ x + (1 + x | id), data, family = "poisson"), "vary so much in row 1"
  )
  expect_lt(fit$grid_gap, 1e-3)
  expect_equal(fitted(fit, level = "subject")[[1]], data$y[[1]], tolerance = 0.05)
})
