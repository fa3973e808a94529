data <- visit_panel()

fit <- mixpois(y ~ (week + log(week)) * arm, data, id, visit = week)
manual <- mixpois(formula(fit), transform(data, week = week - length / 2), id, exposure = length)

test_that("the midpoint form is a model with exposure and time at the midpoints", {
  expect_same_fit(fit, manual, 1e-9)
  expect_same_fit(update(fit, data = data[sample(nrow(data)), ]), manual, 1e-9)
  expect_same_fit(update(fit, since = start), manual, 1e-9)
  expect_same_fit(
    with(data, mixpois(y ~ (week + log(week)) * arm, id = id, visit = week)), manual, 1e-9
  )
})

test_that("the midpoint form predicts as the model with exposure does", {
  expect_equal(fitted(fit), fitted(manual))
  expect_equal(predict(fit, data), predict(manual))
  new <- data.frame(week = c(1, 6), arm = "drug")
  expect_equal(predict(fit, new, "rate"), predict(manual, new, "rate"))
})

test_that("`since` gives the entry, in dates too", {
  fit <- mixpois(y ~ log(week), data, id, visit = week)
  expect_same_fit(
    mixpois(y ~ log(week - 7), transform(data, week = week + 7), id, visit = week, since = 7), fit
  )
  dated <- transform(
    data, entry = as.Date("2020-01-01") + id, week = as.Date("2020-01-01") + id + week
  )
  expect_same_fit(mixpois(y ~ log(week), dated, id, visit = week, since = entry), fit)
  expect_abort(mixpois(y ~ 1, dated, id, visit = week), "`since`", class = "longcount_data")
})

test_that("intervals are formed before rows go", {
  expected <- mixpois(y ~ week, data[-2, ], id, visit = week, since = start)
  expect_same_fit(
    mixpois(y ~ week, transform(data, y = replace(y, 2, NA)), id, visit = week), expected
  )
  expect_same_fit(mixpois(y ~ week, data, id, visit = week, subset = -2), expected)
})

test_that("a missing time of a visit gets a warning that names the subject", {
  data$week[2] <- NA
  expect_warning(mixpois(y ~ week, data, id, visit = week), "subject 1", class = "longcount_data")
})

test_that("bad intervals name the subject", {
  refused <- function(code, why) expect_abort(code, why, class = "longcount_data")
  refused(
    mixpois(y ~ 1, transform(data, week = replace(week, 6, week[5])), id, visit = week),
    "zero.*subject 2:"
  )
  refused(
    mixpois(y ~ 1, transform(data, week = replace(week, 9, -1)), id, visit = week),
    "negative.*subject 3:"
  )
  data$start[7] <- data$start[7] - 0.1
  refused(mixpois(y ~ 1, data, id, visit = week, since = start), "overlaps.*subject 2:")
})

test_that("`visit` must be a column", {
  expect_abort(
    mixpois(y ~ week, data, id, visit = week / 7), "column", class = "longcount_argument"
  )
})

test_that("an integrated rate needs `visit`", {
  expect_abort(
    mixpois(y ~ 1, data, id, rate = "integrated"), "`visit`", class = "longcount_argument"
  )
})

power_fit <- mixpois(y ~ log(week), data, id, visit = week)
thall <- summary(power_fit, form = "thall")
thall_estimate <- c(thall$thall$parameters[, "Estimate"], power = coef(power_fit)[["log(week)"]])

# Thall's equation (3.2). The frailty has the shape exp(a) and the scale exp(b).
thall_loglik <- function(p) {
  shape <- exp(p[["a"]])
  lambda <- data$length * (data$week - data$length / 2)^p[["power"]]
  events <- rowsum(data$y, data$id)
  by_subject <- lgamma(shape + events) - lgamma(shape) - shape * p[["b"]] -
    (events + shape) * log(rowsum(lambda, data$id) + exp(-p[["b"]]))
  sum(data$y * log(lambda)) + sum(by_subject)
}

test_that("Thall's form maximises his equation (3.2)", {
  expect_equal(thall$thall$deviance, -2 * thall_loglik(thall_estimate))
  expect_near(differences(thall_loglik, thall_estimate), 0, 1e-6)
})

test_that("Thall's form has the standard errors of his equation (3.2)", {
  errors <- sqrt(diag(solve(-optimHess(thall_estimate, thall_loglik))))
  expect_near(thall$thall$parameters[, "SE"], errors[c("a", "b")], 1e-5)
})

test_that("Thall's form has the Pearson statistic of the marginal variance", {
  mu <- fitted(power_fit)
  variance <- mu + mu^2 / exp(thall_estimate[["a"]])
  expect_equal(thall$pearson, sum((data$y - mu)^2 / variance) / (nrow(data) - 3))
})

test_that("Thall's form prints his deviance", {
  expect_output(print(thall), "-2L")
})

yearly <- transform(seizures, year = 1969 + period)
fit_yearly <- function() mixpois(count ~ treatment, yearly, id, visit = year, since = 1969)

test_that("intervals that start at an unlikely zero are pointed out, unless `since` is given", {
  expect_warning(
    mixpois(count ~ treatment, yearly, id, visit = year), "since `year` was 0, typically 1970"
  )
  expect_silent(fit_yearly())
})

test_that("new data take the fit's `since`", {
  fit <- fit_yearly()
  expect_equal(expect_silent(predict(fit, yearly)), predict(fit))
})

test_that("a visit without its earlier visits is predicted from the entry, with a message", {
  fit <- fit_yearly()
  expect_message(alone <- predict(fit, yearly[3, ]), "lacks the earlier visits of subject 1")
  expect_equal(alone, predict(fit)[3] + log(3))
})

test_that("new data without visits are refused, naming the type that needs none", {
  expect_error(
    predict(fit_yearly(), data.frame(treatment = "placebo")), "`type = \"rate\"` needs no"
  )
})
