skip_if_not_installed("survival")
patients <- exacerbations()
fit <- nbmixed(y ~ trt + fev, patients, exposure = years)

test_that("regression with no random term has the reference's estimates", {
  reference <- addition("rhDNase", "^NB2$")
  expect_near(coef(fit), reference[names(coef(fit))], 1e-6)
  # glmmTMB's errors come from differences, which lose digits on a covariate in percent.
  expect_near(sqrt(diag(vcov(fit))) / reference[paste0("se_observed:", names(coef(fit)))], 1, 1e-3)
  x <- model.matrix(fit)
  score <- function(p) {
    mu <- patients$years * exp(drop(x %*% p[1:3]))
    y <- patients$y
    by_theta <- digamma(y + p[4]) - digamma(p[4]) - log1p(mu / p[4]) + (mu - y) / (p[4] + mu)
    c(colSums(x * (y - mu) / (1 + mu / p[4])), sum(by_theta))
  }
  expect_near(vcov(fit, full = TRUE), solve(-differences(score, all_estimates(fit), 1e-6)), 1e-6)
  expect_near(c(parameter_value(fit, "theta"), logLik(fit)), reference[c("theta", "logLik")], 1e-4)
  peer <- glm(y ~ trt + fev + offset(log(years)), poisson, patients)
  plain <- update(fit, family = "poisson")
  expect_near(c(coef(plain), AIC(plain)), c(coef(peer), AIC(peer)), 1e-6)
  expect_near(anova(plain, fit)[2, "Chisq"], 2 * (logLik(fit) - logLik(peer)), 1e-6)
  expect_near(residuals(plain, "pearson"), residuals(peer, "pearson"), 1e-6)
  expect_equal(forecast_counts(fit, patients[1:3, ])$mean, unname(fitted(fit)[1:3]))
  expect_error(mixpois(y ~ trt, patients), "nbmixed\\(y ~ x\\)")
})

test_that("the rates and their errors are the reference's", {
  fixed <- marginal_rates(fit, trt, newdata = patients)
  reference <- addition("rhDNase", "covariates fixed")
  names <- c("rate0", "rate1", "difference")
  rates <- fixed$quantity == "rate"
  compared <- rates | fixed$quantity == "difference"
  expect_near(fixed$estimate[compared], reference[names], 1e-6)
  expect_near(fixed$std.error[compared], reference[paste0("se:", names)], 1e-5)
  robust <- marginal_rates(fit, "trt", type = "robust")
  expect_near(robust$estimate, fixed$estimate, 1e-10)
  expect_near(robust$std.error[compared], addition("rhDNase", "covariates random"), 1e-5)
  ratios <- rate_ratios(fit, type = "robust")
  columns <- c("estimate", "conf.low", "conf.high", "p.value")
  expect_near(
    robust[robust$quantity == "ratio", columns], ratios[ratios$term == "trt", columns], 1e-8
  )
  expect_equal(robust$events[rates], as.vector(rowsum(patients$y, patients$trt)))
  expect_equal(robust$exposure[rates], as.vector(rowsum(patients$years, patients$trt)))
  expect_equal(marginal_rates(fit, ~trt, per = 100)$estimate, fixed$estimate * c(100, 100, 100, 1))
  expect_snapshot(marginal_rates(fit, trt))
})

test_that("the rates are the means of predictions, whatever the terms", {
  data <- transform(seizures, site = c("a", "b", "c")[id %% 3 + 1], week = 2 * period)
  data$treatment <- as.character(data$treatment)
  fits <- list(
    mixpois(count ~ site * treatment + poly(baseline, 2), data, id, exposure = weeks),
    mixpois(count ~ site + I((site == "b") * week), data, id, visit = week, rate = "integrated"),
    corgamma(count ~ factor(site) + log(age) + (1 | id), data, time = period, exposure = weeks),
    countgee(count ~ site * period + offset(log(weeks)), data, id),
    nbmixed(count ~ site + (1 + period | id), data, exposure = weeks),
    nbmixed(count ~ site + (1 | id) + (1 | period), data, exposure = weeks),
    nbmixed(count ~ site + (1 | id), data, exposure = weeks, method = "npml", points = 3),
    nbmixed(count ~ treatment + (1 | id), data, exposure = weeks, zero = ~site, hurdle = TRUE)
  )
  for (each in fits) {
    expected <- vapply(c("a", "b", "c"), function(level) {
      mean(predict(each, transform(data, site = level), type = "response")) / 2
    }, 0)
    rates <- marginal_rates(each, site)
    expect_near(rates$estimate[1:3], expected, 1e-6)
    expect_true(all(rates$std.error > 0))
    expect_equal(sum(rates$patients, na.rm = TRUE), 59)
  }
})

test_that("the robust errors are those of each cluster's influence, with weights too", {
  data <- transform(seizures, site = id %% 12, w = 1 + id %% 3, old = age > 30)
  formula <- count ~ treatment * old + log(baseline) + (1 | id)
  rates <- function(scale) {
    data$w <- data$w * scale[data$site + 1]
    weighted <- nbmixed(formula, data, sampling_weights = w, cluster = site, nodes = 9)
    marginal_rates(weighted, treatment, within = old)
  }
  influence <- weight_influence(function(scale) rates(scale)$estimate, 12)
  expect_near(rates(rep(1, 12))$std.error / sqrt(rowSums(influence^2)), 1, 1e-3)
  expect_equal(unique(rates(rep(1, 12))$subgroup), c("FALSE", "TRUE"))
  corrected <- marginal_rates(fit, trt, correction = "md", cluster = ~inst)
  expected <- rate_ratios(fit, correction = "md", cluster = ~inst)
  expect_near(corrected$conf.low[[4]], expected$conf.low[[2]], 1e-8)
})

test_that("frequency weights equal repeated patients", {
  patients$times <- 1 + patients$id %% 2
  repeated <- patients[rep(seq_len(nrow(patients)), patients$times), ]
  expect_equal(
    marginal_rates(nbmixed(y ~ trt * fev, patients, weights = times), trt),
    marginal_rates(nbmixed(y ~ trt * fev, repeated), trt), tolerance = 1e-6
  )
})

test_that("a recurrent model's rates are its mean functions over time", {
  withr::local_seed(1)
  people <- data.frame(arm = c("a", "b"), z = rnorm(40), w = 1)
  events <- simulate_events(people, exp(0.5 * z), runif(40, 1, 2), xi = 0.4, death_rate = 0.3)
  formula <- Surv(start, stop, event) ~ arm + z
  fits <- list(
    recurrent(formula, events, id),
    recurrent(Surv(start, stop, event) ~ z + strata(arm), events, id),
    recurrent(formula, events, id, model = "poisson", baseline = "weibull"),
    recurrent(formula, events, id, model = "poisson", baseline = "piecewise"),
    recurrent(formula, events, id, model = "ghosh_lin", terminal = death),
    recurrent(formula, events, id, model = "frailty")
  )
  for (each in fits) {
    rates <- marginal_rates(each, arm, times = c(0.5, 1.2), replicates = 20)
    curves <- predict(each, transform(people, arm = "b"), times = 1.2, replicates = 0)
    expect_near(rates$estimate[[6]], mean(curves$mean) / 1.2, 1e-8)
    one <- marginal_rates(each, arm, newdata = people[2, ], times = 1.2, replicates = 60)
    curve <- predict(each, people[2, ], times = 1.2, replicates = 60)
    resampled <- each$spec$variant == "frailty"
    expect_near(1.2 * one$std.error[[2]] / curve$std.error, 1, if (resampled) 0.4 else 1e-5)
  }
  rates <- function(w) {
    events$w <- w[events$id]
    marginal_rates(recurrent(formula, events, id, sampling_weights = w), arm, times = 1.2)
  }
  influence <- weight_influence(function(w) rates(w)$estimate, 40)
  expect_near(rates(rep(1, 40))$std.error / sqrt(rowSums(influence^2)), 1, 1e-4)
  expect_error(marginal_rates(fits[[1]], arm, times = 9), "when follow-up ends")
  expect_error(marginal_rates(update(fits[[1]], model = "wlw"), arm, times = 1), "no rate")
  withr::local_pdf(NULL)
  expect_s3_class(plot(marginal_rates(fits[[1]], arm, times = 1:3 / 2), "ratio"), "longcount_rates")
})

test_that("bad requests are refused by name", {
  expect_error(marginal_rates(fit), "`by` is needed")
  expect_error(marginal_rates(update(fit, . ~ fev), trt), "not a covariate")
  expect_error(marginal_rates(fit, fev), "cut\\(\\)")
  expect_error(marginal_rates(fit, trt, times = 1), "recurrent")
  expect_error(marginal_rates(fit, trt, newdata = data.frame(fev = c(50, NA))), "row 2")
  expect_error(marginal_rates(fit, trt, levl = 0.9), "no argument `levl`")
})
