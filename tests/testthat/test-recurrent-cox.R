panel <- event_panel(60)
panel_design <- fit_design(recurrent(Surv(start, stop, event) ~ x, panel, id))
spreads <- c(10, 60, 2000)
wide_offset <- function(spread) spread * sin(seq_len(nrow(panel)))

# The kernel's input for the covariate `x` as it is, with offsets between -spread and spread.
offset_problem <- function(spread, efron) {
  design <- panel_design
  design$offset <- wide_offset(spread)
  problem <- risk_problem(design, list(options = list(ties = "breslow")))
  problem$x <- cbind(panel$x[problem$details$order])
  problem$details$efron <- efron
  problem
}

test_that("the likelihood stays accurate when risk scores differ by more than a double holds", {
  for (spread in spreads) {
    problem <- offset_problem(spread, efron = FALSE)
    found <- evaluate_kernel(cpp_partial_likelihood, problem, 0.4, longcount_control())
    eta <- wide_offset(spread) + 0.4 * panel$x
    expected <- reference_cox(panel$start, panel$stop, panel$event, eta)
    expect_equal(found$value, expected, tolerance = 1e-13)
  }
})

test_that("the gradient stays accurate when risk scores differ by more than a double holds", {
  for (spread in spreads) {
    problem <- offset_problem(spread, efron = TRUE)
    expect_gradient(cpp_partial_likelihood, problem, 0.4, tolerance = 1e-5)
  }
})

test_that("the information with Efron's ties is the difference of the gradient", {
  expect_gradient(cpp_partial_likelihood, offset_problem(0, efron = TRUE), 0.4, information = TRUE)
})

long <- centre_events(5000L)
long[c("start", "stop")] <- ceiling(400 * long[c("start", "stop")]) / 400
long <- long[long$start < long$stop, ]
long$x <- long$x + long$start
fit_long <- function(threads) {
  formula <- Surv(start, stop, event) ~ arm + x + centre
  recurrent(formula, long, id, control = list(threads = threads))
}
one_thread <- fit_long(1L)

test_that("a stratum that is long enough to be halved agrees with coxph()", {
  skip_if_not_installed("survival")
  expect_gt(nrow(long), 10000L)
  peer <- survival::coxph(
    survival::Surv(start, stop, event) ~ arm + x + centre, long, cluster = id, timefix = FALSE
  )
  expect_near(coef(one_thread), coef(peer), 1e-7)
  expect_equal(vcov(one_thread, "model"), peer$naive.var, tolerance = 1e-7, ignore_attr = TRUE)
  expect_equal(vcov(one_thread), vcov(peer), tolerance = 1e-6)
})

test_that("a halved stratum gives the same covariance on two threads", {
  expect_identical(vcov(one_thread), vcov(fit_long(2L)))
})
