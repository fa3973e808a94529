skip_on_cran()
source(system.file("validation", "random-designs.R", package = "longcount"), local = TRUE)
withr::local_options(longcount.check = TRUE)

test_that("hard random designs give no crash, no silent NaN and no likelihood below a nested one", {
  results <- do.call(rbind, lapply(1:72, try_design))
  expect_identical(results$problems, character(72))
  expect_lt(sum(results$refused), 0.05 * sum(results$fits))
})

test_that("the same holds for the later models", {
  results <- do.call(rbind, lapply(5001:5018, try_design))
  expect_identical(results$problems, character(18))
})

test_that("designs with several maxima, overflow or near separation are fitted soundly", {
  skip_if_not_installed("glmmTMB")
  seeds <- c(113, 632, 1153, 1252, 1553, 1895, 2777, 2957, 3029, 3612, 3639)
  expect_identical(do.call(rbind, lapply(seeds, try_design, peers = TRUE))$problems, character(11))
})
