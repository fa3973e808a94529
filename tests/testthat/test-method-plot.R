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
  expect_error(plot(fit, "frailty", id = 99), "`id`", class = "longcount_argument")
  expect_error(plot(fit, "rate"), "\"correlation\"", class = "longcount_argument")
})
