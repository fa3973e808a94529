# An error of some class. Given a `class`, some versions of expect_error() also pass on a warning
# or a message of that class.
expect_abort <- function(object, regexp = NULL, class, ...) {
  error <- testthat::expect_error(object, regexp, ...)
  testthat::expect_s3_class(error, class)
}

# Records what `code` prints, after its messages. expect_snapshot() shows a message's class in some
# versions of testthat, and not in others.
expect_messages_and_print <- function(code) {
  messages <- testthat::capture_messages(result <- code)
  testthat::expect_snapshot_output({
    cat(messages, sep = "")
    print(result)
  })
}
