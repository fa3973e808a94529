dropout_trial <- local({
  set.seed(1)
  data <- data.frame(
    arm = rep(c("active", "placebo"), 100), x = rnorm(200), sex = gl(2, 2, 200, c("f", "m")),
    years = pmin(runif(200, 0.1, 2), 1)
  )
  transform(data, y = rnbinom(200, 2, mu = years * exp(1 + 0.3 * x - 0.4 * (arm == "active"))))
})

impute_trial <- function(formula = y ~ arm + x, ...) {
  fit <- nbmixed(formula, dropout_trial, exposure = "years")
  set.seed(2)
  impute_dropouts(fit, "arm", "placebo", planned = 1, strategy = "jump", imputations = 8, ...)
}

test_that("the pooled ratio is that of the pooled coefficient, by either method", {
  for (method in c("rubin", "bootstrap")) {
    imputed <- impute_trial(method = method)
    ratio <- subset(marginal_rates(imputed, reference = "active"), quantity == "ratio")
    expected <- subset(rate_ratios(imputed), term == "armplacebo")
    columns <- c("estimate", "conf.low", "conf.high", "p.value")
    expect_near(c(ratio)[columns], expected[columns], 1e-6)
  }
})

test_that("the rates are those of the completed data sets, pooled by Rubin's rules", {
  imputed <- impute_trial()
  completed <- as.data.frame(imputed)
  each <- sapply(split(completed, completed$.imputation), function(data) {
    rates <- marginal_rates(nbmixed(y ~ arm + x, data, exposure = years), arm)
    with(
      subset(rates, quantity == "rate" & group == "active"),
      c(log(estimate), (std.error / estimate)^2)
    )
  })
  rate <- subset(marginal_rates(imputed), quantity == "rate" & group == "active")
  expect_near(rate$estimate, exp(mean(each[1, ])), 1e-6)
  expect_near(
    rate$std.error / rate$estimate, sqrt(mean(each[2, ]) + (1 + 1 / 8) * var(each[1, ])), 1e-6
  )
})

test_that("the imputation's reference arm is the table's", {
  expect_identical(unique(na.omit(tidy(marginal_rates(impute_trial()))$reference)), "placebo")
})

test_that("the counts are the observed ones", {
  rate <- subset(marginal_rates(impute_trial()), quantity == "rate" & group == "active")
  active <- subset(dropout_trial, arm == "active")
  expect_equal(c(rate$events, rate$exposure), c(sum(active$y), sum(active$years)))
})

test_that("subgroups need their interaction in the model that was imputed from", {
  expect_abort(marginal_rates(impute_trial(), subgroups = sex), class = "longcount_unsupported")
  imputed <- impute_trial(y ~ arm * sex)
  tests <- attr(marginal_rates(imputed, subgroups = sex), "interactions")
  expect_near(tests$p.value, subset(summary(imputed), term == "armplacebo:sexm")$p.value, 1e-6)
})

test_that("missed visits are pooled too", {
  trial <- transform(seizures, count = ifelse(id %% 3 == 0 & period > 2, NA, count))
  set.seed(1)
  fit <- mixpois(count ~ treatment, trial, id = id)
  imputed <- impute_dropouts(fit, treatment, "placebo", imputations = 4)
  ratio <- subset(marginal_rates(imputed), quantity == "ratio")
  expect_near(ratio$estimate, exp(coef(imputed)[["treatmentprogabide"]]), 1e-6)
})

test_that("what belongs to the imputation is refused afterwards", {
  expect_abort(
    marginal_rates(impute_trial(), type = "robust"), "impute_dropouts", "longcount_argument"
  )
})

test_that("a tipping point's margin moves its p-values and its boundary, and not its intervals", {
  fit <- nbmixed(y ~ arm + x, dropout_trial, exposure = years)
  tip <- function(...) {
    set.seed(3)
    tipping_point(
      fit, arm, "placebo", planned = 1, deltas = list(active = c(1, 12)), imputations = 4, ...
    )
  }
  usual <- tip()
  at_limit <- tip(margin = usual$conf.high[[1]] * (1 + 1e-9))
  expect_identical(at_limit$conf.high, usual$conf.high)
  expect_near(at_limit$p.value[[1]], 0.05, 1e-6)
  expect_near(min(attr(at_limit, "boundary")$delta), 1, 1e-4)
})

test_that("`planned` may be a length of time, and one in the wrong unit gets a warning", {
  fit <- nbmixed(y ~ arm, dropout_trial, exposure = years)
  impute <- function(planned) {
    set.seed(1)
    impute_dropouts(fit, arm, "placebo", planned = planned, imputations = 2)
  }
  expect_equal(coef(impute(as.difftime(365.25, units = "days"))), coef(impute(1)))
  expect_warning(impute(12), "unit of the fit's time at risk")
})

test_that("an imputation keeps the table's unit, and warns if it fills the pauses", {
  tables <- rhdnase_tables()
  counts <- suppressMessages(count_events(event_table(
    tables$records, tables$subjects, id,
    onset = ivstart, end = ivstop, exit = days, gap = 6, pause = TRUE, unit = "days"
  )))
  fit <- suppressMessages(nbmixed(events ~ trt, counts, exposure = at_risk))
  expect_warning(
    impute_dropouts(fit, trt, 0, planned = pmax(follow_up, 168), imputations = 2),
    "Time in a pause"
  )
  expect_no_warning(
    imputed <- impute_dropouts(
      fit, trt, 0,
      planned = at_risk + pmax(168 - follow_up, 0), imputations = 2
    )
  )
  expect_output(print(marginal_rates(imputed, per = 365.25)), "Years at risk")
})

test_that("a tipping point is found where only the reference's delta moves the conclusion", {
  grid <- expand.grid(group = "active", delta = 1:2, reference_delta = c(0.5, 1))
  grid$conf.low <- 0.1
  grid$conf.high <- ifelse(grid$reference_delta == 1, 1 / 2, 2)
  boundary <- tipping_boundary(grid, margin = 1)
  expect_equal(boundary$delta, 1:2)
  expect_equal(boundary$reference_delta, c(0.75, 0.75))
})

test_that("the rates say when each row is taken as a subject", {
  fit <- suppressWarnings(nbmixed(count ~ treatment, seizures))
  expect_match(attr(marginal_rates(fit, treatment), "notes"), "Each row is taken", all = FALSE)
})
