test_that("a fit and its summary print what a reader needs", {
  fit <- corgamma(requests ~ group + interval, analgesia, id = id, time = interval)
  expect_snapshot_output(print(fit))
  expect_snapshot_output(print(summary(fit)))
  fit <- mixpois(count ~ treatment, seizures, id)
  expect_snapshot_output(print(summary(fit, type = "robust", level = 0.9)))
})

test_that("a correlation near one is not printed as one", {
  expect_identical(format_parameter(c(0.9999987, 0.5, 1, 0), 3), c("0.9999987", "0.500", "1", "0"))
})
