test_that("the mean and its variance are those of Lawless & Nadeau", {
  skip_if_not_installed("survival")
  data <- event_panel()
  ours <- mean_cumulative(Surv(start, stop, event) ~ 1, data, id, times = c(10, 25, 38, 99))
  peer <- survival::survfit(survival::Surv(start, stop, event) ~ 1, data, id = id, robust = TRUE)
  at <- findInterval(c(10, 25, 38), peer$time)
  expect_near(ours[1:3, c("mean", "std.error")], c(peer$cumhaz[at], peer$std.chaz[at]), 1e-9)
  expect_equal(ours$at_risk[2], sum(data$start < 25 & data$stop >= 25))
  expect_true(is.na(ours$mean[4]))
})

test_that("with death, the mean is the integral of survival times the rate, with its influence", {
  data <- transform(with_death(25), start = ceiling(8 * start), stop = ceiling(8 * stop))
  means <- function(weights) {
    with_fractions(suppressMessages(mean_cumulative(
      Surv(start, stop, event) ~ arm, data, id, terminal = death, weights = weights[id],
      times = c(5, 14)
    )))
  }
  found <- means(rep(1, 25))
  own <- data[data$arm == 0, ]
  hazard <- function(x) {
    sapply(1:14, function(t) sum(x[own$stop == t]) / sum(own$start < t & own$stop >= t))
  }
  expect_equal(found$mean[2], sum(cumprod(c(1, 1 - hazard(own$death)))[1:14] * hazard(own$event)))
  expect_near(
    found$std.error, sqrt(rowSums(weight_influence(function(weights) means(weights)$mean, 25)^2)),
    1e-7
  )
})

test_that("the two-sample test is the weighted difference over its robust standard error", {
  data <- with_death(30)
  times <- sort(data$stop[data$event == 1])
  means <- function(weights) {
    with_fractions(mean_cumulative(
      Surv(start, stop, event) ~ arm, data, id, terminal = death, weights = weights[id],
      times = times
    ))
  }
  found <- means(rep(1, 30))
  at_risk <- matrix(found$at_risk, ncol = 2)
  difference <- function(weights) {
    increments <- diff(rbind(0, matrix(means(weights)$mean, ncol = 2)))
    sum(
      at_risk[, 1] * at_risk[, 2] / rowSums(at_risk) * (increments[, 2] - increments[, 1]),
      na.rm = TRUE
    )
  }
  expected <- difference(rep(1, 30))^2 / sum(weight_influence(difference, 30)^2)
  expect_equal(attr(found, "test")$statistic[[1]], expected, tolerance = 1e-6)
  expect_output(print(found), "chi-squared")
  three <- mean_cumulative(Surv(start, stop, event) ~ id %% 3, data, id)
  expect_equal(attr(three, "test")$parameter[[1]], 2)
})
