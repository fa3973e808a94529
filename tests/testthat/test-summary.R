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

test_that("a fit is plain data that survives saveRDS()", {
  fit <- fit_analgesia()
  path <- withr::local_tempfile()
  saveRDS(fit, path)
  expect_identical(summary(readRDS(path))[-1], summary(fit)[-1])
  types <- rapply(unclass(fit)[setdiff(names(fit), "call")], typeof)
  expect_false(any(types %in% c("externalptr", "closure", "environment")))
  fit$format_version <- 99L
  expect_error(summary(fit), "newer version", class = "longcount_unsupported")
})
