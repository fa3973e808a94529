tabulate_records <- function(study, ...) {
  suppressMessages(event_table(
    study$records, study$subjects, "id",
    onset = "onset", end = "end", entry = "entry", exit = "exit", ...
  ))
}

intervals_of <- function(table) as.list(table)[c("id", "start", "stop", "event")]

# The same study, with its times as days or hours from a date.
with_times <- function(study, convert) {
  study$records[c("onset", "end")] <- lapply(study$records[c("onset", "end")], convert)
  study$subjects[c("entry", "exit")] <- lapply(study$subjects[c("entry", "exit")], convert)
  study
}

as_day <- function(x) as.Date("2021-03-01") + x

one_subject <- function(onset, end = onset, entry = 0, exit = 20) {
  list(
    records = data.frame(id = rep("A", length(onset)), onset, end),
    subjects = data.frame(id = "A", entry, exit)
  )
}

paused_rhdnase <- function() {
  tables <- rhdnase_tables()
  event_table(
    tables$records, tables$subjects, "id",
    onset = "ivstart", end = "ivstop", exit = "days", gap = 6, pause = TRUE
  )
}

# These figures are those of the recipe in ?survival::rhDNase, and of coxph() in survival 3.5-3.
test_that("the rhDNase trial has the published rows, subjects, events and time at risk", {
  skip_if_not_installed("survival")
  table <- suppressMessages(paused_rhdnase())
  expect_identical(nrow(table), 956L)
  expect_length(unique(table$id), 645)
  expect_equal(c(rowsum(table$event, table$trt)), c(206, 155))
  expect_equal(c(rowsum(table$stop - table$start, table$trt)), c(49533, 50176))
})

test_that("the rhDNase table gives the published Andersen-Gill estimate", {
  skip_if_not_installed("survival")
  table <- suppressMessages(paused_rhdnase())
  fit <- recurrent(Surv(start, stop, event) ~ trt + fev, table, id)
  expect_near(coef(fit)[["trt"]], -0.2951536, 1e-7)
  expect_near(sqrt(vcov(fit)["trt", "trt"]), 0.1311563, 1e-7)
})

test_that("the intervals and the records' statuses are those of a plain loop", {
  for (seed in 1:12) {
    study <- random_records(seed)
    gap <- seed %% 3
    pause <- seed %% 2 == 0
    table <- tabulate_records(study, gap = gap, pause = pause)
    loop <- loop_event_table(study$records, study$subjects, gap, pause)
    expect_equal(intervals_of(table), as.list(loop$rows))
    expect_identical(as.character(attr(table, "records")$status), loop$status)
  }
})

test_that("the order of the records does not matter", {
  study <- random_records(1)
  shuffled <- study
  shuffled$records <- study$records[sample(nrow(study$records)), ]
  expect_identical(
    intervals_of(tabulate_records(shuffled, gap = 2, pause = TRUE)),
    intervals_of(tabulate_records(study, gap = 2, pause = TRUE))
  )
})

test_that("times in tenths, with their rounding errors, give the same episodes", {
  study <- random_records(2)
  whole <- tabulate_records(study, gap = 1, pause = TRUE)
  tenths <- tabulate_records(with_times(study, function(x) x * 0.1), gap = 0.1, pause = TRUE)
  expect_equal(10 * tenths$stop, whole$stop)
})

test_that("a long record holds an episode open past a short one inside it", {
  table <- tabulate_records(one_subject(c(2, 3, 9), c(10, 4, 9)))
  expect_identical(attr(table, "records")$episode, c(1L, 1L, 1L))
})

test_that("with dates, the day of entry is day 1", {
  table <- tabulate_records(with_times(one_subject(0, exit = 9), as_day))
  expect_equal(
    intervals_of(table), list(id = c("A", "A"), start = 0:1, stop = c(1, 10), event = 1:0)
  )
})

test_that("dates and their text give the table of numbers whose entry is a day earlier", {
  study <- random_records(3)
  earlier <- study
  earlier$subjects$entry <- study$subjects$entry - 1
  expected <- intervals_of(tabulate_records(earlier, gap = 2, pause = TRUE))
  as_text <- function(x) ifelse(is.na(x), "", format(as_day(x)))
  for (convert in list(as_day, as_text, function(x) factor(as_text(x)))) {
    table <- tabulate_records(with_times(study, convert), gap = 2, pause = TRUE)
    expect_equal(intervals_of(table), expected)
  }
})

test_that("date-times, their text and difftimes give the table of numbers, with the gap in days", {
  study <- random_records(4)
  expected <- intervals_of(tabulate_records(study, gap = 2, pause = TRUE))
  as_moment <- function(x) as.POSIXct("2021-03-01 09:30", tz = "UTC") + 86400 * x
  as_text <- function(x) format(as_moment(x), "%Y-%m-%dT%H:%M")
  in_hours <- function(x) as.difftime(24 * x, units = "hours")
  for (convert in list(as_moment, as_text, in_hours)) {
    table <- tabulate_records(with_times(study, convert), gap = 2, pause = TRUE)
    expect_equal(intervals_of(table), expected)
  }
})

test_that("date-times among dates are read as the days on which they were written", {
  study <- one_subject("2021-03-01T23:30-05:00", entry = "2021-03-01", exit = "2021-03-10")
  expect_message(
    table <- event_table(
      study$records, study$subjects, id, onset = onset, entry = entry, exit = exit
    ),
    "only the days of `onset`"
  )
  expect_equal(table$stop, c(1, 10))
})

test_that("the unit divides dates, and leaves the gap in days", {
  study <- with_times(random_records(5), as_day)
  days <- tabulate_records(study, gap = 3, pause = TRUE)
  years <- tabulate_records(
    study, gap = as.difftime(72, units = "hours"), pause = TRUE, unit = "years"
  )
  expect_equal(years$stop * 365.25, days$stop)
})

test_that("plain numbers are not converted, and have a unit only if it is named", {
  study <- one_subject(5)
  expect_identical(tabulate_records(study, unit = "weeks")$stop, c(5, 20))
  expect_output(print(tabulate_records(study, unit = "weeks")), "time in weeks from entry")
  expect_output(print(tabulate_records(study)), "time from entry")
})

test_that("an episode that is under way at entry delays the time at risk only with a pause", {
  study <- one_subject(-2, 4)
  expect_identical(tabulate_records(study, pause = TRUE)$start, 4)
  expect_identical(tabulate_records(study)$start, 0)
})

test_that("subjects are kept when there are no records at all", {
  study <- random_records(6)
  study$records <- study$records[0, ]
  table <- tabulate_records(study)
  expect_equal(table$stop, with(study$subjects, (exit - entry)[exit > entry]))
})

test_that("an exit in a pause gets a row of no length where deaths are recorded", {
  study <- one_subject(15, 25)
  study$subjects$died <- TRUE
  table <- tabulate_records(study, pause = TRUE, death = died)
  expect_equal(
    as.list(table)[c("start", "stop", "death")],
    list(start = c(0, 20), stop = c(15, 20), death = 0:1)
  )
  expect_identical(tabulate_records(study, pause = TRUE)$exit, 20)
})

test_that("deaths are read alike from logicals, flags and dates", {
  study <- with_times(random_records(7), as_day)
  expected <- tabulate_records(study, death = died)$death
  expect_identical(tabulate_records(study, death = ifelse(died, "Y", NA))$death, expected)
  expect_identical(tabulate_records(study, death = replace(exit, !died, NA))$death, expected)
  expect_identical(sum(expected), sum(study$subjects$died))
})

test_that("a death after exit is reported and not counted", {
  study <- with_times(one_subject(5), as_day)
  expect_message(
    table <- event_table(
      study$records, study$subjects, id, onset = onset, entry = entry, exit = exit, death = exit + 3
    ),
    "1 death after exit"
  )
  expect_identical(table$death, c(0L, 0L))
})

test_that("a paused table with deaths suits the joint model", {
  table <- tabulate_records(random_records(8, 150), pause = TRUE, death = died)
  fit <- suppressWarnings(recurrent(
    Surv(start, stop, event) ~ arm, table, id, model = "joint", terminal = death, alpha = 1
  ))
  expect_true(fit$spec$options$deaths_in_gaps)
})

test_that("ids match across types", {
  records <- data.frame(id = factor(c("100000", "7")), onset = 1:2)
  subjects <- data.frame(id = c(7, 1e5), exit = 5)
  table <- event_table(records, subjects, id, onset = onset, exit = exit)
  expect_identical(table$stop[table$event == 1], c(2, 1))
})

test_that("a subject's column with a reserved name is kept under another", {
  study <- one_subject(5)
  study$subjects$event <- "wedding"
  expect_message(
    table <- event_table(study$records, study$subjects, id, onset = onset, exit = exit),
    "`event` is renamed `subject_event`"
  )
  expect_identical(table$subject_event, rep("wedding", 2))
})

test_that("the print and the messages account for every record", {
  study <- one_subject(c(-3, 2, 3, 12, 30), c(-2, 5, NA, 13, 31))
  study$subjects <- rbind(study$subjects, data.frame(id = "B", entry = 4, exit = 4))
  expect_messages_and_print(event_table(
    study$records, study$subjects, id,
    onset = onset, end = end, entry = entry, exit = exit, gap = 1, pause = TRUE, unit = "days"
  ))
})

test_that("some rows of the table carry no account of the records", {
  table <- tabulate_records(random_records(9))
  expect_null(attr(table[table$arm == 1, ], "records"))
  expect_identical(class(table[c("id", "arm")]), "data.frame")
})

test_that("bad input is refused with the subject and the remedy", {
  dated <- function(onset, ...) one_subject(onset, ..., entry = "2021-03-01", exit = "2021-06-01")
  stranger <- one_subject(5)
  stranger$records$id <- "Z"
  twice <- one_subject(5)
  twice$subjects <- twice$subjects[c(1, 1), ]
  study <- one_subject(5)
  expect_error_snapshot(
    tabulate_records(stranger),
    tabulate_records(twice),
    tabulate_records(one_subject(5, 4)),
    tabulate_records(one_subject(5, entry = 21)),
    tabulate_records(one_subject(5, exit = NA)),
    tabulate_records(one_subject(c(5, NA))),
    tabulate_records(dated(c("2021-03-07", ""))),
    tabulate_records(dated(c("2021-03-07", "2021-04"))),
    tabulate_records(dated(c("2021-03-07", "2021"))),
    tabulate_records(dated("UNAPR2021")),
    tabulate_records(dated(c("2021-03-07", "2021-02-30"))),
    tabulate_records(dated("07/03/2021")),
    tabulate_records(dated(7)),
    tabulate_records(dated("2021-03-07"), death = as.Date("2021-04-01")),
    tabulate_records(study, death = NA_real_),
    tabulate_records(study, gap = -1),
    tabulate_records(study, gap = as.difftime(1, units = "days")),
    tabulate_records(study, unit = "fortnights"),
    event_table(study$records, study$subjects, id, onset = onset, exit = exit, pause = TRUE),
    event_table(study$records, study$subjects, id, onset = onsett, exit = exit),
    event_table(study$records, study$subjects, id, onset = onset),
    event_table(dated("2021-03-07")$records, dated("")$subjects, id, onset = onset, exit = exit)
  )
})

test_that("text with no offset is read in the zone of the date-time columns", {
  events_at <- function(onset) {
    study <- one_subject(onset, entry = "2021-01-01T09:00", exit = "2021-07-01T09:00")
    sum(tabulate_records(study)$event)
  }
  for (zone in c("America/New_York", "Asia/Tokyo")) {
    local_time <- function(text) as.POSIXct(text, tz = zone)
    expect_equal(events_at(local_time("2021-01-01 08:30")), 0)
    expect_equal(events_at(local_time("2021-01-01 09:30")), 1)
    expect_equal(events_at(local_time("2021-07-01 08:30")), 1)
    expect_equal(events_at(local_time("2021-07-01 09:30")), 0)
  }
})

test_that("a blank column of deaths has none, and a partial date of death is refused", {
  study <- with_times(one_subject(5), as_day)
  study$subjects$died <- NA
  expect_equal(sum(tabulate_records(study, death = "died")$death), 0)
  study$subjects$died <- "2021-03"
  expect_error(tabulate_records(study, death = "died"), "partial date")
})

test_that("recurrent() says how to give it the table's deaths", {
  table <- events_table(30)
  expect_error(recurrent(Surv(start, stop, event) ~ arm, table, id, death = death), "`terminal`")
})
