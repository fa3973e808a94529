data <- mixed_panel(60)

test_that("one mass point is glm.nb()", {
  skip_if_not_installed("MASS")
  fit <- nbmixed(y ~ x + (1 | id), data, method = "npml", points = 1)
  peer <- MASS::glm.nb(y ~ x, data, control = glm.control(1e-12, 100))
  expect_near(
    c(coef(fit), parameter_value(fit, "theta"), AIC(fit)), c(coef(peer), peer$theta, AIC(peer)),
    1e-6
  )
})

test_that("the fit maximises equation (2.4), with its standard errors and moments", {
  # Without x among the fixed effects, the slope's points must average to zero.
  for (formula in list(y ~ x + (1 + x | id), y ~ 1 + (1 + x | id))) {
    fit <- nbmixed(formula, data, method = "npml", points = 2)
    found <- mass_points(fit)
    # The second point and its mass follow from the first, since the points average to zero.
    first <- found$points[1:2, ]
    estimate <- c(
      coef(fit), setNames(first$estimate, c("point_intercept", "point_slope")),
      mass = first$mass[[1]], theta = parameter_value(fit, "theta")
    )
    terms <- function(p) {
      masses <- c(p[["mass"]], 1 - p[["mass"]])
      first_effect <- p[["point_intercept"]] + p[["point_slope"]] * data$x
      effects <- outer(first_effect, c(1, -p[["mass"]] / (1 - p[["mass"]])))
      eta <- drop(model.matrix(fit) %*% p[names(coef(fit))])
      reference_mixture(data$y, eta, data$id, p[["theta"]], effects, masses)
    }
    expect_near(logLik(fit), sum(terms(estimate)), 1e-8)
    expect_near(colSums(differences(terms, estimate)), 0, 1e-4)
    steps <- rep(1e-4, length(estimate))
    hessian <- optimHess(estimate, function(p) sum(terms(p)), control = list(ndeps = steps))
    errors <- sqrt(diag(solve(-hessian)))
    ours <- c(
      sqrt(diag(vcov(fit))), first$std.error, first$mass.std.error[[1]],
      standard_error(fit, "theta")
    )
    expect_near(ours / errors, 1, 2e-3)
    expect_equal(attr(logLik(fit), "df"), length(estimate))
    expect_equal(VarCorr(fit)$id, found$covariance, ignore_attr = TRUE)
  }
})

test_that("the gradient is right, centred or not", {
  problem <- fit_problem(nbmixed(y ~ x + (1 + x | id), data))
  for (centre in c(TRUE, FALSE)) {
    problem$details$centre <- centre
    at <- c(starting_coefficients(problem), 0.1, 0.2, -0.6, 0.1, 0.8, -0.3, 0.2, -0.4, 0.1, 0.3)
    expect_gradient(cpp_mass_points, problem, at)
  }
})

test_that("the starts find at least what random starts of a general optimiser find", {
  fit <- nbmixed(y ~ (1 | id), data, family = "poisson", method = "npml", points = 4)
  # The parameters are the four points, and then the log odds of the last three against the first.
  loglik <- function(p) {
    effects <- outer(rep(1, nrow(data)), p[1:4])
    masses <- proportions(exp(c(0, p[5:7])))
    sum(reference_mixture(data$y, 0, data$id, Inf, effects, masses))
  }
  from_random_start <- function() {
    start <- c(rnorm(4, 1.5), 0, 0, 0)
    -nlminb(start, function(p) -max(loglik(p), -1e9))$objective
  }
  set.seed(1)
  best <- max(replicate(8, from_random_start()))
  expect_gt(logLik(fit) - best, -1e-5)
})

fit <- nbmixed(y ~ x + (1 | id), data, method = "npml")
found <- mass_points(fit)

test_that("the number of points is chosen by the AIC", {
  expect_true(all(diff(found$comparison$logLik) > 0))
  expect_equal(AIC(fit), min(found$comparison$AIC))
})

test_that("the probabilities of membership average to the masses", {
  expect_equal(colMeans(found$membership), found$points$mass, tolerance = 1e-6, ignore_attr = TRUE)
})

test_that("a subject's random effect is the posterior mean of the points", {
  expect_equal(ranef(fit)$estimate, unname(drop(found$membership %*% found$points$estimate)))
})

test_that("the population's mean is the average over the points", {
  expect_equal(
    fitted(fit), fitted(fit, "typical") * sum(found$points$mass * exp(found$points$estimate))
  )
})

test_that("subject-level predictions have finite standard errors", {
  expect_true(all(is.finite(predict(fit, level = "subject", se.fit = TRUE)$se.fit)))
})

test_that("simulations have the fitted means", {
  expect_equal(rowMeans(simulate(fit, 2000, seed = 1)), fitted(fit), tolerance = 0.03)
})

test_that("a forecast averages the points by the subject's membership", {
  expect_equal(
    forecast_counts(fit, data.frame(id = 3, x = 0))$mean,
    sum(found$membership["3", ] * exp(coef(fit)[["(Intercept)"]] + found$points$estimate))
  )
})

test_that("anova() refuses to compare numbers of points", {
  expect_abort(anova(update(fit, points = 1), fit), "mass points", class = "longcount_comparison")
})

test_that("the mass points print their comparison", {
  expect_output(print(found), "Numbers of points")
})

two <- data.frame(id = rep(1:20, each = 4), y = rep(c(3, 20), each = 40))

test_that("more points than the data support are reported", {
  expect_warning(
    fit <- nbmixed(y ~ (1 | id), two, family = "poisson", method = "npml", points = 4),
    "2 mass points"
  )
  expect_identical(nrow(mass_points(fit)$points), 2L)
})

test_that("a point at infinity is reported", {
  two$y[two$id <= 10] <- 0
  warnings <- capture_warnings(
    nbmixed(y ~ (1 | id), two, family = "poisson", method = "npml", points = 2)
  )
  expect_match(warnings, "infinity", all = FALSE)
})
