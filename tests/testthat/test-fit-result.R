test_that("a fit is plain data that survives saveRDS()", {
  fit <- fit_analgesia()
  path <- withr::local_tempfile()
  saveRDS(fit, path)
  expect_identical(summary(readRDS(path))[-1], summary(fit)[-1])
  types <- rapply(unclass(fit)[setdiff(names(fit), "call")], typeof)
  expect_false(any(types %in% c("externalptr", "closure", "environment")))
  fit$format_version <- 99L
  expect_abort(summary(fit), "newer version", class = "longcount_unsupported")
})

# The environments that saveRDS() would write out in full.
saved_environments <- function(x) {
  found <- list()
  serialize(x, NULL, refhook = function(env) {
    found <<- c(found, env)
    "skipped"
  })
  unique(found)
}

test_that("a fit holds no environment but its formula's, and is small without that", {
  beside <- list2env(list(ballast = numeric(1e6)), parent = globalenv())
  data <- frailty_panel()
  for (model in names(c(count_models, event_models))) {
    formula <- y ~ poly(x, 2) + arm
    environment(formula) <- beside
    expect_identical(saved_environments(fit_model(model, formula, data)), list(beside))
    environment(formula) <- globalenv()
    fit <- fit_model(model, formula, data)
    expect_length(saved_environments(fit), 0)
    expect_lt(length(serialize(fit, NULL)), 5e4)
  }
})

test_that("every model's spec, design and fit have the fields that their constructors state", {
  stated <- function(constructor) names(formals(constructor))
  for (fit in readRDS(test_path("fixtures", sprintf("format-%d.rds", format_version)))$fits) {
    expect_identical(setdiff(stated(new_fit), names(fit)), "results")
    expect_setequal(names(fit$spec), stated(new_spec)[-1])
    design <- fit_design(fit)
    expect_setequal(names(design), c(stated(new_design), "row_values", design$row_values))
  }
  problem <- fit_problem(nbmixed(y ~ x + (1 | id), mixed_panel()))
  expect_setequal(names(problem), stated(new_problem))
  expect_error(with_fields(problem, list(entry = 1)), "names")
})
