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

history <- data[data$id == 2, ]
soon <- data.frame(id = 2, time = max(history$time) + 0.5, x = 0.4)
later <- data.frame(id = 2, time = max(history$time) + 3, x = 0.4)
stranger <- data.frame(id = 99, time = max(history$time) + 1, x = 0.4)
new <- rbind(later, soon, stranger)
counts <- 0:120
fits <- list(mixpois = mixpois(y ~ x, data, id), corgamma = corgamma(y ~ x, data, id, time))

# The probability of each of `counts` at the later visit, as P(history, count) / P(history).
reference_forecast <- function(fit) {
  xi <- parameter_value(fit, "xi")
  rho <- if (inherits(fit, "mixpois")) 1 else parameter_value(fit, "rho")
  visits <- rbind(history[names(later)], later)
  mu <- predict(fit, visits, "response")
  joint <- vapply(counts, function(y) {
    reference_filter(c(history$y, y), mu, xi, rho, visits$time)
  }, 0)
  exp(joint - reference_filter(history$y, mu, xi, rho, history$time))
}

for (model in names(fits)) {
  fit <- fits[[model]]
  forecast <- forecast_counts(fit, new, probs = c(0.1, 0.9), counts = counts)
  at_later <- forecast[new$time == later$time, ]
  for_stranger <- forecast[new$id == stranger$id, ]
  expected <- reference_forecast(fit)

  test_that(paste0(model, ": the predictive distribution is a ratio of plain likelihoods"), {
    expect_near(at_later$probability, expected, 1e-12)
  })

  test_that(paste0(model, ": the moments and quantiles are those of that distribution"), {
    expect_equal(at_later$mean, sum(expected * counts))
    expect_equal(at_later$sd, sqrt(sum(expected * (counts - at_later$mean)^2)))
    expect_equal(c(at_later$q10, at_later$q90), findInterval(c(0.1, 0.9), cumsum(expected)))
  })

  test_that(paste0(model, ": a new subject's forecast is negative binomial"), {
    mu <- unname(predict(fit, stranger, "response"))
    expect_equal(for_stranger$q90, qnbinom(0.9, 1 / parameter_value(fit, "xi"), mu = mu))
  })

  test_that(paste0(model, ": giving the fitted history changes nothing"), {
    expect_equal(forecast_counts(fit, new, history)$sd, forecast$sd)
  })

  test_that(paste0(model, ": a new subject's forecast does not depend on the other rows"), {
    expect_equal(forecast_counts(fit, stranger)$sd, for_stranger$sd)
  })

  test_that(paste0(model, ": the forecast's mean is the subject's prediction"), {
    expect_equal(forecast$mean, unname(predict(fit, new, "response", "subject")))
  })
}

test_that("a forecast between visits starts at the last one", {
  visits <- visit_panel()
  fit <- mixpois(y ~ 1, visits, id, visit = week)
  last_visit <- max(visits$week[visits$id == 1])
  forecast <- forecast_counts(fit, data.frame(id = 1, week = last_visit + c(2, 5)))
  frailty <- subset(ranef(fit), id == 1)$estimate
  expect_equal(forecast$mean, exp(coef(fit)[["(Intercept)"]]) * frailty * c(2, 3))
})

test_that("a forecast must come after its history", {
  expect_abort(forecast_counts(fits$corgamma, data[2, ]), "row 2", class = "longcount_data")
})

test_that("a forecast refuses a missing covariate", {
  incomplete <- data.frame(id = 1, time = 99, x = NA)
  expect_abort(forecast_counts(fits$corgamma, incomplete), "missing", class = "longcount_data")
})
