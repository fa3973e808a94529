# Two coefficients, estimated in 12 bootstrap samples that were each imputed twice.
resampled_estimates <- function(sampling_sd, imputation_sd) {
  withr::local_seed(1)
  lapply(1:12, function(sample) {
    rnorm(2, c(1, -2), sampling_sd) + matrix(rnorm(4, 0, imputation_sd), 2)
  })
}

# Von Hippel & Bartlett (2021), from a one-way analysis of variance of B samples by M imputations.
# `contrast` is a numeric vector that combines the coefficients.
pooled_by_anova <- function(estimates, contrast) {
  b <- length(estimates)
  m <- 2
  long <- data.frame(
    value = unlist(lapply(estimates, function(pair) contrast %*% pair)), sample = gl(b, m)
  )
  table <- anova(lm(value ~ sample, long))
  between <- table["sample", "Mean Sq"]
  within <- table["Residuals", "Mean Sq"]
  variance <- (1 + 1 / b) * (between - within) / m + within / (b * m)
  between_term <- ((b + 1) / (b * m) * between)^2 / (b - 1)
  within_term <- (within / m)^2 / (b * (m - 1))
  list(
    estimate = mean(long$value), variance = variance,
    df = variance^2 / (between_term + within_term), monte_carlo = sqrt(between / (b * m))
  )
}

estimates <- resampled_estimates(sampling_sd = 0.5, imputation_sd = 0.4)
pooled <- pool_resamples(estimates)
first <- pooled_by_anova(estimates, c(1, 0))
second <- pooled_by_anova(estimates, c(0, 1))

test_that("the estimate from bootstrap samples is the mean of all imputations", {
  expect_equal(pooled$estimate, c(first$estimate, second$estimate))
})

test_that("the variances are those of von Hippel & Bartlett", {
  expect_equal(diag(pooled$covariance), c(first$variance, second$variance))
})

test_that("the covariance gives a sum of coefficients its variance", {
  expect_equal(sum(pooled$covariance), pooled_by_anova(estimates, c(1, 1))$variance)
})

test_that("the degrees of freedom are those of von Hippel & Bartlett", {
  expect_equal(pooled$df, c(first$df, second$df))
})

test_that("the Monte Carlo error is that of the mean of the samples", {
  expect_equal(pooled$monte_carlo, c(first$monte_carlo, second$monte_carlo))
})
