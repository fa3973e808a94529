test_that("a family's variance function gives the fit's Pearson residuals", {
  for (name in c("poisson", "negbin", "negbin1")) {
    fit <- nbmixed(count ~ treatment + log(baseline), seizures, family = name)
    expected <- (seizures$count - fitted(fit)) / sqrt(family(fit)$variance(fitted(fit)))
    expect_equal(residuals(fit, "pearson"), expected, label = name)
  }
})

test_that("a family has no variance function where the mean does not fix the variance", {
  fit <- nbmixed(count ~ treatment, seizures, dispersion = ~treatment)
  expect_identical(family(fit)$family, "nbinom2")
  expect_null(family(fit)$variance)
})
