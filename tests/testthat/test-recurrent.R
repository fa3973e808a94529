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

test_that("the attacks and bladder fits match the reference values", {
  term <- "treatmentactive"
  fit <- fit_attacks(model = "poisson")
  expect_s3_class(fit, c("recurrent", "longcount"), exact = TRUE)
  expect_reference(
    "attacks", "poisson",
    list(active = coef(fit)[[term]], "model se active" = standard_error(fit, term))
  )
  expect_reference("attacks", "all events", list(active = coef(fit_attacks(ties = "breslow"))))
  expect_reference(
    "attacks", "drop", list(active = coef(fit_attacks(ties = "breslow", simultaneous = "drop")))
  )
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
  expect_near(fit$objective, peer$loglik[2], 1e-6)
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

test_that("Andersen-Gill fits equal coxph() on real data and on random tables", {
  skip_if_not_installed("survival")
  for (ties in c("efron", "breslow")) {
    formula <- Surv(tstart, tstop, status) ~ treat + age + strata(sex)
    expect_like_coxph(
      recurrent(formula, survival::cgd, id, ties = ties),
      cox_peer(formula, survival::cgd, cluster = id, ties = ties),
      data.frame(treat = "rIFN-g", age = 10, sex = "male")
    )
    for (seed in 1:6) {
      data <- event_panel(seed = seed)
      formula <- Surv(start, stop, event) ~ x + arm + strata(site)
      fit <- recurrent(formula, data, id, ties = ties)
      new <- data.frame(x = 0.5, arm = TRUE, site = 1)
      expect_like_coxph(fit, cox_peer(formula, data, cluster = id, ties = ties), new)
      curve <- survival::survfit(cox_peer(formula, data, ties = ties), new)
      expect_near(
        predict(fit, new, "response", vcov = "model")$std.error, curve$std.err[curve$n.event > 0],
        1e-6
      )

      formula <- Surv(start, stop, event) ~ x + arm + offset(shift)
      weighted <- recurrent(formula, data, id, ties = ties, weights = w)
      peer <- cox_peer(formula, repeat_rows(data), cluster = id, ties = ties)
      expect_near(
        c(coef(weighted), vcov(weighted), vcov(weighted, "model")),
        c(coef(peer), peer$var, peer$naive.var), 1e-6
      )
      weighted <- with_fractions(recurrent(formula, data, id, ties = ties, weights = w / 3.1))
      peer <- cox_peer(formula, data, weights = w / 3.1, cluster = id, ties = ties)
      expect_near(c(coef(weighted), vcov(weighted, "model")), c(coef(peer), peer$naive.var), 1e-6)
      expect_near(residuals(weighted, "score"), residuals(peer, "score"), 1e-6)
    }
  }
})

test_that("threads and the unit of time change nothing", {
  data <- event_panel(200)
  for (model in c("ag", "wlw", "pwp_gap", "frailty")) {
    fits <- lapply(1:2, function(n) {
      recurrent(
        Surv(start, stop, event) ~ x + strata(site), data, id, model = model,
        control = list(threads = n)
      )
    })
    expect_identical(influence_on(fits[[1]]), influence_on(fits[[2]]))
    expect_same_fit(
      recurrent(
        Surv(start / 365.25, stop * (1 / 365.25), event) ~ x + strata(site), data, id, model = model
      ),
      fits[[1]]
    )
  }
})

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
