test_that("an interface with a member missing or unknown is refused", {
  counts <- engine(mixpois(count ~ 1, seizures, id))$counts
  expect_identical(do.call(new_count_distribution, counts), counts)
  for (name in names(counts)) {
    expect_error(do.call(new_count_distribution, counts[names(counts) != name]), name)
  }
  expect_error(do.call(new_count_distribution, c(counts, list(tials = identity))), "tials")
})

test_that("every model has the required interfaces, and each of its interfaces is whole", {
  constructors <- list(
    fitting = new_fitting, prediction = new_prediction, report = new_report,
    comparison = new_comparison, checks = new_checks, likelihood = new_likelihood,
    counts = new_count_distribution, curves = new_event_curves, subjects = new_subject_effects,
    random_effects = new_random_effects, forecast = new_forecast, imputation = new_imputation,
    related = new_related_models
  )
  required <- c("fitting", "prediction", "report", "comparison", "checks")
  for (fit in readRDS(test_path("fixtures", "format-3.rds"))$fits) {
    interfaces <- Filter(Negate(is.null), engine(fit)[names(constructors)])
    expect_true(all(required %in% names(interfaces)))
    for (name in names(interfaces)) {
      expect_named(interfaces[[name]], names(formals(constructors[[name]])))
    }
  }
})

test_that("a model of events gets no part of Cox's model that it does not ask for", {
  spec <- recurrent_spec("ag", "efron", FALSE, Inf, "constant", NULL)
  expect_error(event_engine(spec, event_kind("A model")), "baseline")
})

test_that("a baseline with a member missing is refused", {
  parts <- cox_baseline()
  for (name in names(parts)) {
    expect_error(do.call(new_baseline, parts[names(parts) != name]), name)
  }
})

fit <- nbmixed(y ~ x + (1 + x | id), mixed_panel(), method = "laplace")
is_theta <- fit$parameters$term == "theta"
is_covariance <- fit$parameters$term == "cov(Intercept, x | id)"

test_that("each parameter's description has its null value", {
  expect_identical(fit$parameters$null, ifelse(is_theta, Inf, 0))
})

test_that("a covariance is dropped together with its variance", {
  expect_identical(drops_out_with(fit$parameters, "var(x | id)"), is_covariance)
})

test_that("variance_test() goes by a parameter's description, not by its name", {
  fit$parameters$null[is_theta] <- 1
  fit$parameters$needs[is_covariance] <- list(character())
  tests <- variance_test(fit)
  expect_identical(row.names(tests), c("var(Intercept | id)", "var(x | id)"))
  expect_identical(tests$Df, c(1, 1))
})

test_that("a parameter that is described as not holdable has no profile", {
  fit$parameters$holdable[is_theta] <- FALSE
  expect_abort(confint(fit, "theta", method = "profile"), class = "longcount_unsupported")
})

test_that("a parameter with an incomplete description is refused", {
  expect_error(parameter_table("new", 1, "estimated", "variance", ""), "reaches")
})
