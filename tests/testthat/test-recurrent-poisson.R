test_that("a Poisson process is a Poisson regression, or a censored Weibull one", {
  data <- event_panel()
  fit <- recurrent(Surv(start, stop, event) ~ x + offset(shift), data, id, model = "poisson")
  peer <- glm(
    event ~ x + offset(shift + log(stop - start)), poisson, data, control = glm.control(1e-13)
  )
  expect_near(c(coef(fit), vcov(fit), fitted(fit)), c(coef(peer), vcov(peer), fitted(peer)), 1e-7)
  skip_if_not_installed("survival")
  pieces <- update(fit, baseline = "piecewise", breaks = c(0, 15, 30))
  split <- survival::survSplit(
    data, cut = c(15, 30), end = "stop", event = "event", start = "start", episode = "piece"
  )
  peers <- lapply(c(. ~ ., . ~ . + factor(piece)), update, object = peer, data = split)
  expect_near(coef(pieces), coef(peers[[2]]), 1e-7)
  expect_near(anova(fit, pieces)$Chisq[2], deviance(peers[[1]]) - deviance(peers[[2]]), 1e-7)
  expect_equal(
    predict(pieces, data.frame(x = 0, shift = 0), times = 20)$mean,
    exp(coef(pieces)[[1]]) * (15 - min(data$start) + 5 * exp(coef(pieces)[[3]]))
  )

  for (baseline in c("constant", "weibull")) {
    fit <- recurrent(
      Surv(time, status == 2) ~ sex, cbind(survival::lung, id = 1:228), id, model = "poisson",
      baseline = baseline
    )
    peer <- survival::survreg(
      survival::Surv(time, status) ~ sex, survival::lung,
      dist = sub("constant", "exponential", baseline)
    )
    expect_near(c(coef(fit), logLik(fit)), c(-coef(peer) / peer$scale, logLik(peer)), 1e-6)
  }
  expect_equal(standard_error(fit, "shape"), sqrt(vcov(peer)[3, 3]) / peer$scale, tolerance = 1e-5)
  slope <- differences(function(p) exp(p[1] + p[2]) * 300^p[3], all_estimates(fit))
  expect_equal(
    predict(fit, data.frame(sex = 1), times = 300)$std.error,
    sqrt(drop(slope %*% vcov(fit, full = TRUE) %*% slope))
  )
  problem <- with_details(panel_problem(fit_design(fit), fit$control), list(
    start = survival::lung$time / 3, time = survival::lung$time, weibull = TRUE
  ))
  expect_gradient(
    cpp_poisson_process, problem, c(colMeans(problem$x) * -7, 1.2), information = TRUE
  )
})

test_that("criteria on different scales draw a warning", {
  process <- recurrent(Surv(start, stop, event) ~ x, event_panel(), id, model = "poisson")
  weibull <- update(process, baseline = "weibull")
  frailty <- suppressMessages(update(process, model = "frailty"))
  expect_identical(row.names(expect_silent(AIC(process, weibull))), c("process", "weibull"))
  expect_equal(AIC(process, k = 3), 6 - 2 * as.numeric(logLik(process)))
  expect_warning(AIC(process, frailty), class = "longcount_comparison")
  expect_warning(BIC(process, frailty), class = "longcount_comparison")
})

test_that("a piecewise baseline is named by dates, and fits named by day numbers still work", {
  set.seed(1)
  data <- simulate_events(data.frame(x = rep(0:1, 60)), 0.05, 90, xi = 0.5, death_rate = 0.01)
  dated <- transform(data, start = .Date(15529 + start), stop = .Date(15529 + stop))
  numbered <- transform(data, start = 15529 + start, stop = 15529 + stop)
  for (model in c("poisson", "joint")) {
    fit <- recurrent(
      Surv(start, stop, event) ~ x, dated, id, terminal = death, model = model,
      baseline = "piecewise", breaks = as.Date(c("2012-08-07", "2012-09-01")),
      control = longcount_control(check = FALSE)
    )
    expect_identical(
      names(coef(fit))[3:4], c("time(2012-08-07,2012-09-01]", "time(2012-09-01,Inf]")
    )
    # This is what a fit to dates holds if it was saved with day numbers in its names.
    saved <- update(fit, data = numbered, breaks = c(15559, 15584))
    attr(saved$model, "time_scale") <- .Date(numeric())
    expect_identical(names(coef(saved))[3:4], c("time(15559,15584]", "time(15584,Inf]"))
    expect_identical(colnames(model.matrix(saved)), names(coef(saved))[1:4])
    expect_equal(unname(coef(saved)), unname(coef(fit)))
    mean_by_september <- function(fit) {
      predict(fit, data.frame(x = 1), times = as.Date("2012-09-15"))$mean
    }
    expect_equal(mean_by_september(saved), mean_by_september(fit))
  }
})
