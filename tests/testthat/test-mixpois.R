test_that("the analgesia fit matches the reference values", {
  fit <- mixpois(analgesia_formula, analgesia, id)
  expect_reference("bolus", "^mixpois", list(loglik = logLik(fit), xi = parameter_value(fit, "xi")))
})

test_that("the seizure fit matches the reference values", {
  fit <- mixpois(count ~ log(baseline / 4) * treatment + log(age) + I(period == 4), seizures, id)
  expect_reference(
    "MASS::epil", "^mixpois", list(loglik = logLik(fit), xi = parameter_value(fit, "xi"))
  )
  expect_s3_class(fit, c("mixpois", "longcount"), exact = TRUE)
})

panel <- frailty_panel()
panel_fit <- mixpois(y ~ x + offset(log(weeks)), panel, id)
estimate <- all_estimates(panel_fit)

subject_logliks <- function(p) {
  mu <- panel$weeks * exp(p[["(Intercept)"]] + p[["x"]] * panel$x)
  reference_mixpois(panel$y, mu, panel$id, p[["xi"]])
}
scores <- differences(subject_logliks, estimate)

test_that("the fit maximises the closed form", {
  expect_near(logLik(panel_fit), sum(subject_logliks(estimate)), 1e-9)
  expect_near(colSums(scores), 0, 1e-5)
})

test_that("both covariances follow from the closed form", {
  gradient <- function(p) colSums(differences(subject_logliks, p, 1e-4))
  bread <- solve(-differences(gradient, estimate, 1e-4))
  expect_equal(vcov(panel_fit, full = TRUE), bread, tolerance = 1e-5, ignore_attr = TRUE)
  expect_equal(
    vcov(panel_fit, "robust", full = TRUE), bread %*% crossprod(scores) %*% bread,
    tolerance = 1e-5, ignore_attr = TRUE
  )
})

test_that("the gradient and information are right, for totals past the table too", {
  for (mean in c(2, 3000)) {
    design <- fit_design(mixpois(y ~ x + arm, frailty_panel(12, mean = mean), id, weights = id))
    problem <- panel_problem(design, longcount_control())
    for (xi in c(0.05, 3)) {
      for (per_row in c(FALSE, TRUE)) {
        at <- c(starting_coefficients(problem), xi)
        expect_gradient(
          shared_frailty_kernel(per_row), problem, at, information = TRUE, tolerance = 1e-5
        )
      }
    }
  }
})

test_that("the likelihood is accurate as xi goes to zero", {
  data <- frailty_panel(10, mean = 2000, xi = 0)
  poisson <- mixpois(y ~ x + arm, data, id, xi = 0)
  observed <- rowsum(data$y, data$id)
  expected <- rowsum(fitted(poisson), data$id)
  slope <- sum((observed - expected)^2 - observed) / 2
  expect_near(logLik(update(poisson, xi = 1e-10)) - logLik(poisson), 1e-10 * slope, 1e-9)
})

test_that("xi = 0 is glm(), with its clustered sandwich", {
  skip_if_not_installed("sandwich")
  fit <- mixpois(count ~ treatment * log(baseline), seizures, id, xi = 0)
  peer <- glm(formula(fit), poisson, seizures, control = glm.control(1e-14))
  expect_equal(coef(fit), coef(peer), tolerance = 1e-9)
  expect_equal(c(AIC(fit), BIC(fit)), c(AIC(peer), BIC(peer)))
  clustered <- sandwich::vcovCL(peer, seizures$id, type = "HC0", cadjust = FALSE)
  expect_equal(vcov(fit, "robust"), clustered, tolerance = 1e-7)
})

test_that("data without overdispersion give the Poisson fit on the boundary", {
  data <- data.frame(id = rep(1:20, each = 3), y = c(3, 4, 5))
  expect_silent(fit <- mixpois(y ~ 1, data, id))
  expect_identical(fit$parameters$estimate, 0)
  expect_identical(fit$parameters$state, "boundary")
  expect_near(logLik(fit), logLik(glm(y ~ 1, poisson, data)), 1e-10)
})

test_that("no starting values are needed, from rare events to huge counts", {
  set.seed(4)
  for (mean in c(0.02, 1e4, 1e9)) {
    for (xi in c(0.01, 8)) {
      data <- data.frame(id = rep(1:400, each = 3), x = rnorm(1200))
      data$y <- rpois(1200, mean * exp(data$x) * rgamma(400, 1 / xi, 1 / xi)[data$id])
      expect_silent(fit <- mixpois(y ~ x, data, id))
      expect_near((coef(fit)[["x"]] - 1) / standard_error(fit, "x"), 0, 4)
    }
  }
})

test_that("one and two threads give identical results", {
  set.seed(5)
  data <- data.frame(id = rep(1:2e4, each = 4), x = rnorm(8e4))
  data$y <- rpois(8e4, rexp(2e4)[data$id])
  fits <- lapply(1:2, function(n) {
    mixpois(y ~ x, data, id, control = longcount_control(threads = n))
  })
  parts <- c("coefficients", "parameters", "objective", "covariance", "scores", "bread")
  expect_identical(fits[[1]][parts], fits[[2]][parts])
})

test_that("a model with no coefficients fits", {
  fit <- mixpois(count ~ 0, seizures, id, exposure = baseline / 4)
  expected <- optimize(function(xi) {
    sum(reference_mixpois(seizures$count, seizures$baseline / 4, seizures$id, xi))
  }, c(0.01, 2), maximum = TRUE, tol = 1e-9)
  expect_near(parameter_value(fit, "xi"), expected$maximum, 1e-6)
  expect_output(print(summary(fit)), "frailty variance")
})
