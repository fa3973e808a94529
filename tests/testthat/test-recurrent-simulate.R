test_that("simulated tables have the rate, shape and frailty that were asked for", {
  set.seed(2)
  data <- simulate_events(
    data.frame(arm = 0:1, k = 1:3000), 1.5 * 0.6^arm, 2, shape = 1.4, xi = 0.7
  )
  weibull <- recurrent(
    Surv(start, stop, event) ~ arm, data, id, model = "poisson", baseline = "weibull"
  )
  frailty <- recurrent(Surv(start, stop, event) ~ arm, data, id, model = "frailty")
  expect_near(
    c(all_estimates(weibull), all_estimates(frailty)), c(log(1.5), log(0.6), 1.4, log(0.6), 0.7),
    0.09
  )
  for (fit in list(weibull, frailty)) {
    again <- update(fit, data = simulate(fit, seed = 1)[[1]])
    expect_near(
      (all_estimates(again) - all_estimates(fit)) / sqrt(diag(vcov(fit, full = TRUE))), 0, 3.5
    )
  }
})
