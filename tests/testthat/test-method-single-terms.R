data <- transform(frailty_panel(300, mean = 1), noise = sin(seq_along(y)), site = id %/% 2)

for (model in c("mixpois", "corgamma", "lasting", "nbmixed", "process")) {
  test_that(paste("step() goes both ways for", model), {
    start <- fit_model(model, y ~ noise, data)
    best <- fit_model(model, y ~ x, data)
    found <- step(start, ~ . + x, k = 15, trace = 0)
    expect_same_fit(found, best)
    expect_equal(add1(start, ~ . + x)$AIC, c(AIC(start), AIC(update(start, . ~ . + x))))
    expect_same_fit(update(step(best, k = 15, trace = 0)), best)
  })
}

test_that("step() keeps strata and clusters", {
  frailty <- recurrent(Surv(start, time, y > 1) ~ noise + strata(arm), data, id, model = "frailty")
  found <- step(frailty, ~ . + x, k = 15, trace = 0)
  expect_same_fit(found, update(frailty, . ~ . - noise + x))
  clustered <- step(mixpois(y ~ noise, data, id, cluster = site), ~ . + x, k = 15, trace = 0)
  expect_same_fit(clustered, mixpois(y ~ x, data, id, cluster = site))
})
