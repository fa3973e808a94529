data <- with_death(60)
data[c("start", "stop")] <- ceiling(20 * data[c("start", "stop")]) / 20
alive <- function(data, ...) {
  suppressMessages(while_alive_rate(
    Surv(start, stop, event) ~ arm, data, "id", terminal = "death", ...
  ))
}

test_that("with no censoring the rates are plain ratios and means", {
  withr::local_seed(1)
  whole <- simulate_events(data.frame(arm = rep(0:1, 40)), 2, 3, xi = 0.5, death_rate = 0.4)
  events <- c(rowsum(whole$event * (whole$stop <= 2), whole$id))
  time <- pmin(tapply(whole$stop, whole$id, max), 2)
  arm <- rep(0:1, 40)
  by_exposure <- alive(whole, horizon = 2)
  expect_near(by_exposure$estimate[1:2], rowsum(events, arm) / rowsum(c(time), arm), 1e-10)
  expect_equal(by_exposure$estimate[1:2], (by_exposure$events / by_exposure$exposure)[1:2])
  by_patient <- alive(whole, horizon = 2, weighting = "patient", per = 10)
  expect_near(by_patient$estimate[1:2], 10 * tapply(events / time, arm, mean), 1e-10)
})

test_that("the rate is the mean function over survival's restricted mean", {
  skip_if_not_installed("survival")
  last <- data[!duplicated(data$id, fromLast = TRUE), ]
  curves <- survival::survfit(survival::Surv(stop, death) ~ arm, last)
  means <- suppressMessages(
    mean_cumulative(Surv(start, stop, event) ~ arm, data, id, terminal = death, times = 2)
  )
  expected <- means$mean / summary(curves, rmean = 2)$table[, "rmean"]
  expect_near(alive(data, horizon = 2)$estimate[1:2], expected, 1e-10)
})

test_that("the errors are those of each patient's influence, with tied times", {
  for (weighting in c("exposure", "patient")) {
    rates <- function(w) {
      data$w <- w[data$id]
      alive(data, horizon = c(1, 2.02), weighting = weighting, sampling_weights = "w")
    }
    influence <- weight_influence(function(w) rates(w)$estimate, 60)
    expect_near(rates(rep(1, 60))$std.error / sqrt(rowSums(influence^2)), 1, 1e-5)
  }
  withr::local_pdf(NULL)
  expect_output(print(plot(rates(rep(1, 60)))), "For horizon 2.02")
})

test_that("a late horizon, no deaths and a gap are named", {
  expect_error(alive(data, horizon = 5), "past the follow-up of the group \"0\"")
  expect_error(alive(data), "`horizon`")
  expect_message(
    while_alive_rate(Surv(time, event) ~ 1, attacks, id, terminal = event > 1, horizon = 2),
    "marks no death"
  )
  late <- data[data$id > 9 | data$start > 0, ]
  expect_error(alive(late, horizon = 2, weighting = "patient"), "enters late")
})
