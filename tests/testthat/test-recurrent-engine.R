test_that("every model for events can be bootstrapped and plotted", {
  withr::local_pdf(NULL)
  data <- with_death(60)
  for (model in c("ag", "wlw", "pwp_total", "pwp_gap", "poisson", "frailty", "ghosh_lin")) {
    events <- if (model %in% c("wlw", "pwp_total", "pwp_gap")) 2 else Inf
    fit <- recurrent(
      Surv(start, stop, event) ~ arm + x, data, id, model = model, terminal = death,
      max_events = events
    )
    for (type in c("subject", if (model %in% c("poisson", "frailty")) "parametric")) {
      errors <- sqrt(
        diag(vcov(bootstrap_fit(fit, 120, type)) / vcov(fit, if (type == "subject") "robust"))
      )
      expect_near(errors, 1, 0.4)
    }
    expect_true(all(vapply(c(plot(fit), plot(fit, "history")), is.data.frame, NA)))
    expect_output(print(summary(fit)), "deaths")
  }
})
