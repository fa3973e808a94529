test_that("Ghosh-Lin has the right influence with ties and strata, and reduces to simpler fits", {
  data <- transform(with_death(30), start = ceiling(8 * start), stop = ceiling(8 * stop))
  fit <- function(weights, formula = Surv(start, stop, event) ~ x + strata(arm)) {
    data$w <- weights[data$id]
    with_fractions(suppressMessages(
      recurrent(formula, data, id, model = "ghosh_lin", terminal = death, weights = w)
    ))
  }
  expect_near(
    fit(rep(1, 30))$influence, weight_influence(function(weights) coef(fit(weights)), 30), 1e-7
  )
  null <- predict(fit(rep(1, 30), Surv(start, stop, event) ~ 1), times = c(5, 14))
  direct <- suppressMessages(
    mean_cumulative(Surv(start, stop, event) ~ 1, data, id, terminal = death, times = c(5, 14))
  )
  expect_equal(null$mean, direct$mean)
  expect_equal(null$std.error, direct$std.error, tolerance = 0.1)

  data <- with_death(30)
  alive <- recurrent(
    Surv(start, stop, event) ~ x, data, id, model = "ghosh_lin", terminal = 0 * death
  )
  expect_same_fit(alive, recurrent(Surv(start, stop, event) ~ x, data, id))
  late <- data[-match(data$id[duplicated(data$id)][1], data$id), ]
  expect_error(update(alive, data = late), "enters late", class = "longcount_data")
})

test_that("Ghosh-Lin agrees with mets", {
  skip_if_not_installed("mets")
  data <- transform(with_death(300), status = event + 2 * death)
  fit <- recurrent(
    Surv(start, stop, event) ~ x + arm, data, id, model = "ghosh_lin", terminal = death
  )
  formula <- Event(start, stop, status) ~ x + arm + cluster(id)
  suppressPackageStartupMessages(withr::local_package("mets"))
  peer <- mets::recreg(formula, data, cause = 1, death.code = 2, cens.code = 0)
  expect_near(coef(fit), coef(peer), 1e-6)
  expect_near(sqrt(diag(vcov(fit)) / diag(vcov(peer))), 1, 2e-3)
})
