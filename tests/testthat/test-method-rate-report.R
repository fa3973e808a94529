visits <- transform(
  seizures, patient_id = id, age_group = ifelse(age < 30, "Under 30", "30 or over")
)
fit <- mixpois(
  count ~ treatment + log(baseline), visits, patient_id, exposure = weeks,
  control = list(check = FALSE)
)
rates <- marginal_rates(fit, treatment, per = 4)

test_that("the observed columns are those of the data", {
  placebo <- subset(visits, treatment == "placebo")
  row <- subset(rates, quantity == "rate" & group == "placebo")
  expect_equal(row$with_event, length(unique(placebo$id[placebo$count > 0])))
  expect_equal(row$crude_rate, 4 * sum(placebo$count) / sum(placebo$weeks))
})

test_that("a weight counts as so many subjects with an event", {
  data <- data.frame(arm = c("a", "a", "b", "b"), y = c(0, 2, 1, 3), n = c(5, 3, 2, 4))
  weighted <- nbmixed(y ~ arm, data, family = "poisson", weights = n)
  expect_identical(subset(marginal_rates(weighted, arm), quantity == "rate")$with_event, c(3, 6))
})

test_that("the table prints as a report has it", {
  expect_snapshot(rates)
  expect_messages_and_print(marginal_rates(fit, treatment, subgroups = age_group))
})

test_that("the wide form is text with a column for each arm, which kable() takes", {
  wide <- format(rates, wide = TRUE)
  expect_named(wide, c("Statistic", "placebo", "progabide"))
  expect_identical(wide$placebo[wide$Statistic == "Patients"], "28")
  skip_if_not_installed("knitr")
  expect_length(knitr::kable(wide, "pipe"), nrow(wide) + 2)
})

test_that("format() is otherwise that of a data frame", {
  expect_identical(format(rates, digits = 2), format(as.data.frame(rates), digits = 2))
})

test_that("another reference arm inverts the ratio, and is named", {
  other <- tidy(marginal_rates(fit, treatment, per = 4, reference = "progabide"))
  ratio <- subset(other, quantity == "ratio")
  expect_equal(ratio$estimate, 1 / subset(rates, quantity == "ratio")$estimate)
  expect_identical(c(ratio$group, ratio$reference), c("placebo", "progabide"))
})

test_that("labels stay as they are in the wide form", {
  labels <- c("Statistic", "100% `drug` {x}")
  visits$arm <- factor(visits$treatment, labels = labels)
  wide <- format(marginal_rates(countgee(count ~ arm, visits, id), arm), wide = TRUE)
  expect_named(wide, c("Statistic", labels))
})

test_that("some rows of a table print, and some columns print as a data frame", {
  expect_output(print(rates[rates$quantity == "ratio", ]), "Ratio to placebo")
  expect_output(print(rates[c("group", "estimate")]), "estimate")
})

test_that("the subjects are called what their column calls them", {
  names <- c("stream", "patient_id", "PatientID", "family", "child", "id", "USUBJID", "ptno", "a:b")
  nouns <- c("streams", "patients", "patients", "families", "children", rep("subjects", 4))
  expect_identical(vapply(names, subject_noun, "", USE.NAMES = FALSE), nouns)
})

title_for <- function(data, ...) {
  attr(marginal_rates(nbmixed(events ~ arm, data, exposure = "at_risk"), "arm", ...), "title")
}

test_that("the unit of an event table reaches the rates, until its times are rescaled", {
  study <- random_records(1, 100)
  counts <- suppressMessages(count_events(event_table(
    study$records, study$subjects, id, onset = onset, entry = entry, exit = exit, unit = "days"
  )))
  suppressMessages({
    expect_match(title_for(counts), "per day,")
    expect_match(title_for(counts, per = 36525), "per 100 years,")
    counts$at_risk <- counts$at_risk / 7
    expect_match(title_for(counts), "per unit of `at_risk`,")
  })
})

test_that("an offset that is the log of a column names its unit", {
  in_offset <- countgee(count ~ treatment + offset(log(weeks)), visits, id)
  expect_match(attr(marginal_rates(in_offset, treatment), "title"), "per week,")
})
