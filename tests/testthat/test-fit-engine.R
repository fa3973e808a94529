test_that("an engine with a part missing, unknown or of the wrong type is refused", {
  parts <- engine(mixpois(count ~ 1, seizures, id))
  changed <- function(...) do.call(new_engine, replace(parts, ...names(), list(...)))
  expect_identical(changed(pearson = TRUE), parts)
  expect_error(do.call(new_engine, parts[names(parts) != "title"]), "valid title")
  expect_error(changed(tails = NULL), "valid tails")
  expect_error(changed(pearson = "yes"), "valid pearson")
  expect_error(changed(titel = identity), "titel")
  expect_error(event_engine("A model", cox_baseline(), numbered = NULL), "valid numbered")
})

test_that("a model for events gets no part of Cox's model that it does not ask for", {
  expect_error(event_engine("A model"), "baseline")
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
