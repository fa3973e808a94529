source(system.file("validation", "random-designs.R", package = "longcount"), local = TRUE)

test_that("hard random designs give no crash, no silent NaN and no likelihood below a nested one", {
  results <- do.call(rbind, lapply(1:72, try_design))
  expect_identical(results$problems, character(72))
  expect_lt(sum(results$refused), 0.05 * sum(results$fits))
})
