test_that("every model draws its panels, returns their data and restores the device", {
  withr::local_pdf(NULL)
  data <- frailty_panel()
  for (model in names(count_models)) {
    panels <- plot(fit_model(model, y ~ x, data))
    expect_true(length(panels) >= 3 && all(vapply(panels, is.data.frame, NA)))
    expect_identical(par("mfrow"), c(1L, 1L))
  }
  panels <- plot(mixpois(y ~ log(week), visit_panel(), id, visit = week))
  expect_named(panels, c("residuals", "counts", "effects", "rate"))
  expect_equal(colSums(panels$counts[c("observed", "expected")]), c(observed = 160, expected = 160))
})

test_that("the frailty panel passes through ranef()", {
  withr::local_pdf(NULL)
  fit <- fit_analgesia()
  drawn <- plot(fit, "frailty", id = 13)$frailty
  expect_equal(drawn$estimate[!is.na(drawn$observed)], ranef(fit)$estimate[analgesia$id == 13])
  expect_abort(plot(fit, "frailty", id = 99), "`id`", class = "longcount_argument")
  expect_abort(plot(fit, "rate"), "\"correlation\"", class = "longcount_argument")
})

# The text of a plot, as PostScript draws it.
drawing <- function(code) {
  path <- withr::local_tempfile()
  withr::with_seed(1, withr::with_postscript(path, code, useKerning = FALSE))
  readLines(path)
}

test_that("every plot takes titles, colours and widths", {
  events <- recurrent(Surv(start, stop, event) ~ x + arm, event_panel(), id)
  fits <- list(
    events, fit_analgesia(), countgee(y ~ x, frailty_panel(), id),
    mixpois(y ~ log(week), visit_panel(), id, visit = week)
  )
  draws <- function(...) {
    text <- drawing(plot(..., main = "Our title", col = "red", lwd = 4))
    all(vapply(c("(Our title)", "1 0 0 srgb", "3.00 setlinewidth"), function(mark) {
      any(grepl(mark, text, fixed = TRUE))
    }, NA))
  }
  withr::local_options(warn = -1) # PostScript has no transparent bands.
  for (fit in fits) {
    for (panel in names(c(engine(fit)$report$plots(fit), engine(fit)$report$optional_plots(fit)))) {
      expect_true(draws(fit, panel), label = panel)
    }
  }
  expect_true(draws(mean_cumulative(Surv(start, stop, event) ~ arm, event_panel(), id)))
})

test_that("groups keep their order, zeros have their own bar, and panels have bands", {
  withr::local_pdf(NULL)
  panels <- plot(fit_attacks())
  expect_identical(levels(panels$mean$group), levels(attacks$treatment))
  expect_identical(coefficient_label(fit_attacks(), "treatmentactive"), "treatment (active)")
  panels <- plot(corgamma(count ~ treatment, seizures, id, period))
  expect_equal(panels$counts$observed[[1]], sum(seizures$count == 0))
  expect_true(all(panels$correlation$lower < panels$correlation$upper))
  rates <- empirical_rate(count ~ 1, seizures, id, visit = period)
  expect_equal(rates$std.error, as.vector(tapply(seizures$count, seizures$period, sd)) / sqrt(59))
})

test_that("a frailty model's mean function says that its errors are bootstrapped", {
  curve <- predict(fit_attacks(model = "frailty"), attacks[1, ], times = 4, replicates = 5)
  expect_output(print(curve), "5 bootstrap samples")
})
