size <- function(...) power_rate_test(rate = 0.8, ratio = 0.85, xi = 0.4, power = 0.8, ...)$n

accruing <- power_rate_test(
  rate = 0.234 * 2 / 1.7, ratio = 0.7, xi = 0.71, accrual = 7, power = 0.95, sig.level = 0.02
)

test_that("the sizes are the reference's", {
  expect_near(size(follow_up = 0.75), addition("design", "Zhu")[["n_per_arm_approach2"]], 1e-3)
  expect_equal(ceiling(accruing$n), addition("design", "rpact")[["n_per_arm"]])
})

test_that("a design prints its accrual", {
  expect_output(print(accruing), "accrual = 7")
})

test_that("unequal arms, a margin and dropout follow the formula, by integrate()", {
  information <- function(rate, dropout) {
    hazard <- -log(1 - dropout) / 2
    by_time <- function(t) rate * t / (1 + 0.4 * rate * t)
    from_dropouts <- integrate(function(t) by_time(t) * dexp(t, hazard), 0, 2)$value
    from_dropouts + (1 - dropout) * by_time(2)
  }
  variance <- 1 / information(0.8, 0.1) + 1 / (2 * information(0.68, 0.3))
  expect_equal(
    size(follow_up = 2, allocation = 2, margin = 1.1, dropout = c(0.1, 0.3)),
    (qnorm(0.975) + qnorm(0.8))^2 * variance / log(0.85 / 1.1)^2, tolerance = 1e-6
  )
})

test_that("each unknown undoes the others", {
  solve <- function(...) power_rate_test(rate = 2, xi = 0.5, dropout = 0.2, accrual = 1, ...)
  for (ratio in c(0.7, 1.3)) {
    n <- solve(ratio = ratio, power = 0.9)$n
    side <- if (ratio < 1) "lower" else "higher"
    expect_equal(solve(n, ratio = ratio)$power, 0.9)
    expect_equal(solve(n, ratio = NULL, power = 0.9, direction = side)$ratio, ratio)
    expect_equal(solve(n, ratio = ratio, power = 0.9, sig.level = NULL)$sig.level, 0.05)
  }
})

test_that("repeated counts have the information of their best weighted sum", {
  information <- function(rate) {
    lags <- abs(outer(0:3, 0:3, "-") / 4)
    covariance <- 0.4 * 0.3^lags + diag(4 / rate, 4)
    sum(solve(covariance))
  }
  expect_equal(
    size(visits = 4, rho = 0.3),
    (qnorm(0.975) + qnorm(0.8))^2 * (1 / information(0.8) + 1 / information(0.68)) / log(0.85)^2
  )
})

test_that("repeated counts with a correlation of one have the information of their total", {
  expect_equal(size(visits = 6, rho = 1 - 1e-12, accrual = 2), size(accrual = 2))
})

pilot <- corgamma(count ~ treatment, seizures, id, period, exposure = weeks)

test_that("a pilot gives what is not stated, in its own unit of time", {
  plan <- power_rate_test(ratio = 0.7, follow_up = 12, power = 0.9, pilot = pilot, by = treatment)
  placebo <- seizures[seizures$treatment == "placebo", ]
  # Each of the pilot's periods is two weeks.
  expect_equal(plan$rate, mean(placebo$count) / 2)
  expect_equal(plan$xi, parameter_value(pilot, "xi"))
  expect_equal(plan$rho^2, parameter_value(pilot, "rho"))
  expect_equal(plan$visits, 6)
})

test_that("a stated value takes the place of the pilot's", {
  expect_equal(power_rate_test(50, 3, 0.7, xi = 2, pilot = pilot)$xi, 2)
})

test_that("a pilot without `by` says that its rate is that of all its patients", {
  expect_message(power_rate_test(50, ratio = 0.7, pilot = pilot), "all the pilot's patients")
})

test_that("a pilot with no gamma frailty is refused", {
  expect_error(power_rate_test(50, 3, 0.7, pilot = countgee(count ~ 1, seizures, id)), "gamma")
})

test_that("simulated trials have the formula's power", {
  withr::local_seed(1)
  plan <- power_rate_test(80, 2, 0.7, 0.5, dropout = 0.2, allocation = 1.5, replicates = 300)
  expect_near(plan$simulated_power, plan$power, 3 * plan$simulated_error)
  plan <- power_rate_test(60, 4, 0.7, 0.8, visits = 3, rho = 0.2, replicates = 100)
  expect_near(plan$simulated_power, plan$power, 3 * plan$simulated_error)
})

test_that("a power that cannot be reached is refused, with the reason", {
  expect_error(power_rate_test(3, 0.2, NULL, power = 0.9), "cannot be reached with `n` = 3")
  expect_error(power_rate_test(rate = 1, ratio = 1, power = 0.9), "`ratio` equals `margin`")
})

test_that("a bad argument for a design is refused by name", {
  expect_error(size(n = 10), "Exactly one")
  expect_error(size(dropout = 1), "`dropout`")
  expect_error(size(rho = 0.5), "`visits`")
  expect_error(size(theta = 2), "1 / theta")
  expect_error(power_rate_test(10, ratio = 0.5), "`rate`")
})

test_that("an arm that expects few events gets a warning, with their number", {
  expect_warning(
    plan <- power_rate_test(rate = 0.02, ratio = 0.05, power = 0.8), "treated arm is only 0.92"
  )
  expect_equal(signif(plan$n * 0.02 * 0.05, 2), 0.92)
  expect_warning(power_rate_test(100, 0.02, 20, xi = 1), "control arm is only 2\\.")
})

test_that("the expected events allow for dropout, accrual and unequal arms", {
  followed <- function(time) 0.5^time * pmin((3 - time) / 2, 1)
  events <- 10 * 3 * 0.2 * 0.1 * integrate(followed, 0, 3)$value
  expect_warning(
    power_rate_test(10, 0.2, 0.1, xi = 2, allocation = 3, accrual = 2, dropout = 0.5),
    paste("treated arm is only", signif(events, 2))
  )
})

test_that("a simulated trial with no events in an arm does not reject", {
  withr::local_seed(1)
  plan <- suppressWarnings(power_rate_test(200, 0.1, 0.04, replicates = 300))
  totals <- expand.grid(control = 1:80, treated = 1:20)
  rejects <- with(totals, log(control / treated) / sqrt(1 / control + 1 / treated) > qnorm(0.975))
  exact <- sum(dpois(totals$control, 20) * dpois(totals$treated, 0.8) * rejects)
  expect_near(plan$simulated_power, exact, 3 * plan$simulated_error)
})

test_that("a ratio beyond a margin of non-inferiority gets a warning", {
  expect_warning(
    plan <- power_rate_test(rate = 1, ratio = 1.3, margin = 1.25, power = 0.9), "above `margin`"
  )
  expect_match(plan$note, "above the margin")
})

test_that("ordinary designs are quiet", {
  plan <- function(...) power_rate_test(rate = 1, xi = 0.5, power = 0.9, ...)
  expect_silent(plan(ratio = 0.7))
  expect_silent(plan(ratio = 1.4))
  for (ratio in c(0.9, 1, 1.1)) {
    expect_silent(plan(ratio = ratio, margin = 1.25))
    expect_silent(plan(ratio = ratio, margin = 0.8))
  }
  expect_silent(plan(ratio = 0.3, margin = 0.7))
  expect_silent(plan(n = 500, ratio = NULL, margin = 1.25, direction = "higher"))
})

test_that("a trial too large to simulate is refused, by its patients or by its visits", {
  expect_abort(
    power_rate_test(rate = 1, ratio = 0.99999, power = 0.9, replicates = 10),
    "limit of 10,000,000", class = "longcount_limit"
  )
  expect_abort(
    power_rate_test(1e5, 1, 0.9, xi = 0.5, visits = 100, rho = 0.5, replicates = 10),
    "20,000,000 counts", class = "longcount_limit"
  )
})
