test_that("a fitted mean function's robust error is that of each subject's influence", {
  data <- event_panel(25)
  curve <- function(weights) {
    fit <- with_fractions(recurrent(
      Surv(start, stop, event) ~ x + arm, data, id, ties = "breslow", weights = weights[id]
    ))
    predict(fit, data.frame(x = 1, arm = FALSE), times = c(12, 30))
  }
  influence <- weight_influence(function(weights) curve(weights)$mean, 25)
  expect_near(curve(rep(1, 25))$std.error, sqrt(rowSums(influence^2)), 1e-6)
})

test_that("predicted mean functions are labelled by the covariates that vary", {
  fit <- suppressMessages(recurrent(Surv(time, event) ~ treatment, attacks, id))
  label <- function(...) as.character(predict(fit, data.frame(...), times = 6)$group)
  expect_identical(
    label(treatment = c("placebo", "active"), sep = 1),
    c("treatment = placebo", "treatment = active")
  )
  expect_identical(label(treatment = "active"), "1")
})
