# Forecasts of the events in a window of time.
bursts <- burst_table(spread = 0.8)
history <- data.frame(
  id = "a", arm = "active", start = c(0, 0.3, 0.5), stop = c(0.3, 0.4, 0.6), event = c(1, 1, 0)
)
window <- data.frame(id = "a", arm = "active", start = 0.7, stop = 1.5)

expect_consistent <- function(forecast, tolerance = 1e-6) {
  counts <- as.double(colnames(forecast$probability))
  probability <- forecast$probability[1, ]
  expect_near(sum(probability), 1, tolerance)
  expect_near(sum(counts * probability) / forecast$mean, 1, 100 * tolerance)
  expect_near(sum((counts - forecast$mean)^2 * probability) / forecast$sd^2, 1, 1e4 * tolerance)
  expect_near(forecast$p_event, 1 - probability[[1]], tolerance)
  expect_equal(forecast$q97.5, counts[cumsum(probability) >= 0.975][[1]])
}

test_that("the chances of no event and of one are ratios of the plain filter's likelihoods", {
  fit <- fit_bursts(bursts, ~arm, baseline = "constant")
  likelihood <- function(...) {
    rows <- rbind(history[3:5], ...)
    rates <- rep(exp(coef(fit)[[1]]), nrow(rows))
    exp(reference_serial(rows, rates, fit$parameters$estimate[[1]], fit$decay))
  }
  with_event_at <- function(time) likelihood(c(0.7, time, 1), c(time, 1.5, 0))
  one <- integrate(\(times) vapply(times, with_event_at, 0), 0.7, 1.5, rel.tol = 1e-9)$value
  found <- forecast_counts(fit, window, history, counts = 0:1)
  expect_near(c(found$probability), c(likelihood(c(0.7, 1.5, 0)), one) / likelihood(), 1e-9)
})

test_that("every model's probabilities add up to one, and have its mean and variance", {
  bursts$death <- as.double(!duplicated(bursts$id, fromLast = TRUE) & bursts$level > 1)
  settings <- list(
    list(~arm), list(~arm, baseline = "nonparametric"), list(~arm, model = "frailty"),
    list(~arm, model = "poisson", baseline = "weibull"), list(~ arm + (1 | id)),
    list(~arm, model = "joint", terminal = "death", alpha = 1, baseline = "weibull"),
    list(~arm, model = "joint", terminal = "death", alpha = -0.5, breaks = 2.3)
  )
  for (arguments in settings) {
    fit <- do.call(fit_bursts, c(list(bursts), arguments))
    expect_consistent(forecast_counts(fit, window, history, counts = 0:255))
  }
})

test_that("a long window with many events has no negative probability, and loses none", {
  fit <- fit_bursts(bursts, ~arm, xi = 0.3, rho = 0.001)
  expect_consistent(
    forecast_counts(fit, transform(window, stop = 60), history, counts = 0:400), 1e-8
  )
})

test_that("a constant frailty gives the negative binomial, with either baseline", {
  fit <- fit_bursts(bursts, ~arm, baseline = "constant", rho = 1)
  rate <- exp(coef(fit)[[1]])
  size <- 1 / fit$parameters$estimate[[1]]
  mean <- 0.8 * rate * (size + 2) / (size + 0.5 * rate)
  found <- forecast_counts(fit, window, history, counts = 0:9)
  expect_near(c(found$probability), dnbinom(0:9, size + 2, mu = mean), 1e-10)

  steps <- fit_bursts(bursts, ~ arm + strata(region), baseline = "nonparametric", rho = 1)
  shared <- fit_bursts(bursts, ~ arm + strata(region), model = "frailty")
  forecast <- function(fit) {
    forecast_counts(
      fit, cbind(window, region = "south"), cbind(history, region = "north"), counts = 0:3
    )
  }
  expect_equal(forecast(steps), forecast(shared), tolerance = 1e-6)
})

test_that("the joint model's forecast is that of a simulation of its frailty and death", {
  set.seed(1)
  frailty <- rgamma(300, 2, 2)
  data <- simulate_events(
    data.frame(arm = rep("active", 300)), 2 * frailty, 2, death_rate = frailty / 2
  )
  fit <- fit_bursts(data, ~1, model = "joint", terminal = "death", baseline = "constant")
  estimates <- unname(all_estimates(fit))
  u <- rgamma(4e5, 1 / estimates[[3]], 1 / estimates[[3]])
  rate <- u * exp(estimates[[1]])
  death <- rexp(4e5, u^estimates[[4]] * exp(estimates[[2]]))
  counts <- rpois(4e5, rate * pmax(pmin(death, 1.5) - 0.7, 0))
  shares <- function(weights) vapply(0:4, \(count) weighted.mean(counts == count, weights), 0)

  found <- forecast_counts(fit, rbind(window, transform(window, id = "new")), history, counts = 0:4)
  expect_near(found$probability[1, ], shares(dpois(2, 0.5 * rate) * (death > 0.6)), 0.004)
  expect_near(found$probability[2, ], shares(death > 0.7), 0.004)
})

test_that("by default a window starts at the end of the history, in any class of time", {
  fit <- fit_bursts(bursts, ~arm)
  explicit <- forecast_counts(fit, transform(window, start = 0.6), history)
  expect_identical(forecast_counts(fit, window[c("arm", "stop")], history[-1])[-1], explicit[-1])

  dated <- function(data) {
    times <- intersect(c("start", "stop"), names(data))
    replace(data, times, lapply(data[times], \(time) as.Date("2020-01-01") + 100 * time))
  }
  found <- forecast_counts(fit_bursts(dated(bursts), ~arm), dated(window[-3]), dated(history))
  expect_equal(found$start, as.Date("2020-03-01"))
  expect_equal(found$p_event, explicit$p_event, tolerance = 1e-6)

  # With no history given, it is the fitted subject's own.
  own <- bursts[bursts$id == "p002", ]
  later <- data.frame(id = "p002", arm = "active", stop = 3.2)
  expect_equal(forecast_counts(fit, later), forecast_counts(fit, later, own))
})

test_that("draws of the parameters widen a forecast", {
  for (model in c("corgamma", "frailty")) {
    fit <- fit_bursts(bursts[1:60, ], ~arm, baseline = "nonparametric", model = model)
    set.seed(1)
    drawn <- forecast_counts(fit, window, history, draws = 20, counts = 0:100)
    expect_consistent(drawn, 1e-5)
    expect_false(drawn$sd == forecast_counts(fit, window, history)$sd)
  }
})

test_that("a window that cannot be forecast is refused, with its row", {
  fit <- fit_bursts(bursts, ~arm)
  forecast <- function(..., from = fit) forecast_counts(from, transform(window, ...), history)
  dead <- transform(bursts, death = id == "p001" & event == 0)
  aliased <- fit_bursts(transform(bursts, twin = arm), ~ arm + twin)
  expect_refusals(
    "row 1 of `newdata` begins before its subject's history" = forecast(start = 0.5),
    "begins before any follow-up" = forecast(id = "b", start = -1),
    "ends before it starts" = forecast(start = 2),
    "missing or infinite time" = forecast(stop = NA_real_),
    "missing values in row 1" = forecast(arm = NA_character_),
    "no rate before the first entry or after" = forecast(
      stop = 3.5, from = fit_bursts(bursts, ~arm, model = "frailty")
    ),
    "has died" = forecast_counts(
      fit_bursts(dead, ~arm, terminal = "death"), transform(window, id = "p001")
    ),
    "no forecast from row 1" = forecast_counts(aliased, cbind(window, twin = "control")),
    "past the limit" = forecast_counts(fit, window, history, counts = 1e6),
    "no rows" = forecast_counts(fit, window[0, ], history),
    "no `max_events`" = forecast(from = fit_bursts(bursts, ~arm, max_events = 3))
  )
})
