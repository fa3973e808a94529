trial <- one_count_trial()
others <- data.frame(arm = "drug", x = c(1, 2), years = 1)

test_that("a summary in a term keeps the fit's value in new data", {
  expected <- predict(nbmixed(y ~ arm + x, trial), others)
  terms <- c("I(x - mean(x))", "I((x - min(x)) / sd(x))", "c(scale(x))", "base::scale(x)[, 1]")
  for (term in terms) {
    fit <- nbmixed(reformulate(c("arm", term), "y"), trial)
    found <- tryCatch(predict(fit, others), longcount_data = conditionMessage)
    if (is.character(found)) {
      expect_match(found, "base::scale")
    } else {
      expect_equal(found, expected)
    }
  }
})

test_that("centring in the formula leaves the rates of another population as they were", {
  rates <- function(formula) marginal_rates(nbmixed(formula, trial), arm, newdata = others)$estimate
  expect_equal(rates(y ~ arm + I(x - mean(x))), rates(y ~ arm + x))
})

test_that("a summary in the exposure keeps the fit's value", {
  fit <- nbmixed(y ~ arm, trial, exposure = years / mean(years))
  expect_equal(predict(fit, others), predict(nbmixed(y ~ arm, trial, exposure = years), others))
})

test_that("a term that depends on the other rows is refused in new data", {
  for (term in c("rank(x)", "cut(x, 3)", "as.numeric(factor(arm))")) {
    fit <- nbmixed(reformulate(term, "y"), trial)
    expect_abort(predict(fit, others), "depends on which other rows", class = "longcount_data")
    expect_equal(predict(fit, trial), predict(fit))
  }
})

test_that("a subject's mean is predicted for whole subjects", {
  fit <- mixpois(y ~ x + ave(x, id), mixed_panel(), id)
  expect_equal(predict(fit, mixed_panel()[1:10, ]), predict(fit)[1:10])
})

test_that("new data that lack a column are refused, though a vector of that name is at hand", {
  x <- trial$x
  fit <- nbmixed(y ~ arm + x, trial)
  expect_abort(predict(fit, trial["arm"]), "needs `x`", class = "longcount_data")
})
