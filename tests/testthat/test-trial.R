set.seed(1)
patients <- data.frame(
  arm = gl(2, 1, 80, c("placebo", "drug")), years = pmin(runif(80, 0.3, 2), 1), age = rnorm(80),
  sex = gl(2, 2, 80, c("f", "m"))
)
patients$y <- rnbinom(80, 2, mu = 2 * patients$years)
fit <- nbmixed(y ~ arm + sex, patients, exposure = years)
impute <- function(fit, ...) impute_dropouts(fit, "arm", "placebo", imputations = 3, ...)

test_that("an imputation that cannot be made is refused, with the reason", {
  panel <- mixpois(count ~ treatment, seizures, id, exposure = weeks)
  expect_refusals(
    "not both" = impute(fit, planned = 1, newdata = patients[1, ]),
    "No count is missing" = impute_dropouts(panel, treatment, "placebo"),
    "one count for each patient" = impute_dropouts(panel, treatment, "placebo", planned = 8),
    "whose time at risk is" = impute(nbmixed(y ~ arm, patients), planned = 1),
    "nothing is missing" = impute(fit, planned = years),
    "values named by arm" = impute(fit, planned = 1, delta = 1:3),
    "`deltas` must be numbers" = tipping_point(fit, arm, "placebo", planned = 1, deltas = "a")
  )
})

test_that("rates that cannot be standardised are refused, with the reason", {
  other <- transform(patients, sex = "x")
  unknown <- ifelse(patients$arm == "drug", NA, patients$sex)
  expect_refusals(
    "is needed" = marginal_rates(fit),
    "must name one column" = marginal_rates(fit, arm:sex),
    "has no rows" = marginal_rates(fit, arm, newdata = patients[0, ]),
    "`sex`" = marginal_rates(fit, arm, within = sex, newdata = other),
    "`sex`" = marginal_rates(fit, arm, subgroups = c(sex), newdata = other),
    "missing for everyone" = marginal_rates(fit, arm, subgroups = c(unknown)),
    "whole table" = format(marginal_rates(fit, arm)[1:3], wide = TRUE)
  )
})

test_that("a plan or a table of records that cannot be read is refused, with the reason", {
  records <- data.frame(id = 1, onset = 2)
  subjects <- data.frame(id = 1:2, exit = 5)
  tabulate <- function(subjects) event_table(records, subjects, id, onset = onset, exit = exit)
  expect_refusals(
    "names a column of the `pilot`" = power_rate_test(100, 1, 0.7, by = arm),
    "is for `ratio = NULL`" = power_rate_test(100, 1, 0.7, direction = "higher"),
    "must be a data frame" = tabulate(1:2),
    "has no rows" = tabulate(subjects[0, ]),
    "none missing" = count_events(tabulate(subjects), breaks = NA_real_)
  )
})

test_that("an imputation is the same whether the time at risk is an exposure or its log", {
  patients$log_years <- log(patients$years)
  by_offset <- nbmixed(y ~ arm + sex, patients, offset = log_years)
  seeded <- function(fit) withr::with_seed(1, coef(impute(fit, planned = 1)))
  expect_equal(seeded(by_offset), seeded(fit), tolerance = 1e-6)
})

test_that("an imputation's table can be cut to one term, and turned into ratios", {
  imputed <- impute(fit, planned = 1)
  expect_identical(confint(imputed, "armdrug"), confint(imputed)["armdrug", , drop = FALSE])
  expect_equal(tidy(imputed, exponentiate = TRUE, vcov = NULL)$estimate, unname(exp(coef(imputed))))
})

test_that("patients with no subgroup are left out of its refit", {
  patients$old <- replace(patients$age > 0, 1:6, NA)
  rates <- function(data) {
    fit <- nbmixed(y ~ arm, data, exposure = years)
    table <- suppressWarnings(suppressMessages(marginal_rates(fit, arm, subgroups = c(old))))
    attr(table, "interactions")$p.value
  }
  expect_equal(rates(patients), rates(patients[-(1:6), ]))
})
