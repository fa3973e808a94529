wards <- transform(seizures, site = (id - 1) %/% 6 + 1, place = (id - 1) %% 6 + 1)
expected <- vcov(countgee(count ~ period, wards, id))

test_that("an id that is written as nesting is each combination of its codes", {
  expect_equal(vcov(countgee(count ~ period, wards, site / place)), expected)
  expect_equal(vcov(countgee(count ~ period, wards, site:place)), expected)
})

test_that("other operators between codes are refused", {
  expect_error(countgee(count ~ period, wards, site + place), "write `site:place`")
  expect_error(countgee(count ~ period, wards, id, cluster = site / place), "several things")
})

test_that("arithmetic of codes with a number is taken as it is written", {
  expect_equal(vcov(countgee(count ~ period, wards, 100 * site + place)), expected)
})

test_that("a column may be named by a formula, or by a variable that holds one", {
  by_site <- ~site
  clustered <- vcov(countgee(count ~ period, wards, id, cluster = site))
  expect_equal(vcov(countgee(count ~ period, wards, ~id, cluster = ~site)), clustered)
  expect_equal(vcov(countgee(count ~ period, wards, id, cluster = by_site)), clustered)
})

test_that("a model without `visit` says what becomes of the time at risk", {
  expect_error(nbmixed(count ~ 1, wards, visit = period), "`exposure`")
})

test_that("NA is a level like any other, on each side of the size that changes the code", {
  withr::local_seed(1)
  for (rows in c(4999, 5000)) {
    data <- data.frame(g = addNA(factor(sample(c("p", "q", NA), rows, TRUE))))
    data$y <- rpois(rows, as.integer(data$g))
    fit <- nbmixed(y ~ g, data, family = "poisson")
    expect_equal(coef(fit), coef(glm(y ~ g, poisson, data)), tolerance = 1e-6)
    expect_equal(predict(fit, data[1:9, ]), predict(fit)[1:9])
    rates <- marginal_rates(fit, g)
    means <- c(tapply(data$y, data$g, mean))
    expect_equal(rates$estimate[rates$quantity == "rate"], means, ignore_attr = TRUE)
  }
})
