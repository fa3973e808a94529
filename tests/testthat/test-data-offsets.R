trial <- transform(one_count_trial(), days = round(365 * years), months = 12 * years)

test_that("an offset that lacks its logarithm is named", {
  expect_warning(nbmixed(y ~ arm + offset(months), trial), "`offset\\(months\\)` looks like a time")
  expect_warning(mixpois(y ~ arm, trial, id, offset = months), "`months` looks like a time")
  said <- capture_warnings(try(countgee(y ~ arm + offset(days), trial, id), silent = TRUE))
  expect_match(said[[1]], "`offset\\(days\\)`")
})

test_that("an offset that is a logarithm under another name passes", {
  expect_no_warning(nbmixed(y ~ arm + offset(logged), transform(trial, logged = log(days))))
})

test_that("an exposure that is a logarithm is named", {
  expect_warning(nbmixed(y ~ arm, trial, exposure = log(days)), "taken again")
})
