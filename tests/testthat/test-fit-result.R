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
