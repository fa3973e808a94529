nested <- transform(mixed_panel(24, 3, mean = 1), site = (id - 1) %/% 4)

test_that("nested intercepts get quadrature, which equals integrate() within integrate()", {
  data <- subset(nested, site < 2)
  fit <- nbmixed(y ~ x + (1 | site) + (1 | id), data, theta = 4, nodes = 15)
  problem <- fit_problem(fit)
  eta <- drop(problem$x %*% c(0.2, 0.1))
  site_likelihood <- function(rows) {
    integrate(Vectorize(function(u) {
      dnorm(u, 0, 0.7) * prod(vapply(split(rows, data$id[rows]), function(own) {
        reference_integral(data$y[own], eta[own] + u, 4, 0.81)
      }, 0))
    }), -5, 5, rel.tol = 1e-8, abs.tol = 0)$value
  }
  expected <- sum(log(vapply(split(seq_along(eta), data$site), site_likelihood, 0)))
  at <- c(0.2, 0.1, 0.7, 0.9, 1 / 4)
  found <- evaluate_kernel(quadrature_kernel(15), problem, at, fit$control)
  expect_near(found$value, expected, 1e-6)
})

test_that("the nested rule is the product grid, and has its own gradient", {
  for (formula in c(y ~ x + (1 | site / id), y ~ x + (0 + x | id) + (1 | site))) {
    fit <- nbmixed(formula, nested)
    expect_identical(fit$spec$options$method, "quadrature")
    problem <- fit_problem(fit)
    at <- c(0.3, 0.2, 0.5, 0.8, 0.2)
    for (nodes in 2:4) {
      expect_gradient(quadrature_kernel(nodes), problem, at)
    }
    value <- function(problem, threads = 1) {
      evaluate_kernel(quadrature_kernel(4), problem, at, list(threads = threads))$value
    }
    expect_identical(value(problem, 2), value(problem))
    expect_equal(
      value(problem), value(with_details(problem, list(outer = NULL))), tolerance = 1e-12
    )
  }
})

sparse <- withr::with_seed(1, {
  data <- transform(data.frame(id = rep(1:400, each = 3)), site = (id - 1) %/% 20, item = 1:12)
  transform(data, y = rpois(1200, exp(-2 + rnorm(400, 0, 1.5))[id]))
})

test_that("a site variance of zero gains nothing", {
  small <- nbmixed(y ~ (1 | id), sparse, family = poisson)
  large <- nbmixed(y ~ (1 | id) + (1 | site), sparse, family = poisson)
  expect_near(AIC(large) - AIC(small), 2, 2e-3)
})

test_that("fits by Laplace and by quadrature are put on one footing, or warned of", {
  small <- nbmixed(y ~ (1 | id), sparse, family = poisson)
  crossed <- update(small, . ~ . + (1 | item))
  expect_message(table <- anova(small, crossed), "laplace", class = "longcount_comparison")
  expect_equal(table, anova(small = update(small, method = "laplace"), crossed), ignore_attr = TRUE)
  rough <- update(small, . ~ . + (1 | site), method = "laplace")
  expect_message(table <- anova(small, rough), "quadrature", class = "longcount_comparison")
  expect_lt(table$Chisq[[2]], 0.01)
  for (compare in list(AIC, BIC, compare_fits)) {
    expect_warning(compare(small, crossed), "Laplace", class = "longcount_comparison")
    expect_no_warning(compare(rough, crossed))
  }
})

test_that("Laplace warns for sparse counts, with the size of its error", {
  withr::local_options(longcount.check = TRUE)
  exact <- nbmixed(y ~ (1 | id), sparse, family = poisson)
  expect_warning(rough <- update(exact, method = "laplace"), "Laplace approximation is poor")
  errors <- laplace_errors(rough, fit_design(rough))
  expect_near(errors$loglik, logLik(rough) - logLik(exact), 0.1)
  expect_warning(update(exact, . ~ . + (1 | item)), "Simplify the random effects")
  expect_no_warning(nbmixed(seizure_intercept, seizure_visits, method = "laplace"))
})
