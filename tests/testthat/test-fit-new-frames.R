visits <- visit_panel()
by_hand <- transform(visits, week = (start + week) / 2, length = week - start)

# Each model with `visit`, and with each interval's middle and length given by hand.
visit_models <- alist(
  corgamma(y ~ arm + log(week), id = id, rho = 0.8),
  corgamma(y ~ arm + log(week) + (1 | id), xi = 0.3, rho = 0.5),
  countgee(y ~ arm + log(week), id = id, correlation = "ar1")
)

for (call in visit_models) {
  test_that(paste(deparse1(call), "takes each interval at its middle"), {
    fit <- eval(as.call(c(as.list(call), alist(data = visits, visit = week))))
    plain <- eval(as.call(c(as.list(call), alist(data = by_hand, time = week, exposure = length))))
    expect_same_fit(fit, plain)
    expect_output(print(fit), "at the midpoint of each interval")
    expect_equal(marginal_rates(fit, arm)$estimate, marginal_rates(plain, arm)$estimate)
    expect_equal(
      empirical_rate(fit)$empirical, empirical_rate(y ~ 1, visits, id, visit = week)$empirical
    )
    moments <- data.frame(id = 3, arm = "drug", week = c(1, 4))
    for (level in c("population", if (!inherits(fit, "countgee")) "subject")) {
      expect_equal(predict(fit, visits, level = level), predict(plain, by_hand, level = level))
      expect_equal(
        predict(fit, moments, "rate", level, se.fit = TRUE),
        predict(plain, moments, "rate", level, se.fit = TRUE)
      )
    }
    if (inherits(fit, "corgamma")) {
      last <- visits$week[[12]]
      ahead <- forecast_counts(fit, data.frame(id = 3, arm = "drug", week = last + 2))
      expected <- forecast_counts(
        plain, data.frame(id = 3, arm = "drug", week = last + 1, length = 2)
      )
      expect_equal(ahead[c("mean", "sd")], expected[c("mean", "sd")])
    }
  })
}

test_that("dates give rho by the day, and a planned visit can be the time", {
  dated <- transform(visits, day = .Date(2e4 + week), entry = .Date(2e4), planned = 1:4)
  fit <- corgamma(y ~ arm, dated, id, visit = day, since = entry)
  expect_same_fit(fit, corgamma(y ~ arm, visits, id, visit = week))
  expect_output(print(fit), "1 day")
  expect_same_fit(
    countgee(y ~ arm, dated, id, planned, visit = week, correlation = "unstructured"),
    countgee(y ~ arm, dated, id, planned, exposure = length, correlation = "unstructured")
  )
  unset <- NULL
  expect_refusals(
    "give `visit` too" = countgee(y ~ arm, visits, id, since = start),
    "`time` is needed" = corgamma(y ~ arm, visits, id, visit = unset)
  )
})
