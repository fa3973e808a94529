set.seed(2)
data <- simulate_events(data.frame(arm = 0:1, k = 1:3000), 1.5 * 0.6^arm, 2, shape = 1.4, xi = 0.7)
weibull <- recurrent(
  Surv(start, stop, event) ~ arm, data, id, model = "poisson", baseline = "weibull"
)
frailty <- recurrent(Surv(start, stop, event) ~ arm, data, id, model = "frailty")

test_that("simulated tables have the rate, shape and frailty that were asked for", {
  truth <- c("(Intercept)" = log(1.5), arm = log(0.6), shape = 1.4, xi = 0.7)
  expect_near(all_estimates(weibull), truth[c("(Intercept)", "arm", "shape")], 0.09)
  expect_near(all_estimates(frailty), truth[c("arm", "xi")], 0.09)
})

test_that("a table that is simulated from a fit gives back its estimates", {
  for (fit in list(weibull, frailty)) {
    again <- update(fit, data = simulate(fit, seed = 1)$sim_1)
    errors <- sqrt(diag(vcov(fit, full = TRUE)))
    expect_near((all_estimates(again) - all_estimates(fit)) / errors, 0, 3.5)
  }
})
