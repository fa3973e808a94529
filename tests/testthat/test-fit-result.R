fit <- fit_analgesia()

test_that("a fit survives saveRDS()", {
  path <- withr::local_tempfile()
  saveRDS(fit, path)
  compared <- setdiff(names(summary(fit)), "call")
  expect_identical(summary(readRDS(path))[compared], summary(fit)[compared])
})

test_that("a fit is plain data", {
  types <- rapply(unclass(fit)[setdiff(names(fit), "call")], typeof)
  expect_false(any(types %in% c("externalptr", "closure", "environment")))
})

test_that("a fit with an unknown format version is refused", {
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

test_that("a fit holds no environment but its formula's", {
  beside <- list2env(list(ballast = numeric(1e6)), parent = globalenv())
  data <- frailty_panel()
  formula <- y ~ poly(x, 2) + arm
  environment(formula) <- beside
  for (model in names(c(count_models, event_models))) {
    expect_identical(saved_environments(fit_model(model, formula, data)), list(beside))
  }
})

test_that("a fit whose formula is from the global environment is small", {
  data <- frailty_panel()
  formula <- y ~ poly(x, 2) + arm
  environment(formula) <- globalenv()
  for (model in names(c(count_models, event_models))) {
    fit <- fit_model(model, formula, data)
    expect_length(saved_environments(fit), 0)
    expect_lt(length(serialize(fit, NULL)), 5e4)
  }
})

stated <- function(constructor) names(formals(constructor))

test_that("every model's spec, design and fit have the fields that their constructors state", {
  for (fit in readRDS(test_path("fixtures", sprintf("format-%d.rds", format_version)))$fits) {
    expect_identical(setdiff(stated(new_fit), names(fit)), "results")
    expect_setequal(names(fit$spec), setdiff(stated(new_spec), "engine"))
    design <- fit_design(fit)
    expect_setequal(names(design), c(stated(new_design), "row_values", design$row_values))
  }
})

test_that("a problem has the fields that its constructor states, and takes no others", {
  problem <- fit_problem(nbmixed(y ~ x + (1 | id), mixed_panel()))
  expect_setequal(names(problem), stated(new_problem))
  expect_error(with_fields(problem, list(entry = 1)), "names")
})
