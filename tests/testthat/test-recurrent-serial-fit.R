# The likelihood of event times under the serial frailty, and the search for its maximum.

serial_problem_of <- function(fit) {
  design <- in_time_order(fit_design(fit))
  if (has_step_baseline(fit$spec)) {
    return(step_problem(design, fit$spec, fit$control))
  }
  continuous_problem(design, fit$control)
}

test_that("the readmissions have the reference's fits", {
  data <- in_years(readmissions, "start", "stop")
  fit <- function(side, ...) fit_bursts(data, side, breaks = c(0.5, 1, 2, 3), ...)
  expect_fit <- function(fit, model) {
    expect_over_time(serial_values(fit, "chemotherapyyes", "chemoTreated"), "readm", model, 3e-4)
  }
  expect_fit(fit(~chemotherapy, rho = 1), "shared gamma frailty")
  expect_fit(fit(~chemotherapy), "serial frailty")
  expect_fit(fit(~ chemotherapy + (1 | id)), "serial frailty with (1 | id)")
})

test_that("cgd has the reference's fits", {
  skip_without("survival")
  data <- in_years(transform(survival::cgd, event = status), "tstart", "tstop")
  pieces <- fit_bursts(data, ~treat, breaks = 1:3 / 4)
  expect_over_time(serial_values(pieces, "treatrIFN-g"), "survival::cgd", "serial frailty", 5e-5)
  steps <- fit_bursts(data, ~treat, baseline = "nonparametric")
  expect_over_time(
    serial_values(steps, "treatrIFN-g"), "survival::cgd", "serial frailty with a step baseline",
    1e-5
  )
})

test_that("the likelihood and both covariances are those of a plain filter", {
  data <- burst_table(30)
  fit <- fit_bursts(data, baseline = "constant")
  x <- model.matrix(~ arm + dose, data)
  logliks <- function(p) {
    rates <- split(exp(drop(x %*% p[1:3])), data$id)
    unlist(Map(reference_serial, split(data, data$id), rates, p[[4]], -log(p[[5]])))
  }
  estimate <- all_estimates(fit)
  expect_equal(c(logLik(fit)), sum(logliks(estimate)), tolerance = 1e-10)
  scores <- differences(logliks, estimate)
  expect_near(colSums(scores), 0, 1e-4)
  expect_covariances(fit, logliks, estimate, scores, tolerance = 3e-3)
})

test_that("the random intercept is integrated as integrate() does it", {
  data <- burst_table(12, seed = 3, spread = 1.2)
  fit <- fit_bursts(data, ~ 1 + (1 | id), baseline = "constant", xi = 1.5, rho = 0.2)
  expect_gt(intercept_variance(fit), 0.2)
  one_subject <- function(rows) {
    rates <- rep(exp(coef(fit)), nrow(rows))
    at <- function(b) exp(reference_serial(rows, rates * exp(b), 1.5, -log(0.2)))
    integrand <- function(b) vapply(b, at, 0) * dnorm(b, sd = sqrt(intercept_variance(fit)))
    log(integrate(integrand, -9, 5, rel.tol = 1e-9, abs.tol = 0)$value)
  }
  expect_near(logLik(fit), sum(vapply(split(data, data$id), one_subject, 0)), 1e-7)
})

test_that("the gradients are right, inside and at the boundaries", {
  data <- burst_table(20)
  for (baseline in c("piecewise", "nonparametric")) {
    problem <- serial_problem_of(fit_bursts(data, baseline = baseline, xi = 0))
    for (auxiliary in list(c(0, 2, 3), c(0.8, 0.5, 40), c(0.3, 1e-3, 1), c(0, 3, 1e-3))) {
      expect_gradient(cpp_serial_likelihood, problem, c(problem$beta, auxiliary), tolerance = 2e-6)
    }
    gradient_at <- function(xi, fading) {
      at <- c(problem$beta, 0, xi, fading)
      evaluate_kernel(cpp_serial_likelihood, problem, at, longcount_control())$gradient
    }
    expect_equal(gradient_at(0, 3), gradient_at(1e-9, 3), tolerance = 1e-6)
    expect_equal(gradient_at(2, 0), gradient_at(2, 1e-9), tolerance = 1e-6)
  }
  expect_gradient(cpp_serial_profile, problem, c(problem$beta, 0.4, 2, 3), tolerance = 1e-5)
})

test_that("dcorgamma() on finer bins tends to the likelihood, with an error like their width", {
  rows <- data.frame(id = 1, start = c(0, 0.5, 0.75), stop = c(0.5, 0.75, 2), event = c(1, 1, 0))
  fit <- fit_bursts(rows, ~1, baseline = "constant", xi = 2, rho = 0.3)
  errors <- vapply(c(200, 400, 800), function(bins) {
    ends <- 2 * seq_len(bins) / bins
    counts <- as.double(ends %in% c(0.5, 0.75))
    means <- rep(exp(coef(fit)) * 2 / bins, bins)
    dcorgamma(counts, means, 2, 0.3, time = ends, log = TRUE) - 2 * log(2 / bins) - logLik(fit)
  }, 0)
  expect_near(errors[-1] / errors[-3], 0.5, 0.02)
  expect_lt(abs(errors[[3]]), 0.005)
})

test_that("a step baseline is corgamma() on the risk sets, with ties within subjects too", {
  data <- transform(burst_table(40), start = ceiling(4 * start) / 4, stop = ceiling(4 * stop) / 4)
  data <- data[data$start < data$stop | c(FALSE, diff(data$stop) == 0), ]
  cells <- merge(
    data[data$start < data$stop, ], data.frame(time = unique(data$stop[data$event == 1]))
  )
  cells <- cells[cells$start < cells$time & cells$time <= cells$stop, ]
  is_at_risk <- paste(data$id, data$stop) %in% paste(cells$id, cells$time)
  data <- data[data$start < data$stop | is_at_risk, ]
  cells$y <- mapply(
    \(id, time) sum(data$event[data$id == id & data$stop == time]), cells$id, cells$time
  )
  expect_gt(max(cells$y), 1)
  for (held in list(list(), list(rho = 0))) {
    ours <- suppressMessages(
      do.call(fit_bursts, c(list(data, ~arm, baseline = "nonparametric"), held))
    )
    counts <- do.call(corgamma, c(list(y ~ arm + factor(time), cells, "id", "time"), held))
    terms <- names(all_estimates(ours))
    expect_equal(all_estimates(ours), all_estimates(counts)[terms], tolerance = 1e-5)
    expect_equal(c(logLik(ours)), c(logLik(counts)))
    for (type in c("model", "robust")) {
      covariance <- function(fit) vcov(fit, type, full = TRUE)[terms, terms]
      expect_equal(covariance(ours), covariance(counts), tolerance = 2e-4)
    }
  }

  # The mean function is a sum of that model's means, and has their errors.
  times <- sort(unique(cells$time))[1:5]
  x <- model.matrix(~ arm + factor(time), cells)[match(times, cells$time), ]
  x[, "armcontrol"] <- 1
  means <- exp(drop(x %*% coef(counts)))
  gradient <- colSums(means * x)
  for (type in c("model", "robust")) {
    curve <- predict(ours, data.frame(arm = "control"), times = times[[5]], vcov = type)
    expect_equal(curve$mean, sum(means), tolerance = 1e-6)
    expect_equal(
      curve$std.error^2, drop(gradient %*% vcov(counts, type) %*% gradient), tolerance = 1e-4
    )
  }
})

test_that("at rho = 1 a step baseline is the frailty model with Breslow's ties", {
  data <- transform(burst_table(), weight = 1 + (id > "p030"))
  side <- ~ arm + dose + strata(region)
  ours <- fit_bursts(data, side, baseline = "nonparametric", rho = 1, weights = "weight")
  shared <- fit_bursts(data, side, model = "frailty", ties = "breslow", weights = "weight")
  expect_equal(all_estimates(ours), all_estimates(shared), tolerance = 1e-6)
  for (type in c("model", "robust")) {
    expect_equal(
      vcov(ours, type, full = TRUE)[1:3, 1:3], vcov(shared, type, full = TRUE), tolerance = 1e-4
    )
  }
  events <- data$weight[data$event == 1]
  expect_equal(c(logLik(shared) - logLik(ours)), sum(events - events * log(events)))
  expect_equal(fitted(ours), fitted(shared), tolerance = 1e-6)
  expect_equal(
    proportionality_test(ours)$Chisq, proportionality_test(shared)$Chisq, tolerance = 1e-5
  )
})

test_that("the unit of time changes only rho, the rates and a constant", {
  data <- burst_table()
  years <- fit_bursts(data)
  days <- fit_bursts(transform(data, start = 365 * start, stop = 365 * stop))
  expect_equal(unname(coef(days)), unname(coef(years)) - c(log(365), rep(0, 5)), tolerance = 1e-6)
  expect_equal(variance_parameters(days)[1, ], variance_parameters(years)[1, ], tolerance = 1e-5)
  rho <- function(fit) unlist(variance_parameters(fit)[2, c(2, 4, 5)])
  expect_equal(rho(days)^365, rho(years), tolerance = 1e-4)
  expect_equal(c(logLik(days)), c(logLik(years)) - sum(data$event) * log(365))
})

test_that("the results are identical for any number of threads", {
  data <- burst_table(120, spread = 0.7)
  settings <- list(list(data, ~ arm + (1 | id)), list(data[1:200, ], baseline = "nonparametric"))
  for (arguments in settings) {
    fits <- lapply(
      1:2, \(threads) do.call(fit_bursts, c(arguments, list(control = list(threads = threads))))
    )
    expect_identical(fits[[1]]$covariance, fits[[2]]$covariance)
    expect_identical(ranef(fits[[1]]), ranef(fits[[2]]))
  }
})

test_that("a fit ends on a boundary where the data have no frailty, or no lasting differences", {
  regular <- data.frame(id = rep(1:20, each = 4), stop = 1:4 + rep(1:20, each = 4) / 21)
  regular <- transform(regular, start = ifelse(stop < 2, 0, stop - 1), event = as.double(stop < 4))
  poisson <- fit_bursts(regular, ~1, baseline = "constant", model = "poisson")
  fit <- fit_bursts(regular, ~ 1 + (1 | id), baseline = "constant")
  expect_identical(fit$parameters$state, c("boundary", "boundary", "unidentified"))
  expect_equal(c(logLik(fit)), c(logLik(poisson)))
  expect_output(print(summary(fit)), "no frailty")

  # With xi held above zero, the best that the frailty can do is to fade at once.
  held <- fit_bursts(regular, ~1, baseline = "constant", xi = 2)
  expect_identical(held$parameters$estimate, c(2, 0))
  expect_equal(c(logLik(held)), c(logLik(poisson)))
})

test_that("a subject with hundreds of events and a long stretch with none are fitted", {
  set.seed(1)
  data <- simulate_events(data.frame(rate = c(300, rep(2, 30))), rate, 3, xi = 1, rho = 0.01)
  data$stop[!duplicated(data$id, fromLast = TRUE) & data$id == 1] <- 300
  fit <- expect_silent(fit_bursts(data, ~ log(rate), baseline = "constant"))
  backwards <- transform(data, start = -stop, stop = -start, event = as.double(duplicated(id)))
  expect_equal(logLik(fit_bursts(backwards, ~ log(rate), baseline = "constant")), logLik(fit))
})
