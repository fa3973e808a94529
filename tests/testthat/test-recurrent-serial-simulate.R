# Draws of events under the serial frailty.

test_that("simulated counts have the moments of the process, at a constant and a Weibull rate", {
  set.seed(1)
  for (shape in c(1, 0.6, 2)) {
    data <- simulate_events(20000, rate = 2, follow_up = 1.5, shape = shape, xi = 1.5, rho = 0.2)
    totals <- rowsum(data$event, data$id)
    # The variance adds xi times the double integral of the rates and their correlation.
    times <- 1.5 * ppoints(1000)^(1 / shape)
    mean <- 2 * 1.5^shape
    variance <- mean + 1.5 * mean^2 * mean(0.2^abs(outer(times, times, "-")))
    expect_near(mean(totals) / mean, 1, 0.03)
    expect_near(var(totals) / variance, 1, 0.07)
    expect_near(mean(data$stop[data$event == 1]) / mean(times), 1, 0.02)
  }
  expect_abort(simulate_events(2, 1, 1, xi = 1, rho = 0), "Poisson process", "longcount_argument")
})

test_that("draws from a fit have the distribution that its forecasts give", {
  data <- burst_table(30, spread = 0.8)
  for (arguments in list(list(~ 1 + (1 | id)), list(~1, baseline = "nonparametric"))) {
    fit <- do.call(fit_bursts, c(list(data), arguments))
    window <- data.frame(id = "new", start = 0.2, stop = 1.2, event = 0)
    design <- event_design(new_event_frame(fit, window, ""), fit$terms, NULL, fit$spec)
    set.seed(2)
    drawn <- simulate_event_design(fit, repeat_subjects(design, 20000))
    shares <- tabulate(sum_by_subject(drawn$y, drawn$panel) + 1, 5) / 20000
    expect_near(shares, c(forecast_counts(fit, window, counts = 0:4)$probability), 0.01)
  }
})
