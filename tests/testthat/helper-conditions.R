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

# Each argument is a call, and is named by some text that the package's error for it must hold.
expect_refusals <- function(...) {
  calls <- as.list(substitute(list(...)))[-1]
  env <- parent.frame()
  for (i in seq_along(calls)) {
    error <- tryCatch(suppressWarnings(eval(calls[[i]], env)), error = identity)
    said <- if (inherits(error, "error")) conditionMessage(error) else "no error"
    testthat::expect(
      inherits(error, "longcount_error") && grepl(names(calls)[[i]], said, fixed = TRUE),
      paste(deparse1(calls[[i]]), "gave", said)
    )
  }
}
