test_that("rate_test() agrees with poisson.test() and with the profile likelihood", {
  ours <- suppressMessages(rate_test(Surv(time, event) ~ treatment, attacks, id))
  peer <- poisson.test(c(29, 71), c(97, 109))
  expect_equal(
    ours[c("estimate", "conf.int", "p.value")], peer[c("estimate", "conf.int", "p.value")],
    ignore_attr = TRUE
  )
  profile <- exp(confint(fit_attacks(model = "poisson"), 2, method = "profile"))
  expect_near(ours$intervals[2, c("conf.low", "conf.high")], profile, 1e-6)
  expect_equal(rate_test(c(71, 29), exposure = c(109, 97))$intervals, ours$intervals)
  expect_identical(rate_test(c(5, 0), exposure = c(1, 1))$intervals$conf.low, c(0, 0))
  expect_output(print(ours), "active to placebo: 0.459")
})
