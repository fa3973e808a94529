skip_without("sandwich")
data <- transform(frailty_panel(60), site = factor(id %% 3), centre = id %/% 2, row = seq_along(y))
data$weeks[1:20] <- NA
# With one row for each subject and no frailty, the fit is this glm().
peer <- glm(y ~ x + site + offset(log(weeks)), poisson, data, control = list(epsilon = 1e-12))
plain <- mixpois(y ~ x + site, data, -row, exposure = weeks, xi = 0)
gee <- countgee(y ~ x + site, data, id)

test_that("sandwich's scores and covariances equal those for a glm()", {
  expect_near(sandwich::estfun(plain), sandwich::estfun(peer), 1e-5)
  expect_near(sandwich::vcovCL(plain, ~centre), sandwich::vcovCL(peer, ~centre), 1e-7)
  for (type in paste0("HC", 0:3)) {
    expect_near(sandwich::vcovHC(plain, type), sandwich::vcovHC(peer, type), 1e-7)
  }
})

test_that("sandwich's bootstrap resamples subjects", {
  withr::local_seed(1)
  expect_near(diag(sandwich::vcovBS(gee, R = 300)) / diag(vcov(gee)), 1.05, 0.3)
})

test_that("sandwich's covariance for time series is refused", {
  expect_abort(sandwich::vcovHAC(plain), class = "longcount_unsupported")
})

test_that("clubSandwich's covariance is refused", {
  skip_if_not_installed("clubSandwich")
  expect_abort(clubSandwich::vcovCR(plain, data$id, "CR0"), class = "longcount_unsupported")
})

counted <- transform(zero_table(), times = site %% 3 + 1)
weighted <- nbmixed(y ~ arm + x, counted, weights = times)

test_that("with frequencies, a row of scores carries its whole weight", {
  expect_near(colSums(sandwich::estfun(weighted)), 0, 1e-5)
  expect_equal(
    sandwich::vcovCL(weighted, counted$site, cadjust = FALSE), vcov(weighted, cluster = ~site)
  )
})

test_that("with frequencies, a row that is a unit of its own counts as that many", {
  robust <- vcov(weighted, "robust")
  expect_equal(sandwich::sandwich(weighted), robust)
  expect_equal(sandwich::vcovCL(weighted, cadjust = FALSE), robust)
})
