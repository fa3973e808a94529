fit <- mixpois(count ~ treatment, seizures, id)

test_that("the user's kind of generator is back after a bootstrap, with or without its seed", {
  withr::local_seed(1, .rng_kind = "Mersenne-Twister")
  bootstrap_fit(fit, 2)
  rm(".Random.seed", envir = globalenv())
  expect_identical(RNGkind()[[1]], "Mersenne-Twister")
})

test_that("more draws than memory holds are refused at once, with the limit", {
  events <- recurrent(Surv(start, stop, event) ~ arm, events_table(30), id)
  calls <- alist(
    simulate(fit, 1e8), simulate(events, 1e8), bootstrap_fit(fit, 1e9), rcorgamma(1e9, 1:3, 1, 0.5),
    forecast_counts(fit, seizures, draws = 1e8), simulate_events(1e9, 1, 1),
    impute_dropouts(fit, treatment, "placebo", newdata = seizures[1, ], imputations = 1e9),
    correlogram(fit, time = period, replicates = 1e9)
  )
  for (call in calls) {
    expect_abort(eval(call), "limit of 500,000,000 numbers", class = "longcount_limit")
  }
})
