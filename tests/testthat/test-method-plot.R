test_that("every model draws its panels, returns their data and restores the device", {
  withr::local_pdf(NULL)
  data <- frailty_panel()
  for (model in names(count_models)) {
    panels <- plot(fit_model(model, y ~ x, data))
    expect_gte(length(panels), 3)
    expect_true(all(vapply(panels, is.data.frame, NA)))
    expect_identical(par("mfrow"), c(1L, 1L))
  }
})

visit_fit <- mixpois(y ~ log(week), visit_panel(), id, visit = week)
visit_panels <- withr::with_pdf(NULL, plot(visit_fit))
analgesia_fit <- fit_analgesia()

test_that("a fit with visit times has a panel for its rate", {
  expect_named(visit_panels, c("residuals", "counts", "effects", "rate"))
})

test_that("the observed and expected frequencies each add up to the number of rows", {
  totals <- colSums(visit_panels$counts[c("observed", "expected")])
  expect_equal(totals, c(observed = 160, expected = 160))
})

test_that("the frailty panel passes through ranef()", {
  withr::local_pdf(NULL)
  drawn <- plot(analgesia_fit, "frailty", id = 13)$frailty
  at_visits <- drawn$estimate[!is.na(drawn$observed)]
  expect_equal(at_visits, ranef(analgesia_fit)$estimate[analgesia$id == 13])
})

test_that("a subject or a panel that the fit lacks is refused", {
  withr::local_pdf(NULL)
  expect_abort(plot(analgesia_fit, "frailty", id = 99), "`id`", class = "longcount_argument")
  expect_abort(plot(analgesia_fit, "rate"), "\"correlation\"", class = "longcount_argument")
})

# The text of a plot, as PostScript draws it.
drawing <- function(code) {
  path <- withr::local_tempfile()
  withr::with_seed(1, withr::with_postscript(path, code, useKerning = FALSE))
  readLines(path)
}

test_that("every plot takes titles, colours and widths", {
  events <- recurrent(Surv(start, stop, event) ~ x + arm, event_panel(), id)
  fits <- list(events, analgesia_fit, countgee(y ~ x, frailty_panel(), id), visit_fit)
  draws <- function(...) {
    text <- drawing(plot(..., main = "Our title", col = "red", lwd = 4))
    marks <- c("(Our title)", "1 0 0 srgb", "3.00 setlinewidth")
    is_drawn <- function(mark) any(grepl(mark, text, fixed = TRUE))
    all(vapply(marks, is_drawn, NA))
  }
  withr::local_options(warn = -1) # PostScript has no transparent bands.
  for (fit in fits) {
    report <- engine(fit)$report
    panels <- c(report$plots(fit), report$optional_plots(fit))
    for (panel in names(panels)) {
      time <- if (panel == "profiles") quote(seq_along(id))
      expect_true(do.call(draws, list(fit, panel, time = time)), label = panel)
    }
  }
  expect_true(draws(mean_cumulative(Surv(start, stop, event) ~ arm, event_panel(), id)))
})

test_that("groups keep their order", {
  withr::local_pdf(NULL)
  panels <- plot(fit_attacks())
  expect_identical(levels(panels$mean$group), levels(attacks$treatment))
})

test_that("a coefficient is labelled by its factor and level", {
  expect_identical(coefficient_label(fit_attacks(), "treatmentactive"), "treatment (active)")
})

seizure_panels <- withr::with_pdf(NULL, plot(corgamma(count ~ treatment, seizures, id, period)))

test_that("the first bar of the counts holds the zeros alone", {
  expect_equal(seizure_panels$counts$observed[[1]], sum(seizures$count == 0))
})

test_that("the panel of correlations has a band", {
  expect_true(all(seizure_panels$correlation$lower < seizure_panels$correlation$upper))
})

test_that("an empirical rate has the standard error of a mean", {
  rates <- empirical_rate(count ~ 1, seizures, id, visit = period)
  deviations <- as.vector(tapply(seizures$count, seizures$period, sd))
  expect_equal(rates$std.error, deviations / sqrt(59))
})

test_that("a frailty model's mean function says that its errors are bootstrapped", {
  curve <- predict(fit_attacks(model = "frailty"), attacks[1, ], times = 4, replicates = 5)
  expect_output(print(curve), "5 bootstrap samples")
})
