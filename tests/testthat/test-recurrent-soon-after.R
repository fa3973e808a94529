# The check of the events that soon follow another.

soon_row <- function(fit) {
  checks <- check_model(fit)
  checks[grepl("soon followed", checks$assumption), ]
}

test_that("a tiny table has the ratio that is worked by hand", {
  # There are 4 events in 10 units at risk, so "soon" is 0.25. The first event's period ends at the
  # second, whose period resumes after a gap. The third's ends at an exit, and the last has none.
  rows <- data.frame(
    id = c(1, 1, 1, 1, 2), start = c(0, 1, 2, 5, 0), stop = c(1, 1.1, 5, 5.2, 5.7),
    event = c(1, 1, 1, 0, 1)
  )
  found <- soon_row(fit_bursts(rows[c(4, 2, 5, 1, 3), ], ~1, model = "poisson"))
  expected <- 0.4 * (0.1 + 0.25 + 0.2)
  expect_equal(found$ratio, 1 / expected)
  expect_match(
    found$test, "within 0.25 units of time at risk followed 33.3% of events.* expects 7.3%"
  )
})

test_that("every model without bursts fails on the readmissions, and its remedy passes", {
  for (model in c("poisson", "frailty", "joint")) {
    fit <- recurrent(
      Surv(start, stop, event) ~ dukes, readmissions, id, model = model, terminal = death
    )
    found <- soon_row(fit)
    expect_false(found$holds)
    expect_match(found$remedy, "model = \"corgamma\"", fixed = TRUE)
  }
  expect_true(soon_row(eval(str2lang(found$remedy)))$holds)
})

test_that("a constant frailty expects the same by either route", {
  data <- burst_table()
  serial <- soon_row(fit_bursts(data, baseline = "nonparametric", rho = 1))
  expect_equal(serial$ratio, soon_row(fit_bursts(data, model = "frailty"))$ratio, tolerance = 1e-6)
})

test_that("the remedy deals with a subject's simultaneous events", {
  fit <- suppressMessages(recurrent(Surv(time, event) ~ treatment, attacks, id, model = "poisson"))
  expect_s3_class(suppressMessages(eval(str2lang(soon_row(fit)$remedy))), "recurrent")
})

test_that("with no time at risk after any event, there is nothing to test", {
  first <- burst_table()
  found <- soon_row(fit_bursts(first[!duplicated(first$id), ], model = "poisson"))
  expect_identical(list(found$ratio, found$holds), list(NA_real_, TRUE))
})
