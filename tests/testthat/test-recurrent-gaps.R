paused <- events_table(800, xi = 0.5, alpha = 1, hazard = 0.3, pause = 0.1)
fit_joint <- function(data, ...) {
  recurrent(
    Surv(start, stop, event) ~ 1, data, id, terminal = death, model = "joint",
    baseline = "constant",
    ...
  )
}

paused_fit <- fit_joint(paused, alpha = 1)

test_that("with deaths in gaps, the joint model has the closed form with all the time alive", {
  rows <- with(paused, cbind(event, death, risk = stop - start))
  totals <- as.data.frame(rowsum(rows, paused$id))
  alive <- tapply(paused$stop, paused$id, max)
  # Each parameter is on the log scale.
  loglik <- function(logs) {
    shape <- exp(-logs[["xi"]])
    count <- totals$event + totals$death
    expected <- exp(logs[["rate"]]) * totals$risk + exp(logs[["hazard"]]) * alive
    intensities <- totals$event * logs[["rate"]] + totals$death * logs[["hazard"]]
    sum(intensities + lgamma(shape + count) - lgamma(shape) +
      shape * log(shape) - (shape + count) * log(shape + expected))
  }
  start <- c(rate = 0, hazard = 0, xi = 0)
  best <- optim(start, loglik, control = list(fnscale = -1, reltol = 1e-14, maxit = 5000))
  expect_near(coef(paused_fit), best$par[["rate"]], 1e-4)
  expect_near(coef(paused_fit, part = "terminal"), best$par[["hazard"]], 1e-4)
  expect_near(logLik(paused_fit), best$value, 1e-6)
})

test_that("the joint model's summary says how it treats gaps", {
  expect_match(printed(summary(paused_fit)), "gaps are time at risk of death")
})

test_that("with no death in a gap, an empty row after one changes nothing", {
  data <- subset(paused, stop > start | death == 0)
  expect_same_fit(fit_joint(data), fit_joint(subset(data, stop > start)))
})

test_that("the joint model's gradient holds in gaps that are time at risk of death", {
  fit <- fit_joint(paused[paused$id < "p0060", ])
  problem <- death_problem(fit_design(fit), fit$spec, fit$control)
  expect_true(any(problem$details$at_risk < problem$details$observed))
  expect_gradient(cpp_joint_frailty, problem, c(constant_rates(problem), 0.6, 0.8, 1, 1))
})

test_that("a joint model's expected events are those of a subject who is still alive", {
  data <- events_table(300, xi = 1, alpha = 1, hazard = 0.5)
  fit <- fit_joint(data, alpha = 1)
  xi <- parameter_value(fit, "xi")
  rate <- exp(coef(fit))
  hazard <- exp(coef(fit, part = "terminal"))
  # The frailty's mean among the living is 1 / (1 + xi hazard t).
  cumulative <- function(t) rate / (xi * hazard) * log1p(xi * hazard * t)
  expect_near(fitted(fit), cumulative(data$stop) - cumulative(data$start), 1e-5)
})

test_that("the rate while alive counts pauses as time alive", {
  data <- subset(paused, stop <= 1.5 | start < 1.5)
  events <- sum(data$event[data$stop <= 1.5])
  alive <- sum(pmin(tapply(paused$stop, paused$id, max), 1.5))
  rate <- while_alive_rate(
    Surv(start, stop, event) ~ 1, paused, id, terminal = death, horizon = 1.5
  )
  expect_equal(rate$estimate, events / alive)
})

test_that("the mean function takes those in a gap to be at risk of death, and says what it is", {
  skip_if_not_installed("survival")
  ends <- subset(paused, !duplicated(id, fromLast = TRUE))
  alive <- survival::survfit(survival::Surv(stop, death) ~ 1, ends)
  times <- sort(paused$stop[paused$event == 1 & paused$stop <= 1])
  at_risk <- vapply(times, function(t) sum(paused$start < t & paused$stop >= t), 0)
  means <- mean_cumulative(Surv(start, stop, event) ~ 1, paused, id, terminal = death, times = 1)
  expect_equal(means$mean, sum(summary(alive, times)$surv / at_risk))
  expect_match(printed(means), "adds up the rate while at risk")
})

late_entry <- events_table(200, hazard = 0.1)
delay <- 0.5 * (late_entry$arm == "active")
late_entry[c("start", "stop")] <- late_entry[c("start", "stop")] + delay
late_rates <- function(horizon) {
  while_alive_rate(
    Surv(start, stop, event) ~ arm, late_entry, id, terminal = death, horizon = horizon
  )
}

test_that("a group that enters late has its rate from its own entry, with a note", {
  rates <- late_rates(1.4)
  cut <- transform(
    late_entry, event = event * (stop <= 1.4), time = pmin(stop, 1.4) - pmin(start, 1.4)
  )
  crude <- tapply(cut$event, cut$arm, sum) / tapply(cut$time, cut$arm, sum)
  is_rate <- rates$quantity == "rate"
  expect_equal(rates$estimate[is_rate], c(crude[rates$group[is_rate]]), ignore_attr = TRUE)
  expect_match(printed(rates), "No one in \"active\" is at risk at first")
})

test_that("a horizon before a group enters is refused", {
  expect_error(late_rates(0.4), "by when every group has entered")
})

test_that("the length of some intervals' union is found at any time", {
  expect_equal(observed_time(c(5, 0, 1), c(6, 3, 2), c(-1, 1.5, 4, 5.5, 9)), c(0, 1.5, 3, 3.5, 4))
})

test_that("deaths at entry do not send the joint model's alpha to its limit", {
  withr::local_seed(1)
  data <- simulate_events(data.frame(arm = rep(0:1, 100)), 2, 2, xi = 0.5, death_rate = 0.3)
  died <- transform(data[1:6, ], id = 201:206, start = 0, stop = 0, event = 0, death = 1)
  joint <- function(data) {
    suppressMessages(recurrent(
      Surv(start, stop, event) ~ arm, data, id, terminal = death, model = "joint", breaks = 1
    ))
  }
  fit <- joint(rbind(data, died))
  by_hand <- joint(rbind(data, transform(died, stop = min(data$stop) / 2)))
  expect_equal(variance_parameters(fit), variance_parameters(by_hand), tolerance = 1e-5)
  expect_output(print(summary(fit)), "A death at entry is put halfway")
})
