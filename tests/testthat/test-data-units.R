sited <- transform(frailty_panel(60), site = id %/% 3, w = 1 + id %% 4 / 3, times = 1 + id %% 2)
every_model <- names(c(count_models, event_models))

test_that("clusters and sampling weights give the errors of sandwich and survey", {
  skip_if_not_installed("survival")
  patients <- transform(exacerbations(), w = ifelse(fev < 50, 1, 2.5))
  sites <- length(unique(patients$inst))
  expect_row <- function(fit, model) {
    errors <- sqrt(diag(vcov(fit)) * sites / (sites - 1))
    expect_near(c(coef(fit), errors), addition("rhDNase", model), 1e-5)
  }
  poisson <- mixpois(y ~ trt + fev, patients, id, exposure = years, xi = 0, cluster = inst)
  gee <- countgee(y ~ trt + fev, patients, id, exposure = years, cluster = inst)
  for (fit in list(poisson, gee)) {
    expect_row(fit, "clustered by inst")
    expect_row(update(fit, sampling_weights = w), "made-up weights")
  }
})

test_that("a Cox model's clusters and sampling weights are those of coxph()", {
  skip_if_not_installed("survival")
  data <- transform(event_panel(), centre = id %/% 3, w = w / 3)
  formula <- survival::Surv(start, stop, event) ~ x + arm
  fit <- recurrent(formula, data, id, cluster = centre, sampling_weights = w)
  peer <- survival::coxph(formula, data, weights = w, cluster = centre)
  expect_near(c(coef(fit), vcov(fit)), c(coef(peer), vcov(peer)), 1e-6)
})

for (model in every_model) {
  plain <- fit_model(model, y ~ x + arm, sited)
  clustered <- fit_model(model, y ~ x + arm, sited, cluster = site)
  weighted <- fit_model(model, y ~ x + arm, sited, sampling_weights = w)

  test_that(paste(model, "has the same coefficients with clusters"), {
    expect_equal(coef(clustered), coef(plain))
  })

  test_that(paste(model, "sums influences within clusters, however they are given"), {
    influence <- influence_on(plain, names(coef(plain)))
    by_hand <- crossprod(rowsum(influence, 1:60 %/% 3))
    expect_equal(vcov(clustered), by_hand)
    for (cluster in list(~site, "site", paste("site", sited$site))) {
      expect_equal(vcov(plain, cluster = cluster), by_hand)
    }
  })

  test_that(paste(model, "has the same correction when each subject is a cluster"), {
    expect_equal(vcov(plain, cluster = ~id, correction = "md"), vcov(plain, correction = "md"))
  })

  test_that(paste(model, "takes its degrees of freedom from the clusters"), {
    expect_equal(summary(clustered, correction = "kc")$df, 21 - length(coef(plain)))
  })

  test_that(paste(model, "says that it uses clusters"), {
    expect_match(attr(drop1(plain, cluster = ~site), "heading")[[1]], "cluster-robust")
    expect_output(print(summary(clustered)), "Clusters: 21 of `site`")
  })

  test_that(paste(model, "does not depend on the scale of sampling weights"), {
    scaled <- fit_model(model, y ~ x + arm, sited, sampling_weights = 1000 * w)
    expect_same_fit(scaled, weighted)
    expect_identical(nobs(weighted), nrow(sited))
  })

  test_that(paste(model, "has no likelihood with sampling weights"), {
    expect_abort(AIC(weighted), class = "longcount_unsupported")
  })

  test_that(paste(model, "has the robust covariance with equal sampling weights"), {
    ones <- fit_model(model, y ~ x + arm, sited, sampling_weights = 7 + 0 * w)
    expect_equal(vcov(ones), vcov(plain, "robust"), tolerance = 1e-6)
  })
}

test_that("frequencies equal repeated subjects, beside clusters or sampling weights", {
  doubled <- rbind(sited, transform(subset(sited, times == 2), id = id + 100))
  fit <- mixpois(y ~ x + arm, sited, id, weights = times, sampling_weights = w)
  repeated <- mixpois(y ~ x + arm, doubled, id, sampling_weights = w)
  for (correction in c("none", "df", "md")) {
    for (cluster in list(NULL, ~site)) {
      errors <- function(fit) vcov(fit, correction = correction, cluster = cluster)
      expect_equal(errors(fit), errors(repeated), tolerance = 1e-6)
    }
  }
})

test_that("the correction by cluster is that of clubSandwich", {
  skip_if_not_installed("clubSandwich")
  poisson <- glm(y ~ x + arm, poisson, sited, control = list(epsilon = 1e-14))
  peer <- clubSandwich::vcovCR(poisson, sited$site, "CR3")
  fit <- countgee(y ~ x + arm, sited, id, cluster = site)
  expect_near(vcov(fit, correction = "md"), as.matrix(peer), 1e-6)
})

test_that("the bootstrap resamples whole clusters", {
  withr::local_seed(1)
  data <- transform(data.frame(id = 1:400), site = (id - 1) %/% 10)
  data$y <- rpois(400, 3 * rgamma(40, 3, 3)[data$site + 1])
  fit <- mixpois(y ~ 1, data, id, cluster = site)
  resampled <- bootstrap_fit(fit, 300)
  expect_near(sqrt(vcov(resampled) / vcov(fit)), 1, 0.12)
  expect_gt(vcov(fit) / vcov(fit, "model"), 4)
  expect_output(print(resampled), "Bootstrap of clusters")
})

test_that("a mean function's errors follow clusters and sampling weights", {
  data <- transform(event_panel(), centre = id %/% 3)
  fit <- recurrent(
    Surv(start, stop, event) ~ 1, data, id, cluster = centre, sampling_weights = w, ties = "breslow"
  )
  # Nelson & Aalen's estimate. A row's influence is the sum over times of w (dN - Y dM) / sum(w Y),
  # and the variance is the sum of squares of the clusters' influences (Lawless & Nadeau 1995).
  by_hand <- function(time) {
    times <- unique(data$stop[data$stop <= time])
    at_risk <- data$w * (outer(data$start, times, "<") & outer(data$stop, times, ">="))
    events <- data$w * data$event * outer(data$stop, times, "==")
    steps <- colSums(events) / colSums(at_risk)
    influence <- (events - sweep(at_risk, 2, steps, "*")) %*% (1 / colSums(at_risk))
    data.frame(mean = sum(steps), std.error = sqrt(sum(rowsum(influence, data$centre)^2)))
  }
  curve <- predict(fit, times = c(10, 25))
  expect_near(curve[c("mean", "std.error")], rbind(by_hand(10), by_hand(25)), 1e-8)
})

fit <- mixpois(y ~ x + arm, sited, id, cluster = site)
few <- update(fit, cluster = id %% 3)

test_that("what cannot follow the sample is refused", {
  expect_error_snapshot(
    mixpois(y ~ x, sited, id, cluster = time), mixpois(y ~ x, sited, id, cluster = id > 0),
    mixpois(y ~ x, sited, id, sampling_weights = weeks), vcov(fit, cluster = ~ site + arm),
    vcov(fit, cluster = replace(sited$site, 3, NA)), vcov(fit, "model", cluster = ~site),
    drop1(fit, test = "lrt"), variance_test(fit), confint(fit, method = "profile"),
    logLik(update(fit, sampling_weights = w))
  )
})

test_that("too few clusters give one warning from each method", {
  for (use in list(vcov, summary, confint, drop1, tidy, rate_ratios)) {
    expect_length(capture_warnings(use(few)), 1)
    expect_warning(use(few), "3 clusters for 3 coefficients", class = "longcount_data")
  }
})

test_that("the summary suggests no correction for too few clusters", {
  expect_no_match(toString(suppressWarnings(summary(few))$notes), "correction")
})

test_that("the summary of mass points suggests the correction by degrees of freedom", {
  points <- nbmixed(y ~ x + (1 | id), subset(sited, id < 30), method = "npml", points = 2)
  expect_match(toString(summary(points)$notes), "correction = \"df\"")
})

test_that("fractional frequencies get a warning that names sampling weights", {
  expect_warning(countgee(y ~ x, sited, id, weights = w), "sampling_weights")
})

test_that("simulate() warns that it ignores frequencies", {
  expect_warning(simulate(mixpois(y ~ x, sited, id, weights = times)), "whatever its weight")
})

test_that("the model-based covariance warns of sampling weights", {
  expect_warning(vcov(update(fit, sampling_weights = w), "model"), "sampling weights")
})
