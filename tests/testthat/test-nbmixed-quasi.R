test_that("MQL's coefficients give the population's mean, by every route", {
  withr::local_seed(1)
  data <- data.frame(id = rep(1:400, each = 4))
  data$y <- rpois(1600, exp(1 + rnorm(400, 0, 0.7)[data$id]))
  fit <- nbmixed(y ~ (1 | id), data, family = "poisson", method = "mql")
  # With equal clusters and no covariate, its estimating equation is solved by the mean.
  expect_equal(unname(fitted(fit)), rep(mean(data$y), 1600), tolerance = 1e-6)
  expect_equal(
    predict(fit, data[1, ], se.fit = TRUE)$se.fit, sqrt(c(vcov(fit))), ignore_attr = TRUE
  )
  expect_equal(mean(unlist(simulate(fit, 50))), mean(data$y), tolerance = 0.03)
  newcomer <- predict(fit, data.frame(id = 0), "response", level = "subject")
  expect_equal(unname(newcomer), mean(data$y) / exp(c(VarCorr(fit)$id) / 2), tolerance = 1e-6)
})
