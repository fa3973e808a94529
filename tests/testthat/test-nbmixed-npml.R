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
    size <- length(coef(fit))
    terms <- function(p) {
      masses <- c(p[size + 3], 1 - p[size + 3])
      effects <- cbind(1, data$x) %*% outer(p[size + 1:2], c(1, -masses[1] / masses[2]))
      reference_mixture(
        data$y, drop(model.matrix(fit) %*% p[seq_len(size)]), data$id, p[size + 4], effects, masses
      )
    }
    estimate <- c(
      coef(fit), found$points$estimate[1:2], found$points$mass[1], parameter_value(fit, "theta")
    )
    expect_near(logLik(fit), sum(terms(estimate)), 1e-8)
    expect_near(colSums(differences(terms, estimate)), 0, 1e-4)
    errors <- sqrt(diag(solve(
      -optimHess(estimate, function(p) sum(terms(p)), control = list(ndeps = 1e-4 + 0 * estimate))
    )))
    ours <- c(
      sqrt(diag(vcov(fit))), found$points$std.error[1:2], found$points$mass.std.error[1],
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
  loglik <- function(p) {
    sum(reference_mixture(
      data$y, 0, data$id, Inf, outer(rep(1, nrow(data)), p[1:4]), proportions(exp(c(0, p[5:7])))
    ))
  }
  set.seed(1)
  best <- max(
    replicate(8, -nlminb(c(rnorm(4, 1.5), 0, 0, 0), function(p) -max(loglik(p), -1e9))$objective)
  )
  expect_gt(logLik(fit) - best, -1e-5)
})

test_that("numbers of points are compared, and membership drives the predictions", {
  fit <- nbmixed(y ~ x + (1 | id), data, method = "npml")
  found <- mass_points(fit)
  expect_true(all(diff(found$comparison$logLik) > 0))
  expect_equal(AIC(fit), min(found$comparison$AIC))
  expect_equal(colMeans(found$membership), found$points$mass, tolerance = 1e-6, ignore_attr = TRUE)
  expect_equal(ranef(fit)$estimate, unname(drop(found$membership %*% found$points$estimate)))
  expect_equal(
    fitted(fit), fitted(fit, "typical") * sum(found$points$mass * exp(found$points$estimate))
  )
  expect_true(all(is.finite(predict(fit, level = "subject", se.fit = TRUE)$se.fit)))
  expect_equal(rowMeans(simulate(fit, 2000, seed = 1)), fitted(fit), tolerance = 0.03)
  expect_equal(
    forecast_counts(fit, data.frame(id = 3, x = 0))$mean,
    sum(found$membership[3, ] * exp(coef(fit)[[1]] + found$points$estimate))
  )
  expect_abort(anova(update(fit, points = 1), fit), "mass points", class = "longcount_comparison")
  expect_output(print(found), "Numbers of points")
})

test_that("too many points, and a point at infinity, are reported", {
  two <- data.frame(id = rep(1:20, each = 4), y = rep(c(3, 20), each = 40))
  expect_warning(
    fit <- nbmixed(y ~ (1 | id), two, family = "poisson", method = "npml", points = 4),
    "2 mass points"
  )
  expect_identical(nrow(mass_points(fit)$points), 2L)
  two$y[1:40] <- 0
  warnings <- capture_warnings(update(fit, points = 2))
  expect_match(warnings, "infinity", all = FALSE)
})
