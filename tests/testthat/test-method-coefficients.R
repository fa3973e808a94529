# The rate ratio of the treated arm, when the arm that is `empty` has no events.
ratio_without_events <- function(empty) {
  data <- frailty_panel()
  data$y[data$arm == (empty == "treated")] <- 0
  ratios <- rate_ratios(suppressWarnings(mixpois(y ~ arm, data, "id")))
  ratios$estimate[ratios$term == "armTRUE"]
}

test_that("an arm with no events has the crude rate ratio of zero", {
  expect_identical(ratio_without_events("treated"), 0)
})

test_that("against a reference with no events the rate ratio is infinite", {
  expect_identical(ratio_without_events("control"), Inf)
})
