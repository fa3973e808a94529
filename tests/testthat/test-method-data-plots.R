fit <- mixpois(count ~ treatment, seizures, id, control = list(check = FALSE))

test_that("the profiles are the raw counts, and their thick lines the arms' means", {
  figure <- plot_profiles(fit, list(values = seizures$period, name = "period"))
  expect_equal(figure$data$count, seizures$count[order(seizures$id, seizures$period)])
  means <- Find(function(layer) isTRUE(layer$key), figure$layers)$values
  expect_equal(means$y, c(with(seizures, tapply(count, list(period, treatment), mean))))
})

test_that("profiles need a time, and several counts for a subject", {
  withr::local_pdf(NULL)
  expect_abort(plot(fit, "profiles"), "`time`", "longcount_argument")
  expect_identical(nrow(plot(fit, "profiles", time = period)$profiles), nrow(seizures))
  single <- nbmixed(count ~ treatment, seizures, subset = period == 4)
  expect_abort(plot(single, "profiles"), class = "longcount_unsupported")
})

test_that("the residuals are drawn against the fitted values", {
  withr::local_pdf(NULL)
  drawn <- withr::with_seed(1, plot(fit, "fitted"))$fitted
  expect_equal(drawn$fitted, sort(unname(fitted(fit))))
  expect_setequal(drawn$residual, withr::with_seed(1, unname(residuals(fit, "quantile"))))
})

test_that("pooling the stretches of an empirical rate keeps its integral", {
  set.seed(1)
  visits <- transform(seizures, week = 2 * period + runif(length(period), -0.5, 0.5))
  rate <- empirical_rate(count ~ 1, visits, id, visit = week)
  one_step <- pooled_stretches(rate, bins = 1)
  time_observed <- sum(tapply(visits$week, visits$id, max))
  expect_equal(one_step$empirical, sum(visits$count) / time_observed)
  expect_lte(nrow(pooled_stretches(rate, bins = 15)), 15)
})
