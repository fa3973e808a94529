result <- suppressMessages(rate_test(Surv(time, event) ~ treatment, attacks, id))

test_that("rate_test() agrees with poisson.test()", {
  peer <- poisson.test(c(29, 71), c(97, 109))
  fields <- c("estimate", "conf.int", "p.value")
  expect_equal(result[fields], peer[fields], ignore_attr = TRUE)
})

test_that("the likelihood interval is the Poisson process's profile interval", {
  profile <- confint(fit_attacks(model = "poisson"), "treatmentactive", method = "profile")
  likelihood <- result$intervals[result$intervals$method == "likelihood", ]
  expect_near(likelihood[c("conf.low", "conf.high")], exp(profile), 1e-6)
})

test_that("two totals give the intervals that their table of events gives", {
  expect_equal(rate_test(c(71, 29), exposure = c(109, 97))$intervals, result$intervals)
})

test_that("with no events in the second group, both lower limits are zero", {
  expect_identical(rate_test(c(5, 0), exposure = c(1, 1))$intervals$conf.low, c(0, 0))
})

test_that("the printed ratio says which group is over which", {
  expect_output(print(result), "active to placebo: 0.459")
})
