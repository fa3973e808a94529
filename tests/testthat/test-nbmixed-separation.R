# Only those who are enrolled have events.
enrolment <- function(mean, kept = 1) {
  withr::local_seed(1)
  data <- data.frame(
    arm = gl(2, 100), enrolled = rep(0:1, 100), x = rnorm(200), id = rep(1:40, each = 5)
  )
  data$score <- data$enrolled + runif(200, 0, 0.9)
  data$y <- data$enrolled * rpois(200, mean) * rbinom(200, 1, kept)
  data
}

test_that("a covariate that explains every excess zero is separation", {
  for (mean in c(9, 1.5)) {
    data <- enrolment(mean)
    enrolled <- glm(y ~ arm, poisson, data, subset = enrolled == 1)
    for (zero in c(~enrolled, ~score)) {
      expect_warning(
        fit <- nbmixed(y ~ arm, data, family = "poisson", zero = zero), "zero part separates"
      )
      expect_near(c(logLik(fit), coef(fit)), c(logLik(enrolled), coef(enrolled)), 1e-5)
      expect_no_match(capture_output(print(summary(fit))), "no zeros are in excess")
    }
  }
})

test_that("a covariate that explains every excess zero is separation with a random effect too", {
  data <- enrolment(9)
  expect_warning(fit <- nbmixed(y ~ arm + (1 | id), data, zero = ~enrolled), "zero part separates")
  expect_near(logLik(fit), logLik(nbmixed(y ~ arm + (1 | id), data[data$enrolled == 1, ])), 1e-3)
})

test_that("a zero keeps its probability however low the zero part's logit is", {
  data <- enrolment(1.5)
  problem <- fit_problem(nbmixed(y ~ 1, data, family = "poisson", zero = ~1))
  for (logit in c(-50, -1e10, -1e18)) {
    problem$parts$zero$offset[] <- logit
    at <- evaluate_kernel(quadrature_kernel(1L), problem, c(0, 0, 0), longcount_control())
    expect_near(at$value, sum(dpois(data$y, 1, log = TRUE)), 1e-8)
  }
})

test_that("the dispersion of a group with no events leaves the others their errors", {
  data <- zero_panel()
  data$y[data$arm == "drug"] <- 0
  for (family in c("negbin", "negbin1")) {
    fit <- suppressWarnings(
      nbmixed(y ~ x + arm, data, family = family, dispersion = ~arm),
      classes = "longcount_infinite"
    )
    control <- nbmixed(y ~ x, data[data$arm == "control", ], family = family)
    terms <- names(coef(control))
    expect_near(vcov(fit)[terms, terms] / vcov(control), 1, 1e-3)
  }
})
