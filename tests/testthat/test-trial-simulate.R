test_that("a simulated power has the standard error of a binomial proportion", {
  withr::local_seed(1)
  plan <- power_rate_test(rate = 2, ratio = 0.6, xi = 0.5, power = 0.6, replicates = 30)
  rejected <- seq_len(30) <= round(30 * plan$simulated_power)
  expect_equal(plan$simulated_error, sqrt(sum((rejected - mean(rejected))^2)) / 30)
})
