last <- subset(seizures, period == 4)

test_that("a regression's deviance is that of glm() and glm.nb()", {
  skip_if_not_installed("MASS")
  formula <- count ~ treatment + log(baseline)
  expect_equal(
    deviance(nbmixed(formula, last, family = poisson)), deviance(glm(formula, poisson, last))
  )
  expect_near(deviance(nbmixed(formula, last)), deviance(MASS::glm.nb(formula, last)), 1e-4)
})

test_that("any other deviance is minus twice the log-likelihood", {
  fit <- mixpois(count ~ treatment, seizures, id)
  expect_equal(deviance(fit), -2 * c(logLik(fit)))
})

test_that("GEE has no deviance", {
  expect_abort(deviance(countgee(count ~ 1, seizures, id)), class = "longcount_unsupported")
})

test_that("the names of terms, coefficients and rows are those of glm()", {
  formula <- count ~ treatment * age
  expect_identical(labels(nbmixed(formula, last)), labels(lm(formula, last)))
  for (extractor in c(variable.names, case.names)) {
    expect_identical(extractor(nbmixed(formula, last)), extractor(glm(formula, poisson, last)))
  }
})
