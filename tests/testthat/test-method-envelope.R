test_that("the envelope without refits is near that with them, where refits lower it", {
  data <- transform(frailty_panel(60, 4, rho = 1), clinic = factor(id %% 20))
  fit <- suppressWarnings(mixpois(y ~ x + clinic, data, id))
  withr::local_seed(1)
  quick <- correlogram(fit, time = time, data = data)
  refitted <- suppressWarnings(correlogram(fit, time = time, data = data, replicates = 199))
  middle <- function(table) mean(table$lower + table$upper) / 2
  expect_lt(middle(refitted), mean(quick$fitted) - 0.05)
  expect_near(middle(quick), middle(refitted), 0.05)
  expect_near(mean(quick$upper - quick$lower) / mean(refitted$upper - refitted$lower), 1, 0.2)
})

test_that("a large table's envelope is a prediction interval about the fitted correlation", {
  data <- frailty_panel(1000, 5)
  fit <- corgamma(y ~ x, data, id, time)
  withr::local_seed(1)
  expect_lt(simulation_count(data$y), most_simulations)
  table <- correlogram(fit)
  # The middle is a mean of 150 draws, so its error is about a fiftieth of the width.
  middle <- (table$lower + table$upper) / 2
  expect_near((middle - table$fitted) / (table$upper - table$lower), 0, 0.08)
  expect_true(all(table$upper - table$lower > 0.03))
})

test_that("the quick quantiles of counts are those of qnbinom()", {
  withr::local_seed(1)
  p <- c(runif(2000), 0, 1 - 1e-12, 1)
  mu <- exp(runif(length(p), -5, 7))
  size <- sample(c(0.05, 2, 1e4, Inf), length(p), replace = TRUE)
  expect_identical(negbin_quantiles(p, size, mu), qnbinom(p, size, mu = mu))
})
