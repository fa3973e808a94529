# Dates in a format of strftime(), with English months.
written <- function(dates, format) withr::with_locale(c(LC_TIME = "C"), format(dates, format))

random_days <- function(count) as.Date("1990-01-01") + sample(15000, count)

certain_formats <- c(
  "%Y-%m-%d", "%Y/%m/%d", "%d %b %Y", "%d-%b-%Y", "%d%b%Y", "%e %B %Y", "%B %d, %Y", "%b %e %Y"
)

test_that("dates whose meaning is certain are read, as text or as a factor, in any case", {
  withr::local_seed(1)
  days <- random_days(60)
  for (format in certain_formats) {
    text <- written(days, format)
    expect_identical(parse_dates(text, "`day`"), days)
    expect_identical(parse_dates(factor(toupper(text)), "`day`"), days)
  }
})

test_that("times of day are read, with their offsets", {
  withr::local_seed(1)
  times <- .POSIXct(1.6e9 + sample(1e8, 60), "UTC")
  texts <- list(
    written(times, "%Y-%m-%dT%H:%M:%SZ"), written(times, "%d%b%Y:%H:%M:%S"),
    written(times + 5.5 * 3600, "%Y-%m-%d %H:%M:%S+05:30"),
    written(times - 8 * 3600, "%Y-%m-%d %H:%M:%S -0800")
  )
  for (text in texts) {
    expect_identical(parse_dates(text, "`day`"), times)
  }
})

test_that("visit dates with the month's name give the fit of the dates", {
  data <- transform(seizures, day = as.Date("2021-02-10") + 14 * period)
  data$text <- written(data$day, "%d %b %Y")
  expect_same_fit(
    countgee(count ~ treatment, data, id, text, correlation = "ar1"),
    countgee(count ~ treatment, data, id, day, correlation = "ar1")
  )
})

test_that("dates after many blank rows are read", {
  dates <- parse_dates(c(rep("", 200), "2021-03-07"), "`day`")
  expect_identical(dates, as.Date(c(rep(NA, 200), "2021-03-07")))
})

test_that("a day, time or offset that does not exist is refused by name", {
  impossible <- c(
    "2021-02-29", "31 Apr 2021", "7 Mrz 2021", "2021-03-07 25:00", "2021-03-07 24:01",
    "2021-03-07 10:60", "2021-03-07 10:00:75", "2021-03-07 10:00+25:00", "2021-03-07 10:00+01:75"
  )
  for (value in impossible) {
    said <- reading(parse_dates(c("2021-03-01", "2021-03-02", value), "`day`"))$said
    expect_match(said, quoted(value), fixed = TRUE)
  }
})

test_that("times of which only some have an offset get a warning", {
  expect_warning(
    parse_dates(c("2021-03-01 10:00+01:00", "2021-03-02 10:00"), "`day`"), "taken as UTC",
    class = "longcount_warning"
  )
})

test_that("text with a year such as 0016 gets the warning that such dates get", {
  expect_warning(parse_dates("0016-03-20", "`day`"), "the year 16", class = "longcount_warning")
})

test_that("dates whose order or century is in doubt are left as text", {
  for (text in c("03/04/2021", "03.04.21", "21-03-04", "03-Apr-21")) {
    expect_identical(parse_dates(text, "`day`"), text)
  }
})

test_that("stray text in a date gives the clean times, or this package's error or warning", {
  withr::local_seed(1)
  for (trial in 1:200) {
    days <- random_days(4)
    text <- written(days, sample(certain_formats, 1))
    text[[2]] <- with_stray_text(text[[2]])
    read <- reading(numeric_time(text, "`day`"))
    expect_true(length(read$said) > 0 || identical(c(read$value), as.double(days)))
  }
})
