data <- transform(frailty_panel(300, mean = 1), noise = sin(seq_along(y)), site = id %/% 2)

for (model in c("mixpois", "corgamma", "lasting", "nbmixed", "process")) {
  start <- fit_model(model, y ~ noise, data)
  best <- fit_model(model, y ~ x, data)

  test_that(paste("step() goes both ways for", model), {
    found <- step(start, ~ . + x, k = 15, trace = 0)
    expect_same_fit(found, best)
  })

  test_that(paste("add1() gives the AIC of each fit for", model), {
    larger <- update(start, . ~ . + x)
    expect_equal(add1(start, ~ . + x)[c("<none>", "x"), "AIC"], c(AIC(start), AIC(larger)))
  })

  test_that(paste("the result of step() can be refitted for", model), {
    unchanged <- step(best, k = 15, trace = 0)
    expect_same_fit(update(unchanged), best)
  })
}

test_that("step() keeps strata", {
  frailty <- recurrent(Surv(start, time, y > 1) ~ noise + strata(arm), data, id, model = "frailty")
  found <- step(frailty, ~ . + x, k = 15, trace = 0)
  expect_same_fit(found, update(frailty, . ~ . - noise + x))
})

test_that("step() keeps clusters", {
  clustered <- step(mixpois(y ~ noise, data, id, cluster = site), ~ . + x, k = 15, trace = 0)
  expect_same_fit(clustered, mixpois(y ~ x, data, id, cluster = site))
})
