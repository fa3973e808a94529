data <- with_death(60)
data[c("start", "stop")] <- ceiling(20 * data[c("start", "stop")]) / 20
alive <- function(data, ...) {
  suppressMessages(while_alive_rate(
    Surv(start, stop, event) ~ arm, data, "id", terminal = "death", ...
  ))
}

rate_rows <- function(rates) rates[rates$quantity == "rate", ]

# A trial in which no one is censored before time 2, and each patient's totals to that time.
arm <- rep(0:1, 40)
uncensored <- withr::with_seed(
  1, simulate_events(data.frame(arm), 2, 3, xi = 0.5, death_rate = 0.4)
)
events <- c(rowsum(uncensored$event * (uncensored$stop <= 2), uncensored$id))
time_alive <- pmin(c(tapply(uncensored$stop, uncensored$id, max)), 2)

test_that("with no censoring, the rate by exposure is the events over the time alive", {
  rates <- rate_rows(alive(uncensored, horizon = 2))
  expect_near(rates$estimate, rowsum(events, arm) / rowsum(time_alive, arm), 1e-10)
  expect_equal(rates$estimate, rates$events / rates$exposure)
})

test_that("with no censoring, the rate by patient is the mean of the patients' rates", {
  rates <- rate_rows(alive(uncensored, horizon = 2, weighting = "patient", per = 10))
  expect_near(rates$estimate, 10 * tapply(events / time_alive, arm, mean), 1e-10)
})

test_that("the rate is the mean function over survival's restricted mean", {
  skip_if_not_installed("survival")
  last <- data[!duplicated(data$id, fromLast = TRUE), ]
  curves <- survival::survfit(survival::Surv(stop, death) ~ arm, last)
  means <- suppressMessages(
    mean_cumulative(Surv(start, stop, event) ~ arm, data, id, terminal = death, times = 2)
  )
  expected <- means$mean / summary(curves, rmean = 2)$table[, "rmean"]
  expect_near(rate_rows(alive(data, horizon = 2))$estimate, expected, 1e-10)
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
})

test_that("a plot returns the rates, which print by horizon", {
  withr::local_pdf(NULL)
  rates <- alive(
    transform(data, w = 1), horizon = c(1, 2.02), weighting = "patient", sampling_weights = "w"
  )
  expect_output(print(plot(rates)), "For horizon 2.02")
})

test_that("a horizon that is late or missing is refused", {
  expect_error(alive(data, horizon = 5), "past the follow-up of the group \"0\"")
  expect_error(alive(data), "`horizon`")
})

test_that("a column of deaths that marks none gets a message", {
  expect_message(
    while_alive_rate(Surv(time, event) ~ 1, attacks, id, terminal = event > 1, horizon = 2),
    "marks no death"
  )
})

test_that("the rate by patient refuses late entry", {
  late <- data[data$id > 9 | data$start > 0, ]
  expect_error(alive(late, horizon = 2, weighting = "patient"), "enters late")
})
