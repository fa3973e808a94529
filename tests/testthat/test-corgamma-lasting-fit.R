test_that("the analgesia fit matches the reference values", {
  fit <- corgamma(requests ~ group + factor(interval) + (1 | id), analgesia, time = interval)
  expected <- addition("analgesia", "corgamma")
  expect_s3_class(fit, c("corgamma", "longcount"), exact = TRUE)
  expect_near(logLik(fit), expected[["logLik"]], 1e-5)
  expect_near(
    c(coef(fit)[["group1mg"]], standard_error(fit, "group1mg"), fit$parameters$estimate),
    expected[c("group1mg", "se:group1mg", "var_intercept", "xi", "rho")], 1e-4
  )
})

test_that("the seizure fit matches the reference values", {
  fit <- corgamma(count ~ treatment + log(baseline) + log(age) + (1 | id), seizures, id, period)
  expected <- addition("seizures", "corgamma")
  expect_near(logLik(fit), expected[["logLik"]], 1e-5)
  expect_near(
    c(coef(fit)[["treatmentprogabide"]], fit$parameters$estimate),
    expected[c("treatmentprogabide", "var_intercept", "xi", "rho")], 1e-4
  )
})

small <- lasting_panel(12, 5, mean = 8, seed = 3)
small_fit <- corgamma(y ~ x + (1 | id), small, time = time)
estimate <- all_estimates(small_fit)

# Each subject's log-likelihood at the parameters `p`, by one of the reference integrals.
subject_logliks <- function(p, integral = reference_lasting_sum) {
  vapply(split(small, small$id), function(subject) {
    eta <- p[["(Intercept)"]] + p[["x"]] * subject$x
    log(integral(subject, eta, p[["var(Intercept | id)"]], p[["xi"]], p[["rho"]]))
  }, 0)
}
scores <- differences(subject_logliks, estimate, 1e-4)

test_that("the fit maximises integrate() over dcorgamma()", {
  expect_identical(small_fit$parameters$state, rep("estimated", 3))
  expect_near(logLik(small_fit), sum(subject_logliks(estimate, reference_lasting)), 1e-4)
  expect_near(colSums(scores), 0, 2e-3)
})

test_that("both covariances follow from the integrated likelihood", {
  expect_covariances(small_fit, subject_logliks, estimate, scores, tolerance = 2e-3)
})

test_that("with a slope, the likelihood is the double integral", {
  data <- lasting_panel(10, 6, mean = 8, slope = 0.5)
  fit <- corgamma(y ~ x + (1 + x | id), data, time = time, xi = 0.3, rho = 0.5)
  sigma <- VarCorr(fit)$id
  slope_sd <- sqrt(sigma["x", "x"])
  # Given the slope, the intercept is normal, with a mean of `regression` times the slope.
  regression <- sigma["(Intercept)", "x"] / sigma["x", "x"]
  residual_variance <- sigma["(Intercept)", "(Intercept)"] - regression * sigma["(Intercept)", "x"]
  slopes <- slope_sd * seq(-6, 6, by = 0.3)
  weights <- proportions(dnorm(slopes, 0, slope_sd))
  eta <- predict(fit, level = "typical")
  subject_loglik <- function(rows) {
    given_slope <- vapply(slopes, function(slope) {
      shifted <- eta[rows] + (data$x[rows] + regression) * slope
      reference_lasting_sum(data[rows, ], shifted, residual_variance, 0.3, 0.5)
    }, 0)
    log(sum(given_slope * weights))
  }
  exact <- sum(vapply(split(seq_along(eta), data$id), subject_loglik, 0))
  expect_near(logLik(fit), exact, 1e-3)
})

test_that("the gradient is right for any number of nodes, at any counts and on each boundary", {
  cases <- list(
    list(formula = y ~ x + (1 | id), mean = 0.3),
    list(formula = y ~ x + (1 | id), mean = 2000),
    list(formula = y ~ x + (1 + x | id), mean = 5),
    list(formula = y ~ x + (1 + x || id), mean = 5)
  )
  for (case in cases) {
    data <- lasting_panel(10, mean = case$mean)
    fit <- corgamma(case$formula, data, time = time, xi = 0)
    problem <- lasting_problem(fit_design(fit), fit$spec, fit$control)
    leading <- c(
      starting_coefficients(problem), seq(0.6, -0.2, length.out = ncol(problem$details$entries))
    )
    for (nodes in c(1, 2, 5)) {
      expect_gradient(lasting_kernel(nodes), problem, c(leading, 0.4, 0.3), tolerance = 1e-5)
    }
    if (case$mean < 10) {
      expect_edge_gradients(lasting_kernel(3), problem, leading)
    }
  }
})

data <- lasting_panel(slope = 0.4)

test_that("rho = 0 is nbmixed()", {
  for (formula in c(y ~ x + arm + (1 | id), y ~ x + (1 + x | id))) {
    fit <- corgamma(formula, data, time = time, rho = 0)
    peer <- nbmixed(formula, data, nodes = fit$nodes)
    expect_near(c(coef(fit), vcov(fit), AIC(fit)), c(coef(peer), vcov(peer), AIC(peer)), 1e-6)
    expect_equal(parameter_value(fit, "xi"), 1 / parameter_value(peer, "theta"), tolerance = 1e-6)
    expect_equal(VarCorr(fit), VarCorr(peer), tolerance = 1e-6)
  }
})

test_that("xi = 0 is the Poisson family of nbmixed()", {
  for (formula in c(y ~ x + arm + (1 | id), y ~ x + (1 + x | id))) {
    fit <- corgamma(formula, data, time = time, xi = 0)
    peer <- nbmixed(formula, data, family = "poisson", nodes = fit$nodes)
    expect_near(c(coef(fit), vcov(fit), AIC(fit)), c(coef(peer), vcov(peer), AIC(peer)), 1e-6)
  }
})

test_that("every combination of boundaries is the simpler model's fit, without a warning", {
  even <- data.frame(id = rep(1:30, each = 4), time = 1:4)
  level <- rep(round(exp(qnorm(ppoints(30), 3, 0.8))), each = 4)
  skewed <- rep(round(qgamma(ppoints(30), 0.7, 0.03)), each = 4)
  frailty_only <- function(...) corgamma(y ~ 1, even, id, time, ...)
  cases <- list(
    list(
      y = c(3, 4, 4, 5), state = c("boundary", "boundary", "unidentified"),
      simpler = function() frailty_only(xi = 0)
    ),
    list(
      y = c(0, 9, 1, 12), state = c("boundary", "estimated", "boundary"),
      simpler = function() frailty_only(rho = 0)
    ),
    list(
      y = skewed, state = c("boundary", "estimated", "boundary"),
      simpler = function() mixpois(y ~ 1, even, id)
    ),
    list(
      y = level * c(1, 3, 1, 3), state = c("estimated", "estimated", "boundary"),
      simpler = function() nbmixed(y ~ (1 | id), even, nodes = 15)
    ),
    list(
      y = rep(round(exp(1 + qexp(ppoints(30)))), each = 4),
      state = c("estimated", "boundary", "unidentified"),
      simpler = function() nbmixed(y ~ (1 | id), even, family = "poisson", nodes = 15)
    )
  )
  for (case in cases) {
    even$y <- case$y
    expect_silent(fit <- corgamma(y ~ (1 | id), even, time = time))
    expect_identical(fit$parameters$state, case$state)
    expect_near(logLik(fit), logLik(case$simpler()), 1e-3)
    expect_output(print(summary(fit)), "boundary")
  }
})

test_that("a random intercept of zero variance gives the fit without the term", {
  plain <- lasting_panel(intercept = 0, seed = 2)
  fit <- corgamma(y ~ x + (1 | id), plain, time = time)
  without <- corgamma(y ~ x, plain, id, time)
  expect_identical(parameter_value(fit, "var(Intercept | id)"), 0)
  in_both <- names(all_estimates(without))
  expect_near(
    c(all_estimates(fit)[in_both], vcov(fit), logLik(fit)),
    c(all_estimates(without), vcov(without), logLik(without)), 1e-6
  )
})

test_that("a constant frailty is said to be confounded with the random intercept", {
  constant <- lasting_panel(150, mean = 30, rho = 1, xi = 0.4)
  expect_output(print(corgamma(y ~ x + (1 | id), constant, time = time)), "cannot tell")
  expect_no_match(capture_output(print(corgamma(y ~ x + (1 | id), data, time = time))), "cannot")
})

fit <- corgamma(y ~ x + (1 + x | id), data, time = time, control = list(threads = 1))

test_that("reversed time gives the same fit", {
  expect_same_fit(update(fit, time = -time), fit)
})

test_that("a slope's scale and origin do not change the likelihood", {
  expect_near(logLik(update(fit, data = transform(data, x = 2020 + 10 * x))), logLik(fit), 1e-3)
})

test_that("one and two threads give identical results", {
  expect_identical(influence_on(update(fit, control = list(threads = 2))), influence_on(fit))
})
