test_that("the E step estimates the exact likelihood and its derivatives, by either sampler", {
  problem <- fit_problem(nbmixed(y ~ x + (1 + x | id), mixed_panel(10, 4, mean = 1)))
  at <- c(starting_coefficients(problem), 0.6, 0.3, -0.1, 0.2)
  control <- longcount_control()
  exact <- function(x) evaluate_kernel(quadrature_kernel(25), problem, x, control)
  information <- -differences(function(x) exact(x)$gradient, at)
  set.seed(1)
  for (rejection in c(TRUE, FALSE)) {
    step <- expectation_step(problem, at, 4e4, control, rejection)
    expect_identical(step$rejection_clusters > 5, rejection)
    expect_near((step$gradient - exact(at)$gradient) / sqrt(diag(step$gradient_variance)), 0, 4)
    expect_equal(step$information, information, tolerance = 0.03)
  }
  expect_near((step$value - exact(at)$value) / sqrt(step$value_variance), 0, 4)
})

test_that("estimates agree with quadrature within their Monte Carlo errors", {
  exact <- nbmixed(seizure_intercept, seizure_visits, nodes = 21)
  set.seed(2)
  distances <- replicate(8, {
    fit <- update(exact, nodes = NULL, method = "mcem", control = list(mc_tolerance = 0.04))
    expect_near(sqrt(diag(vcov(fit, full = TRUE)) / diag(vcov(exact, full = TRUE))), 1, 0.03)
    expect_gt(max(fit$monte_carlo$trace$draws), min(fit$monte_carlo$trace$draws))
    c(all_estimates(fit) - all_estimates(exact), logLik(fit) - logLik(exact)) /
      c(fit$monte_carlo$errors, fit$monte_carlo$loglik_error)
  })
  expect_near(distances, 0, 4)
  expect_near(sqrt(mean(distances^2)), 1, 0.35)
})

# Fits by Monte Carlo EM from a fixed seed, with its progress shown at once.
fit_from_seed <- function(threads) {
  withr::local_options(cli.progress_show_after = 0, cli.dynamic = FALSE)
  set.seed(3)
  nbmixed(
    y ~ x + (1 | site / id), mixed_panel(), method = "mcem",
    control = list(threads = threads, mc_tolerance = 0.1)
  )
}
messages <- capture_messages(one <- fit_from_seed(1))

test_that("Monte Carlo EM shows its progress", {
  expect_match(messages, "Monte Carlo EM", all = FALSE)
})

test_that("Monte Carlo EM follows the seed for any number of threads", {
  expect_identical(suppressMessages(fit_from_seed(2))$monte_carlo, one$monte_carlo)
})

test_that("the trace plot shows the fit's iterations", {
  withr::local_pdf(NULL)
  expect_identical(plot(one, "trace")$trace, one$monte_carlo$trace)
})

even <- data.frame(id = rep(1:30, each = 4), y = rep(1:30, each = 4) + 0:1)

test_that("Monte Carlo EM reaches a variance's boundary in few iterations", {
  set.seed(4)
  fit <- nbmixed(seizure_slope, seizure_visits, method = "mcem")
  expect_identical(subset(fit$parameters, term == "var(visit | id)")$state, "boundary")
  expect_lt(fit$convergence$iterations, 20)
})

test_that("Monte Carlo EM reaches the Poisson boundary in few iterations", {
  fit <- nbmixed(y ~ (1 | id), even, method = "mcem")
  expect_identical(parameter_value(fit, "theta"), Inf)
  expect_lt(fit$convergence$iterations, 20)
})

test_that("Monte Carlo EM says when it has too few draws", {
  expect_warning(
    nbmixed(y ~ (1 | id), even, method = "mcem", control = list(max_draws = 20)), "max_draws",
    class = "longcount_convergence"
  )
})
