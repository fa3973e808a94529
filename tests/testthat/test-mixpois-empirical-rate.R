data <- visit_panel()

test_that("the empirical rate is equation (2.3), worked by hand", {
  small <- data.frame(id = c(2, 1, 1, 2), week = c(5, 2, 4, 1), y = c(2, 4, 0, 3))
  rate <- empirical_rate(y ~ 1, small, id, visit = week)
  expect_equal(rate$end, c(1, 2, 4, 5))
  expect_equal(rate$subjects, c(2, 2, 2, 1))
  expect_equal(rate$empirical, c((2 + 3) / 2, (2 + 0.5) / 2, 0.5 / 2, 0.5))
})

fit <- mixpois(y ~ log(week) + dose, data, id, visit = week)
rate <- empirical_rate(fit, by = arm)

test_that("a fit has the empirical rate of its data", {
  expect_equal(rate$empirical, empirical_rate(y ~ arm, data, id, visit = week)$empirical)
})

test_that("the fitted rate is the mean over the subjects who are present", {
  middle <- (rate$start[70] + rate$end[70]) / 2
  present <- data[data$arm == rate$group[70] & data$start < middle & data$week > middle, ]
  expect_equal(rate$fitted[70], mean(predict(fit, transform(present, week = middle), "rate")))
})

test_that("a long table of rates is printed in part", {
  expect_output(print(rate), "more rows")
})
