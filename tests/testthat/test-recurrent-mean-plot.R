# The text that a plot draws.
drawn_text <- function(code) {
  file <- withr::local_tempfile(fileext = ".pdf")
  withr::with_pdf(file, code, compress = FALSE, useKerning = FALSE)
  lines <- grep("Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
  sub(".*\\((.*)\\) Tj", "\\1", lines)
}

one_a_day <- data.frame(id = 1:90, start = 0, stop = 1:90, event = 0:1)

test_that("the numbers at risk stand at the user's tick marks", {
  means <- mean_cumulative(Surv(start, stop, event) ~ 1, one_a_day, id)
  text <- drawn_text(plot(means, xaxp = c(0, 84, 3)))
  at_risk <- setNames(text[match("At risk", text) + 1:4], c(0, 28, 56, 84))
  expect_identical(at_risk[c("28", "56", "84")], c("28" = "63", "56" = "35", "84" = "7"))
})

test_that("dates are drawn as dates", {
  entry <- as.Date("2021-01-01")
  dated <- transform(one_a_day, start = entry + start, stop = entry + stop)
  text <- drawn_text(plot(mean_cumulative(Surv(start, stop, event) ~ 1, dated, id)))
  expect_true(all(c("2021-02-01", "60") %in% text))
})

test_that("a tick mark on the day of entry shows those who enter then", {
  entry <- as.Date("2021-01-01")
  data <- data.frame(id = 1:90, start = entry, stop = entry + 1:90, event = 0:1)
  text <- drawn_text(plot(mean_cumulative(Surv(start, stop, event) ~ 1, data, id)))
  expect_true("2021-01-01" %in% text)
  expect_identical(text[match("At risk", text) + 1:2], c("90", "60"))
})
