with_death <- function(subjects, seed = 1) {
  set.seed(seed)
  people <- data.frame(arm = seq_len(subjects) %% 2, x = rnorm(subjects))
  simulate_events(
    people, 2 * exp(0.3 * x - 0.4 * arm), runif(subjects, 0.5, 3), xi = 0.5, death_rate = 0.4
  )
}

test_that("the mean and its variance are those of Lawless & Nadeau", {
  skip_if_not_installed("survival")
  data <- event_panel()
  ours <- mean_cumulative(Surv(start, stop, event) ~ 1, data, id, times = c(10, 25, 38, 99))
  peer <- survival::survfit(survival::Surv(start, stop, event) ~ 1, data, id = id, robust = TRUE)
  at <- findInterval(c(10, 25, 38), peer$time)
  expect_near(ours[1:3, c("mean", "std.error")], c(peer$cumhaz[at], peer$std.chaz[at]), 1e-9)
  expect_equal(ours$at_risk[2], sum(data$start < 25 & data$stop >= 25))
  expect_true(is.na(ours$mean[4]))
})

test_that("with death, the mean is the integral of survival times the rate, with its influence", {
  data <- transform(with_death(25), start = ceiling(8 * start), stop = ceiling(8 * stop))
  means <- function(weights) {
    suppressMessages(mean_cumulative(
      Surv(start, stop, event) ~ arm, data, id, terminal = death, weights = weights[id],
      times = c(5, 14)
    ))
  }
  found <- means(rep(1, 25))
  own <- data[data$arm == 0, ]
  hazard <- function(x) {
    sapply(1:14, function(t) sum(x[own$stop == t]) / sum(own$start < t & own$stop >= t))
  }
  expect_equal(found$mean[2], sum(cumprod(c(1, 1 - hazard(own$death)))[1:14] * hazard(own$event)))
  expect_near(
    found$std.error, sqrt(rowSums(weight_influence(function(weights) means(weights)$mean, 25)^2)),
    1e-7
  )
})

test_that("the two-sample test is the weighted difference over its robust standard error", {
  data <- with_death(30)
  times <- sort(data$stop[data$event == 1])
  means <- function(weights) {
    mean_cumulative(
      Surv(start, stop, event) ~ arm, data, id, terminal = death, weights = weights[id],
      times = times
    )
  }
  found <- means(rep(1, 30))
  at_risk <- matrix(found$at_risk, ncol = 2)
  difference <- function(weights) {
    increments <- diff(rbind(0, matrix(means(weights)$mean, ncol = 2)))
    sum(
      at_risk[, 1] * at_risk[, 2] / rowSums(at_risk) * (increments[, 2] - increments[, 1]),
      na.rm = TRUE
    )
  }
  expected <- difference(rep(1, 30))^2 / sum(weight_influence(difference, 30)^2)
  expect_equal(attr(found, "test")$statistic[[1]], expected, tolerance = 1e-6)
  expect_output(print(found), "chi-squared")
  three <- mean_cumulative(Surv(start, stop, event) ~ id %% 3, data, id)
  expect_equal(attr(three, "test")$parameter[[1]], 2)
})

test_that("a fitted mean function's robust error is that of each subject's influence", {
  data <- event_panel(25)
  curve <- function(weights) {
    fit <- recurrent(
      Surv(start, stop, event) ~ x + arm, data, id, ties = "breslow", weights = weights[id]
    )
    predict(fit, data.frame(x = 1, arm = FALSE), times = c(12, 30))
  }
  expect_near(
    curve(rep(1, 25))$std.error,
    sqrt(rowSums(weight_influence(function(weights) curve(weights)$mean, 25)^2)), 1e-6
  )
})

test_that("the frailty model's mean function has bootstrap errors near the robust ones", {
  data <- with_death(150)
  fit <- recurrent(Surv(start, stop, event) ~ arm, data, id, model = "frailty")
  set.seed(1)
  ours <- predict(fit, data.frame(arm = 1), times = 1, replicates = 60)
  expect_output(print(ours), "60 bootstrap samples")
  rate <- predict(update(fit, model = "ag"), data.frame(arm = 1), times = 1)
  expect_near(ours[c("mean", "std.error")] / rate[c("mean", "std.error")], 1, 0.25)
})

test_that("Ghosh-Lin has the right influence with ties and strata, and reduces to simpler fits", {
  data <- transform(with_death(30), start = ceiling(8 * start), stop = ceiling(8 * stop))
  fit <- function(weights, formula = Surv(start, stop, event) ~ x + strata(arm)) {
    data$w <- weights[data$id]
    suppressMessages(
      recurrent(formula, data, id, model = "ghosh_lin", terminal = death, weights = w)
    )
  }
  expect_near(
    fit(rep(1, 30))$influence, weight_influence(function(weights) coef(fit(weights)), 30), 1e-7
  )
  null <- predict(fit(rep(1, 30), Surv(start, stop, event) ~ 1), times = c(5, 14))
  direct <- suppressMessages(
    mean_cumulative(Surv(start, stop, event) ~ 1, data, id, terminal = death, times = c(5, 14))
  )
  expect_equal(null$mean, direct$mean)
  expect_equal(null$std.error, direct$std.error, tolerance = 0.1)

  data <- with_death(30)
  alive <- recurrent(
    Surv(start, stop, event) ~ x, data, id, model = "ghosh_lin", terminal = 0 * death
  )
  expect_same_fit(alive, recurrent(Surv(start, stop, event) ~ x, data, id))
  late <- data[-match(data$id[duplicated(data$id)][1], data$id), ]
  expect_error(update(alive, data = late), "enters late", class = "longcount_data")
})

test_that("Ghosh-Lin agrees with mets", {
  skip_if_not_installed("mets")
  data <- transform(with_death(300), status = event + 2 * death)
  fit <- recurrent(
    Surv(start, stop, event) ~ x + arm, data, id, model = "ghosh_lin", terminal = death
  )
  formula <- Event(start, stop, status) ~ x + arm + cluster(id)
  suppressPackageStartupMessages(withr::local_package("mets"))
  peer <- mets::recreg(formula, data, cause = 1, death.code = 2, cens.code = 0)
  expect_near(coef(fit), coef(peer), 1e-6)
  expect_near(sqrt(diag(vcov(fit)) / diag(vcov(peer))), 1, 2e-3)
})

test_that("mets and longcount each keep their methods for the class `recurrent`", {
  skip_if_not_installed("mets")
  theirs <- structure(
    list(nstrata = 1, times = 1:2, mu = c(0.5, 1), se.mu = c(0.1, 0.1)), class = "recurrent"
  )
  loadNamespace("mets")
  expect_s3_class(summary(fit_attacks()), "summary.longcount")
  expect_identical(
    summary(theirs, times = 2), get("summary.recurrent", asNamespace("mets"))(theirs, times = 2)
  )
})

test_that("rate_test() agrees with poisson.test() and with the profile likelihood", {
  ours <- suppressMessages(rate_test(Surv(time, event) ~ treatment, attacks, id))
  peer <- poisson.test(c(29, 71), c(97, 109))
  expect_equal(
    ours[c("estimate", "conf.int", "p.value")], peer[c("estimate", "conf.int", "p.value")],
    ignore_attr = TRUE
  )
  profile <- exp(confint(fit_attacks(model = "poisson"), 2, method = "profile"))
  expect_near(ours$intervals[2, c("conf.low", "conf.high")], profile, 1e-6)
  expect_equal(rate_test(c(71, 29), exposure = c(109, 97))$intervals, ours$intervals)
  expect_identical(rate_test(c(5, 0), exposure = c(1, 1))$intervals$conf.low, c(0, 0))
  expect_output(print(ours), "active to placebo: 0.459")
})

test_that("simulated tables have the rate, shape and frailty that were asked for", {
  set.seed(2)
  data <- simulate_events(
    data.frame(arm = 0:1, k = 1:3000), 1.5 * 0.6^arm, 2, shape = 1.4, xi = 0.7
  )
  weibull <- recurrent(
    Surv(start, stop, event) ~ arm, data, id, model = "poisson", baseline = "weibull"
  )
  frailty <- recurrent(Surv(start, stop, event) ~ arm, data, id, model = "frailty")
  expect_near(
    c(all_estimates(weibull), all_estimates(frailty)), c(log(1.5), log(0.6), 1.4, log(0.6), 0.7),
    0.09
  )
  for (fit in list(weibull, frailty)) {
    again <- update(fit, data = simulate(fit, seed = 1)[[1]])
    expect_near(
      (all_estimates(again) - all_estimates(fit)) / sqrt(diag(vcov(fit, full = TRUE))), 0, 3.5
    )
  }
})

test_that("every model for events can be bootstrapped and plotted", {
  withr::local_pdf(NULL)
  data <- with_death(60)
  for (model in c("ag", "wlw", "pwp_total", "pwp_gap", "poisson", "frailty", "ghosh_lin")) {
    events <- if (model %in% c("wlw", "pwp_total", "pwp_gap")) 2 else Inf
    fit <- recurrent(
      Surv(start, stop, event) ~ arm + x, data, id, model = model, terminal = death,
      max_events = events
    )
    for (type in c("subject", if (model %in% c("poisson", "frailty")) "parametric")) {
      errors <- sqrt(
        diag(vcov(bootstrap_fit(fit, 120, type)) / vcov(fit, if (type == "subject") "robust"))
      )
      expect_near(errors, 1, 0.4)
    }
    expect_true(all(vapply(c(plot(fit), plot(fit, "history")), is.data.frame, NA)))
    expect_output(print(summary(fit)), "deaths")
  }
})

test_that("predicted mean functions are labelled by the covariates that vary", {
  fit <- suppressMessages(recurrent(Surv(time, event) ~ treatment, attacks, id))
  label <- function(...) as.character(predict(fit, data.frame(...), times = 6)$group)
  expect_identical(
    label(treatment = c("placebo", "active"), sep = 1),
    c("treatment = placebo", "treatment = active")
  )
  expect_identical(label(treatment = "active"), "1")
})
