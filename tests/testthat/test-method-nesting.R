test_that("random effects in another order are nested, even if a name holds a comma", {
  data <- transform(mixed_panel(), one = 1)
  smaller <- nbmixed(y ~ 1 + (0 + one + pmin(x, 9) | id), data)
  larger <- nbmixed(y ~ x + (0 + pmin(x, 9) + one | id), data)
  table <- anova(smaller, larger)
  expect_equal(table["larger", "Df"], 1)
  expect_equal(table["larger", "Chisq"], 2 * as.numeric(logLik(larger) - logLik(smaller)))
})
