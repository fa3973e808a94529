test_that("a slope in an arm that is constant within subjects is refused by name", {
  expect_abort(
    nbmixed(count ~ treatment + (treatment | id), seizures),
    "cannot tell apart.*treatmentprogabide \\| id", class = "longcount_data"
  )
  expect_error(corgamma(count ~ 1 + (treatment | id), seizures, time = period), "cannot tell apart")
})

test_that("the remedy, a variance for each arm, is fitted", {
  fit <- nbmixed(count ~ treatment + (0 + treatment || id), seizures)
  expect_equal(attr(logLik(fit), "df"), 5)
})

test_that("two names for one grouping are refused", {
  data <- transform(seizures, patient = -id)
  expect_error(nbmixed(count ~ (1 | id) + (1 | patient), data), "divide the rows alike")
})

test_that("a slope in calendar days is identified", {
  data <- transform(seizures, day = 19000 + 14 * period)
  expect_s3_class(
    suppressWarnings(nbmixed(count ~ (day || id), data, method = "laplace")), "nbmixed"
  )
})

test_that("an intercept for each row is told from theta only by shape, and says so", {
  data <- subset(seizures, period == 4)
  expect_match(capture_warnings(nbmixed(count ~ (1 | id), data))[[1]], "has one row")
  expect_no_warning(nbmixed(count ~ (1 | id), data, family = "poisson"))
})

test_that("a grouping that is a fixed effect too gets a warning that names it", {
  data <- transform(seizures, site = factor(id %% 4))
  expect_warning(nbmixed(count ~ site + (1 | site), data), "each level of `site` its own")
  expect_silent(nbmixed(count ~ poly(age, 4) + (1 | site), data))
})
