inflated <- nbmixed(y ~ arm, zero_table(), zero = ~z, dispersion = ~arm)

test_that("the location is every part but the dispersion", {
  expect_identical(unique(tidy(inflated, component = "location")$component), c("mean", "zero"))
})

test_that("a bootstrap by name or by function covers every part", {
  skip_without("sandwich")
  errors <- function(vcov) {
    withr::with_seed(1, sqrt(diag(partner_inference(inflated, vcov, list(R = 5))$covariance)))
  }
  expected <- withr::with_seed(1, vcov(bootstrap_fit(inflated, 5, "subject"), full = TRUE))
  expect_equal(errors("vcovBS"), sqrt(diag(expected)))
  expect_equal(errors(sandwich::vcovBS), sqrt(diag(expected)))
})

test_that("a type of covariance that the fit lacks is refused, and not ignored", {
  expect_abort(
    partner_inference(inflated, "HC", list(type = "const")), class = "longcount_argument"
  )
})
