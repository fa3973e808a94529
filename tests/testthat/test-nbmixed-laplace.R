nested <- transform(mixed_panel(24, 3, mean = 1), site = (id - 1) %/% 4)

test_that("nested intercepts get quadrature, which equals integrate() within integrate()", {
  data <- subset(nested, site < 2)
  fit <- nbmixed(y ~ x + (1 | site) + (1 | id), data, theta = 4, nodes = 15)
  problem <- fit_problem(fit)
  eta <- drop(problem$x %*% c(0.2, 0.1))
  site_likelihood <- function(rows) {
    subjects <- split(rows, data$id[rows])
    integrand <- function(site_effect) {
      given_site <- vapply(subjects, function(visits) {
        reference_integral(data$y[visits], eta[visits] + site_effect, 4, 0.81)
      }, 0)
      dnorm(site_effect, 0, 0.7) * prod(given_site)
    }
    integrate(Vectorize(integrand), -5, 5, rel.tol = 1e-8, abs.tol = 0)$value
  }
  by_site <- vapply(split(seq_along(eta), data$site), site_likelihood, 0)
  expected <- sum(log(by_site))
  at <- c(0.2, 0.1, 0.7, 0.9, 1 / 4)
  found <- evaluate_kernel(quadrature_kernel(15), problem, at, fit$control)
  expect_near(found$value, expected, 1e-6)
})

nested_fits <- list(
  nbmixed(y ~ x + (1 | site / id), nested), nbmixed(y ~ x + (0 + x | id) + (1 | site), nested)
)
nested_problems <- lapply(nested_fits, fit_problem)
at <- c(0.3, 0.2, 0.5, 0.8, 0.2)

nested_loglik <- function(problem, threads = 1) {
  evaluate_kernel(quadrature_kernel(4), problem, at, list(threads = threads))$value
}

test_that("one effect nested within another gets quadrature", {
  for (fit in nested_fits) {
    expect_identical(fit$spec$options$method, "quadrature")
  }
})

test_that("the nested rule has the right gradient", {
  for (problem in nested_problems) {
    for (nodes in 2:4) {
      expect_gradient(quadrature_kernel(nodes), problem, at)
    }
  }
})

test_that("the nested rule does not depend on the threads", {
  for (problem in nested_problems) {
    expect_identical(nested_loglik(problem, 2), nested_loglik(problem))
  }
})

test_that("the nested rule is the product grid", {
  for (problem in nested_problems) {
    on_product_grid <- with_details(problem, list(outer = NULL))
    expect_equal(nested_loglik(problem), nested_loglik(on_product_grid), tolerance = 1e-12)
  }
})

sparse <- withr::with_seed(1, {
  data <- transform(data.frame(id = rep(1:400, each = 3)), site = (id - 1) %/% 20, item = 1:12)
  transform(data, y = rpois(1200, exp(-2 + rnorm(400, 0, 1.5))[id]))
})

small <- nbmixed(y ~ (1 | id), sparse, family = poisson)
crossed <- update(small, . ~ . + (1 | item))
rough <- update(small, . ~ . + (1 | site), method = "laplace")

test_that("a site variance of zero gains nothing", {
  large <- nbmixed(y ~ (1 | id) + (1 | site), sparse, family = poisson)
  expect_near(AIC(large) - AIC(small), 2, 2e-3)
})

test_that("anova() refits by Laplace if one of the models has no quadrature", {
  expect_message(table <- anova(small, crossed), "laplace", class = "longcount_comparison")
  expect_equal(table, anova(small = update(small, method = "laplace"), crossed), ignore_attr = TRUE)
})

test_that("anova() refits by quadrature if both models have it", {
  expect_message(table <- anova(small, rough), "quadrature", class = "longcount_comparison")
  expect_lt(table["rough", "Chisq"], 0.01)
})

test_that("information criteria warn if they mix Laplace with quadrature", {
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
})

test_that("Laplace does not warn for counts that are not sparse", {
  withr::local_options(longcount.check = TRUE)
  expect_no_warning(nbmixed(seizure_intercept, seizure_visits, method = "laplace"))
})

test_that("the screen for sparse counts is the same for a frequency as for repeats", {
  set.seed(1)
  data <- data.frame(id = rep(1:6, each = 4), times = 100)
  data$y <- rpois(24, 2 * exp(rnorm(6))[data$id])
  fit <- function(...) nbmixed(y ~ (1 | id), data, family = "poisson", ...)
  is_screened <- function(fit) has_few_events(1L, fit, fit_design(fit))
  expect_false(is_screened(fit()))
  expect_true(is_screened(fit(weights = times)))
})

test_that("the screen for sparse counts does not depend on the unit of a slope", {
  set.seed(1)
  data <- data.frame(id = rep(1:200, each = 3), years = c(0.5, 1, 1.5))
  data$y <- rpois(600, 0.2 * exp(rnorm(200)[data$id] * data$years))
  data$days <- 365 * data$years
  for (formula in c(y ~ (0 + years | id), y ~ (0 + days | id))) {
    fit <- nbmixed(formula, data, family = "poisson")
    expect_true(has_few_events(1L, fit, fit_design(fit)))
  }
})
