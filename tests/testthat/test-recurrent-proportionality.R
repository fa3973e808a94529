test_that("the test of proportionality is cox.zph()'s", {
  skip_if_not_installed("survival")
  data <- event_panel(60)
  formula <- Surv(start, stop, event) ~ x + factor(w)
  fit <- recurrent(formula, data, id)
  for (transform in c("identity", "log")) {
    peer <- survival::cox.zph(cox_peer(formula, data), transform)
    expect_near(proportionality_test(fit, transform, "model")$Chisq, peer$table[, "chisq"], 1e-6)
  }
})

test_that("the robust test of proportionality is a score test of an interaction with time", {
  skip_if_not_installed("survival")
  data <- event_panel(60)
  fit <- recurrent(Surv(start, stop, event) ~ x, data, id)
  split <- survival::survSplit(data, cut = 1:40, end = "stop", event = "event", start = "start")
  peer <- suppressWarnings(survival::coxph(
    survival::Surv(start, stop, event) ~ x + x:stop, split, init = c(coef(fit), 0), iter.max = 0,
    model = TRUE
  ))
  dfbeta <- residuals(peer, "dfbeta", collapse = split$id)
  influence <- dfbeta[, names(coef(peer)) == "x:stop"]
  expect_near(
    proportionality_test(fit, "identity")$Chisq, sum(influence)^2 / sum(influence^2), 1e-6
  )
})

test_that("a weight of two is that subject twice, for every function of time", {
  data <- event_panel(60)
  weighted <- recurrent(Surv(start, stop, event) ~ x + arm, data, id, weights = w)
  copied <- recurrent(Surv(start, stop, event) ~ x + arm, repeat_rows(data), id)
  for (transform in c("rank", "identity", "log")) {
    for (type in c("robust", "model")) {
      expect_equal(
        proportionality_test(weighted, transform, type)$Chisq,
        proportionality_test(copied, transform, type)$Chisq, tolerance = 1e-6
      )
    }
  }
})

test_that("an interaction's test does not depend on the reference levels", {
  withr::local_seed(1)
  people <- expand.grid(arm = c("a", "b"), region = c("n", "s", "w"), copy = 1:20)
  data <- simulate_events(people, 2, 2)
  test <- function(data) {
    proportionality_test(recurrent(Surv(start, stop, event) ~ arm * region, data, id))
  }
  found <- test(data)
  expect_equal(test(transform(data, region = relevel(region, "w")))$Chisq, found$Chisq)
  expect_equal(test(transform(data, arm = relevel(arm, "b")))$Chisq, found$Chisq)
})
