# The arguments, tests, checks and summary of recurrent(model = "corgamma").
bursts <- burst_table()
serial <- fit_bursts(bursts)

test_that("what the model cannot take is refused by name", {
  tied <- function(...) {
    suppressMessages(recurrent(Surv(time, event) ~ treatment, attacks, id, model = "corgamma", ...))
  }
  expect_refusals(
    "no \"weibull\" baseline" = fit_bursts(bursts, baseline = "weibull"),
    "no \"nonparametric\" baseline" = fit_bursts(
      bursts, baseline = "nonparametric", model = "poisson"
    ),
    "needs `ties = \"breslow\"`" = fit_bursts(bursts, baseline = "nonparametric", ties = "efron"),
    "is a Poisson process" = fit_bursts(bursts, rho = 0),
    "is a Poisson process" = dependence_test(serial, rho = 0),
    "not both" = dependence_test(serial, rho = 1, xi = 0),
    "belong to `model = \"corgamma\"`" = fit_bursts(bursts, xi = 1, model = "frailty"),
    "takes `(1 | id)`" = fit_bursts(bursts, ~ arm + (1 | id), model = "ag"),
    "only random effect" = fit_bursts(bursts, ~ arm + (dose | id)),
    "must be the subject's" = fit_bursts(bursts, ~ arm + (1 | region)),
    "simultaneous = \"drop\"" = tied(),
    "raise `max_subject_events`" = fit_bursts(bursts, control = list(max_subject_events = 3)),
    "baseline = \"piecewise\"" = fit_bursts(
      bursts, baseline = "nonparametric", control = list(max_cells = 100)
    ),
    "too many" = fit_bursts(bursts, ~ strata(id), control = list(max_coefficients = 100)),
    "use dependence_test()" = anova(fit_bursts(bursts, model = "frailty"), serial)
  )
  expect_s3_class(tied(simultaneous = "drop"), "recurrent")
  expect_s3_class(tied(baseline = "nonparametric"), "recurrent")
})

test_that("each stratum has its own piecewise baseline", {
  fit <- fit_bursts(bursts, ~ strata(region), breaks = 1, xi = 2, rho = 0.1)
  apart <- lapply(split(bursts, bursts$region), fit_bursts, ~1, breaks = 1, xi = 2, rho = 0.1)
  expect_equal(c(logLik(fit)), sum(vapply(apart, logLik, 0)))
  regions <- data.frame(region = names(apart))
  curves <- do.call(rbind, lapply(apart, predict, times = c(0.5, 2)))
  expect_equal(predict(fit, regions, times = c(0.5, 2))$mean, curves$mean, tolerance = 1e-6)
  expect_equal(
    predict(fit, regions, times = c(0.5, 2))$std.error, curves$std.error, tolerance = 1e-4
  )
  intercepts <- vapply(apart, \(fit) coef(fit)[[1]], 0)
  expect_equal(unname(predict(fit, regions)), unname(intercepts), tolerance = 1e-6)
  expect_output(print(summary(fit_bursts(bursts, ~ strata(region)))), "in each of 2 strata")
})

test_that("a stratum has no mean in a piece in which nobody of it was at risk", {
  short <- bursts[bursts$region == "south" | bursts$stop < 1.5, ]
  fit <- fit_bursts(short, ~ arm + strata(region), breaks = 1.5)
  regions <- data.frame(arm = "active", region = c("north", "south"))
  expect_identical(is.na(predict(fit, regions, times = 1:2)$mean), c(FALSE, TRUE, FALSE, FALSE))
  expect_warning(marginal_rates(fit, arm, times = 2), class = "longcount_data")
})

test_that("anova() and dependence_test() agree on rho = 1", {
  shared <- fit_bursts(bursts, rho = 1)
  statistic <- 2 * c(logLik(serial) - logLik(shared))
  expect_equal(dependence_test(serial)$p.value, pchisq(statistic, 1, lower.tail = FALSE) / 2)
  expect_equal(anova(shared, serial)$Chisq[[2]], statistic)
})

test_that("every test of xi = 0 holds rho, and says so", {
  poisson <- fit_bursts(bursts, model = "poisson", baseline = "piecewise")
  follow_up <- sum(bursts$stop - bursts$start) / 60
  held <- fit_bursts(bursts, rho = 0.5^(4 / follow_up))
  statistic <- 2 * c(logLik(held) - logLik(poisson))
  without <- fit_bursts(bursts, xi = 0)
  for (table in list(anova(poisson, serial), anova(without, serial), variance_test(serial))) {
    expect_equal(table$Chisq[[nrow(table)]], statistic)
    expect_equal(table$Df[[nrow(table)]], 1)
    expect_match(attr(table, "heading"), "that test holds it", all = FALSE)
  }
  expect_equal(
    dependence_test(serial, xi = 0)$p.value, pchisq(statistic, 1, lower.tail = FALSE) / 2
  )
  expect_equal(AIC(poisson, serial)$df, c(6, 8))

  set.seed(1)
  simulated <- dependence_test(serial, xi = 0, method = "monte_carlo", replicates = 4)
  expect_equal(unname(simulated$statistic), 2 * c(logLik(serial) - logLik(poisson)))
  expect_equal(simulated$p.value, 0.2)
})

test_that("a profile's limits are where the likelihood ratio reaches its critical value", {
  limits <- confint(serial, c("xi", "rho"), method = "profile")
  held <- c(
    lapply(limits["xi", ], \(xi) fit_bursts(bursts, xi = xi)),
    lapply(limits["rho", ], \(rho) fit_bursts(bursts, rho = rho))
  )
  expect_near(2 * (c(logLik(serial)) - vapply(held, logLik, 0)), qchisq(0.95, 1), 1e-4)
})

test_that("the summary has rho and its half-life in the data's unit", {
  days <- transform(
    bursts, start = as.difftime(365 * start, units = "days"),
    stop = as.difftime(365 * stop, units = "days")
  )
  found <- summary(fit_bursts(days))
  expect_equal(0.5, found$variance_parameters$estimate[[2]]^found$half_life[["estimate"]])
  expect_equal(found$half_life, 365 * summary(serial)$half_life, tolerance = 1e-4)
  expect_output(
    print(found), "correlation at 1 day.*half-life of the frailty's correlation is [0-9.]+ days"
  )
})

test_that("the readmissions need a random intercept, and the remedy gives them one", {
  expect_warning(
    fit <- recurrent(
      Surv(start, stop, event) ~ chemotherapy + strata(sex), readmissions, id, model = "corgamma",
      control = list(check = TRUE)
    ),
    "Subjects differ for longer", class = "longcount_misfit"
  )
  checks <- check_model(fit)
  mended <- eval(str2lang(checks$remedy[!checks$holds][[1]]))
  expect_identical(deparse1(formula(mended)[[3]]), "chemotherapy + strata(sex) + (1 | id)")
  expect_true(all(check_model(mended)$holds))
  expect_equal(c(VarCorr(mended)$id), variance_parameters(mended)$estimate[[1]])
})

test_that("standardised rates are the population's, with the delta method's errors", {
  fit <- fit_bursts(burst_table(spread = 1), ~ arm + (1 | id), baseline = "constant")
  rates <- marginal_rates(fit, arm, times = 2, newdata = data.frame(arm = "active"))
  gradient <- c(1, 0, 0.5, 0, 0)
  rate <- exp(sum(gradient * all_estimates(fit)))
  expect_equal(rates$estimate[[1]], rate)
  error <- rate * sqrt(drop(gradient %*% vcov(fit, full = TRUE) %*% gradient))
  expect_equal(rates$std.error[[1]], error, tolerance = 1e-6)
  expect_equal(unname(predict(fit, data.frame(arm = "active"), type = "rate")), rate)

  steps <- fit_bursts(bursts, ~arm, baseline = "nonparametric")
  for (type in c("model", "robust")) {
    rates <- marginal_rates(
      steps, arm, times = 2, newdata = data.frame(arm = "active"), type = type
    )
    curve <- predict(steps, data.frame(arm = "active"), times = 2, vcov = type)
    expect_equal(2 * c(rates$estimate[[1]], rates$std.error[[1]]), c(curve$mean, curve$std.error))
  }
})

test_that("a pilot gives the power calculation its frailty in continuous time", {
  fit <- fit_bursts(bursts, ~1, baseline = "constant")
  estimates <- all_estimates(fit)
  direct <- power_rate_test(
    rate = sum(bursts$event) / sum(bursts$stop - bursts$start), ratio = 0.7, follow_up = 2,
    power = 0.8,
    xi = estimates[["xi"]], rho = estimates[["rho"]], visits = 400
  )
  expect_near(
    power_rate_test(ratio = 0.7, follow_up = 2, power = 0.8, pilot = fit)$n, direct$n, 1.5
  )
})
