withr::local_options(longcount.check = TRUE)

test_that("rates that are far from the counts come with a warning", {
  withr::local_seed(1)
  data <- data.frame(id = rep(1:200, each = 3), arm = rep(c("a", "b"), each = 300))
  # Two kinds of subject make a normal effect's variance, and so its mean, far too large.
  data$y <- rpois(600, rep(c(0.05, 20), 100)[data$id])
  fit <- suppressWarnings(nbmixed(y ~ arm + (1 | id), data, family = "poisson"))
  ratio <- max(tapply(fitted(fit), data$arm, sum) / tapply(data$y, data$arm, sum))
  expect_warning(marginal_rates(fit, arm), paste(signif(ratio, 3), "times the events"))
  expect_silent(marginal_rates(countgee(y ~ arm, data, id), arm))
})
