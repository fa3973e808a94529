data <- with_death(150)

# Each model for events, with the arguments that it needs here.
model_arguments <- list(
  ag = list(),
  wlw = list(max_events = 2),
  pwp_total = list(max_events = 2),
  pwp_gap = list(max_events = 2),
  poisson = list(),
  frailty = list(),
  ghosh_lin = list(),
  joint = list(baseline = "constant")
)

# The standard deviation of B replicates has a relative error of 1 / sqrt(2 B), which is 5% for 200.
# Three such errors are allowed.
expect_bootstrap_errors <- function(fit, type, covariance) {
  withr::local_seed(1)
  resampled <- bootstrap_fit(fit, 200, type)
  ratios <- sqrt(diag(vcov(resampled)) / diag(covariance))
  testthat::expect_lt(max(abs(ratios - 1)), 0.15)
}

for (model in names(model_arguments)) {
  shared <- list(Surv(start, stop, event) ~ arm + x, quote(data), "id", terminal = "death")
  fit <- do.call(recurrent, c(shared, model = model, model_arguments[[model]]))

  test_that(paste0(model, ": a bootstrap of subjects gives the robust standard errors"), {
    expect_bootstrap_errors(fit, "subject", vcov(fit, "robust"))
  })

  if (model %in% c("poisson", "frailty", "joint")) {
    test_that(paste0(model, ": a parametric bootstrap gives the model's standard errors"), {
      expect_bootstrap_errors(fit, "parametric", vcov(fit, "model"))
    })
  }

  test_that(paste0(model, ": each plot returns the data that it drew"), {
    withr::local_pdf(NULL)
    panels <- c(plot(fit), plot(fit, "history"))
    expect_true(all(vapply(panels, is.data.frame, NA)))
  })

  test_that(paste0(model, ": the summary counts the deaths"), {
    expect_output(print(summary(fit)), "deaths")
  })
}
