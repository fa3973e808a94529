skip_if_not_installed("survival")
patients <- exacerbations()
fit <- nbmixed(y ~ trt + fev, patients, exposure = years)

poisson_fit <- update(fit, family = "poisson")
poisson_peer <- glm(y ~ trt + fev + offset(log(years)), poisson, patients)

test_that("regression with no random term has the reference's estimates", {
  reference <- addition("rhDNase", "^NB2$")
  terms <- names(coef(fit))
  expect_near(coef(fit), reference[terms], 1e-6)
  # glmmTMB's errors come from differences, which lose digits on a covariate in percent.
  expect_near(sqrt(diag(vcov(fit))) / reference[paste0("se_observed:", terms)], 1, 1e-3)
  expect_near(c(parameter_value(fit, "theta"), logLik(fit)), reference[c("theta", "logLik")], 1e-4)
})

test_that("a regression's covariance is the inverse of its observed information", {
  x <- model.matrix(fit)
  y <- patients$y
  score <- function(parameters) {
    theta <- parameters[["theta"]]
    mu <- patients$years * exp(drop(x %*% parameters[colnames(x)]))
    by_theta <- digamma(y + theta) - digamma(theta) - log1p(mu / theta) + (mu - y) / (theta + mu)
    c(colSums(x * (y - mu) / (1 + mu / theta)), sum(by_theta))
  }
  information <- -differences(score, all_estimates(fit), 1e-6)
  expect_near(vcov(fit, full = TRUE), solve(information), 1e-6)
})

test_that("a Poisson regression is glm()'s", {
  expect_near(coef(poisson_fit), coef(poisson_peer), 1e-6)
  expect_near(AIC(poisson_fit), AIC(poisson_peer), 1e-6)
  expect_near(residuals(poisson_fit, "pearson"), residuals(poisson_peer, "pearson"), 1e-6)
})

test_that("a Poisson regression is nested in the negative binomial one", {
  statistic <- 2 * (logLik(fit) - logLik(poisson_peer))
  expect_near(anova(poisson_fit, fit)["fit", "Chisq"], statistic, 1e-6)
})

test_that("a regression's forecast has the fitted mean", {
  expect_equal(forecast_counts(fit, patients[1:3, ])$mean, unname(fitted(fit)[1:3]))
})

test_that("mixpois() with no subjects points to nbmixed()", {
  expect_error(mixpois(y ~ trt, patients), "nbmixed\\(y ~ x\\)")
})

fixed <- marginal_rates(fit, trt, newdata = patients)
robust <- marginal_rates(fit, "trt", type = "robust")
is_rate <- fixed$quantity == "rate"
in_reference <- is_rate | fixed$quantity == "difference"

test_that("with the covariates fixed, the rates and their errors are the reference's", {
  reference <- addition("rhDNase", "covariates fixed")
  names <- c("rate0", "rate1", "difference")
  expect_near(fixed$estimate[in_reference], reference[names], 1e-6)
  expect_near(fixed$std.error[in_reference], reference[paste0("se:", names)], 1e-5)
})

test_that("with the covariates random, the rates are the same and have the reference's errors", {
  expect_near(robust$estimate, fixed$estimate, 1e-10)
  expect_near(robust$std.error[in_reference], addition("rhDNase", "covariates random"), 1e-5)
})

test_that("with no interaction, the marginal ratio is the model's rate ratio", {
  ratios <- rate_ratios(fit, type = "robust")
  columns <- c("estimate", "conf.low", "conf.high", "p.value")
  expect_near(
    robust[robust$quantity == "ratio", columns], ratios[ratios$term == "trt", columns], 1e-8
  )
})

test_that("each rate comes with its arm's events and exposure", {
  expect_equal(robust$events[is_rate], as.vector(rowsum(patients$y, patients$trt)))
  expect_equal(robust$exposure[is_rate], as.vector(rowsum(patients$years, patients$trt)))
})

test_that("`per` scales the rates and the difference, and not the ratio", {
  scale <- ifelse(fixed$quantity == "ratio", 1, 100)
  expect_equal(marginal_rates(fit, ~trt, per = 100)$estimate, fixed$estimate * scale)
})

test_that("the rates print as a table with notes", {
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
    expect_near(rates$estimate[rates$quantity == "rate"], expected, 1e-6)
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
  found <- rates(rep(1, 12))
  expect_near(found$std.error / sqrt(rowSums(influence^2)), 1, 1e-3)
  expect_equal(unique(found$subgroup), c("FALSE", "TRUE"))
})

test_that("the marginal ratio takes a correction and clusters as the rate ratio does", {
  corrected <- marginal_rates(fit, trt, correction = "md", cluster = ~inst)
  expected <- rate_ratios(fit, correction = "md", cluster = ~inst)
  expect_near(
    corrected$conf.low[corrected$quantity == "ratio"], expected$conf.low[expected$term == "trt"],
    1e-8
  )
})

test_that("frequency weights equal repeated patients", {
  patients$times <- 1 + patients$id %% 2
  repeated <- patients[rep(seq_len(nrow(patients)), patients$times), ]
  expect_equal(
    marginal_rates(nbmixed(y ~ trt * fev, patients, weights = times), trt),
    marginal_rates(nbmixed(y ~ trt * fev, repeated), trt), tolerance = 1e-6
  )
})

set.seed(1)
people <- data.frame(arm = c("a", "b"), z = rnorm(40), w = 1)
events <- simulate_events(people, exp(0.5 * z), runif(40, 1, 2), xi = 0.4, death_rate = 0.3)
event_formula <- Surv(start, stop, event) ~ arm + z
andersen_gill <- recurrent(event_formula, events, id)

test_that("a recurrent model's rates and their errors are its mean function's, over time", {
  fits <- list(
    andersen_gill,
    recurrent(Surv(start, stop, event) ~ z + strata(arm), events, id),
    recurrent(event_formula, events, id, model = "poisson", baseline = "weibull"),
    recurrent(event_formula, events, id, model = "poisson", baseline = "piecewise"),
    recurrent(event_formula, events, id, model = "ghosh_lin", terminal = death),
    recurrent(event_formula, events, id, model = "frailty")
  )
  rate_of_b <- function(rates) rates[rates$quantity == "rate" & rates$group == "b", ]
  patient <- people[match("b", people$arm), ]
  for (each in fits) {
    rates <- rate_of_b(marginal_rates(each, arm, times = c(0.5, 1.2), replicates = 20))
    curves <- predict(each, transform(people, arm = "b"), times = 1.2, replicates = 0)
    expect_near(rates$estimate[rates$time == 1.2], mean(curves$mean) / 1.2, 1e-8)

    one <- rate_of_b(marginal_rates(each, arm, newdata = patient, times = 1.2, replicates = 60))
    curve <- predict(each, patient, times = 1.2, replicates = 60)
    # The frailty model's two errors come from separate bootstraps.
    tolerance <- if (each$spec$variant == "frailty") 0.4 else 1e-5
    expect_near(1.2 * one$std.error / curve$std.error, 1, tolerance)
  }
})

test_that("a recurrent model's rates have the errors of each subject's influence", {
  rates <- function(w) {
    events$w <- w[events$id]
    marginal_rates(recurrent(event_formula, events, id, sampling_weights = w), arm, times = 1.2)
  }
  influence <- weight_influence(function(w) rates(w)$estimate, 40)
  expect_near(rates(rep(1, 40))$std.error / sqrt(rowSums(influence^2)), 1, 1e-4)
})

test_that("a rate after the end of follow-up is refused", {
  expect_error(marginal_rates(andersen_gill, arm, times = 9), "when follow-up ends")
})

test_that("the WLW model has no rate", {
  expect_error(marginal_rates(update(andersen_gill, model = "wlw"), arm, times = 1), "no rate")
})

test_that("a plot of rates over time returns the rates", {
  withr::local_pdf(NULL)
  rates <- marginal_rates(andersen_gill, arm, times = 1:3 / 2)
  expect_s3_class(plot(rates, "ratio"), "longcount_rates")
})

test_that("bad requests are refused by name", {
  expect_error(marginal_rates(fit), "`by` is needed")
  expect_error(marginal_rates(update(fit, . ~ fev), trt), "not a covariate")
  expect_error(marginal_rates(fit, fev), "cut\\(\\)")
  expect_error(marginal_rates(fit, trt, times = 1), "recurrent")
  expect_error(marginal_rates(fit, trt, newdata = data.frame(fev = c(50, NA))), "row 2")
  expect_error(marginal_rates(fit, trt, levl = 0.9), "no argument `levl`")
})
