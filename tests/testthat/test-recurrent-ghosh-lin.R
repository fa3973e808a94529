untied <- with_death(30)
tied <- transform(untied, start = ceiling(8 * start), stop = ceiling(8 * stop))

fit_tied <- function(weights, formula = Surv(start, stop, event) ~ x + strata(arm)) {
  tied$w <- weights[tied$id]
  with_fractions(suppressMessages(
    recurrent(formula, tied, id, model = "ghosh_lin", terminal = death, weights = w)
  ))
}

no_deaths <- suppressMessages(recurrent(
  Surv(start, stop, event) ~ x, untied, id, model = "ghosh_lin", terminal = 0 * death
))

test_that("Ghosh-Lin has the right influence with ties and strata", {
  expected <- weight_influence(function(weights) coef(fit_tied(weights)), 30)
  expect_near(influence_on(fit_tied(rep(1, 30))), expected, 1e-7)
})

test_that("Ghosh-Lin with no covariates gives the mean cumulative function", {
  null <- predict(fit_tied(rep(1, 30), Surv(start, stop, event) ~ 1), times = c(5, 14))
  direct <- suppressMessages(
    mean_cumulative(Surv(start, stop, event) ~ 1, tied, id, terminal = death, times = c(5, 14))
  )
  expect_equal(null$mean, direct$mean)
  expect_equal(null$std.error, direct$std.error, tolerance = 0.1)
})

test_that("Ghosh-Lin with no deaths is Andersen-Gill", {
  expect_same_fit(no_deaths, recurrent(Surv(start, stop, event) ~ x, untied, id))
})

test_that("Ghosh-Lin refuses late entry", {
  with_several_rows <- untied$id[duplicated(untied$id)]
  first_row <- match(with_several_rows[[1]], untied$id)
  late <- untied[-first_row, ]
  expect_abort(update(no_deaths, data = late), "enters late", class = "longcount_data")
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

uneven_dropout <- function(subjects) {
  set.seed(1)
  people <- data.frame(arm = seq_len(subjects) %% 2, x = rnorm(subjects))
  simulate_events(people, 2, rexp(subjects, 0.2 + people$arm), xi = 0.5, death_rate = 0.6)
}

by_arm <- function(data, ..., censoring = ~arm) {
  recurrent(
    Surv(start, stop, event) ~ arm + x, data, "id", model = "ghosh_lin", terminal = "death",
    censoring = censoring, ...
  )
}

# mets divides a censoring's influence by those at risk, where the exact derivative has those who
# remain. That shows in its errors when a group's follow-up ends with a few subjects.
test_that("censoring by group agrees with mets", {
  skip_if_not_installed("mets")
  withr::local_package("mets")
  data <- transform(uneven_dropout(1000), status = event + 2 * death)
  peer <- mets::recreg(
    Event(start, stop, status) ~ arm + x + cluster(id), data, cause = 1, death.code = 2,
    cens.code = 0, cens.model = ~ strata(arm)
  )
  fit <- by_arm(data)
  expect_near(coef(fit), coef(peer), 1e-6)
  expect_near(sqrt(diag(vcov(fit)) / diag(vcov(peer))), 1, 0.01)
})

test_that("the errors allow for each group's weights, in the mean curve and the rates too", {
  data <- uneven_dropout(40)
  data[c("start", "stop")] <- ceiling(20 * data[c("start", "stop")]) / 20
  readings <- function(w) {
    data$w <- w[data$id]
    fit <- suppressMessages(by_arm(data, sampling_weights = "w"))
    curve <- predict(fit, data.frame(arm = 1, x = 0.3), times = c(0.5, 1.5))
    rates <- marginal_rates(fit, arm, times = 1.5)
    cbind(
      estimate = c(coef(fit), curve$mean, rates$estimate),
      error = c(sqrt(diag(vcov(fit))), curve$std.error, rates$std.error)
    )
  }
  influence <- weight_influence(function(w) readings(w)[, "estimate"], 40)
  expect_near(readings(rep(1, 40))[, "error"] / sqrt(rowSums(influence^2)), 1, 1e-5)
})

dropouts <- uneven_dropout(200)

test_that("a fit warns when censoring depends on a covariate that it leaves out", {
  withr::local_options(longcount.check = TRUE)
  expect_warning(by_arm(dropouts, censoring = ~1), "censoring = ~ arm", class = "longcount_misfit")
  expect_silent(by_arm(dropouts))
})

test_that("the remedy for censoring keeps the groups that the fit has", {
  withr::local_options(longcount.check = TRUE)
  expect_warning(
    by_arm(dropouts, censoring = ~ I(x > 0)), "censoring = ~ I(x > 0) + arm", fixed = TRUE
  )
})

test_that("censoring by a continuous covariate is refused", {
  expect_error(by_arm(dropouts, censoring = ~x), "fewer groups")
})

test_that("a column of deaths that marks none gets a message", {
  withr::local_options(longcount.check = TRUE)
  expect_message(by_arm(transform(dropouts, death = 0)), "marks no death")
})
