set.seed(1)
data <- data.frame(id = rep(1:40, each = 4), week = c(replicate(40, cumsum(runif(4, 1, 3)))))
data <- transform(data, y = rpois(160, 3), arm = c("a", "b")[1 + id %% 2])

test_that("a step in time, beside a text covariate, is integrated exactly", {
  fit <- mixpois(y ~ arm + factor(week > 4), data, id, visit = week, rate = "integrated", xi = 0)
  rates <- exp(coef(fit)[[1]] + c(0, coef(fit)[[3]]))
  found <- predict(fit, data.frame(id = 99, arm = "a", week = 6), type = "response")
  expect_equal(unname(found), sum(rates * c(4, 2)), tolerance = 1e-6)
})

test_that("a visit that is an expression gives the fit of its column", {
  by_expression <- mixpois(y ~ arm, data, id, visit = 7 * week, rate = "integrated")
  by_column <- mixpois(y ~ arm, transform(data, day = 7 * week), id, visit = day)
  expect_equal(coef(by_expression), coef(by_column), tolerance = 1e-6)
})

test_that("a rate at a date is the rate at that time since the start", {
  start <- as.Date("2020-01-01")
  data <- transform(data, day = round(7 * week), entry = start)
  by_date <- mixpois(y ~ date, transform(data, date = start + day), id, visit = date, since = entry)
  by_day <- mixpois(y ~ day, data, id, visit = day)
  expect_equal(
    predict(by_date, data.frame(id = 1, date = start + 30, entry = start), type = "rate"),
    predict(by_day, data.frame(day = 30), type = "rate"), tolerance = 1e-6
  )
})
