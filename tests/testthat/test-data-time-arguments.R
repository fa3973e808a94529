daily <- transform(events_table(60, hazard = 0), start = 100 * start, stop = 100 * stop)
events_by <- function(day) sum(daily$event[daily$stop <= day]) / 60

test_that("`times` in weeks are converted to the data's days", {
  data <- transform(daily, followed = as.difftime(stop, units = "days"))
  times <- as.difftime(14, units = "weeks")
  expect_equal(
    mean_cumulative(Surv(followed, event) ~ 1, data, id, times = times)$mean, events_by(98)
  )
})

test_that("date-times less an origin are in days, however short the first interval", {
  data <- transform(daily, entered = as.POSIXct("2021-03-01", tz = "UTC") + 86400 * area)
  data$stop[[1]] <- 0.01
  data$seen <- data$entered + 86400 * data$stop
  means <- mean_cumulative(Surv(seen, event, origin = entered) ~ 1, data, id, times = 98)
  expect_equal(means$mean, sum(data$event[data$stop <= 98]) / 60)
})

test_that("a date is midnight in the zone of the data's date-times", {
  scale <- as.POSIXct("2021-03-01", tz = "Asia/Tokyo")
  expect_equal(as_time(as.Date("2021-03-01"), "`times`", scale[0]), as.double(scale) / 86400)
})

dates <- transform(daily, start = .Date(19000 + start), stop = .Date(19000 + stop))
dated <- function(times) mean_cumulative(Surv(start, stop, event) ~ 1, dates, id, times = times)

test_that("a time whose meaning is not certain is refused by name", {
  plain <- function(times) mean_cumulative(Surv(stop, event) ~ 1, daily, id, times = times)
  expect_error(plain(as.difftime(2, units = "weeks")), "`times` is in weeks")
  expect_error(plain(as.Date("2021-03-01")), "`times` is a date")
  expect_error(dated(98), "dates from 2022-01-08, so `times` must be dates")
  expect_error(dated(as.difftime(2, units = "weeks")), "`times` is a length of time")
})

test_that("a time may be a date written as text", {
  expect_equal(dated("2022-04-16")$mean, events_by(98))
})

test_that("`planned` is converted to the unit of the exposure", {
  data <- transform(one_count_trial(), days = as.difftime(364 * years, units = "days"))
  fit <- nbmixed(y ~ arm, data, exposure = days)
  impute <- function(planned) {
    withr::with_seed(1, impute_dropouts(fit, arm, "control", planned = planned, imputations = 2))
  }
  expect_equal(coef(impute(as.difftime(52, units = "weeks"))), coef(impute(364)))
})

test_that("results and errors print dates as dates", {
  day <- as.Date("2021-03-01")
  data <- data.frame(id = 1:20, start = day, stop = day + 1:20, event = 0:1, death = 1:20 == 5)
  timed <- Surv(start, stop, event) ~ 1
  expect_output(print(mean_cumulative(timed, data, id, times = day + 9)), "2021-03-10")
  alive <- while_alive_rate(timed, data, id, terminal = death, horizon = day + 9)
  expect_output(print(alive), "horizon 2021-03-10")
  expect_error(recurrent(timed, data[c(1:20, 2), ], id), "from 2021-03-01 to 2021-03-03")
})
