working <- function(seconds) {
  # A function of the package's stands for the user's call.
  call <- function() {
    show_progress()
    Sys.sleep(seconds)
    show_progress()
  }
  environment(call) <- asNamespace("longcount")
  formals(call) <- list(seconds = seconds)
  capture_messages(call())
}

test_that("a long call shows that it is working, and a short one or a log shows nothing", {
  withr::local_options(cli.dynamic = TRUE, cli.progress_show_after = 0.05)
  expect_match(toString(working(0.1)), "longcount is working")
  expect_identical(cli::cli_progress_num(), 0L)
  withr::local_options(cli.progress_show_after = 60)
  expect_length(working(0.1), 0)
  withr::local_options(cli.dynamic = FALSE, cli.progress_show_after = 0.05)
  expect_length(working(0.1), 0)
})
