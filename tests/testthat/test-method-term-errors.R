data <- transform(mixed_panel(60), kind = factor(c("oak", "ash", "elm")[item %% 3 + 1]))
ratios <- function(formula, ...) unname(term_ratios(term_errors(mixpois(formula, data, id, ...))))

test_that("a term of one coefficient that is in no other has the ratio of its two errors", {
  fit <- mixpois(y ~ x, data, id)
  expected <- sqrt(vcov(fit, "robust")[["x", "x"]] / vcov(fit)[["x", "x"]])
  expect_equal(term_errors(fit)[["`x`"]]$ratio, expected)
})

test_that("no reference level, contrast, centring or lack of an intercept changes a ratio", {
  expected <- ratios(y ~ kind * x)
  expect_equal(ratios(y ~ relevel(kind, "oak") * I(x + 50)), expected, tolerance = 1e-5)
  expect_equal(
    ratios(y ~ kind * x, contrasts = list(kind = "contr.helmert")), expected, tolerance = 1e-5
  )
  expect_equal(ratios(y ~ 0 + kind * x), expected, tolerance = 1e-5)
})

test_that("the sandwich test has the p-value of its formula", {
  fit <- mixpois(y ~ 0 + x, data, id)
  squares <- influence_on(fit, 1L)^2
  spread <- sum(squares^2) / sum(squares)^2 - 1 / 60
  variance_ratio <- sum(squares) / vcov(fit)[["x", "x"]]
  expect_equal(sandwich_test(fit)$p.value, pnorm(-log(variance_ratio) / sqrt(spread)))
  expect_lt(sandwich_test(fit)$p.value, 0.01)
})

test_that("the pieces of a baseline are no term", {
  fit <- recurrent(
    Surv(start, stop, event) ~ arm, events_table(60), id, model = "poisson", baseline = "piecewise"
  )
  expect_named(term_errors(fit), c("`arm`", "the overall rate"))
})

test_that("subjects who differ in a nominal factor's effects get an effect for each level", {
  withr::local_seed(1)
  data <- expand.grid(sample = 1:3, kind = c("oak", "ash", "elm"), id = 1:50)
  shared_frailty_effect <- rnorm(50, 0, 0.4)[data$id]
  level_effect <- rep(rnorm(150, 0, 0.5), each = 3)
  data$y <- rpois(450, exp(1.5 + shared_frailty_effect + level_effect))
  checks <- check_model(nbmixed(y ~ kind + (1 | id), data))
  slope <- checks[checks$test == "Score test of a random slope", ]
  expect_false(slope$holds)
  expect_match(slope$remedy, "(1 | id) + (1 | id:kind)", fixed = TRUE)
})

test_that("with fixed effects for subjects, only their own errors are said to be wrong", {
  data <- transform(mixed_panel(mean = 20), subject = factor(id))
  said <- capture_warnings(rate_ratios(countgee(y ~ x + subject, data, id)))
  expect_match(said, "^Each coefficient of `subject` rests on one subject")
})
