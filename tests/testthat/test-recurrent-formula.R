skip_if_not_installed("survival")
cgd <- transform(survival::cgd, place = replace(hos.cat, id <= 30, NA))

test_that("strata() and Surv() mean what they do in coxph()", {
  sides <- c(
    "treat * strata(sex)", "treat + strata(place, na.group = TRUE)", "treat + strata(sex, inherit)",
    "age + treat + strata(sex, shortlabel = TRUE) - 1"
  )
  for (side in sides) {
    formula <- as.formula(
      paste("Surv(tstart, tstop, status, type = 'counting', origin = -id) ~", side),
      env = asNamespace("survival")
    )
    fit <- recurrent(formula, cgd, id)
    peer <- survival::coxph(formula, cgd, cluster = id)
    expect_near(c(coef(fit), vcov(fit), nobs(fit)), c(coef(peer), vcov(peer), peer$n), 1e-5)
  }
})

test_that("a dot stands for the columns that are not in the response", {
  few <- cgd[c("tstart", "tstop", "status", "treat", "id")]
  expect_named(coef(recurrent(Surv(tstart, tstop, status) ~ . - id, few, id)), "treatrIFN-g")
})

test_that("uses of strata() and Surv() that are not supported are refused", {
  expect_error_snapshot(
    recurrent(Surv(tstop, status, type = "left") ~ age, cgd, id),
    recurrent(Surv(tstop, status) ~ age:strata(sex), cgd, id),
    recurrent(Surv(tstop, status) ~ factor(strata(sex)), cgd, id),
    recurrent(Surv(tstop, 2 * status) ~ age, cgd, id)
  )
})

test_that("a status coded 1 and 2 is read as Surv() reads it", {
  lung <- transform(survival::lung, id = 1:228)
  expect_message(fit <- recurrent(Surv(time, status) ~ sex, lung, id), "2 is taken as an event")
  expect_near(coef(fit), coef(survival::coxph(survival::Surv(time, status) ~ sex, lung)), 1e-6)
  expect_abort(update(fit, terminal = status == 2), "which one marks", class = "longcount_data")
})

test_that("parallel times draw a warning whose remedy gives coxph()'s fit", {
  eyes <- survival::retinopathy
  expect_warning(recurrent(Surv(futime, status) ~ trt, eyes, id), "parallel")
  wide <- survival::bladder
  expect_warning(recurrent(Surv(stop, event) ~ rx + strata(enum), wide, id), "parallel")
  fit <- recurrent(Surv(futime, status) ~ trt, eyes, seq_along(id), cluster = id)
  peer <- survival::coxph(survival::Surv(futime, status) ~ trt, eyes, cluster = id)
  expect_near(c(coef(fit), vcov(fit)), c(coef(peer), vcov(peer)), 1e-6)
})

test_that("gap times that span many orders of magnitude are not taken for ties", {
  withr::local_seed(1)
  data <- data.frame(id = rep(1:2000, each = 3), x = rep(rnorm(2000, 0, 3), each = 3))
  data <- transform(data, event = c(1, 1, 0), gap = rexp(6000, exp(x) * rgamma(2000, 2, 2)[id]))
  data$time <- ave(data$gap, data$id, FUN = cumsum)
  fit <- recurrent(Surv(time, event) ~ x, data, id, model = "pwp_gap")
  ranks <- transform(data, row = seq_along(id), gap = rank(gap), number = 1:3)
  ranks <- ranks[ranks$event > 0, ]
  by_rank <- recurrent(Surv(gap, event) ~ x + strata(number), ranks, row)
  expect_near(coef(fit), coef(by_rank), 1e-4)
})
