# Each subject's frailty over time.
bursts <- burst_table(30)
fit <- fit_bursts(bursts, ~1, baseline = "constant")
rows <- bursts[bursts$id == names(which.max(table(bursts$id))), c("id", "start", "stop", "event")]

# The moments of the frailty at a time are ratios of likelihoods with more events there.
reference_moments <- function(rows, time, rate, xi, decay) {
  cut <- which(rows$start < time & time < rows$stop)
  before <- transform(rows[cut, ], stop = rep(time, length(cut)), event = 0 * cut)
  rows$start[cut] <- time
  logliks <- vapply(0:2, function(extra) {
    added <- data.frame(id = "", start = time, stop = time, event = 1)[rep(1, extra), ]
    all <- rbind(before, rows, added)
    all <- all[order(all$stop, all$start), ]
    reference_serial(all, rep(rate, nrow(all)), xi, decay) - extra * log(rate)
  }, 0)
  exp(logliks)
}

mean_and_sd <- function(moments) {
  c(moments[[2]], sqrt(moments[[3]] * moments[[1]] - moments[[2]]^2)) / moments[[1]]
}

test_that("the frailty is the plain filter's, given all the events or the past", {
  plain <- function(rows, time) {
    mean_and_sd(
      reference_moments(rows, time, exp(coef(fit)), fit$parameters$estimate[[1]], fit$decay)
    )
  }
  for (time in c(rows$stop[[2]], 1.234, 3.5)) {
    ours <- function(given) {
      table <- ranef(fit, times = time, given = given)
      unlist(table[table$id == rows$id[[1]], c("estimate", "std.error")], use.names = FALSE)
    }
    expect_equal(ours("all"), plain(rows, time))
    past <- transform(
      rows[rows$start < time, ], event = event * (stop <= time), stop = pmin(stop, time)
    )
    expect_equal(ours("past"), plain(past, time))
  }
})

test_that("with a random intercept, the frailty and the intercept are averaged over it", {
  fit <- fit_bursts(
    burst_table(30, spread = 1), ~ 1 + (1 | id), baseline = "constant", xi = 2, rho = 0.1
  )
  rows <- subset(burst_table(30, spread = 1), id == "p002", c(id, start, stop, event))
  b <- seq(-6, 4.5, 0.25)
  moments <- vapply(
    b, \(b) reference_moments(rows, 1, exp(coef(fit) + b), 2, -log(0.1)), numeric(3)
  )
  prior <- dnorm(b, sd = sqrt(intercept_variance(fit)))
  found <- subset(ranef(fit, times = 1), id == "p002")
  expect_identical(found$component, c("lasting", "drifting"))
  expect_equal(found$estimate[[1]], weighted.mean(b, prior * moments[1, ]), tolerance = 1e-6)
  expect_equal(
    c(found$estimate[[2]], found$std.error[[2]]), mean_and_sd(moments %*% prior), tolerance = 1e-6
  )

  rate <- predict(fit, data.frame(id = c("p002", "new"), stop = 1), "rate", level = "subject")
  multiplier <- sum(prior * exp(b) * moments[2, ]) / sum(prior * moments[1, ])
  expect_equal(
    unname(rate) / exp(coef(fit)), c(multiplier, exp(intercept_variance(fit) / 2)), tolerance = 1e-6
  )
})

test_that("the table has each subject's entry, events and exit, with limits about the estimate", {
  table <- ranef(fit, level = 0.8)
  expect_identical(table$time[table$id == rows$id[[1]]], c(rows$start[[1]], rows$stop))
  expect_true(all(table$conf.low < table$estimate & table$estimate < table$conf.high))
  expect_abort(
    ranef(fit_bursts(bursts, model = "frailty"), times = 1), "belong to", "longcount_argument"
  )
})

test_that("a constant frailty is the shared model's at every time", {
  serial <- ranef(fit_bursts(bursts, baseline = "nonparametric", rho = 1), times = 0.9)
  shared <- ranef(fit_bursts(bursts, model = "frailty"))
  expect_equal(serial[names(shared)], shared, tolerance = 1e-6)
})

test_that("the plots follow the subject with the most events, and the past jumps at each", {
  withr::local_pdf(NULL)
  curves <- plot(fit, c("frailty", "past_frailty"))
  at_event <- match(rows$stop[[1]], curves$past_frailty$time)
  expect_gt(diff(curves$past_frailty$estimate[at_event - 1:0]), 0.1)
  expect_equal(utils::tail(curves$frailty, 1), utils::tail(curves$past_frailty, 1))
})
