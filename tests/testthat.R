if (requireNamespace("testthat", quietly = TRUE)) {
  library(testthat)
  library(longcount)
  test_check("longcount")
}
