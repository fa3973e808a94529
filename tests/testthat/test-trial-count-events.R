random_table <- function(study, ...) {
  suppressMessages(event_table(
    study$records, study$subjects, "id",
    onset = "onset", end = "end", entry = "entry", exit = "exit", gap = 1, pause = TRUE, ...
  ))
}

test_that("each subject's periods are those of a plain loop", {
  columns <- c("id", "period", "events", "at_risk", "follow_up")
  for (seed in 1:6) {
    study <- random_records(seed)
    breaks <- sort(sample(25, seed))
    loop <- loop_event_table(study$records, study$subjects, gap = 1, pause = TRUE)
    expected <- loop_counts(loop$rows, study$subjects, breaks)
    counts <- count_events(random_table(study), breaks = breaks)
    expect_equal(as.list(counts)[columns], as.list(expected)[columns])
  }
})

test_that("events, time at risk, follow-up and deaths are conserved by any breaks", {
  table <- random_table(random_records(1), death = died)
  totals <- function(counts) rowsum(counts[c("events", "at_risk", "follow_up", "death")], counts$id)
  whole <- totals(count_events(table))
  set.seed(1)
  for (breaks in list(10, c(0, 5, 5, 1000), c(-3, Inf), 1:40, runif(30, 0, 30))) {
    expect_equal(totals(count_events(table, breaks = breaks)), whole)
  }
})

test_that("every subject has a row, with its columns, even with no time at risk", {
  study <- random_records(2)
  table <- random_table(study)
  counts <- count_events(table)
  subjects <- study$subjects[order(study$subjects$id), ]
  expect_lt(length(unique(table$id)), nrow(subjects))
  expect_identical(counts$arm, subjects$arm)
  expect_equal(counts$follow_up, subjects$exit - subjects$entry)
})

test_that("a recoded column is not filled with its old values", {
  table <- random_table(random_records(2))
  table$entry <- table$entry + 100
  counts <- count_events(table)
  expect_identical(is.na(counts$entry), counts$at_risk == 0)
})

test_that("some rows of an event table keep their subjects' follow-up", {
  table <- random_table(random_records(3))
  whole <- count_events(table)
  part <- count_events(subset(table, arm == 1))
  expect_identical(part$follow_up, whole$follow_up[match(part$id, whole$id)])
})

test_that("rescaled times that leave the exits behind are refused", {
  table <- random_table(random_records(3))
  table[c("start", "stop")] <- table[c("start", "stop")] / 7
  expect_abort(count_events(table), class = "longcount_data")
})

test_that("an event at a break belongs to the period that ends there, despite rounding", {
  table <- data.frame(id = 1, start = c(0, 0.1 + 0.2), stop = c(0.1 + 0.2, 1), event = 1:0)
  expect_identical(count_events(table, breaks = 0.3)$events, 1:0)
})

test_that("any start-stop table serves, with its columns named and its rows in any order", {
  table <- data.frame(
    who = c("b", "a", "a"), from = c(2, 6, 0), to = c(9, 10, 4), seen = c(TRUE, FALSE, TRUE)
  )
  counts <- count_events(table, id = who, start = from, stop = to, event = seen)
  expected <- list(who = c("a", "b"), events = c(1, 1), at_risk = c(8, 7), follow_up = c(10, 7))
  expect_equal(c(counts), expected)
})

test_that("a table of dates takes dates as breaks, and gives them back", {
  day <- function(x) as.Date("2021-01-01") + x
  table <- data.frame(id = 1, start = day(c(0, 10)), stop = day(c(10, 45)), event = 1:0)
  counts <- count_events(table, breaks = "2021-02-01")
  expect_identical(counts$stop, day(c(31, 45)))
  expect_identical(counts$at_risk, c(31, 14))
})

test_that("a covariate that changes is kept only where each period has one value", {
  table <- data.frame(id = 1, start = c(0, 5), stop = c(5, 9), event = 0, dose = 1:2)
  expect_message(totals <- count_events(table), "`dose`")
  expect_null(totals$dose)
  expect_identical(count_events(table, breaks = 5)$dose, 1:2)
})

test_that("the counts give the Poisson process's fit", {
  set.seed(1)
  events <- simulate_events(data.frame(arm = gl(2, 30)), rate = 2, follow_up = 1)
  process <- recurrent(Surv(start, stop, event) ~ arm, events, id, model = "poisson")
  counts <- nbmixed(events ~ arm, count_events(events), family = "poisson", exposure = at_risk)
  expect_near(coef(counts), coef(process), 1e-7)
})

test_that("the periods suit each model of repeated counts", {
  counts <- count_events(random_table(random_records(4, 150)), breaks = c(10, 20))
  quietly <- function(fit) suppressMessages(suppressWarnings(fit))
  fits <- quietly(list(
    mixpois(events ~ arm, counts, id, exposure = at_risk),
    corgamma(events ~ arm, counts, id, period, exposure = at_risk),
    nbmixed(events ~ arm + (1 | id), counts, exposure = at_risk),
    countgee(events ~ arm, counts, id, period, exposure = at_risk)
  ))
  for (fit in fits) {
    expect_equal(nobs(fit), sum(counts$at_risk > 0))
  }
})

test_that("bad input is refused with the subject and the remedy", {
  table <- data.frame(id = "A", start = c(0, 5), stop = c(5, 9), event = 1:0)
  expect_error_snapshot(
    count_events(transform(table, start = c(0, 4))),
    count_events(transform(table, stop = c(5, NA))),
    count_events(transform(table, event = 2:1)),
    count_events(table[-1]),
    count_events(table[0, ]),
    count_events(table, breaks = NA),
    count_events(table, 5)
  )
})

test_that("breaks may be lengths of time in any unit, and those past follow-up get a warning", {
  subjects <- data.frame(id = 1, entry = as.Date("2021-01-01"), exit = as.Date("2021-12-31"))
  records <- data.frame(id = 1, onset = as.Date("2021-09-01"))
  table <- event_table(
    records, subjects, id,
    onset = onset, entry = entry, exit = exit, unit = "years"
  )
  halves <- count_events(table, breaks = as.difftime(26, units = "weeks"))
  expect_equal(halves$at_risk, c(182, 183) / 365.25)
  expect_warning(count_events(table, breaks = c(91, 182)), "unit of the table's times")
})

test_that("an id that is blank, or named as a column of the result, is refused", {
  table <- data.frame(period = c("A", " "), start = 0, stop = 2, event = 1)
  expect_error(count_events(table, id = period), "`period` is missing in row 2")
  expect_error(count_events(table[1, ], id = period, breaks = 1), "rename the id column")
})
