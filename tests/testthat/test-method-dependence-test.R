data <- frailty_panel(80)

fit <- corgamma(y ~ x + arm, data[data$id <= 30, ], id, time)

test_that("the tests of rho = 0 and rho = 1 agree with anova()", {
  for (rho in 0:1) {
    compared <- anova(update(fit, rho = rho), fit)
    expect_equal(dependence_test(fit, rho)$p.value, compared["fit", "Pr(>Chisq)"])
  }
})

test_that("the Monte Carlo test ranks the statistic among replicates from the boundary", {
  set.seed(6)
  simulated <- dependence_test(fit, 1, method = "monte_carlo", replicates = 149)
  expect_near(mean(simulated$replicates == 0), 0.5, 0.15)
  expect_equal(simulated$p.value, (1 + sum(simulated$replicates >= simulated$statistic)) / 150)
})

test_that("a pairwise fit rejects independence with the smallest Monte Carlo p-value", {
  pairwise <- update(fit, method = "pairwise")
  expect_equal(dependence_test(pairwise, 0, replicates = 19)$p.value, 0.05)
})

test_that("a fixed rho cannot be tested", {
  expect_abort(
    dependence_test(update(fit, rho = 0.5)), "not estimated", class = "longcount_unsupported"
  )
})
