data <- event_panel()
constant <- recurrent(Surv(start, stop, event) ~ x + offset(shift), data, id, model = "poisson")
pieces <- update(constant, baseline = "piecewise", breaks = c(0, 15, 30))
constant_peer <- glm(
  event ~ x + offset(shift + log(stop - start)), poisson, data, control = glm.control(1e-13)
)

# The lung cancer data have one row for each patient, so the process is a survival model.
fit_lung <- function(baseline) {
  lung <- cbind(survival::lung, id = 1:228)
  recurrent(Surv(time, status == 2) ~ sex, lung, id, model = "poisson", baseline = baseline)
}

lung_peer <- function(distribution) {
  survival::survreg(survival::Surv(time, status) ~ sex, survival::lung, dist = distribution)
}

test_that("a Poisson process with a constant baseline is a Poisson regression", {
  expect_near(coef(constant), coef(constant_peer), 1e-7)
  expect_near(vcov(constant), vcov(constant_peer), 1e-7)
  expect_near(fitted(constant), fitted(constant_peer), 1e-7)
})

test_that("a piecewise baseline is a Poisson regression on rows that are split at the breaks", {
  skip_if_not_installed("survival")
  split <- survival::survSplit(
    data, cut = c(15, 30), end = "stop", event = "event", start = "start", episode = "piece"
  )
  without_pieces <- update(constant_peer, data = split)
  with_pieces <- update(without_pieces, . ~ . + factor(piece))
  expect_near(coef(pieces), coef(with_pieces), 1e-7)
  statistic <- deviance(without_pieces) - deviance(with_pieces)
  expect_near(anova(constant, pieces)["pieces", "Chisq"], statistic, 1e-7)
})

test_that("a piecewise mean function adds up the pieces from the first entry", {
  first_rate <- exp(coef(pieces)[["(Intercept)"]])
  second_rate <- first_rate * exp(coef(pieces)[["time(15,30]"]])
  expected <- first_rate * (15 - min(data$start)) + second_rate * 5
  expect_equal(predict(pieces, data.frame(x = 0, shift = 0), times = 20)$mean, expected)
})

test_that("with one row for each subject, the process is survreg()'s model", {
  skip_if_not_installed("survival")
  distributions <- c(constant = "exponential", weibull = "weibull")
  for (baseline in names(distributions)) {
    fit <- fit_lung(baseline)
    peer <- lung_peer(distributions[[baseline]])
    expect_near(coef(fit), -coef(peer) / peer$scale, 1e-6)
    expect_near(logLik(fit), logLik(peer), 1e-6)
  }
})

test_that("the Weibull shape has survreg()'s standard error", {
  skip_if_not_installed("survival")
  peer <- lung_peer("weibull")
  expected <- sqrt(vcov(peer)["Log(scale)", "Log(scale)"]) / peer$scale
  expect_equal(standard_error(fit_lung("weibull"), "shape"), expected, tolerance = 1e-5)
})

test_that("a Weibull mean function has the delta method's error", {
  skip_if_not_installed("survival")
  fit <- fit_lung("weibull")
  mean_at_300 <- function(parameters) {
    exp(parameters[["(Intercept)"]] + parameters[["sex"]]) * 300^parameters[["shape"]]
  }
  slope <- differences(mean_at_300, all_estimates(fit))
  variance <- drop(slope %*% vcov(fit, full = TRUE) %*% slope)
  expect_equal(predict(fit, data.frame(sex = 1), times = 300)$std.error, sqrt(variance))
})

test_that("the Weibull kernel's derivatives hold with late entry", {
  skip_if_not_installed("survival")
  fit <- fit_lung("weibull")
  details <- list(start = survival::lung$time / 3, time = survival::lung$time, weibull = TRUE)
  problem <- with_details(panel_problem(fit_design(fit), fit$control), details)
  at <- c(colMeans(problem$x) * -7, 1.2)
  expect_gradient(cpp_poisson_process, problem, at, information = TRUE)
})

process <- recurrent(Surv(start, stop, event) ~ x, data, id, model = "poisson")

test_that("AIC() compares two baselines in silence", {
  weibull <- update(process, baseline = "weibull")
  table <- expect_silent(AIC(process, weibull))
  expect_identical(row.names(table), c("process", "weibull"))
})

test_that("AIC() takes another penalty", {
  expect_equal(AIC(process, k = 3), 6 - 2 * as.numeric(logLik(process)))
})

test_that("criteria on different scales draw a warning", {
  frailty <- suppressMessages(update(process, model = "frailty"))
  expect_warning(AIC(process, frailty), class = "longcount_comparison")
  expect_warning(BIC(process, frailty), class = "longcount_comparison")
})

set.seed(1)
days <- simulate_events(data.frame(x = rep(0:1, 60)), 0.05, 90, xi = 0.5, death_rate = 0.01)
dated <- transform(days, start = .Date(15529 + start), stop = .Date(15529 + stop))
numbered <- transform(days, start = 15529 + start, stop = 15529 + stop)

for (model in c("poisson", "joint")) {
  fit <- recurrent(
    Surv(start, stop, event) ~ x, dated, id, terminal = death, model = model,
    baseline = "piecewise", breaks = as.Date(c("2012-08-07", "2012-09-01")),
    control = longcount_control(check = FALSE)
  )

  test_that(paste0(model, ": a piecewise baseline is named by dates"), {
    expect_named(
      coef(fit), c("(Intercept)", "x", "time(2012-08-07,2012-09-01]", "time(2012-09-01,Inf]")
    )
  })

  test_that(paste0(model, ": a saved fit whose pieces are named by day numbers still works"), {
    # This is what a fit to dates holds if it was saved with day numbers in its names.
    saved <- update(fit, data = numbered, breaks = c(15559, 15584))
    attr(saved$model, "time_scale") <- .Date(numeric())
    expect_named(coef(saved), c("(Intercept)", "x", "time(15559,15584]", "time(15584,Inf]"))
    expect_identical(colnames(model.matrix(saved)), names(coef(saved)))
    expect_equal(unname(coef(saved)), unname(coef(fit)))
    mean_by_september <- function(fit) {
      predict(fit, data.frame(x = 1), times = as.Date("2012-09-15"))$mean
    }
    expect_equal(mean_by_september(saved), mean_by_september(fit))
  })
}
