test_that("the kernel stays accurate when risk scores differ by more than a double can hold", {
  data <- event_panel(60)
  for (spread in c(10, 60, 2000)) {
    data$huge <- spread * sin(seq_len(nrow(data)))
    design <- fit_design(recurrent(Surv(start, stop, event) ~ x, data, id))
    design$offset <- data$huge
    problem <- risk_problem(design, list(ties = "breslow"))
    problem$x <- cbind(data$x[problem$order])
    at <- evaluate_kernel(cpp_partial_likelihood, problem, 0.4, longcount_control())
    expect_equal(
      at$value, with(data, reference_cox(start, stop, event, huge + 0.4 * x)), tolerance = 1e-13
    )
    problem$efron <- TRUE
    expect_gradient(cpp_partial_likelihood, problem, 0.4, tolerance = 1e-5)
  }
  problem$offset <- 0 * problem$offset
  expect_gradient(cpp_partial_likelihood, problem, 0.4, information = TRUE)
})
