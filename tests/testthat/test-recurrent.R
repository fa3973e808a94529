test_that("a small case agrees with the working by hand", {
  # Subject a (x = 1) has events at 1 and 3; b (x = 0) enters at 0.5, has one at 2 and is observed
  # to 3. All three risk sets hold both, so l = 2 b - 3 log(1 + exp(b)): exp(b) = 2, and the
  # information is 3 * 2/9. The martingale residuals are 1 - 2/3 and 1 - 4/3 for a, and 1 - 2/3 and
  # -1/3 for b.
  data <- data.frame(
    id = c("b", "a", "c", "b", "a"), start = c(2, 1, 0, 0.5, 0), stop = c(3, 3, 9, 2, 1),
    event = c(0, 1, 0, 1, 1), x = c(0, 1, NA, 0, 1)
  )
  fit <- recurrent(Surv(start, stop, event) ~ x, data, id, na.action = na.exclude)
  expect_equal(coef(fit), c(x = log(2)))
  expect_equal(c(vcov(fit, "model")), 3 / 2)
  expect_equal(unname(residuals(fit)), c(-1, -1, NA, 1, 1) / 3)
  expect_equal(predict(fit, data.frame(x = 0), times = 1:3)$mean, 1:3 / 3)
})

test_that("the Poisson fit to the attacks matches the reference values", {
  term <- "treatmentactive"
  fit <- fit_attacks(model = "poisson")
  expect_reference(
    "attacks", "poisson",
    list(active = coef(fit)[[term]], "model se active" = standard_error(fit, term))
  )
})

test_that("a fit has the classes recurrent and longcount", {
  expect_s3_class(fit_attacks(model = "poisson"), c("recurrent", "longcount"), exact = TRUE)
})

test_that("the Andersen-Gill fits to the attacks match the reference values", {
  all_events <- fit_attacks(ties = "breslow")
  expect_reference("attacks", "all events", list(active = coef(all_events)))
  without_simultaneous <- fit_attacks(ties = "breslow", simultaneous = "drop")
  expect_reference("attacks", "drop", list(active = coef(without_simultaneous)))
})

test_that("the WLW fit to the attacks matches the reference values where it is finite", {
  expect_warning(
    fit <- fit_attacks(model = "wlw", ties = "breslow", by_event = TRUE), "event6.*event11",
    class = "longcount_infinite"
  )
  term <- "treatmentactive:event4"
  expect_reference(
    "attacks", "wlw",
    list(
      "active event 4" = coef(fit)[[term]], "robust se active event 4" = standard_error(fit, term)
    )
  )
})

test_that("the bladder fit matches the reference value", {
  skip_if_not_installed("survival")
  fit <- recurrent(
    Surv(start, stop, event) ~ rx + size + number, survival::bladder2, id, ties = "breslow"
  )
  expect_reference("survival::bladder2", "ag", list(rx = coef(fit)[["rx"]]))
})

expect_like_coxph <- function(fit, peer, new) {
  expect_near(coef(fit), coef(peer), 1e-6)
  expect_near(vcov(fit), peer$var, 1e-6)
  expect_near(vcov(fit, "model"), peer$naive.var, 1e-6)
  expect_near(fit$objective, logLik(peer), 1e-6)
  for (type in c("martingale", "score")) {
    expect_near(residuals(fit, type), residuals(peer, type), 1e-6)
  }
  expect_near(
    apply(residuals(fit, "schoenfeld"), 2, sort), apply(residuals(peer, "schoenfeld"), 2, sort),
    1e-6
  )
  curve <- survival::survfit(peer, new)
  steps <- curve$n.event > 0
  expect_near(predict(fit, new, "response")$mean, curve$cumhaz[steps], 1e-6)
}

tie_methods <- c("efron", "breslow")
random_tables <- lapply(1:6, function(seed) event_panel(seed = seed))

test_that("Andersen-Gill fits equal coxph() on real data", {
  skip_if_not_installed("survival")
  formula <- Surv(tstart, tstop, status) ~ treat + age + strata(sex)
  for (ties in tie_methods) {
    expect_like_coxph(
      recurrent(formula, survival::cgd, id, ties = ties),
      cox_peer(formula, survival::cgd, cluster = id, ties = ties),
      data.frame(treat = "rIFN-g", age = 10, sex = "male")
    )
  }
})

test_that("Andersen-Gill fits equal coxph() on random tables", {
  skip_if_not_installed("survival")
  formula <- Surv(start, stop, event) ~ x + arm + strata(site)
  new <- data.frame(x = 0.5, arm = TRUE, site = 1)
  for (ties in tie_methods) {
    for (data in random_tables) {
      fit <- recurrent(formula, data, id, ties = ties)
      expect_like_coxph(fit, cox_peer(formula, data, cluster = id, ties = ties), new)
      # With no clusters, survfit() gives the mean function's model-based errors.
      curve <- survival::survfit(cox_peer(formula, data, ties = ties), new)
      errors <- predict(fit, new, "response", vcov = "model")$std.error
      expect_near(errors, curve$std.err[curve$n.event > 0], 1e-6)
    }
  }
})

test_that("whole weights equal coxph() on repeated subjects", {
  skip_if_not_installed("survival")
  formula <- Surv(start, stop, event) ~ x + arm + offset(shift)
  for (ties in tie_methods) {
    for (data in random_tables) {
      fit <- recurrent(formula, data, id, ties = ties, weights = w)
      peer <- cox_peer(formula, repeat_rows(data), cluster = id, ties = ties)
      expect_near(coef(fit), coef(peer), 1e-6)
      expect_near(vcov(fit), peer$var, 1e-6)
      expect_near(vcov(fit, "model"), peer$naive.var, 1e-6)
    }
  }
})

test_that("fractional weights equal coxph()'s case weights", {
  skip_if_not_installed("survival")
  formula <- Surv(start, stop, event) ~ x + arm + offset(shift)
  for (ties in tie_methods) {
    for (data in random_tables) {
      fit <- with_fractions(recurrent(formula, data, id, ties = ties, weights = w / 3.1))
      peer <- cox_peer(formula, data, weights = w / 3.1, cluster = id, ties = ties)
      expect_near(coef(fit), coef(peer), 1e-6)
      expect_near(vcov(fit, "model"), peer$naive.var, 1e-6)
      expect_near(residuals(fit, "score"), residuals(peer, "score"), 1e-6)
    }
  }
})

large <- event_panel(200)
in_days <- Surv(start, stop, event) ~ x + strata(site)
in_years <- Surv(start / 365.25, stop * (1 / 365.25), event) ~ x + strata(site)

for (model in c("ag", "wlw", "pwp_gap", "frailty")) {
  one_thread <- recurrent(in_days, large, id, model = model, control = list(threads = 1L))

  test_that(paste0(model, ": the number of threads changes nothing"), {
    two_threads <- recurrent(in_days, large, id, model = model, control = list(threads = 2L))
    expect_identical(influence_on(one_thread), influence_on(two_threads))
  })

  test_that(paste0(model, ": the unit of time changes nothing"), {
    expect_same_fit(recurrent(in_years, large, id, model = model), one_thread)
  })
}

test_that("options that do not belong together are refused", {
  expect_error_snapshot(
    fit_attacks(by_event = TRUE),
    fit_attacks(baseline = "weibull"),
    fit_attacks(model = "ghosh_lin"),
    fit_attacks(model = "wlw", control = list(max_cells = 10)),
    recurrent(event ~ treatment, attacks, id),
    recurrent(Surv(time, event) ~ treatment + cluster(id), attacks, id),
    AIC(fit_attacks()),
    bootstrap_fit(fit_attacks(), type = "parametric"),
    simulate(fit_attacks(model = "wlw"))
  )
})
