# coxph()'s fit to the cgd trial, with the frailty variance held at `xi`.
frailty_peer <- function(xi, ties) {
  formula <- eval(bquote(
    Surv(tstart, tstop, status) ~ treat + age + frailty(id, theta = .(xi), sparse = FALSE)
  ))
  cox_peer(formula, survival::cgd, ties = ties)
}

peer_loglik <- function(peer) peer$history[[1]]$c.loglik

fit_cgd <- function(ties) {
  recurrent(
    Surv(tstart, tstop, status) ~ treat + age, survival::cgd, id, model = "frailty", ties = ties
  )
}

test_that("the frailty model is coxph()'s at the same variance", {
  skip_if_not_installed("survival")
  for (ties in c("breslow", "efron")) {
    fit <- fit_cgd(ties)
    peer <- frailty_peer(parameter_value(fit, "xi"), ties)
    is_frailty <- !names(coef(peer)) %in% names(coef(fit))
    expect_near(coef(fit), coef(peer)[!is_frailty], 1e-6)
    expect_near(log(ranef(fit)$estimate), coef(peer)[is_frailty], 1e-5)
    expect_near(logLik(fit), peer_loglik(peer), 1e-6)
  }
})

test_that("the frailty variance and the errors are those of coxph()'s profile likelihood", {
  skip_if_not_installed("survival")
  step <- 0.01
  for (ties in c("breslow", "efron")) {
    fit <- fit_cgd(ties)
    xi <- parameter_value(fit, "xi")
    below <- frailty_peer(xi - step, ties)
    peer <- frailty_peer(xi, ties)
    above <- frailty_peer(xi + step, ties)
    expect_near((peer_loglik(above) - peer_loglik(below)) / (2 * step), 0, 2e-3)

    curvature <- (peer_loglik(above) + peer_loglik(below) - 2 * peer_loglik(peer)) / step^2
    variance <- -1 / curvature
    expect_equal(standard_error(fit, "xi")^2, variance, tolerance = 5e-3)

    terms <- match(names(coef(fit)), names(coef(peer)))
    slope <- (coef(above) - coef(below))[terms] / (2 * step)
    expected <- peer$var[terms, terms] + variance * tcrossprod(slope)
    expect_equal(vcov(fit), expected, tolerance = 2e-3, ignore_attr = TRUE)
  }
})

test_that("the test of the frailty variance compares the fit with Andersen-Gill's", {
  skip_if_not_installed("survival")
  fit <- fit_cgd("efron")
  without_frailty <- recurrent(Surv(tstart, tstop, status) ~ treat + age, survival::cgd, id)
  expect_equal(variance_test(fit)$Chisq, 2 * (fit$objective - without_frailty$objective))
})

# A third of the subjects have no events, which makes the frailty variance positive.
uneven <- event_panel(30)
uneven$event[uneven$id %% 3 == 0] <- 0
fit_weighted <- function(weights) {
  with_fractions(recurrent(
    Surv(start, stop, event) ~ x, uneven, id, model = "frailty", ties = "breslow",
    weights = weights[id]
  ))
}
unweighted <- fit_weighted(rep(1, 30))

test_that("the frailty model's gradient is the difference of its likelihood", {
  problem <- fit_cox(fit_design(unweighted), unweighted$spec, unweighted$control)$problem
  expect_gradient(cpp_frailty_profile, problem, c(0.2, 0.7))
})

test_that("a subject's influence is the derivative of the estimates in its weight", {
  expect_gt(parameter_value(unweighted, "xi"), 0)
  expected <- weight_influence(function(weights) all_estimates(fit_weighted(weights)), 30)
  expect_near(influence_on(unweighted), t(expected), 1e-4)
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

test_that("the frailty model's information and scores are the differences of its kernel", {
  set.seed(4)
  data <- event_panel(60)
  data[c("start", "stop")] <- ceiling(8 * data[c("start", "stop")])
  data <- transform(data[data$start < data$stop, ], late = start > 4)
  data$z <- matrix(rnorm(13L * nrow(data)), nrow(data))
  for (ties in c("breslow", "efron")) {
    fit <- recurrent(
      Surv(start, stop, event) ~ x + z + strata(late), data, id, model = "frailty", ties = ties,
      weights = 1 + id %% 2
    )
    problem <- fit_cox(fit_design(fit), fit$spec, fit$control)$problem
    for (xi in c(0.01, 0.7, 20)) {
      at <- c(rnorm(14L, 0, 0.1), xi)
      slopes <- function(name) {
        value <- function(at) evaluate_kernel(cpp_frailty_profile, problem, at, fit$control)[[name]]
        apply(diag(1e-4, 15L), 2L, function(step) (value(at + step) - value(at - step)) / 2e-4)
      }
      task <- optimiser_task(parameter_bounds(at), fit$control, scores = TRUE)
      found <- cpp_frailty_profile(problem, replace(task, "max_iterations", 0L))
      expect_equal(found$information, -slopes("gradient"), tolerance = 1e-5)
      expect_equal(found$scores, slopes("subject_values"), tolerance = 1e-5)
    }
  }
})

test_that("the check of gamma frailties uses the derivatives of each subject's likelihood", {
  data <- with_death(80)
  fit <- recurrent(Surv(start, stop, event) ~ arm, data, id, model = "frailty")
  events <- c(rowsum(data$event, data$id))
  expected <- c(rowsum(fitted(fit), data$id))
  # A subject's number of events is negative binomial. `shift` is added to the log of its rate.
  loglik <- function(shift) {
    dnbinom(events, size = 1 / parameter_value(fit, "xi"), mu = expected * exp(shift), log = TRUE)
  }
  step <- 1e-3
  score <- (loglik(step) - loglik(-step)) / (2 * step)
  information <- (2 * loglik(0) - loglik(step) - loglik(-step)) / step^2
  checks <- check_model(fit)
  ratio <- checks$ratio[checks$assumption == "The frailties are gamma"]
  expect_equal(ratio, sum(score^2) / sum(information), tolerance = 1e-5)
})
