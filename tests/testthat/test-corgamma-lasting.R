data <- lasting_panel()
fit <- corgamma(y ~ x + (1 | id), data, time = time)
own <- data[data$id == 2, c("id", "time", "x", "y")]

# The integral of f(b) times the probability of `rows`, at the fit's estimates.
integral <- function(rows, ...) {
  rows <- rows[order(rows$time), ]
  p <- fit$parameters$estimate
  reference_lasting(rows, predict(fit, rows, level = "typical"), p[1], p[2], p[3], ...)
}

test_that("the three levels of prediction are what they say", {
  new <- data.frame(id = c(2, 2, 99), time = c(own$time[2] + 0.1, 30, 1), x = 0.4)
  typical <- predict(fit, new["x"], "response", "typical")
  expect_equal(unname(typical), rep(exp(sum(coef(fit) * c(1, 0.4))), 3))
  population <- function(p) p[1] + 0.4 * p[2] + p[3] / 2
  slopes <- differences(population, all_estimates(fit))
  expect_near(
    predict(fit, new[1, "x", drop = FALSE], se.fit = TRUE),
    c(population(all_estimates(fit)), sqrt(slopes %*% vcov(fit, full = TRUE) %*% slopes)), 1e-7
  )
  # One more event at a tiny mean u has the probability u E(exp(b) Z).
  tiny <- transform(new, x = (log(1e-9) - coef(fit)[[1]]) / coef(fit)[[2]], y = 1)
  multiplier <- c(sapply(1:2, function(i) integral(rbind(own, tiny[i, ]))) / integral(own) / 1e-9)
  expect_equal(
    predict(fit, new, "response", "subject") / typical,
    c(multiplier, exp(VarCorr(fit)$id[1] / 2)), tolerance = 1e-6, ignore_attr = TRUE
  )
  expect_equal(
    predict(fit, data, level = "subject", se.fit = TRUE),
    predict(fit, level = "subject", se.fit = TRUE), tolerance = 1e-6
  )
})

test_that("ranef() has the posterior moments of both parts", {
  effects <- ranef(fit)[ranef(fit)$id == 2, ]
  expect_identical(effects$component, rep(c("lasting", "drifting"), c(1, nrow(own))))
  moment <- function(k) integral(own, f = function(b) b^k) / integral(own)
  expect_near(
    effects[1, c("estimate", "std.error")], c(moment(1), sqrt(moment(2) - moment(1)^2)), 1e-6
  )
  # k more events at a tiny mean u exp(b) have the probability (u exp(b))^k E(Z^k) / k!.
  frailty <- function(k) {
    extra <- data.frame(id = 2, time = own$time[3] + 1e-9, y = k)
    extra$x <- (log(1e-9) - coef(fit)[[1]]) / coef(fit)[[2]]
    integral(rbind(own, extra), f = function(b) exp(-k * b)) * factorial(k) / 1e-9^k / integral(own)
  }
  expect_near(
    effects[4, c("estimate", "std.error")], c(frailty(1), sqrt(frailty(2) - frailty(1)^2)), 1e-5
  )
})

test_that("forecasts are ratios of integrals, for sharp counts and for slopes too", {
  new <- data.frame(id = c(2, 99), time = max(own$time) + 0.5, x = 0.4)
  counts <- c(0, 3, 12)
  forecast <- forecast_counts(fit, new, counts = counts)
  joint <- sapply(counts, function(y) integral(rbind(own, cbind(new[1, ], y = y))))
  expect_near(forecast$probability[1, ], joint / integral(own), 1e-8)
  alone <- sapply(counts, function(y) integral(cbind(new[2, ], y)))
  expect_near(forecast$probability[2, ], alone, 1e-8)
  expect_equal(forecast$mean, unname(predict(fit, new, "response", "subject")), tolerance = 1e-6)
  expect_equal(forecast_counts(fit, new, own)$sd, forecast$sd)

  sloped <- lasting_panel(mean = 400, slope = 0.4, xi = 0.01)
  new$time <- 99
  ours <- corgamma(y ~ x + (1 + x | id), sloped, time = time, rho = 0)
  peer <- nbmixed(y ~ x + (1 + x | id), sloped, nodes = ours$nodes)
  expect_equal(
    forecast_counts(ours, new, counts = 400)[-2], forecast_counts(peer, new, counts = 400),
    tolerance = 1e-5
  )
})

test_that("quantile residuals are those of the forecasts, and independent standard normals", {
  tails <- engine(fit)$counts$tails(fit, fit_design(fit))
  row <- which(data$id == 2)[4]
  forecast <- forecast_counts(fit, own[4, ], own[1:3, ], counts = 0:own$y[4])$probability
  expect_near(exp(c(tails$at[row], tails$above[row])), c(rev(forecast)[1], 1 - sum(forecast)), 1e-8)
  large <- lasting_panel(300)
  set.seed(1)
  residual <- residuals(corgamma(y ~ x + arm + (1 | id), large, time = time), "quantile")
  expect_gt(ks.test(residual, "pnorm")$p.value, 0.01)
  later <- which(duplicated(large$id))
  expect_near(cor(residual[later], residual[later - 1]), 0, 0.06)
})

test_that("simulations have the fitted moments, which the summary divides", {
  counts <- t(as.matrix(simulate(fit, 2e4, seed = 1)))[, data$id == 2]
  mu <- fitted(fit)
  expect_equal(colMeans(counts), mu[data$id == 2], tolerance = 0.02)
  expect_near(count_correlation(fit, id = 2), cor(counts), 0.05)
  variance <- (residuals(fit, "response") / residuals(fit))^2
  expect_equal(apply(counts, 2, var), variance[data$id == 2], tolerance = 0.08)
  shares <- summary(fit)$variation
  expect_equal(sum(shares), 1)
  expect_equal(shares[["Poisson"]], mean(mu / variance))
  expect_equal(shares[["lasting"]], mean(mu^2 * expm1(VarCorr(fit)$id[1]) / variance))
  expect_output(print(summary(fit)), "% is lasting")
})

test_that("the correlogram levels off at the lasting share, within its envelope", {
  balanced <- corgamma(requests ~ (1 | id), analgesia[analgesia$id <= 30, ], time = interval)
  set.seed(1)
  table <- correlogram(balanced, replicates = 19)
  shares <- summary(balanced)$variation
  expect_equal(
    table$fitted,
    shares[["lasting"]] + shares[["drifting"]] * parameter_value(balanced, "rho")^(1:11)
  )
  expect_true(all(table$lower < table$fitted & table$fitted < table$upper))
})

test_that("anova() tests it against each model that it contains, with the right null", {
  mixture <- function(table, df) mean(pchisq(table$Chisq[2], df, lower.tail = FALSE))
  formula <- y ~ x + (1 | id)
  for (case in list(
    list(corgamma(y ~ x, data, id, time), 0:1), list(nbmixed(formula, data), 0:1),
    list(update(fit, rho = 1), 0:1), list(update(fit, rho = 0.2), 1),
    list(mixpois(y ~ x, data, id), 1:2), list(nbmixed(formula, data, family = "poisson"), 1:2),
    list(nbmixed(y ~ (1 | id), data, theta = 2), 2:3)
  )) {
    table <- anova(fit, case[[1]])
    expect_equal(table$Chisq[2], 2 * c(logLik(fit) - logLik(case[[1]])))
    expect_equal(table$Df[2], max(case[[2]]))
    expect_equal(log(table[2, "Pr(>Chisq)"]), log(mixture(table, case[[2]])))
  }
  refused <- function(other, why) {
    expect_abort(anova(fit, other), why, class = "longcount_comparison")
  }
  refused(nbmixed(formula, data, method = "laplace"), "quadrature")
  refused(nbmixed(y ~ (1 | I(id %% 9)), data), "subjects")
  refused(nbmixed(y ~ (0 + x | id), data), "var\\(x")
  tests <- variance_test(fit)
  expect_identical(tests$Df, c(1, 2))
  expect_near(tests$Chisq[1], 2 * (logLik(fit) - logLik(corgamma(y ~ x, data, id, time))), 1e-5)
  expect_equal(dependence_test(fit, 0)$p.value, anova(update(fit, rho = 0), fit)[2, "Pr(>Chisq)"])
})

test_that("a profile limit of each parameter lowers the likelihood by the chi-squared quantile", {
  limits <- confint(fit, c("var(Intercept | id)", "xi"), method = "profile")
  held <- refit(fit, fit_design(fit), hold_parameter(fit, "var(Intercept | id)", limits[1, 1]))
  expect_equal(parameter_value(held, "var(Intercept | id)"), limits[1, 1])
  drops <- fit$objective - c(held$objective, logLik(update(fit, xi = limits[2, 2])))
  expect_near(2 * drops, qchisq(0.95, 1), 2e-3)
})

test_that("the partners see the population mean, and the sandwich", {
  skip_if_not_installed("sandwich")
  skip_if_not_installed("emmeans")
  skip_if_not_installed("marginaleffects")
  withr::local_environment(list2env(list("%||%" = `%||%`)), warn.conflicts = FALSE)
  expect_equal(sandwich::sandwich(fit), vcov(fit, "robust"))
  expect_equal(
    summary(emmeans::emmeans(fit, ~x, at = list(x = 1)))$emmean, sum(coef(fit))
  )
  theirs <- marginaleffects::predictions(fit, newdata = data[1:3, ])
  ours <- predict(fit, data[1:3, ], "rate", se.fit = TRUE)
  expect_near(theirs[c("estimate", "std.error")], ours, 1e-4)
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
  expect_same_fit(corgamma(y ~ x + (1 | site:id), data, time = time), fit)
})
