last_visit <- transform(
  subset(seizures, period == 4),
  history = ifelse(
    baseline > 30, "More than thirty seizures in the eight weeks before entry", "x^2"
  ),
  rare = ifelse(id == 1, "Alone", "The rest")
)
fit <- nbmixed(count ~ treatment + log(baseline), last_visit, exposure = weeks)
rates <- suppressWarnings(suppressMessages(
  marginal_rates(fit, treatment, subgroups = c(history, rare))
))

test_that("a forest plot has the overall row, the counts, the estimates and the test as text", {
  text <- trimws(drawn_text(plot(rates))$text)
  overall <- subset(rates, quantity == "ratio" & is.na(variable))
  events <- sum(last_visit$count[last_visit$treatment == "placebo"])
  expected <- c(
    "Overall", sprintf("28 (%d)", events), "Rate ratio to placebo", "x^2",
    with(overall, sprintf("%.2f (%.2f-%.2f)", estimate, conf.low, conf.high)),
    sprintf("Interaction p = %.3f", attr(rates, "interactions")$p.value[[1]])
  )
  expect_identical(setdiff(expected, text), character())
})

test_that("a subgroup that cannot be estimated shows as such", {
  expect_true("Not estimable" %in% drawn_text(plot(rates))$text)
})

test_that("ratios are on a log axis, and differences are not", {
  withr::local_pdf(NULL)
  plot(rates)
  expect_true(par("xlog"))
  plot(rates, "difference")
  expect_false(par("xlog"))
})

test_that("a long label is drawn whole and on the page, at a journal's two sizes", {
  for (size in list(c(7, 5), c(3.5, 3))) {
    drawn <- drawn_text(plot(rates), size[[1]], size[[2]])
    expect_match(
      paste(trimws(drawn$text), collapse = " "), last_visit$history[last_visit$baseline > 30][[1]],
      fixed = TRUE
    )
    expect_true(all(drawn$left >= 0 & drawn$left < size[[1]]))
  }
})

test_that("the plot of rates names their unit, and counts the subjects with an event", {
  text <- drawn_text(plot(marginal_rates(fit, treatment)))$text
  with_event <- sum(last_visit$count > 0 & last_visit$treatment == "progabide")
  expect_true(all(c("Events per week (x: crude)", with_event) %in% text))
})
