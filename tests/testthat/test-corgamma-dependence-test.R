data <- frailty_panel(80)

test_that("the tests of rho agree with anova() and with each other", {
  fit <- corgamma(y ~ x + arm, data[data$id <= 30, ], id, time)
  for (rho in 0:1) {
    expect_equal(
      dependence_test(fit, rho)$p.value, anova(update(fit, rho = rho), fit)[2, "Pr(>Chisq)"]
    )
  }
  set.seed(6)
  simulated <- dependence_test(fit, 1, method = "monte_carlo", replicates = 149)
  expect_near(mean(simulated$replicates == 0), 0.5, 0.15)
  expect_equal(simulated$p.value, (1 + sum(simulated$replicates >= simulated$statistic)) / 150)
  expect_equal(dependence_test(update(fit, method = "pairwise"), 0, replicates = 19)$p.value, 0.05)
  expect_abort(
    dependence_test(update(fit, rho = 0.5)), "not estimated", class = "longcount_unsupported"
  )
})
