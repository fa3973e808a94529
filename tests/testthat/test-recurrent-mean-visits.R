test_that("the mean is the integral of the empirical rate, and its error that of the influences", {
  data <- visit_panel(20)[-c(4, 11, 12), ]
  data$site <- data$id %/% 3
  means <- mean_cumulative(y ~ arm, data, id, visit = week, times = c(1, 5), cluster = site)
  rates <- empirical_rate(y ~ arm, data, id, visit = week)
  integral <- function(group, time) {
    with(rates[rates$group == group, ], sum(empirical * pmax(pmin(end, time) - start, 0)))
  }
  expect_near(means$mean, Map(integral, as.character(means$group), means$time), 1e-10)
  influence <- vapply(unique(data$site), function(own) {
    moved <- mean_cumulative(
      y ~ arm, data, id, visit = week, times = c(1, 5), sampling_weights = 1 + 1e-6 * (site == own)
    )
    (moved$mean - means$mean) / 1e-6
  }, means$mean)
  expect_near(sqrt(rowSums(influence^2)) / means$std.error, 1, 1e-4)
})

test_that("with the same visits for all, it estimates and tests the means of the totals", {
  data <- transform(seizures, week = 2 * period)
  means <- mean_cumulative(count ~ treatment, data, id, visit = week, times = c(8, 9))
  totals <- with(data, split(tapply(count, id, sum), tapply(treatment, id, unique)))
  variances <- vapply(totals, \(x) mean((x - mean(x))^2) / length(x), 0)
  expect_near(means$mean[means$time == 8], lapply(totals, mean), 1e-10)
  expect_near(means$std.error[means$time == 8], sqrt(variances), 1e-10)
  expect_true(all(is.na(means$mean[means$time == 9])))
  difference <- diff(vapply(totals, mean, 0))
  expect_near(attr(means, "test")$statistic, difference^2 / sum(variances), 1e-8)
})

test_that("the curve is drawn straight between visits, from dates too", {
  data <- transform(seizures, day = .Date(2e4 + id + 14 * period), entry = .Date(2e4 + id))
  means <- mean_cumulative(count ~ 1, data, id, visit = day, since = entry)
  expect_identical(means$time, 14 * 0:4)
  expect_identical(mean_figure(means, TRUE)$layers[[2]]$values$y, means$mean)
  expect_refusals(
    "`terminal`" = mean_cumulative(count ~ 1, data, id, visit = period, terminal = count > 50),
    "`visit`" = mean_cumulative(count ~ 1, data, id, since = entry)
  )
})
