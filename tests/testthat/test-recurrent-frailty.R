test_that("the frailty model is coxph()'s, with errors from its profile likelihood", {
  skip_if_not_installed("survival")
  for (ties in c("breslow", "efron")) {
    fit <- recurrent(
      Surv(tstart, tstop, status) ~ treat + age, survival::cgd, id, model = "frailty", ties = ties
    )
    held <- function(xi, formula = Surv(tstart, tstop, status) ~ treat + age) {
      cox_peer(
        update(formula, bquote(. ~ . + frailty(id, theta = .(xi), sparse = FALSE))), survival::cgd,
        ties = ties
      )
    }
    xi <- parameter_value(fit, "xi")
    peer <- held(xi)
    loglik <- function(peer) peer$history[[1]]$c.loglik
    expect_near(coef(fit), coef(peer)[1:2], 1e-6)
    expect_near(log(ranef(fit)$estimate), coef(peer)[-(1:2)], 1e-5)
    expect_near(logLik(fit), loglik(peer), 1e-6)
    sides <- lapply(xi + c(-0.01, 0.01), held)
    expect_near(diff(sapply(sides, loglik)) / 0.02, 0, 2e-3)
    variance <- -1e-4 / (sum(sapply(sides, loglik)) - 2 * loglik(peer))
    expect_equal(standard_error(fit, "xi")^2, variance, tolerance = 5e-3)
    slope <- (coef(sides[[2]]) - coef(sides[[1]]))[1:2] / 0.02
    expect_equal(
      vcov(fit), peer$var[1:2, 1:2] + variance * tcrossprod(slope), tolerance = 2e-3,
      ignore_attr = TRUE
    )
  }
  expect_equal(variance_test(fit)$Chisq, 2 * (fit$objective - update(fit, model = "ag")$objective))
})

test_that("the frailty model's gradient and scores are right", {
  data <- event_panel(30)
  fit <- function(weights) {
    with_fractions(recurrent(
      Surv(start, stop, event) ~ x, data, id, model = "frailty", ties = "breslow",
      weights = weights[id]
    ))
  }
  data$event[data$id %% 3 == 0] <- 0
  plain <- fit(rep(1, 30))
  expect_gt(parameter_value(plain, "xi"), 0)
  expect_gradient(
    cpp_frailty_profile, fit_cox(fit_design(plain), plain$spec, plain$control)$problem, c(0.2, 0.7)
  )
  expect_near(
    influence_on(plain), t(weight_influence(function(weights) all_estimates(fit(weights)), 30)),
    1e-4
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
