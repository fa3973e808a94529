data <- lasting_panel()
fit <- corgamma(y ~ x + (1 | id), data, time = time)
subject <- data[data$id == 2, c("id", "time", "x", "y")]
intercept_variance <- parameter_value(fit, "var(Intercept | id)")

# The integral of f(b) times the probability of `rows`, at the fit's estimates.
integral <- function(rows, ...) {
  rows <- rows[order(rows$time), ]
  eta <- predict(fit, rows, level = "typical")
  reference_lasting(
    rows, eta, intercept_variance, parameter_value(fit, "xi"), parameter_value(fit, "rho"), ...
  )
}

# The value of x at which a typical subject's mean is 1e-9.
x_of_tiny_mean <- (log(1e-9) - coef(fit)[["(Intercept)"]]) / coef(fit)[["x"]]

new_rows <- data.frame(id = c(2, 2, 99), time = c(subject$time[2] + 0.1, 30, 1), x = 0.4)
typical <- predict(fit, new_rows["x"], "response", "typical")

test_that("a typical subject's prediction uses the coefficients alone", {
  expect_equal(unname(typical), rep(exp(sum(coef(fit) * c(1, 0.4))), 3))
})

test_that("the population's prediction adds half the variance, with the delta method's error", {
  population <- function(p) p[["(Intercept)"]] + 0.4 * p[["x"]] + p[["var(Intercept | id)"]] / 2
  slopes <- differences(population, all_estimates(fit))
  error <- sqrt(slopes %*% vcov(fit, full = TRUE) %*% slopes)
  predicted <- predict(fit, data.frame(x = 0.4), se.fit = TRUE)
  expect_near(predicted, c(population(all_estimates(fit)), error), 1e-7)
})

test_that("a subject's prediction is the posterior mean, and a new subject's the prior mean", {
  # One more event at a tiny mean u has the probability u E(exp(b) Z).
  tiny <- transform(new_rows, x = x_of_tiny_mean, y = 1)
  with_event <- sapply(which(tiny$id == 2), function(i) integral(rbind(subject, tiny[i, ])))
  multiplier <- with_event / integral(subject) / 1e-9
  expect_equal(
    predict(fit, new_rows, "response", "subject") / typical,
    c(multiplier, exp(intercept_variance / 2)), tolerance = 1e-6, ignore_attr = TRUE
  )
})

test_that("the fitted rows have the same subject-level predictions as new data", {
  expect_equal(
    predict(fit, data, level = "subject", se.fit = TRUE),
    predict(fit, level = "subject", se.fit = TRUE), tolerance = 1e-6
  )
})

effects <- subset(ranef(fit), id == 2)

test_that("ranef() has a subject's random intercept, and then a frailty for each visit", {
  expect_identical(effects$component, rep(c("lasting", "drifting"), c(1, nrow(subject))))
})

test_that("ranef() has the posterior moments of the random intercept", {
  moment <- function(k) integral(subject, f = function(b) b^k) / integral(subject)
  found <- effects[effects$component == "lasting", c("estimate", "std.error")]
  expect_near(found, c(moment(1), sqrt(moment(2) - moment(1)^2)), 1e-6)
})

test_that("ranef() has the posterior moments of the frailty", {
  visit <- subject$time[3]
  # k more events at a tiny mean u exp(b) have the probability (u exp(b))^k E(Z^k) / k!.
  moment <- function(k) {
    extra <- data.frame(id = 2, time = visit + 1e-9, y = k, x = x_of_tiny_mean)
    with_events <- integral(rbind(subject, extra), f = function(b) exp(-k * b))
    with_events * factorial(k) / 1e-9^k / integral(subject)
  }
  found <- effects[effects$time %in% visit, c("estimate", "std.error")]
  expect_near(found, c(moment(1), sqrt(moment(2) - moment(1)^2)), 1e-5)
})

new <- data.frame(id = c(2, 99), time = max(subject$time) + 0.5, x = 0.4)
counts <- c(0, 3, 12)
forecast <- forecast_counts(fit, new, counts = counts)

test_that("a forecast's probabilities are ratios of integrals", {
  joint <- sapply(counts, function(y) integral(rbind(subject, cbind(new[1, ], y = y))))
  expect_near(forecast$probability[1, ], joint / integral(subject), 1e-8)
  alone <- sapply(counts, function(y) integral(cbind(new[2, ], y)))
  expect_near(forecast$probability[2, ], alone, 1e-8)
})

test_that("a forecast's mean is the subject's prediction", {
  expect_equal(forecast$mean, unname(predict(fit, new, "response", "subject")), tolerance = 1e-6)
})

test_that("giving the fitted history does not change a forecast", {
  expect_equal(forecast_counts(fit, new, subject)$sd, forecast$sd)
})

test_that("with rho = 0, forecasts of large counts under a random slope are nbmixed()'s", {
  sloped <- lasting_panel(mean = 400, slope = 0.4, xi = 0.01)
  new$time <- 99
  ours <- corgamma(y ~ x + (1 + x | id), sloped, time = time, rho = 0)
  peer <- nbmixed(y ~ x + (1 + x | id), sloped, nodes = ours$nodes)
  found <- forecast_counts(ours, new, counts = 400)
  expected <- forecast_counts(peer, new, counts = 400)
  expect_equal(found[names(found) != "time"], expected, tolerance = 1e-5)
})

test_that("quantile residuals use the tail probabilities of the forecasts", {
  tails <- engine(fit)$counts$tails(fit, fit_design(fit))
  row <- which(data$id == 2)[4]
  observed <- subject$y[4]
  up_to <- forecast_counts(fit, subject[4, ], subject[1:3, ], counts = 0:observed)$probability
  expected <- c(up_to[[observed + 1]], 1 - sum(up_to))
  expect_near(exp(c(tails$at[row], tails$above[row])), expected, 1e-8)
})

test_that("quantile residuals are independent standard normals", {
  large <- lasting_panel(300)
  set.seed(1)
  residual <- residuals(corgamma(y ~ x + arm + (1 | id), large, time = time), "quantile")
  expect_gt(ks.test(residual, "pnorm")$p.value, 0.01)
  later <- which(duplicated(large$id))
  expect_near(cor(residual[later], residual[later - 1]), 0, 0.06)
})

mu <- fitted(fit)
variance <- (residuals(fit, "response") / residuals(fit))^2

test_that("simulations have the fitted moments", {
  counts <- t(as.matrix(simulate(fit, 2e4, seed = 1)))[, data$id == 2]
  expect_equal(colMeans(counts), mu[data$id == 2], tolerance = 0.02)
  expect_near(count_correlation(fit, id = 2), cor(counts), 0.05)
  expect_equal(apply(counts, 2, var), variance[data$id == 2], tolerance = 0.08)
})

test_that("the summary divides the variance among its sources", {
  proportions <- summary(fit)$variation
  expect_equal(sum(proportions), 1)
  expect_equal(proportions[["Poisson"]], mean(mu / variance))
  expect_equal(proportions[["lasting"]], mean(mu^2 * expm1(intercept_variance) / variance))
  expect_output(print(summary(fit)), "% is lasting")
})

test_that("the correlogram levels off at the random intercept's part, within its envelope", {
  balanced <- corgamma(requests ~ (1 | id), analgesia[analgesia$id <= 30, ], time = interval)
  set.seed(1)
  table <- correlogram(balanced, replicates = 19)
  proportions <- summary(balanced)$variation
  expect_equal(
    table$fitted,
    proportions[["lasting"]] + proportions[["drifting"]] * parameter_value(balanced, "rho")^(1:11)
  )
  expect_true(all(table$lower < table$fitted & table$fitted < table$upper))
})

formula <- y ~ x + (1 | id)
frailty_only <- corgamma(y ~ x, data, id, time)

test_that("anova() tests it against each model that it contains, with the right null", {
  # The null distribution is an equal mixture of chi-squared distributions on `df`.
  cases <- list(
    list(smaller = frailty_only, df = 0:1),
    list(smaller = nbmixed(formula, data), df = 0:1),
    list(smaller = update(fit, rho = 1), df = 0:1),
    list(smaller = update(fit, rho = 0.2), df = 1),
    list(smaller = mixpois(y ~ x, data, id), df = 1:2),
    list(smaller = nbmixed(formula, data, family = "poisson"), df = 1:2),
    list(smaller = nbmixed(y ~ (1 | id), data, theta = 2), df = 2:3)
  )
  for (case in cases) {
    test <- anova(fit, case$smaller)["fit", ]
    p_value <- mean(pchisq(test$Chisq, case$df, lower.tail = FALSE))
    expect_equal(test$Chisq, 2 * c(logLik(fit) - logLik(case$smaller)))
    expect_equal(test$Df, max(case$df))
    expect_equal(log(test[["Pr(>Chisq)"]]), log(p_value))
  }
})

test_that("anova() refuses a model that it does not contain, and says why", {
  refused <- function(other, why) {
    expect_abort(anova(fit, other), why, class = "longcount_comparison")
  }
  refused(nbmixed(formula, data, method = "laplace"), "quadrature")
  refused(nbmixed(y ~ (1 | I(id %% 9)), data), "subjects")
  refused(nbmixed(y ~ (0 + x | id), data), "var\\(x")
})

test_that("variance_test() tests the random intercept and the frailty", {
  tests <- variance_test(fit)
  expect_identical(tests[c("var(Intercept | id)", "xi"), "Df"], c(1, 2))
  statistic <- 2 * (logLik(fit) - logLik(frailty_only))
  expect_near(tests["var(Intercept | id)", "Chisq"], statistic, 1e-5)
})

test_that("dependence_test() agrees with anova()", {
  compared <- anova(update(fit, rho = 0), fit)
  expect_equal(dependence_test(fit, 0)$p.value, compared["fit", "Pr(>Chisq)"])
})

test_that("a profile limit of each parameter lowers the likelihood by the chi-squared quantile", {
  limits <- confint(fit, c("var(Intercept | id)", "xi"), method = "profile")
  lower_variance <- limits["var(Intercept | id)", "2.5 %"]
  upper_xi <- limits["xi", "97.5 %"]
  held <- refit(fit, fit_design(fit), hold_parameter(fit, "var(Intercept | id)", lower_variance))
  expect_equal(parameter_value(held, "var(Intercept | id)"), lower_variance)
  drops <- fit$objective - c(held$objective, logLik(update(fit, xi = upper_xi)))
  expect_near(2 * drops, qchisq(0.95, 1), 2e-3)
})

test_that("sandwich gives the fit's robust covariance", {
  skip_if_not_installed("sandwich")
  expect_equal(sandwich::sandwich(fit), vcov(fit, "robust"))
})

test_that("emmeans gives a typical subject's linear predictor", {
  skip_if_not_installed("emmeans")
  means <- summary(emmeans::emmeans(fit, ~x, at = list(x = 1)))
  expect_equal(means$emmean, sum(coef(fit)))
})

test_that("what it cannot fit is refused, naming what can", {
  data$site <- data$id %% 5
  expect_error_snapshot(
    corgamma(y ~ (1 | id) + (1 | site), data, id, time),
    corgamma(y ~ (1 | site), data, id, time),
    corgamma(y ~ (1 | id), data, id, time, method = "pairwise"),
    corgamma(y ~ (1 | id), data, id, correlation = "exchangeable"),
    corgamma(y ~ ar1(0 + x | id), data, id, time),
    corgamma(y ~ (1 + x | id), data, id, time, control = list(max_grid = 10)),
    composite_loglik(fit),
    VarCorr(corgamma(y ~ x, data, id, time))
  )
})

test_that("the subjects may be written as an interaction", {
  data$site <- data$id %% 5
  expect_same_fit(corgamma(y ~ x + (1 | site:id), data, time = time), fit)
})
