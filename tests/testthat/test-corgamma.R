test_that("the analgesia fit matches the reference values", {
  fit <- fit_analgesia()
  expect_reference("bolus", "^corgamma exact", list(
    loglik = logLik(fit), group = coef(fit)[[analgesia_group]],
    "se group" = standard_error(fit, analgesia_group), xi = parameter_value(fit, "xi"),
    rho = parameter_value(fit, "rho"), "se rho" = standard_error(fit, "rho")
  ))
  expect_s3_class(fit, c("corgamma", "longcount"), exact = TRUE)
})

test_that("the analgesia fit with rho = 0 matches the reference value", {
  expect_reference("bolus", "^corgamma rho = 0", list(loglik = logLik(fit_analgesia(rho = 0))))
})

small <- frailty_panel(25, 4)
small_fit <- corgamma(y ~ x, small, id, time, exposure = weeks)
estimate <- all_estimates(small_fit)

subject_logliks <- function(p) {
  mu <- small$weeks * exp(p[["(Intercept)"]] + p[["x"]] * small$x)
  reference_corgamma(small, mu, p[["xi"]], p[["rho"]])
}
scores <- differences(subject_logliks, estimate)

test_that("the fit maximises the plain likelihood", {
  expect_near(logLik(small_fit), sum(subject_logliks(estimate)), 1e-9)
  expect_near(colSums(scores), 0, 1e-5)
})

test_that("both covariances follow from the plain likelihood", {
  loglik <- function(p) sum(subject_logliks(p))
  hessian <- optimHess(estimate, loglik, control = list(ndeps = rep(1e-4, 4)))
  bread <- solve(-hessian)
  expect_equal(vcov(small_fit, full = TRUE), bread, tolerance = 1e-4, ignore_attr = TRUE)
  expect_equal(
    vcov(small_fit, "robust", full = TRUE), bread %*% crossprod(scores) %*% bread,
    tolerance = 1e-4, ignore_attr = TRUE
  )
})

test_that("the gradient is right at low and high counts", {
  for (mean in c(0.3, 5, 2000)) {
    problem <- corgamma_problem(frailty_panel(15, mean = mean))
    beta <- starting_coefficients(problem)
    for (frailty in list(c(0.5, 0.2), c(4, 0.9), c(0.05, 0.03))) {
      expect_gradient(cpp_exact_frailty, problem, c(beta, frailty), tolerance = 1e-5)
    }
  }
})

set.seed(1)
slow <- data.frame(id = rep(1:60, each = 5), time = 1:5, x = rnorm(300), arm = rep(0:1, each = 5))
slow$y <- c(t(rcorgamma(60, rep(2e4, 5), 0.3, 0.9999)))
slow_fit <- corgamma(y ~ x + arm, slow, id, time)

test_that("a rho near one at high counts is found in few steps", {
  expect_near(log(slow_fit$decay), log(1e-4), 0.5)
  expect_lt(slow_fit$convergence$iterations, 12)
})

test_that("the gradient is right for a rho near one at high counts", {
  problem <- corgamma_problem(slow)
  beta <- solve(problem$scaling$basis, coef(slow_fit))
  at <- function(frailty) {
    evaluate_kernel(cpp_exact_frailty, problem, c(beta, frailty), slow_fit$control)
  }
  # Each case is xi and 1 - rho, and the derivatives are in their logarithms.
  for (frailty in list(c(0.2, 3e-4), c(0.02, 3e-3))) {
    slopes <- apply(diag(1e-4, 2), 2, function(step) {
      (at(frailty * (1 + step))$value - at(frailty * (1 - step))$value) / 2e-4
    })
    gradient <- at(frailty)$gradient[-seq_along(beta)]
    expect_equal(gradient * frailty, slopes, tolerance = 1e-5)
  }
})

test_that("the gradient is right on each boundary", {
  expect_edge_gradients(cpp_exact_frailty, corgamma_problem(frailty_panel(15)))
})

test_that("the limits are mixpois(), glm.nb() and glm()", {
  skip_if_not_installed("MASS")
  data <- frailty_panel()
  peers <- list(
    shared = mixpois(y ~ x + arm, data, id),
    negbin = MASS::glm.nb(y ~ x + arm, data, control = glm.control(1e-12, 100)),
    poisson = glm(y ~ x + arm, poisson, data, control = glm.control(1e-12))
  )
  # The values just inside the range go through the filter, and the ends through closed forms.
  for (gap in c(0, 1e-12)) {
    fits <- list(
      shared = corgamma(y ~ x + arm, data, id, time, rho = 1 - gap),
      negbin = corgamma(y ~ x + arm, data, id, time, rho = gap^2),
      poisson = corgamma(y ~ x + arm, data, id, time, xi = gap, rho = 0.5)
    )
    for (limit in names(peers)) {
      fit <- fits[[limit]]
      peer <- peers[[limit]]
      expect_near(coef(fit), coef(peer), 1e-6)
      expect_near(logLik(fit), logLik(peer), 1e-7)
      expect_equal(attr(logLik(fit), "df"), attr(logLik(peer), "df"))
    }
    expect_equal(parameter_value(fits$negbin, "xi"), 1 / peers$negbin$theta, tolerance = 1e-6)
    expect_equal(vcov(fits$poisson), vcov(peers$poisson), tolerance = 1e-5)
  }
  expect_equal(AIC(corgamma(y ~ x + arm, data, id, time, xi = 0)), AIC(peers$poisson))
})

large <- frailty_panel(300)
one_thread <- corgamma(y ~ x + arm, large, id, time, control = longcount_control(threads = 1))

test_that("reversed time gives the same fit", {
  expect_same_fit(corgamma(y ~ x + arm, large, id, -time), one_thread)
})

test_that("one and two threads give identical results", {
  two_threads <- update(one_thread, control = longcount_control(threads = 2))
  parts <- c("coefficients", "parameters", "objective", "covariance", "scores", "bread")
  expect_identical(two_threads[parts], one_thread[parts])
})

test_that("holding a parameter at its estimate gives the same fit", {
  data <- frailty_panel()
  fit <- corgamma(y ~ x, data, id, time)
  held_xi <- update(fit, xi = parameter_value(fit, "xi"))
  held_rho <- update(fit, rho = parameter_value(fit, "rho"))
  for (held in list(held_xi, held_rho)) {
    expect_near(
      c(coef(held), held$parameters$estimate), c(coef(fit), fit$parameters$estimate), 1e-6
    )
    expect_identical(attr(logLik(held), "df"), 3L)
  }
  expect_identical(rownames(vcov(held_xi, full = TRUE)), c("(Intercept)", "x", "rho"))
})

test_that("a fit on a boundary is the simpler model's, without a warning", {
  data <- data.frame(id = rep(1:30, each = 4), time = 1:4)
  cases <- list(
    list(y = rep(c(3, 4, 4, 5), 30), state = c("boundary", "unidentified"), limit = list(xi = 0)),
    list(y = rep(1:30, each = 4), state = c("estimated", "boundary"), limit = list(rho = 1)),
    list(y = rep(c(0, 9, 1, 12), 30), state = c("estimated", "boundary"), limit = list(rho = 0))
  )
  for (case in cases) {
    data$y <- case$y
    expect_silent(fit <- corgamma(y ~ 1, data, id, time))
    expect_identical(fit$parameters$state, case$state)
    expect_near(logLik(fit), logLik(do.call(update, c(list(fit), case$limit))), 1e-9)
    expect_output(print(summary(fit)), "on its boundary")
    expect_true(all(is.finite(vcov(fit))))
  }
})

test_that("counts in the thousands fit with the default settings", {
  data <- frailty_panel(60, 6, mean = 3000, xi = 0.1, rho = 0.97)
  expect_silent(fit <- corgamma(y ~ x + arm, data, id, time))
  errors <- sqrt(diag(vcov(fit, full = TRUE)))
  truth <- c(log(3000), 0.3, -0.4, 0.1, 0.97)
  expect_near((all_estimates(fit) - truth) / errors, 0, 3)
})

test_that("stopping early is reported", {
  expect_warning(
    fit <- fit_analgesia(control = longcount_control(max_iterations = 1)), "max_iterations",
    class = "longcount_convergence"
  )
  expect_identical(fit$convergence$status, "iteration_limit")
  expect_output(print(fit), "Did not converge")
})

test_that("models that the data cannot identify are refused", {
  data <- frailty_panel()
  expect_error(corgamma(y ~ x, data[!duplicated(data$id), ], id, time), "no random term")
  expect_abort(corgamma(y ~ x, data, id), "`time` is needed", class = "longcount_argument")
})

test_that("a count past the limit is refused, naming the subject", {
  data <- frailty_panel()
  data$y[1] <- 1e9
  expect_abort(corgamma(y ~ x, data, id, time), "subject 1 .*max_count", class = "longcount_limit")
})
