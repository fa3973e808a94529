test_that("the analgesia forecast matches the reference values", {
  history <- data.frame(group = "2mg", interval = 1:2, requests = c(23, 6))
  forecast <- forecast_counts(
    fit_analgesia(method = "pairwise"), data.frame(group = "2mg", interval = 3), history
  )
  expect_reference(
    "bolus", "given counts", list("forecast mean" = forecast$mean, "forecast sd" = forecast$sd)
  )
})

data <- frailty_panel()

test_that("the predictive distribution is a ratio of plain likelihoods", {
  own <- data[data$id == 2, ]
  new <- data.frame(id = c(2, 2, 99), time = max(own$time) + c(3, 0.5, 1), x = 0.4)
  for (fit in list(mixpois(y ~ x, data, id), corgamma(y ~ x, data, id, time))) {
    forecast <- forecast_counts(fit, new, probs = c(0.1, 0.9), counts = 0:120)
    xi <- parameter_value(fit, "xi")
    rho <- if (inherits(fit, "mixpois")) 1 else parameter_value(fit, "rho")
    mu <- predict(fit, rbind(own[names(new)], new[1, ]), "response")
    joint <- vapply(
      0:120, function(y) reference_filter(c(own$y, y), mu, xi, rho, c(own$time, new$time[1])), 0
    )
    expected <- exp(joint - reference_filter(own$y, mu, xi, rho, own$time))
    expect_near(forecast$probability[1, ], expected, 1e-12)
    expect_equal(forecast$mean[1], sum(expected * 0:120))
    expect_equal(forecast$sd[1], sqrt(sum(expected * (0:120 - forecast$mean[1])^2)))
    expect_equal(c(forecast$q10[1], forecast$q90[1]), findInterval(c(0.1, 0.9), cumsum(expected)))
    expect_equal(forecast$q90[3], qnbinom(0.9, 1 / xi, mu = mu[[length(mu)]]))
    expect_equal(forecast_counts(fit, new, own)$sd, forecast$sd)
    expect_equal(forecast_counts(fit, new[3, ])$sd, forecast$sd[3])
    expect_equal(forecast$mean, unname(predict(fit, new, "response", "subject")))
  }
})

test_that("a forecast between visits starts at the last one", {
  visits <- visit_panel()
  fit <- mixpois(y ~ 1, visits, id, visit = week)
  forecast <- forecast_counts(fit, data.frame(id = 1, week = visits$week[4] + c(2, 5)))
  expect_equal(forecast$mean, exp(coef(fit)[[1]]) * ranef(fit)$estimate[1] * c(2, 3))
})

test_that("a forecast must come after its history", {
  fit <- corgamma(y ~ x, data, id, time)
  expect_abort(forecast_counts(fit, data[2, ]), "row 2", class = "longcount_data")
  expect_abort(
    forecast_counts(fit, data.frame(id = 1, time = 99, x = NA)), "missing", class = "longcount_data"
  )
})
