test_that("the correlations are those of the residuals and of the model", {
  fit <- corgamma(requests ~ factor(interval) + group, analgesia, id, interval)
  set.seed(1)
  table <- correlogram(fit, replicates = 39)
  residual <- matrix(residuals(fit), 12)
  early <- residual[1:9, ]
  late <- residual[4:12, ]
  expect_equal(table$empirical[3], sum(early * late) / sqrt(sum(early^2) * sum(late^2)))
  loading <- matrix(1 / sqrt(1 + 1 / (parameter_value(fit, "xi") * fitted(fit))), 12)
  expect_equal(
    table$fitted[3], mean(loading[1:9, ] * loading[4:12, ]) * parameter_value(fit, "rho")^3
  )
  expect_equal(table$pairs, 65 * (11:1))
  expect_true(all(table$lower < table$fitted & table$fitted < table$upper))
})

test_that("a fit without times takes them from its data, and irregular lags are binned", {
  data <- frailty_panel()
  data$time <- data$time + runif(nrow(data), 0, 0.1)
  fit <- mixpois(y ~ x, data, id, subset = id > 3)
  expect_identical(nrow(correlogram(fit, time = time, replicates = 0)), 12L)
  binned <- correlogram(fit, time = time, breaks = c(0, 1, 3), replicates = 0)
  lags <- unlist(tapply(data$time, data$id, dist)[-(1:3)])
  expect_equal(binned$pairs, c(sum(lags <= 1), sum(lags > 1 & lags <= 3)))
  expect_abort(correlogram(fit), "`time = week`", class = "longcount_argument")
  data$y <- data$y + 1
  expect_abort(correlogram(fit, time = time), "changed", class = "longcount_data")
})
