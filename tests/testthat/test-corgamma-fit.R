test_that("the pairwise fit to the analgesia trial matches the reference values", {
  fit <- fit_analgesia(method = "pairwise")
  expect_reference("bolus", "^corgamma pairwise$", list(
    "composite loglik" = composite_loglik(fit), group = coef(fit)[[analgesia_group]],
    "robust se group" = standard_error(fit, analgesia_group), xi = parameter_value(fit, "xi"),
    rho = parameter_value(fit, "rho"), "robust se rho" = standard_error(fit, "rho")
  ))
})

test_that("the two-stage fits to the analgesia trial match the reference values", {
  for (process in c("renewal", "autoregressive")) {
    fit <- fit_analgesia(method = "twostage", process = process)
    expect_reference("bolus", paste("twostage", process), list(rho = parameter_value(fit, "rho")))
  }
})

test_that("pair probabilities are accurate from zero to thousands", {
  set.seed(1)
  spec <- list(options = list(process = "autoregressive", correlation = "ar1", max_lag = Inf))
  for (i in 1:80) {
    level <- exp(runif(1, 0, log(if (i <= 60) 250 else 2e4)))
    y <- as.double(rpois(2, level * sample(c(0, 0.1, 1, 1), 2, replace = TRUE)))
    mu <- level * exp(rnorm(2, 0, 0.5))
    xi <- exp(runif(1, log(1e-3), log(20)))
    rho <- plogis(rnorm(1, 0, 3))
    problem <- known_mean_problem(y, log(mu), c(0, 1), new_panel(c(1, 1)))
    pair <- evaluate_kernel(pairwise_kernel(spec), problem, c(xi, 1 - rho), longcount_control())
    expect_near(pair$value, dcorgamma(y, mu, xi, rho, log = TRUE), 1e-8)
    if (i <= 60) {
      renewal <- dcorgamma(y, mu, xi, rho, process = "renewal", log = TRUE)
      expect_near(renewal, reference_renewal(y, mu, xi, rho), 1e-8)
    }
  }
  renewal <- dcorgamma(c(2000, 300), c(1500, 900), 0.3, 0.9, process = "renewal", log = TRUE)
  expect_near(renewal, reference_renewal(c(2000, 300), c(1500, 900), 0.3, 0.9), 1e-8)
})

variants <- expand.grid(
  process = c("autoregressive", "renewal"), correlation = c("ar1", "exchangeable"),
  max_lag = c(Inf, 1), stringsAsFactors = FALSE
)

variant_data <- frailty_panel(14, 4, mean = 25)
variant_fits <- lapply(seq_len(nrow(variants)), function(i) {
  arguments <- list(y ~ x, variant_data, "id", "time", method = "pairwise")
  do.call(corgamma, c(arguments, variants[i, ]))
})

test_that("every composite likelihood equals the plain sum", {
  for (i in seq_len(nrow(variants))) {
    fit <- variant_fits[[i]]
    arguments <- c(list(variant_data, fitted(fit)), as.list(fit$parameters$estimate), variants[i, ])
    expect_near(composite_loglik(fit), sum(do.call(reference_pairwise, arguments)), 1e-8)
  }
})

test_that("every composite likelihood has the right gradient, on its boundaries too", {
  for (fit in variant_fits) {
    problem <- correlated_problem(fit_design(fit), fit$control, fit$spec$options$correlation)
    expect_gradient(pairwise_kernel(fit$spec), problem, c(starting_coefficients(problem), 0.7, 0.3))
    expect_edge_gradients(pairwise_kernel(fit$spec), corgamma_problem(frailty_panel(15, mean = 1)))
  }
})

test_that("the sandwiches are those of the stacked estimating equations", {
  data <- frailty_panel(20, 3)
  mean <- function(p) exp(p[["(Intercept)"]] + p[["x"]] * data$x)
  pairs <- function(p) reference_pairwise(data, mean(p), p[["xi"]], p[["rho"]])
  margins <- function(p) {
    log_probability <- dnbinom(data$y, 1 / p[["xi"]], mu = mean(p), log = TRUE)
    drop(rowsum(log_probability, data$id))
  }
  equations <- list(
    pairwise = function(p) differences(pairs, p, 1e-4),
    # The first stage takes the coefficients and xi from the margins, and the second rho from pairs.
    twostage = function(p) {
      is_rho <- names(p) == "rho"
      cbind(differences(margins, p, 1e-4)[, !is_rho], differences(pairs, p, 1e-4)[, is_rho])
    }
  )
  for (method in names(equations)) {
    fit <- corgamma(y ~ x, data, id, time, method = method)
    estimate <- all_estimates(fit)
    scores <- equations[[method]](estimate)
    bread <- solve(differences(function(p) colSums(equations[[method]](p)), estimate, 1e-4))
    expect_near(colSums(scores), 0, 1e-4)
    expect_equal(
      vcov(fit, full = TRUE), bread %*% crossprod(scores) %*% t(bread), tolerance = 1e-4,
      ignore_attr = TRUE
    )
  }
})

test_that("pairs are the full likelihood for two visits", {
  two <- analgesia[analgesia$interval %in% c(2, 5), ]
  exact <- corgamma(requests ~ group, two, id, interval)
  pairs <- update(exact, method = "pairwise")
  expect_near(all_estimates(pairs), all_estimates(exact), 1e-6)
  expect_near(c(composite_loglik(pairs), composite_loglik(exact)), logLik(exact), 1e-8)
})

test_that("pairs are the full likelihood for rho = 0", {
  expect_near(
    composite_loglik(fit_analgesia(method = "pairwise", rho = 0)), logLik(fit_analgesia(rho = 0)),
    1e-8
  )
})

large_counts <- frailty_panel(40, 4, mean = 2500, xi = 0.1, rho = 0.9)
one_thread <- corgamma(
  y ~ x + arm, large_counts, id, time, method = "pairwise", control = list(threads = 1)
)

test_that("composite fits do not depend on the threads", {
  two_threads <- update(one_thread, control = list(threads = 2))
  expect_identical(influence_on(one_thread), influence_on(two_threads))
})

test_that("composite fits recover the parameters from counts in the thousands", {
  truth <- c(log(2500), 0.3, -0.4, 0.1, 0.9)
  errors <- sqrt(diag(vcov(one_thread, full = TRUE)))
  expect_near((all_estimates(one_thread) - truth) / errors, 0, 3.5)
})

test_that("counts from the renewal process have its covariance", {
  set.seed(2)
  time <- c(0, 1, 3)
  counts <- rcorgamma(2e5, c(2, 1, 3), 3, 0.6, time, "renewal")
  expected <- 3 * tcrossprod(c(2, 1, 3)) * 0.6^as.matrix(dist(time)) + diag(c(2, 1, 3))
  expect_equal(cov(counts), unname(expected), tolerance = 0.03)
})

test_that("each process's simulated frailties give its probability of two zeros", {
  time <- c(0, 1, 3)
  panel <- new_panel(rep(1:1e5, each = 3))
  for (i in 1:4) {
    sampler <- frailty_sampler(variants$process[i], variants$correlation[i])
    frailty <- sampler(rep(time, 1e5), panel, 3, -log(0.6))
    zero <- matrix(exp(-2 * frailty), 3)
    gap <- if (variants$correlation[i] == "ar1") 3 else 1
    expect_near(
      mean(zero[1, ] * zero[3, ]), dcorgamma(c(0, 0), 2, 3, 0.6, c(0, gap), variants$process[i]),
      0.004
    )
  }
})

full <- corgamma(requests ~ group + interval, analgesia, id, interval, method = "pairwise")
small <- update(full, . ~ interval)
group_test <- anova(small, full)

test_that("anova() divides the composite likelihood ratio by the inflation of the variance", {
  naive <- suppressWarnings(vcov(full, "model"))
  inflation <- vcov(full)["group1mg", "group1mg"] / naive["group1mg", "group1mg"]
  ratio <- 2 * (composite_loglik(full) - composite_loglik(small))
  expect_equal(group_test["full", "Chisq"], ratio / inflation)
  expect_match(attr(group_test, "heading"), "Adjusted composite", all = FALSE)
})

test_that("the adjusted composite likelihood ratio is near the Wald statistic", {
  wald <- coef(summary(full))["group1mg", "z value"]^2
  expect_equal(group_test["full", "Chisq"], wald, tolerance = 0.05)
})

test_that("drop1() adjusts the composite likelihood ratio as anova() does", {
  expect_equal(drop1(full)["group", "Chisq"], group_test["full", "Chisq"])
})

test_that("a composite test of several coefficients has Satterthwaite's degrees of freedom", {
  tested <- c("group1mg", "interval")
  weights <- eigen(solve(full$covariance[tested, tested], vcov(full)[tested, tested]))$values
  table <- anova(update(full, . ~ 1), full)
  expect_equal(table["full", "Adj. Df"], sum(weights)^2 / sum(weights^2))
})

test_that("drop1() uses Wald tests for a two-stage fit", {
  expect_match(attr(drop1(update(full, method = "twostage")), "heading"), "Wald", all = FALSE)
})

test_that("a frailty without a filter gets its best linear predictor", {
  data <- frailty_panel()
  fit <- corgamma(y ~ x, data, id, method = "pairwise", correlation = "exchangeable", rho = 1)
  shared <- mixpois(y ~ 0, data, id, offset = log(fitted(fit)), xi = parameter_value(fit, "xi"))
  expect_equal(ranef(fit)$estimate, ranef(shared)$estimate[data$id])
})

pairs <- corgamma(count ~ 1, seizures, id, period, method = "pairwise", process = "renewal")

test_that("what does not exist is an error that names what does", {
  expect_error_snapshot(
    corgamma(count ~ 1, seizures, id, period, process = "renewal"),
    corgamma(count ~ 1, seizures, id, period, correlation = "exchangeable", max_lag = 2),
    corgamma(count ~ 1, seizures, id, period, method = "pairwise", max_lag = 0.5),
    corgamma(1000 * count ~ 1, seizures, id, period, method = "pairwise", process = "renewal"),
    dcorgamma(1:3, 2, 0.5, 0.5, process = "renewal"),
    AIC(pairs),
    anova(update(pairs, rho = 1), pairs),
    anova(update(pairs, process = "autoregressive", rho = 0.5), pairs),
    forecast_counts(pairs, data.frame(id = 1, period = 5))
  )
})

test_that("the model-based covariance of a composite fit comes with a warning", {
  expect_warning(vcov(pairs, "model"), "understates")
})

test_that("with a level for each of many visits, the information is that of plain differences", {
  # The first frailty is forgotten within the series, and the second is not.
  for (rho in c(0.4, 0.99)) {
    data <- frailty_panel(12, 60, rho = rho)
    data$w <- 1 + data$id %% 3
    # A time with no events would have no finite coefficient.
    data <- data[ave(data$y, data$time) > 0, ]
    fit_on <- function(threads) {
      control <- longcount_control(threads = threads, check = FALSE)
      corgamma(y ~ x + factor(time), data, id, time, weights = w, control = control)
    }
    fit <- fit_on(1L)
    problem <- correlated_problem(fit_design(fit), fit$control)
    run <- fit_correlated_frailty(problem, fit_design(fit)$panel, fit$spec, fit$control)
    gradient <- function(at) evaluate_kernel(cpp_exact_frailty, problem, at, fit$control)$gradient
    scale <- tcrossprod(sqrt(diag(run$information)))
    expect_near((run$information + differences(gradient, run$parameters, 1e-6)) / scale, 0, 2e-5)
    expect_identical(vcov(fit_on(2L)), vcov(fit))
  }
})
