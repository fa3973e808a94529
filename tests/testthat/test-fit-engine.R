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
  parts <- cox_baseline()
  for (name in names(parts)) {
    expect_error(do.call(new_baseline, parts[names(parts) != name]), name)
  }
})

test_that("tests and profiles go by a parameter's description, not by its name", {
  fit <- nbmixed(y ~ x + (1 + x | id), mixed_panel(), method = "laplace")
  expect_identical(fit$parameters$null, c(0, 0, 0, Inf))
  expect_identical(goes_with(fit$parameters, "var(x | id)"), c(FALSE, FALSE, TRUE, FALSE))
  fit$parameters$null[4] <- 1
  fit$parameters$needs[[3]] <- character()
  tests <- variance_test(fit)
  expect_identical(row.names(tests), c("var(Intercept | id)", "var(x | id)"))
  expect_identical(tests$Df, c(1, 1))
  fit$parameters$holdable[4] <- FALSE
  expect_abort(confint(fit, "theta", method = "profile"), class = "longcount_unsupported")
  expect_error(parameter_table("new", 1, "estimated", "variance", ""), "reaches")
})
