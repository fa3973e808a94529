test_that("mistakes in a call get messages that name the remedy", {
  expect_error_snapshot(
    mixpois(count ~ treatment, seizures, id, exposre = weeks),
    mixpois(count ~ treatment, seizures, id, weeks),
    mixpois(count ~ treatment, seizures),
    mixpois(count ~ treatmnt, seizures, id),
    mixpois(count ~ treatment, seizures, patient),
    mixpois(~treatment, seizures, id),
    mixpois(count ~ treatment, seizures, id, xi = -1),
    mixpois(count / 2 ~ treatment, seizures, id),
    corgamma(count ~ treatment, seizures, id, period, method = "exakt"),
    corgamma(count ~ treatment, seizures, id, period %/% 2),
    longcount_control(threads = 0)
  )
})

test_that("an error carries the user's call and its classes", {
  error <- tryCatch(mixpois(count ~ 1, seizures, id, xi = "a"), error = identity)
  expect_identical(conditionCall(error), quote(mixpois(count ~ 1, seizures, id, xi = "a")))
  expect_s3_class(
    error, c("longcount_argument", "longcount_error", "error", "condition"), exact = TRUE
  )
})

test_that("the number of threads follows the option", {
  withr::local_options(longcount.threads = 1)
  expect_identical(thread_count(longcount_control()), 1L)
})

test_that("the control may be a plain list, whose names are checked", {
  expect_identical(as_control(list(threads = 2))$threads, 2)
  expect_abort(as_control(list(thread = 2)), "`threads`", class = "longcount_argument")
})

test_that("another package's name for an argument leads to this one's", {
  expect_error(countgee(count ~ 1, seizures, id, corstr = "ar1"), "Did you mean `correlation`")
  expect_error(mixpois(count ~ 1, seizures, id, time = period), "Use `visit` only if")
  expect_error(nbmixed(count ~ 1, seizures, id = id), "Put random effects in the formula")
  expect_error(
    recurrent(Surv(time, event) ~ 1, attacks, id, model = "pwp"), "\"pwp_total\" or \"pwp_gap\"\\?"
  )
})

test_that("a term may be named with or without quotes", {
  fit <- mixpois(count ~ age, seizures, id)
  expect_identical(compare_fits(fit, term = age), compare_fits(fit, term = "age"))
})

test_that("a wrapper may pass on the first release's list of choices", {
  fit <- nbmixed(count ~ (1 | id), seizures, family = c("negbin", "poisson"))
  expect_equal(fit$spec$options$family, "negbin")
})
