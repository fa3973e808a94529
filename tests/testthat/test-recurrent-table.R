data <- event_panel(gaps = FALSE)
fit <- function(data, ...) recurrent(Surv(start, stop, event) ~ x, data, id, ...)

expected <- fit(data)

test_that("Surv(time, event) on shuffled rows gives the same fit", {
  expect_warning(
    short <- recurrent(Surv(stop, event == 1) ~ x, data[sample(nrow(data)), ], id),
    "An event follows a row without one"
  )
  expect_same_fit(short, expected)
})

test_that("Surv() may have its package's prefix, and named arguments in any order", {
  named <- recurrent(survival::Surv(time = start, event = event, time2 = stop) ~ x, data, id)
  expect_same_fit(named, expected)
})

test_that("dates give the same fit as numbers", {
  origin <- as.Date("2020-01-01")
  expect_same_fit(fit(transform(data, start = origin + start, stop = origin + stop)), expected)
})

test_that("a column of class Surv gives the same fit", {
  skip_if_not_installed("survival")
  data$response <- survival::Surv(data$start, data$stop, data$event)
  expect_same_fit(recurrent(response ~ x, data, id), expected)
})

test_that("a table with no usable row is refused, in both forms of Surv()", {
  for (formula in c(Surv(start, stop, event) ~ x, Surv(stop, event) ~ x)) {
    expect_abort(recurrent(formula, data[0, ], id), "no rows", class = "longcount_data")
    expect_abort(
      suppressMessages(suppressWarnings(recurrent(formula, transform(data, stop = NA_real_), id))),
      "`stop`.*, which leaves no complete row", class = "longcount_data"
    )
  }
})

test_that("an offset that is out of range is named as the likely cause", {
  set.seed(1)
  data <- simulate_events(data.frame(x = rnorm(20), huge = 1e13), 2, 2, death_rate = 0.3)
  formula <- Surv(start, stop, event) ~ x + offset(huge)
  for (model in c("ag", "ghosh_lin")) {
    expect_warning(
      expect_abort(
        recurrent(formula, data, id, model = model, terminal = death), "offsets are logarithms",
        class = "longcount_convergence"
      ),
      "log() is missing", fixed = TRUE
    )
  }
})

test_that("times that differ by rounding are merged within and across two columns", {
  expect_identical(
    merge_ends(c(0.1 + 0.2, 1, 2), c(2 - 1e-13, 0.3, 5)),
    list(c(0.3, 1, 2 - 1e-13), c(2 - 1e-13, 0.3, 5))
  )
  expect_identical(merge_ties(c(3, 0.1 + 0.2, 0.3)), c(3, 0.3, 0.3))
})

# The first event happens twice at one time.
first_event <- data[match(1, data$event), ]
twice <- rbind(data, transform(first_event, start = stop))

test_that("two events at one time both count, with a message", {
  expect_message(
    kept <- fit(twice, ties = "breslow"), "1 event of subject", class = "longcount_data"
  )
  expect_near(kept$objective, with(twice, reference_cox(start, stop, event, coef(kept) * x)), 1e-9)
})

test_that("a simultaneous event can be left out, and the fit says so", {
  expect_message(dropped <- fit(twice, simultaneous = "drop"), "left out")
  expect_same_fit(dropped, expected)
  expect_output(print(dropped), "1 simultaneous event")
})

test_that("a simultaneous event can be made an error", {
  expect_abort(fit(twice, simultaneous = "error"), "subject", class = "longcount_data")
})

test_that("in every model the fitted events add up to the observed, simultaneous ones too", {
  for (model in c("ag", "wlw", "pwp_total", "pwp_gap", "poisson", "frailty")) {
    each <- suppressMessages(fit(twice, model = model))
    expect_near(sum(fitted(each, "subject")), sum(twice$event), 1e-6)
  }
})

test_that("an event at entry counts, an instant later", {
  early <- rbind(transform(data[1, ], stop = 0, event = 1), data)
  expect_message(found <- fit(early), "instant later")
  early$stop[1] <- early$start[2] <- 1e-3
  expect_same_fit(found, fit(early))
})

test_that("events that missing values take are reported, and later ones keep their numbers", {
  has_later_row <- duplicated(data$id, fromLast = TRUE)
  row <- match(TRUE, data$event == 1 & has_later_row)
  holes <- transform(data, x = replace(x, row, NA))
  expect_message(found <- fit(holes, model = "pwp_gap"), paste("events in row", row))
  expect_equal(
    risk_sets(found), risk_sets(fit(data, model = "pwp_gap"))[-row, ], ignore_attr = TRUE
  )
})

test_that("impossible histories name the subject", {
  refused <- function(data, why, ...) expect_abort(fit(data, ...), why, class = "longcount_data")
  last <- nrow(data)
  refused(data[c(seq_len(last), last), ], "Subject 40 .*overlaps or repeats")
  refused(
    rbind(data, transform(data[last, ], start = start + 0.5, stop = 50)), "Subject 40 .*overlaps"
  )
  refused(transform(data, stop = replace(stop, last, -1)), "Subject 40 .*negative")
  refused(transform(data, event = replace(event, 3, 2)), "row 3")
  followed_row <- match(TRUE, duplicated(data$id, fromLast = TRUE))
  data$death <- seq_len(last) == followed_row
  expect_abort(
    recurrent(Surv(start, stop, event) ~ x, data, id, terminal = death), "after death",
    class = "longcount_data"
  )
})

test_that("times that differ by rounding are tied", {
  noisy <- transform(
    data, start = start * (1 + 1e-15 * rnorm(nrow(data))),
    stop = stop * (1 + 1e-15 * rnorm(nrow(data)))
  )
  for (model in c("ag", "pwp_gap")) {
    expect_same_fit(fit(noisy, model = model), fit(data, model = model), 1e-10)
  }
})

test_that("gaps between events, given in place of times, draw a warning", {
  gaps <- transform(attacks, gap = ave(time, id, FUN = function(time) diff(c(0, time))))
  expect_warning(
    suppressMessages(recurrent(Surv(gap, event) ~ treatment, gaps, id, model = "pwp_gap")),
    "If these are gaps between events"
  )
})
