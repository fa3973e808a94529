said_of <- function(x) reading(check_text_column(x, "`dose`", TRUE))$said

test_that("numbers as text give the times that they spell", {
  withr::local_seed(1)
  numbers <- round(rnorm(50, 0, 1000), 2)
  for (format in c("%.2f", "%+.2f", " %.2f ", "%012.2f", "%.8e", "%.8E")) {
    expect_equal(numeric_time(sprintf(format, numbers), "`week`"), numbers)
  }
})

test_that("a time with a space that R cannot skip is refused, and not made missing", {
  expect_abort(numeric_time(c("1", "\u00a02", "3"), "`week`"), "`week`", class = "longcount_error")
})

test_that("a time that only R would take for a number is refused", {
  for (code in c("0x10", "1d2")) {
    expect_abort(numeric_time(c("1", code, "3"), "`week`"), code, class = "longcount_error")
  }
})

test_that("numbers in other notations are named", {
  for (value in c("1,5E-03", ",5", "\u20132", "\uff11\uff12")) {
    expect_match(said_of(c("1", "2", value)), "holds numbers but is text")
  }
})

test_that("many numbers among several words are not a factor in silence", {
  expect_match(said_of(c(1:8, "<1", "refused")), "\"<1\" and \"refused\"")
})

test_that("a short scale with an open end passes", {
  expect_length(said_of(c("0", "1", "2", "3", "4+")), 0)
})

test_that("a header with bytes that are not text is shown when a column is absent", {
  expect_match(suggest_column("count", c("id", "arm", "Gr\xf6\xdfe")), "Gr<f6><df>e", fixed = TRUE)
})

test_that("stray text in a time gives the clean times, or this package's error or warning", {
  withr::local_seed(1)
  for (trial in 1:200) {
    numbers <- round(runif(4, 0, 2000), 1)
    text <- as.character(numbers)
    text[[2]] <- with_stray_text(text[[2]])
    read <- reading(numeric_time(text, "`week`"))
    expect_true(length(read$said) > 0 || identical(read$value, numbers))
  }
})

test_that("stray text in a covariate of numbers never makes a factor in silence", {
  withr::local_seed(1)
  for (trial in 1:150) {
    text <- as.character(sample(2000, sample(7:20, 1)) / 10)
    changed <- seq_len(sample(3, 1))
    text[changed] <- vapply(text[changed], with_stray_text, "")
    expect_match(said_of(text), "`dose`")
  }
})

test_that("labels that are only shaped like dates pass", {
  expect_length(said_of(paste("Wave", 1:4, 2020)), 0)
  expect_length(said_of(paste0(11:14, "LOT", 21:24)), 0)
})
