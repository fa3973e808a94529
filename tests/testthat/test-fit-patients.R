# Two large sites of severe patients, and many small ones.
sites <- withr::with_seed(1, {
  data <- data.frame(site = rep(1:20, c(120, 80, rep(6, 18))), arm = c("control", "drug"))
  data$severe <- rbinom(nrow(data), 1, ifelse(data$site <= 2, 0.8, 0.2))
  data$years <- pmin(rexp(nrow(data), 0.5), 1)
  mean <- data$years * exp(1 + data$severe + rnorm(20, 0, 0.4)[data$site])
  transform(data, patient = seq_along(site), y = rnbinom(nrow(data), 2, mu = mean))
})

# The rows of marginal_rates() that are the arms' rates, named by arm.
arm_rates <- function(rates) {
  rows <- as.data.frame(rates)[rates$quantity == "rate", ]
  row.names(rows) <- rows$group
  rows
}

mean_prediction <- function(fit, data, level) {
  mean(predict(fit, transform(data, arm = level), type = "rate"))
}

fit <- nbmixed(y ~ arm + severe + (1 | site), sites, exposure = years)

test_that("rates under a random site are averaged over the patients", {
  rates <- marginal_rates(fit, arm)
  expect_equal(arm_rates(rates)["control", "estimate"], mean_prediction(fit, sites, "control"))
  expect_equal(arm_rates(rates)$patients, c(154, 154))
  expect_match(printed(rates), "Each row is taken as one subject")
})

test_that("rates are averaged over the patients when whole sites are randomised", {
  data <- transform(sites, arm = c("control", "drug")[site %% 2 + 1])
  fit <- nbmixed(y ~ arm + severe + (1 | site), data, exposure = years)
  rates <- arm_rates(marginal_rates(fit, arm))
  expect_equal(rates["drug", "estimate"], mean_prediction(fit, data, "drug"))
})

test_that("a patient with few visits counts as much as one with many", {
  data <- transform(subset(seizures, period <= 1 + id %% 4), arm = treatment)
  fit <- nbmixed(count ~ arm + log(baseline) + (1 | id), data)
  expected <- mean_prediction(fit, subset(data, period == 1), "placebo")
  expect_equal(arm_rates(marginal_rates(fit, arm))["placebo", "estimate"], expected)
})

test_that("a crossover's patients are known by their periods", {
  data <- transform(seizures, arm = (id + period) %% 2)
  fit <- nbmixed(count ~ arm + factor(period) + (1 | id), data)
  expect_equal(arm_rates(marginal_rates(fit, arm))$patients, c(59, 59))
})

test_that("`id` says who the patients are", {
  expect_equal(arm_rates(marginal_rates(fit, arm, id = site))$patients, c(20, 20))
  expect_equal(marginal_rates(fit, arm, id = patient)$estimate, marginal_rates(fit, arm)$estimate)
})

test_that("under a random site, a patient's missing time shares the gamma of their observed time", {
  withr::local_seed(1)
  completed <- as.data.frame(impute_dropouts(fit, arm, "control", planned = 1, imputations = 60))
  drawn <- rowMeans(matrix(completed$.imputed, nrow(sites)))
  theta <- subset(variance_parameters(fit), term == "theta")$estimate
  mean <- fitted(fit, level = "subject")
  expected <- mean * (1 / sites$years - 1) * (theta + sites$y) / (theta + mean)
  for (rows in split(seq_along(drawn), sites$y > mean)) {
    expect_near(sum(drawn[rows]) / sum(expected[rows]), 1, 0.1)
  }
})

test_that("with few sites and little missing, imputation gives back the fit's interval", {
  withr::local_seed(1)
  data <- expand.grid(visit = 1:3, place = 1:30, site = 1:4)
  data <- transform(data, id = 100 * site + place, arm = place %% 2)
  data$y <- rpois(360, exp(1 + rnorm(4, 0, 0.4)[data$site] + rnorm(500, 0, 0.5)[data$id]))
  data$y[[3]] <- NA
  fit <- nbmixed(y ~ arm + (1 | site / id), data, family = "poisson")
  expect_near(confint(impute_dropouts(fit, arm, 0, imputations = 5)), confint(fit), 0.01)
})
