test_that("under jump to reference, a history is judged by the overdispersion of its own arm", {
  withr::local_seed(1)
  data <- data.frame(arm = 0:1, time = sample(c(0.3, 1), 400, TRUE))
  data$y <- rnbinom(400, c(6, 0.5)[data$arm + 1], mu = 4 * data$time)
  fit <- nbmixed(y ~ arm, data, exposure = time, dispersion = ~arm)
  imputed <- impute_dropouts(fit, arm, 0, planned = 1, strategy = "jump", imputations = 80)
  drawn <- rowMeans(matrix(as.data.frame(imputed)$.imputed, 400))
  theta <- predict(fit, type = "dispersion")
  reference_rate <- exp(coef(fit)[["(Intercept)"]])
  frailty <- (theta + data$y) / (theta + fitted(fit))
  expected <- reference_rate * (1 - data$time) * frailty
  eventless <- data$arm == 1 & data$y == 0
  expect_near(sum(drawn[eventless]) / sum(expected[eventless]), 1, 0.1)
})

test_that("a missed visit with no exposure is left out, with a message", {
  data <- transform(seizures, count = replace(count, id %% 3 == 0 & period == 4, NA))
  data$weeks[[12]] <- 0
  impute <- function(data) {
    fit <- mixpois(count ~ treatment, data, id, exposure = weeks)
    withr::with_seed(1, coef(impute_dropouts(fit, treatment, "placebo", imputations = 3)))
  }
  expect_message(found <- impute(data), "no exposure: row 12")
  expect_equal(found, impute(data[-12, ]))
})

test_that("an unknown argument gets the list of the function that was called", {
  fit <- nbmixed(y ~ arm, one_count_trial(), exposure = years)
  expect_error(tipping_point(fit, arm, "control", planned = 1, deltas = 2, limit = 1), "`deltas`")
  expect_error(marginal_rates(fit, arm, limit = 1), "`within`.*`correction`")
})
