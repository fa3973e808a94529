data <- visit_panel()

test_that("the midpoint form is a model with exposure and time at the midpoints", {
  fit <- mixpois(y ~ (week + log(week)) * arm, data, id, visit = week)
  manual <- mixpois(formula(fit), transform(data, week = week - length / 2), id, exposure = length)
  expect_same_fit(fit, manual, 1e-9)
  expect_same_fit(update(fit, data = data[sample(nrow(data)), ]), manual, 1e-9)
  expect_same_fit(update(fit, since = start), manual, 1e-9)
  expect_same_fit(
    with(data, mixpois(y ~ (week + log(week)) * arm, id = id, visit = week)), manual, 1e-9
  )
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
  expect_abort(
    mixpois(y ~ week, data, id, visit = week / 7), "column", class = "longcount_argument"
  )
  expect_abort(
    mixpois(y ~ 1, data, id, rate = "integrated"), "`visit`", class = "longcount_argument"
  )
})

test_that("Thall's form maximises his own equation (3.2)", {
  fit <- mixpois(y ~ log(week), data, id, visit = week)
  thall <- summary(fit, form = "thall")
  loglik <- function(p) {
    lambda <- data$length * (data$week - data$length / 2)^p[3]
    events <- rowsum(data$y, data$id)
    sum(data$y * log(lambda)) + sum(
      lgamma(exp(p[1]) + events) - lgamma(exp(p[1])) - exp(p[1]) * p[2] -
        (events + exp(p[1])) * log(rowsum(lambda, data$id) + exp(-p[2]))
    )
  }
  estimate <- c(thall$thall$parameters[, 1], coef(fit)[2])
  expect_equal(thall$thall$deviance, -2 * loglik(estimate))
  expect_near(differences(loglik, estimate), 0, 1e-6)
  expect_near(
    thall$thall$parameters[, 2], sqrt(diag(solve(-optimHess(estimate, loglik))))[1:2], 1e-5
  )
  mu <- fitted(fit)
  expect_equal(
    thall$pearson, sum((data$y - mu)^2 / (mu + mu^2 / exp(estimate[1]))) / (nrow(data) - 3)
  )
  expect_output(print(thall), "-2L")
})

test_that("intervals that start at an unlikely zero are pointed out", {
  yearly <- transform(seizures, year = 1969 + period)
  expect_warning(
    mixpois(count ~ treatment, yearly, id, visit = year), "since `year` was 0, typically 1970"
  )
  fit <- expect_silent(mixpois(count ~ treatment, yearly, id, visit = year, since = 1969))
  expect_equal(expect_silent(predict(fit, yearly)), predict(fit))
  expect_message(alone <- predict(fit, yearly[3, ]), "lacks the earlier visits of subject 1")
  expect_equal(alone, predict(fit)[3] + log(3))
  expect_error(predict(fit, data.frame(treatment = "placebo")), "`type = \"rate\"` needs no")
})
