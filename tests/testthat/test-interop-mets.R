test_that("mets and longcount each keep their methods for the class `recurrent`", {
  skip_if_not_installed("mets")
  theirs <- structure(
    list(nstrata = 1, times = 1:2, mu = c(0.5, 1), se.mu = c(0.1, 0.1)), class = "recurrent"
  )
  loadNamespace("mets")
  expect_s3_class(summary(fit_attacks()), "summary.longcount")
  expect_identical(
    summary(theirs, times = 2), get("summary.recurrent", asNamespace("mets"))(theirs, times = 2)
  )
})
