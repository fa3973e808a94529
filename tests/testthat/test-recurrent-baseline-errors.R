rounded_events <- function(subjects = 30) {
  data <- event_panel(subjects, seed = 2)
  data[c("start", "stop")] <- ceiling(data[c("start", "stop")] / 2)
  data[data$start < data$stop, ]
}
data <- rounded_events()
new <- data.frame(arm = TRUE, x = 0.3, site = 1)
times <- c(6, 14)

fit_frailty <- function(weights = rep(1, 30), ...) {
  data$frequency <- weights[data$id]
  recurrent(
    Surv(start, stop, event) ~ arm + x + strata(site), data, id, model = "frailty",
    ties = "breslow", weights = frequency, control = list(check = FALSE), ...
  )
}

test_that("a frailty curve's robust error is that of its derivatives in the subjects' weights", {
  curve <- function(weights) {
    # A frequency that is not whole draws a warning.
    predict(suppressWarnings(fit_frailty(weights)), new, times = times, replicates = 0)$mean
  }
  expect_gt(parameter_value(fit_frailty(), "xi"), 0)
  influence <- weight_influence(curve, 30)
  found <- predict(fit_frailty(), new, times = times, vcov = "robust")
  expect_equal(found$std.error, sqrt(rowSums(influence^2)), tolerance = 1e-4)
})

test_that("a frailty curve's model-based error is that of the likelihood with every step", {
  fit <- recurrent(Surv(start, stop, event) ~ x, data, id, model = "frailty", ties = "breslow")
  steps <- sort(unique(data$stop[data$event == 1]))
  at_risk <- outer(data$start, steps, "<") & outer(data$stop, steps, ">=")
  events <- rowsum(data$event, data$id)
  loglik <- function(p) {
    size <- 1 / p[[2]]
    expected <- rowsum(exp(p[[1]] * data$x) * at_risk %*% exp(p[-(1:2)]), data$id)
    at_events <- p[[1]] * data$x + p[2 + match(data$stop, steps)]
    sum(at_events[data$event == 1]) +
      sum(
        lgamma(size + events) - lgamma(size) + size * log(size) - (size + events) * log(
          size + expected
        )
      )
  }
  baseline <- predict(fit, data.frame(x = 0), times = steps, replicates = 0)$mean
  estimate <- c(coef(fit), parameter_value(fit, "xi"), log(diff(c(0, baseline))))
  gradient <- differences(
    function(p) exp(0.3 * p[[1]]) * sum(exp(p[-(1:2)])[steps <= 14]), estimate
  )
  variance <- sum(gradient * solve(-optimHess(estimate, loglik), gradient))
  expect_equal(predict(fit, new, times = 14)$std.error, sqrt(variance), tolerance = 1e-4)
})

test_that("the standardised rate of one patient has the error of that patient's curve", {
  fit <- recurrent(Surv(start, stop, event) ~ arm + x, data, id, model = "frailty")
  for (type in c("model", "robust")) {
    rates <- marginal_rates(fit, arm, newdata = new, times = 14, type = type)
    curve <- predict(fit, new, times = 14, vcov = type)
    rate <- rates[rates$quantity == "rate" & rates$group == "TRUE", ]
    expect_equal(rate$std.error / rate$estimate, curve$std.error / curve$mean)
  }
})

test_that("a whole curve has the errors that its times have one by one", {
  events <- centre_events()
  patient <- events[1, ]
  formula <- Surv(start, stop, event) ~ arm + x + centre
  for (model in c("ag", "ghosh_lin")) {
    fit <- suppressWarnings(recurrent(formula, events, id, model = model, terminal = death))
    for (vcov in list("robust", "HC1", ~centre)) {
      whole <- suppressWarnings(predict(fit, patient, type = "response", vcov = vcov))
      rows <- c(3, 100, nrow(whole))
      single <- suppressWarnings(predict(fit, patient, times = whole$time[rows], vcov = vcov))
      expect_equal(whole$std.error[rows], single$std.error, tolerance = 1e-8)
    }
  }
})

test_that("a frailty curve's interpolated errors are near those at its times one by one", {
  events <- centre_events()
  fit <- recurrent(Surv(start, stop, event) ~ arm + x, events, id, model = "frailty")
  for (type in c("model", "robust")) {
    whole <- predict(fit, events[1, ], type = "response", vcov = type)
    rows <- evenly_spaced_rows(nrow(whole), 40L)
    single <- predict(fit, events[1, ], times = whole$time[rows], vcov = type)
    expect_near(whole$std.error[rows] / single$std.error, 1, if (type == "model") 0.002 else 0.05)
  }
})

test_that("a curve by cluster has the errors of a fit with those clusters", {
  events <- centre_events()
  fit <- recurrent(Surv(start, stop, event) ~ arm + x, events, id)
  fit <- with_more_data(fit, events)
  clustered <- update(fit, cluster = centre)
  expect_equal(
    predict(fit, events[1, ], times = 1, vcov = ~centre)$std.error,
    predict(clustered, events[1, ], times = 1)$std.error
  )
})
