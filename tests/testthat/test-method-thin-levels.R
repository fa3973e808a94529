test_that("a robust summary names the levels that have too few subjects", {
  data <- centre_panel()
  data$centre[data$id %in% c("s001", "s002")] <- "annex"
  fit <- countgee(y ~ arm + centre, data, id)
  expect_match(
    summary(fit)$notes, "`centre` has under 5 subjects in the levels \"annex\", \"centre 01\" and",
    all = FALSE
  )
  expect_false(any(grepl("under 5", summary(fit, type = "model")$notes)))
  expect_false(any(grepl("under 5", summary(update(fit, data = centre_panel()))$notes)))
})

test_that("a robust test of many coefficients warns, and one of few does not", {
  fit <- countgee(y ~ arm + centre, centre_panel(), id)
  expect_warning(drop1(fit, "centre"), "47 coefficients at once from 240 subjects")
  expect_silent(drop1(fit, "arm"))
  expect_silent(drop1(mixpois(y ~ arm + centre, centre_panel(), id)))
})

empty_centres <- transform(centre_panel(), y = y * !centre %in% c("centre 00", "centre 07"))
warnings <- capture_warnings(separated <- mixpois(y ~ arm + centre, empty_centres, id))

test_that("an infinite estimate names the levels with no events, and any reference among them", {
  expect_match(
    warnings, "no events where `centre` is \"centre 00\" or \"centre 07\". Its reference level is"
  )
  expect_match(summary(separated)$notes, "no events where `centre`", all = FALSE)
})

test_that("GEE counts infinite estimates among its parameters", {
  fit <- suppressWarnings(countgee(y ~ arm + centre, empty_centres, id))
  expect_identical(parameter_count(fit), 49L)
})

test_that("emmeans() over levels with no events points to marginal_rates()", {
  skip_if_not_installed("emmeans")
  expect_warning(emmeans::emmeans(separated, ~arm), "marginal_rates", class = "longcount_infinite")
})
