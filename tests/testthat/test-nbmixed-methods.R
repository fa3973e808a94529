data <- mixed_panel()

crossed <- nbmixed(y ~ x + (1 + x | id) + (1 | item), data)
new <- data.frame(x = c(0.5, -1), id = c(4, 99), item = 2)
typical <- coef(crossed)[["(Intercept)"]] + coef(crossed)[["x"]] * new$x

test_that("a typical subject's prediction uses the coefficients alone", {
  expect_equal(unname(predict(crossed, new["x"], level = "typical")), typical)
})

test_that("the population's prediction adds half the variance, with the delta method's error", {
  population <- function(p) {
    variance <- p[["var(Intercept | id)"]] + p[["var(x | id)"]] * new$x^2 +
      2 * p[["cov(Intercept, x | id)"]] * new$x + p[["var(Intercept | item)"]]
    p[["(Intercept)"]] + p[["x"]] * new$x + variance / 2
  }
  predicted <- predict(crossed, new["x"], se.fit = TRUE)
  slopes <- differences(population, all_estimates(crossed))
  errors <- sqrt(rowSums(slopes %*% vcov(crossed, full = TRUE) * slopes))
  expect_near(predicted$fit, population(all_estimates(crossed)), 1e-10)
  expect_near(predicted$se.fit, errors, 1e-7)
})

test_that("a subject's prediction adds the random effects of the groups that were seen", {
  effects <- ranef(crossed)
  intercept <- subset(effects, group == "id" & id == 4 & term == "(Intercept)")$estimate
  slope <- subset(effects, group == "id" & id == 4 & term == "x")$estimate
  item <- subset(effects, group == "item" & id == 2)$estimate
  subject <- ifelse(new$id == 4, intercept + slope * new$x, 0)
  expect_near(predict(crossed, new, level = "subject"), typical + item + subject, 1e-8)
})

test_that("a subject's prediction needs the subject's id", {
  expect_abort(predict(crossed, new["x"], level = "subject"), "`id`", class = "longcount_data")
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

intercept <- nbmixed(y ~ x + (1 | id), data)
slope <- nbmixed(y ~ x + (1 + x | id), data)
subject <- data[data$id == 2, ]
future <- data.frame(id = c(2, 99), x = 0.7)
forecast <- forecast_counts(intercept, future, counts = 0:3)

test_that("a forecast's probabilities agree with integrate()", {
  theta <- parameter_value(intercept, "theta")
  variance <- parameter_value(intercept, "var(Intercept | id)")
  eta <- coef(intercept)[["(Intercept)"]] + coef(intercept)[["x"]] * c(subject$x, 0.7)
  joint <- function(y) reference_integral(y, eta[seq_along(y)], theta, variance)
  expected <- sapply(0:3, function(y) joint(c(subject$y, y))) / joint(subject$y)
  expect_near(forecast$probability[future$id == 2, ], expected, 1e-8)
})

test_that("a new subject's forecast is the population's mean", {
  is_new <- future$id == 99
  expect_equal(forecast$mean[is_new], unname(predict(intercept, future, "response")[is_new]))
})

test_that("giving the fitted history does not change a forecast", {
  expect_equal(forecast_counts(intercept, future, subject)$sd, forecast$sd)
})

test_that("a forecast's mean under a random slope agrees with integrate()", {
  eta <- coef(slope)[["(Intercept)"]] + coef(slope)[["x"]] * subject$x
  theta <- parameter_value(slope, "theta")
  integral <- function(...) {
    reference_double_integral(subject$y, eta, subject$x, theta, VarCorr(slope)$id, ...)
  }
  multiplier <- integral(function(u0, u1) exp(u0 + 0.7 * u1)) / integral()
  expected <- exp(sum(coef(slope) * c(1, 0.7))) * multiplier
  expect_equal(forecast_counts(slope, future)$mean[future$id == 2], expected, tolerance = 1e-5)
})

tests <- variance_test(slope)

test_that("a variance is tested together with its covariances", {
  expect_identical(tests[c("var(Intercept | id)", "var(x | id)", "theta"), "Df"], c(2, 2, 1))
})

test_that("a random slope is tested against the boundary mixture", {
  compared <- anova(intercept, slope)["slope", ]
  p_value <- mean(pchisq(compared$Chisq, 1:2, lower.tail = FALSE))
  expect_near(tests["var(x | id)", "Chisq"], compared$Chisq, 4e-3)
  expect_equal(log(compared[["Pr(>Chisq)"]]), log(p_value))
})

test_that("theta is tested against the Poisson family", {
  compared <- anova(update(slope, family = "poisson"), slope)
  expect_near(tests["theta", "Chisq"], compared["slope", "Chisq"], 4e-3)
})

test_that("the only random intercept is tested against glm.nb()", {
  skip_if_not_installed("MASS")
  statistic <- 2 * (logLik(intercept) - logLik(MASS::glm.nb(y ~ x, data)))
  expect_near(variance_test(intercept)["var(Intercept | id)", "Chisq"], statistic, 1e-5)
})

test_that("a shared frailty is tested against xi = 0", {
  shared <- mixpois(y ~ x, data, id)
  compared <- anova(update(shared, xi = 0), shared)
  expect_equal(variance_test(shared)$Chisq, compared["shared", "Chisq"])
})

test_that("anova() refits a Laplace fit by quadrature, and says so", {
  laplace <- update(intercept, method = "laplace")
  expect_message(
    compared <- anova(laplace, slope), "Refitted .*quadrature", class = "longcount_comparison"
  )
  expect_near(compared["laplace", "logLik"], logLik(intercept), 1e-5)
})

laplace_slope <- update(slope, method = "laplace")

test_that("profiles of a variance and of theta reach the chi-squared quantile", {
  fit <- laplace_slope
  limits <- confint(fit, c("var(x | id)", "theta"), method = "profile")
  lower_variance <- limits["var(x | id)", "2.5 %"]
  upper_theta <- limits["theta", "97.5 %"]
  held <- refit(fit, fit_design(fit), hold_parameter(fit, "var(x | id)", lower_variance))
  expect_equal(parameter_value(held, "var(x | id)"), lower_variance)
  drops <- fit$objective - c(held$objective, logLik(update(fit, theta = upper_theta)))
  expect_near(2 * drops, qchisq(0.95, 1), 1e-4)
})

test_that("drop1() keeps the random slope of a term that it drops", {
  expect_equal(drop1(laplace_slope)["x", "AIC"], AIC(update(laplace_slope, . ~ . - x)))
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
