# The laws of vignette("evidence"), over the catalogues in inst/validation/laws.
skip_on_cran()
local_laws()
trials <- lapply(setNames(nm = names(law_models)), model_trials)

test_that("a fit owns its data, coding is moot, a weight is a repeat, and no call fails raw", {
  breaches <- breaches_of(trials, \(own) join_breaches(lapply(own, run_trial)))
  expect_lawful(breaches)
  # The refusals are recorded, so the laws did run.
  expect_setequal(intersect(breaches$model, fitted_models), fitted_models)
})

test_that("a true model passes, and gives one number by every route", {
  expect_lawful(breaches_of(fitted_models, function(model) {
    join_breaches(lapply(true_settings(model), law_true_model, model = model))
  }))
})

test_that("every spelling gives one model, and every formula is read alike", {
  laws <- c(law_same_model, law_models_nest, law_formulas_alike, law_groups_alike)
  expect_lawful(breaches_of(laws, \(law) law()))
})

test_that("there is no number for what the data cannot tell", {
  expect_lawful(breaches_of(names(law_models), law_unknown_is_na))
})

test_that("advice runs when pasted", {
  expect_lawful(breaches_of(fitted_models, law_advice_runs))
})

test_that("the calls that take no fit give a result, with no warning", {
  for (call in free_calls) {
    outcome <- quietly(outcome_of(call, environment()))
    expect_identical(outcome[c("status", "warnings")], list(status = "ok", warnings = character()))
  }
})

test_that("a wrong number is a breach, even of a call that may be refused", {
  right <- list(status = "ok", value = list(rate = 2), warnings = character())
  wrong <- replace(right, "value", list(list(rate = 2.01)))
  problem <- outcome_difference(right, wrong, NULL, TRUE, law_tolerance)
  expect_equal(nrow(unexcused(breach(2L, new_case("gee"), "sigma", problem), law_exceptions)), 1)
})

test_that("every export and every registered method is in a catalogue", {
  expect_identical(uncatalogued_functions(), character())
})

test_that("every value of every option is in a catalogue", {
  expect_identical(uncatalogued_options(), character())
})

test_that("the trials cover every pair of a model, a call and a table, and every pair of options", {
  expect_identical(untried_pairs(do.call(c, unname(trials))), character())
})

test_that("the trials set every partner's call beside every model, table and option", {
  expect_identical(untried_partner_pairs(), character())
})

test_that("the help page's table has every partner of the catalogue, and no call that it lacks", {
  called <- unlist(lapply(partner_calls, partner_functions))
  listed <- names(documented_partners())
  expect_setequal(sub("::.*", "", listed), sub("::.*", "", called))
  expect_identical(setdiff(listed, called), character())
})

test_that("the help page gives the reason of each exception", {
  page <- tools::Rd_db("longcount")[["longcount-exceptions.Rd"]]
  text <- gsub("\\s+", " ", paste(as.character(page), collapse = ""))
  expect_identical(Filter(\(x) !grepl(x, text, fixed = TRUE), law_exceptions$reason), character())
})
