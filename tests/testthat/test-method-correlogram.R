fit <- corgamma(requests ~ factor(interval) + group, analgesia, id, interval)
set.seed(1)
table <- correlogram(fit, replicates = 39)

# Each of the 65 patients has 12 intervals. These are the pairs of intervals at a lag of three.
early <- 1:9
late <- 4:12

# Irregular times, and a fit that was not given them.
jittered_panel <- function() {
  data <- frailty_panel()
  data$time <- data$time + runif(nrow(data), 0, 0.1)
  data
}
data <- jittered_panel()
untimed <- mixpois(y ~ x, data, id, subset = id > 3)

test_that("the empirical correlation is that of the residuals", {
  residual <- matrix(residuals(fit), 12)
  products <- sum(residual[early, ] * residual[late, ])
  scale <- sqrt(sum(residual[early, ]^2) * sum(residual[late, ]^2))
  expect_equal(table$empirical[table$lag == 3], products / scale)
})

test_that("the fitted correlation is that of the model", {
  xi <- parameter_value(fit, "xi")
  rho <- parameter_value(fit, "rho")
  loading <- matrix(1 / sqrt(1 + 1 / (xi * fitted(fit))), 12)
  expect_equal(table$fitted[table$lag == 3], mean(loading[early, ] * loading[late, ]) * rho^3)
})

test_that("the pairs at each lag are counted", {
  expect_equal(table$pairs, 65 * (11:1))
})

test_that("the simulated band holds the fitted correlation", {
  expect_true(all(table$lower < table$fitted & table$fitted < table$upper))
})

test_that("irregular lags are put in twelve bins by default", {
  expect_identical(nrow(correlogram(untimed, time = time, replicates = 0)), 12L)
})

test_that("`breaks` bins the lags of the subjects that were fitted", {
  binned <- correlogram(untimed, time = time, breaks = c(0, 1, 3), replicates = 0)
  used <- data[data$id > 3, ]
  lags <- unlist(tapply(used$time, used$id, dist))
  expect_equal(binned$pairs, c(sum(lags <= 1), sum(lags > 1 & lags <= 3)))
})

test_that("a fit without times asks for them", {
  expect_abort(correlogram(untimed), "`time = week`", class = "longcount_argument")
})

test_that("times are not taken from data that have changed since the fit", {
  data <- jittered_panel()
  fit <- mixpois(y ~ x, data, id, subset = id > 3)
  data$y <- data$y + 1
  expect_abort(correlogram(fit, time = time), "changed", class = "longcount_data")
})
