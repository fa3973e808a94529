panel <- event_panel()
panel_means <- mean_cumulative(Surv(start, stop, event) ~ 1, panel, id, times = c(10, 25, 38, 99))

test_that("the mean and its variance are those of Lawless & Nadeau", {
  skip_if_not_installed("survival")
  peer <- survival::survfit(survival::Surv(start, stop, event) ~ 1, panel, id = id, robust = TRUE)
  times <- c(10, 25, 38)
  at <- findInterval(times, peer$time)
  ours <- panel_means[panel_means$time %in% times, ]
  expect_near(ours$mean, peer$cumhaz[at], 1e-9)
  expect_near(ours$std.error, peer$std.chaz[at], 1e-9)
})

test_that("the number at risk counts the rows that cover a time", {
  expected <- sum(panel$start < 25 & panel$stop >= 25)
  expect_equal(panel_means$at_risk[panel_means$time == 25], expected)
})

test_that("the mean after the end of follow-up is NA", {
  expect_true(is.na(panel_means$mean[panel_means$time == 99]))
})

tied <- transform(with_death(25), start = ceiling(8 * start), stop = ceiling(8 * stop))
tied_means <- function(weights = rep(1, 25)) {
  with_fractions(suppressMessages(mean_cumulative(
    Surv(start, stop, event) ~ arm, tied, id, terminal = death, weights = weights[id],
    times = c(5, 14)
  )))
}

test_that("with death, the mean is the integral of survival times the rate", {
  control <- tied[tied$arm == 0, ]
  times <- 1:14
  at_risk <- sapply(times, function(t) sum(control$start < t & control$stop >= t))
  hazard <- function(x) sapply(times, function(t) sum(x[control$stop == t])) / at_risk
  alive_before <- cumprod(c(1, 1 - hazard(control$death)))[times]
  found <- tied_means()
  expect_equal(
    found$mean[found$group == "0" & found$time == 14], sum(alive_before * hazard(control$event))
  )
})

test_that("with death, the errors are those of each subject's influence", {
  influence <- weight_influence(function(weights) tied_means(weights)$mean, 25)
  expect_near(tied_means()$std.error, sqrt(rowSums(influence^2)), 1e-7)
})

trial <- with_death(30)
event_times <- sort(trial$stop[trial$event == 1])
trial_means <- function(weights = rep(1, 30)) {
  with_fractions(mean_cumulative(
    Surv(start, stop, event) ~ arm, trial, id, terminal = death, weights = weights[id],
    times = event_times
  ))
}

test_that("the two-sample test is the weighted difference over its robust standard error", {
  found <- trial_means()
  at_risk <- split(found$at_risk, found$group)
  time_weights <- at_risk[["0"]] * at_risk[["1"]] / (at_risk[["0"]] + at_risk[["1"]])
  difference <- function(weights) {
    means <- trial_means(weights)
    increments <- function(group) diff(c(0, means$mean[means$group == group]))
    sum(time_weights * (increments("1") - increments("0")), na.rm = TRUE)
  }
  expected <- difference(rep(1, 30))^2 / sum(weight_influence(difference, 30)^2)
  expect_equal(attr(found, "test")$statistic[["Chi-squared"]], expected, tolerance = 1e-6)
})

test_that("the test is printed with the means", {
  expect_output(print(trial_means()), "chi-squared")
})

test_that("the test of three groups has two degrees of freedom", {
  three <- mean_cumulative(Surv(start, stop, event) ~ id %% 3, trial, id)
  expect_equal(attr(three, "test")$parameter[["df"]], 2)
})
