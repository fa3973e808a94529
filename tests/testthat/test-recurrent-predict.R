set.seed(1)
subjects <- data.frame(x = rep(0:1, 40), site = rep(1:2, each = 40))
events <- simulate_events(subjects, 2, 3, xi = 0.6, death_rate = 0.3)
fit_events <- function(..., formula = Surv(start, stop, event) ~ x, data = events) {
  do.call(recurrent, list(formula, data, id = "id", ...))
}
frailty <- fit_events(model = "frailty")

test_that("a prediction that the model cannot make is refused, with the reason", {
  by_site <- fit_events(formula = Surv(start, stop, event) ~ x + strata(site))
  by_event <- fit_events(model = "wlw", by_event = TRUE, max_events = 2)
  joint <- fit_events(model = "joint", terminal = "death")
  expect_refusals(
    "needs `newdata`" = predict(frailty, times = 1),
    "finite times" = predict(frailty, subjects[1, ], times = Inf),
    "did not see" = predict(by_site, data.frame(x = 0, site = 3), times = 1),
    "belong to `type" = predict(frailty, subjects[1, ], type = "rate", times = 1),
    "has no interval" = predict(frailty, type = "response", se.fit = TRUE),
    "`event_number`" = predict(by_event, subjects[1, ], type = "rate"),
    "Leave out `newdata`" = predict(joint, subjects[1, ], history = events[1, ], times = 3)
  )
})

test_that("an option of another model for events is refused, with the reason", {
  no_terms <- fit_events(formula = Surv(start, stop, event) ~ 1)
  expect_refusals(
    "`censoring` belongs" = fit_events(censoring = ~x),
    "`breaks` belongs" = fit_events(model = "poisson", baseline = "weibull", breaks = 1),
    "`breaks` must be times" = fit_events(model = "poisson", baseline = "piecewise", breaks = 99),
    "needs `ties" = fit_events(model = "ghosh_lin", terminal = "death", ties = "efron"),
    "leave out `max_events`" = fit_events(model = "joint", terminal = "death", max_events = 2),
    "zero events" = fit_events(data = transform(events, event = 0)),
    "infinite" = fit_events(data = transform(events, stop = replace(stop, nrow(events), Inf))),
    "offset is infinite" = fit_events(formula = Surv(start, stop, event) ~ offset(log(x))),
    "no finite coefficient" = proportionality_test(no_terms),
    "Leave out `exposure`" = rate_test(Surv(start, stop, event) ~ x, events, id, exposure = 1:2),
    "two groups" = rate_test(Surv(start, stop, event) ~ I(id %% 3), events, id),
    "two numbers of events" = rate_test(1:3, exposure = 1:2),
    "some events" = rate_test(c(0, 0), exposure = 1:2),
    "100 million" = simulate_events(1000, 1e6, 1)
  )
})

test_that("a subject's interval lies about its frailty's posterior mean", {
  rows <- data.frame(id = 1:3, x = subjects$x[1:3])
  limits <- predict(frailty, rows, type = "rate", level = "subject", interval = "confidence")
  expect_equal(unname(limits[, "fit"]), ranef(frailty)$estimate[1:3] * exp(coef(frailty) * rows$x))
  expect_true(all(limits[, "lwr"] < limits[, "fit"] & limits[, "fit"] < limits[, "upr"]))
})

test_that("a simulated table keeps the subjects' own ids", {
  table <- simulate_events(data.frame(id = c("b", "a")), 2, 3)
  expect_setequal(table$id, c("a", "b"))
})
