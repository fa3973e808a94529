test_that("the kernel stays accurate when risk scores differ by more than a double can hold", {
  data <- event_panel(60)
  for (spread in c(10, 60, 2000)) {
    data$huge <- spread * sin(seq_len(nrow(data)))
    design <- fit_design(recurrent(Surv(start, stop, event) ~ x, data, id))
    design$offset <- data$huge
    problem <- risk_problem(design, list(options = list(ties = "breslow")))
    problem$x <- cbind(data$x[problem$details$order])
    at <- evaluate_kernel(cpp_partial_likelihood, problem, 0.4, longcount_control())
    expect_equal(
      at$value, with(data, reference_cox(start, stop, event, huge + 0.4 * x)), tolerance = 1e-13
    )
    problem$details$efron <- TRUE
    expect_gradient(cpp_partial_likelihood, problem, 0.4, tolerance = 1e-5)
  }
  problem$offset <- 0 * problem$offset
  expect_gradient(cpp_partial_likelihood, problem, 0.4, information = TRUE)
})

test_that("a stratum that is long enough to be halved agrees with coxph(), on any threads", {
  skip_if_not_installed("survival")
  data <- centre_events(5000L)
  data[c("start", "stop")] <- ceiling(400 * data[c("start", "stop")]) / 400
  data <- data[data$start < data$stop, ]
  data$x <- data$x + data$start
  expect_gt(nrow(data), 10000L)
  formula <- Surv(start, stop, event) ~ arm + x + centre
  fits <- lapply(1:2, function(n) recurrent(formula, data, id, control = list(threads = n)))
  peer <- survival::coxph(
    survival::Surv(start, stop, event) ~ arm + x + centre, data, cluster = id, timefix = FALSE
  )
  expect_near(coef(fits[[1]]), coef(peer), 1e-7)
  expect_equal(vcov(fits[[1]], "model"), peer$naive.var, tolerance = 1e-7, ignore_attr = TRUE)
  expect_equal(vcov(fits[[1]]), vcov(peer), tolerance = 1e-6)
  expect_identical(vcov(fits[[1]]), vcov(fits[[2]]))
})
