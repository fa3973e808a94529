days <- as.Date(c("2021-03-16", "2021-05-02", "2021-11-30"))
times <- as.POSIXct(format(days), "UTC") + c(9.5, 13.25, 0.5) * 3600

written <- function(dates, format) withr::with_locale(c(LC_TIME = "C"), format(dates, format))

# Runs the code in a remedy, the setting of the locale first, and returns each conversion's value.
follow <- function(remedy, day) {
  withr::local_locale(c(LC_TIME = Sys.getlocale("LC_TIME")))
  code <- gsub("`", "", regmatches(remedy, gregexpr("`[^`]+`", remedy))[[1]])
  is_setting <- startsWith(code, "Sys.setlocale")
  run <- function(text) eval(str2lang(text), list(day = day))
  lapply(code[is_setting], run)
  lapply(code[!is_setting], run)
}

test_that("the remedy for dates reads them", {
  formats <- c(
    "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d %m %Y", "%m/%d/%y", "%Y-%m-%d", "%Y.%m.%d",
    "%d %b %Y", "%d%b%Y", "%B %d, %Y"
  )
  for (format in formats) {
    text <- c(written(days, format), "")
    expect_identical(follow(date_remedy(text, "`day`"), text), list(c(days, NA)), label = format)
  }
})

test_that("the remedy for date-times keeps the time of day", {
  formats <- c("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%Y-%m-%dT%H:%M:%SZ", "%d%b%Y:%H:%M:%S")
  for (format in formats) {
    text <- written(times, format)
    expect_equal(follow(date_remedy(text, "`day`"), factor(text)), list(times), label = format)
  }
})

test_that("dates that can be read in two orders get a call for each", {
  text <- c("03/04/2021", "05/06/2021")
  day_first <- as.Date(c("2021-04-03", "2021-06-05"))
  month_first <- as.Date(c("2021-03-04", "2021-05-06"))
  expect_identical(follow(date_remedy(text, "`day`"), text), list(day_first, month_first))
})

test_that("the remedy for names of months sets the locale", {
  expect_match(date_remedy(c("16-Mar-21", "02-May-21"), "`day`"), "Sys.setlocale", fixed = TRUE)
})

test_that("the remedy's code quotes a column's name where R needs that", {
  expect_match(date_remedy("16/03/2021", "`visit date`"), "as.Date(`visit date`, ", fixed = TRUE)
  expect_match(date_remedy("16/03/2021", "`trial$day`"), "as.Date(trial$day, ", fixed = TRUE)
})

test_that("no call is offered that would lose some of the dates", {
  unreadable <- list(
    c("16/03/2021", "03/16/2021"), c("16/03/2021", "16.04.2021"), c("16/03/2021", "16/04/21"),
    c("16 M\u00e4rz 2021", "16 Okt 2021"), c("16/03/2021", "31/04/2021")
  )
  for (text in unreadable) {
    expect_match(date_remedy(text, "`day`"), "Write them all as year-month-day")
  }
})

test_that("a covariate of dates as text gets the remedy for its own format", {
  data <- transform(seizures, day = written(days, "%B %d, %Y")[id %% 3 + 1])
  expect_warning(
    mixpois(count ~ day, data, id), "as.Date\\(day, \"%b %d, %Y\"\\)", class = "longcount_warning"
  )
})

test_that("with stray text in a date, a remedy still reads every date or offers no call", {
  withr::local_seed(1)
  for (trial in 1:150) {
    text <- written(days, sample(c("%d/%m/%Y", "%m-%d-%Y", "%d %b %Y"), 1))
    text[[2]] <- with_stray_text(text[[2]])
    remedy <- reading(date_remedy(text_values(text), "`day`"))$value
    offered <- if (startsWith(remedy, "Convert")) follow(remedy, text) else list()
    expect_true(all(vapply(offered, identical, NA, days)))
  }
})

test_that("a time of dates as text gets the remedy for its own format", {
  text <- written(days, "%d.%m.%Y")
  said <- reading(numeric_time(text, "`day`"))$said
  expect_match(said, "as.Date(day, \"%d.%m.%Y\")", fixed = TRUE)
})
