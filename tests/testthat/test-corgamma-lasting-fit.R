test_that("the analgesia and seizure fits match the reference values", {
  fit <- corgamma(requests ~ group + factor(interval) + (1 | id), analgesia, time = interval)
  expected <- addition("analgesia", "corgamma")
  expect_s3_class(fit, c("corgamma", "longcount"), exact = TRUE)
  expect_near(logLik(fit), expected[["logLik"]], 1e-5)
  expect_near(
    c(coef(fit)[["group1mg"]], standard_error(fit, "group1mg"), fit$parameters$estimate),
    expected[c("group1mg", "se:group1mg", "var_intercept", "xi", "rho")], 1e-4
  )
  fit <- corgamma(count ~ treatment + log(baseline) + log(age) + (1 | id), seizures, id, period)
  expected <- addition("seizures", "corgamma")
  expect_near(logLik(fit), expected[["logLik"]], 1e-5)
  expect_near(
    c(coef(fit)[[2]], fit$parameters$estimate),
    expected[c("treatmentprogabide", "var_intercept", "xi", "rho")], 1e-4
  )
})

test_that("the fit maximises integrate() over dcorgamma(), and both covariances follow from it", {
  data <- lasting_panel(12, 5, mean = 8, seed = 3)
  fit <- corgamma(y ~ x + (1 | id), data, time = time)
  expect_identical(fit$parameters$state, rep("estimated", 3))
  terms <- function(p, integral) {
    vapply(split(data, data$id), function(own) {
      log(integral(own, p[1] + p[2] * own$x, p[3], p[4], p[5]))
    }, 0)
  }
  estimate <- all_estimates(fit)
  expect_near(logLik(fit), sum(terms(estimate, reference_lasting)), 1e-4)
  fine <- function(p) terms(p, reference_lasting_sum)
  scores <- differences(fine, estimate, 1e-4)
  expect_near(colSums(scores), 0, 2e-3)
  bread <- solve(-optimHess(estimate, function(p) sum(fine(p))))
  expect_equal(vcov(fit, full = TRUE), bread, tolerance = 2e-3)
  expect_equal(
    vcov(fit, "robust", full = TRUE), bread %*% crossprod(scores) %*% bread, tolerance = 2e-3
  )
})

test_that("with a slope, the likelihood is the double integral", {
  data <- lasting_panel(10, 6, mean = 8, slope = 0.5)
  fit <- corgamma(y ~ x + (1 + x | id), data, time = time, xi = 0.3, rho = 0.5)
  sigma <- VarCorr(fit)$id
  gain <- sigma[1, 2] / sigma[2, 2]
  slopes <- sqrt(sigma[2, 2]) * seq(-6, 6, by = 0.3)
  eta <- predict(fit, level = "typical")
  exact <- sum(vapply(split(seq_along(eta), data$id), function(rows) {
    given <- vapply(slopes, function(slope) {
      shifted <- eta[rows] + (data$x[rows] + gain) * slope
      reference_lasting_sum(data[rows, ], shifted, sigma[1, 1] - gain * sigma[1, 2], 0.3, 0.5)
    }, 0)
    log(sum(given * proportions(dnorm(slopes, 0, sqrt(sigma[2, 2])))))
  }, 0))
  expect_near(logLik(fit), exact, 1e-3)
})

test_that("the gradient is right for any number of nodes, at any counts and on each boundary", {
  for (case in list(
    list(y ~ x + (1 | id), 0.3), list(y ~ x + (1 | id), 2000), list(y ~ x + (1 + x | id), 5),
    list(y ~ x + (1 + x || id), 5)
  )) {
    data <- lasting_panel(10, mean = case[[2]])
    fit <- corgamma(case[[1]], data, time = time, xi = 0)
    problem <- lasting_problem(fit_design(fit), fit$spec, fit$control)
    leading <- c(
      starting_coefficients(problem), seq(0.6, -0.2, length.out = ncol(problem$details$entries))
    )
    for (nodes in c(1, 2, 5)) {
      expect_gradient(lasting_kernel(nodes), problem, c(leading, 0.4, 0.3), tolerance = 1e-5)
    }
    if (case[[2]] < 10) {
      expect_edge_gradients(lasting_kernel(3), problem, leading)
    }
  }
})

data <- lasting_panel(slope = 0.4)

test_that("rho = 0 is nbmixed(), and xi = 0 is its Poisson family", {
  for (formula in c(y ~ x + arm + (1 | id), y ~ x + (1 + x | id))) {
    fit <- corgamma(formula, data, time = time, rho = 0)
    peer <- nbmixed(formula, data, nodes = fit$nodes)
    expect_near(c(coef(fit), vcov(fit), AIC(fit)), c(coef(peer), vcov(peer), AIC(peer)), 1e-6)
    expect_equal(parameter_value(fit, "xi"), 1 / parameter_value(peer, "theta"), tolerance = 1e-6)
    expect_equal(VarCorr(fit), VarCorr(peer), tolerance = 1e-6)
    fit <- corgamma(formula, data, time = time, xi = 0)
    peer <- nbmixed(formula, data, family = "poisson", nodes = fit$nodes)
    expect_near(c(coef(fit), vcov(fit), AIC(fit)), c(coef(peer), vcov(peer), AIC(peer)), 1e-6)
  }
})

test_that("every combination of boundaries is the simpler model's fit, without a warning", {
  even <- data.frame(id = rep(1:30, each = 4), time = 1:4)
  level <- rep(round(exp(qnorm(ppoints(30), 3, 0.8))), each = 4)
  skewed <- rep(round(qgamma(ppoints(30), 0.7, 0.03)), each = 4)
  drifting <- function(...) corgamma(y ~ 1, even, id, time, ...)
  cases <- list(
    list(c(3, 4, 4, 5), c("boundary", "boundary", "unidentified"), function() drifting(xi = 0)),
    list(c(0, 9, 1, 12), c("boundary", "estimated", "boundary"), function() drifting(rho = 0)),
    list(skewed, c("boundary", "estimated", "boundary"), function() mixpois(y ~ 1, even, id)),
    list(
      level * c(1, 3, 1, 3), c("estimated", "estimated", "boundary"),
      function() nbmixed(y ~ (1 | id), even, nodes = 15)
    ),
    list(
      rep(round(exp(1 + qexp(ppoints(30)))), each = 4), c("estimated", "boundary", "unidentified"),
      function() nbmixed(y ~ (1 | id), even, family = "poisson", nodes = 15)
    )
  )
  for (case in cases) {
    even$y <- case[[1]]
    expect_silent(fit <- corgamma(y ~ (1 | id), even, time = time))
    expect_identical(fit$parameters$state, case[[2]])
    expect_near(logLik(fit), logLik(case[[3]]()), 1e-3)
    expect_output(print(summary(fit)), "boundary")
  }
})

test_that("a lasting variance of zero is the fit without the term", {
  plain <- lasting_panel(intercept = 0, seed = 2)
  fit <- corgamma(y ~ x + (1 | id), plain, time = time)
  without <- corgamma(y ~ x, plain, id, time)
  expect_identical(fit$parameters$estimate[1], 0)
  expect_near(
    c(all_estimates(fit)[-3], vcov(fit), logLik(fit)),
    c(all_estimates(without), vcov(without), logLik(without)), 1e-6
  )
})

test_that("a frailty that does not drift is said to be confounded with the lasting effect", {
  constant <- lasting_panel(150, mean = 30, rho = 1, xi = 0.4)
  expect_output(print(corgamma(y ~ x + (1 | id), constant, time = time)), "cannot tell")
  expect_no_match(capture_output(print(corgamma(y ~ x + (1 | id), data, time = time))), "cannot")
})

test_that("reversed time, a slope's scale and the threads change nothing", {
  fit <- corgamma(y ~ x + (1 + x | id), data, time = time, control = list(threads = 1))
  expect_same_fit(update(fit, time = -time), fit)
  expect_near(logLik(update(fit, data = transform(data, x = 2020 + 10 * x))), logLik(fit), 1e-3)
  expect_identical(influence_on(update(fit, control = list(threads = 2))), influence_on(fit))
})
