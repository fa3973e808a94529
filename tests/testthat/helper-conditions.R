# An error of some class. Given a `class`, some versions of expect_error() also pass on a warning
# or a message of that class.
expect_abort <- function(object, regexp = NULL, class, ...) {
  error <- testthat::expect_error(object, regexp, ...)
  testthat::expect_s3_class(error, class)
}
