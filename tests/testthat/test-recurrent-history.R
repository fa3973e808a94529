events <- events_table(70, hazard = 0)
at_entry <- transform(
  events[1:30, ], id = paste0("d", 1:30), start = 0, stop = 0, event = 0, death = 1
)

test_that("subjects who die at entry count in the mean number of events", {
  expect_message(
    means <- mean_cumulative(
      Surv(start, stop, event) ~ 1, rbind(events, at_entry), id, terminal = death, times = 1.5
    ),
    "the death of subjects d1"
  )
  expect_equal(means$mean, sum(events$event[events$stop <= 1.5]) / 100)
})

test_that("a Weibull hazard refuses a death at time zero by its subject", {
  expect_abort(
    suppressMessages(recurrent(
      Surv(start, stop, event) ~ 1, rbind(events, at_entry[1, ]), id, terminal = death,
      model = "joint", baseline = "weibull"
    )),
    "Subject d1 dies at time zero", class = "longcount_data"
  )
})

test_that("a death that is marked on all its subject's rows counts once", {
  data <- transform(events_table(60), died = ave(death, id, FUN = max))
  fit <- recurrent(Surv(start, stop, event) ~ arm, data, id, terminal = died, model = "ghosh_lin")
  expect_match(printed(fit), paste("ended in", sum(data$death), "deaths"))
})

test_that("a death that is marked on only some rows before the last is refused", {
  data <- data.frame(id = rep(1:2, each = 3), stop = 1:3, event = c(1, 1, 0), died = c(0, 1, 1))
  expect_error(recurrent(Surv(stop, event) ~ 1, data, id, terminal = died), "after death")
})

test_that("a flag for censoring is said to look reversed, by its pattern or its name", {
  data <- transform(events, ended = 1 - event)
  expect_warning(recurrent(Surv(stop, ended) ~ arm, data, id), "write `ended == 0`")
  expect_warning(recurrent(Surv(start, stop, ended) ~ arm, data, id), "looks reversed")
  first <- transform(data[!duplicated(data$id), ], CNSR = ended)
  expect_warning(recurrent(Surv(stop, CNSR) ~ arm, first, id), "looks reversed")
  expect_no_warning(recurrent(Surv(stop, CNSR == 0) ~ arm, first, id))
})

test_that("a table of events alone is told to add the ends of follow-up", {
  data <- subset(events, event == 1)
  expect_message(recurrent(Surv(stop, event) ~ arm, data, id), "Add a row for the end")
  expect_message(recurrent(Surv(start, stop, event) ~ arm, data, id), "Add a row for the end")
})

test_that("a missing covariate that removes a death says so", {
  data <- events_table(60)
  data$x[[match(1, data$death)]] <- NA
  expect_message(
    recurrent(Surv(start, stop, event) ~ x, data, id, terminal = death), "the deaths in"
  )
})

test_that("BIC takes the number of events as its sample size", {
  fit <- recurrent(Surv(start, stop, event) ~ arm, events, id, model = "poisson")
  expect_equal(BIC(fit), 2 * log(sum(events$event)) - 2 * c(logLik(fit)))
})
