test_that("Ghosh-Lin has the right influence with ties and strata, and reduces to simpler fits", {
  data <- transform(with_death(30), start = ceiling(8 * start), stop = ceiling(8 * stop))
  fit <- function(weights, formula = Surv(start, stop, event) ~ x + strata(arm)) {
    data$w <- weights[data$id]
    with_fractions(suppressMessages(
      recurrent(formula, data, id, model = "ghosh_lin", terminal = death, weights = w)
    ))
  }
  expect_near(
    influence_on(fit(rep(1, 30))), weight_influence(function(weights) coef(fit(weights)), 30), 1e-7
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
  expect_abort(update(alive, data = late), "enters late", class = "longcount_data")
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
  expect_near(coef(by_arm(data)), coef(peer), 1e-6)
  expect_near(sqrt(diag(vcov(by_arm(data))) / diag(vcov(peer))), 1, 0.01)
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
      c(coef(fit), curve$mean, rates$estimate),
      c(sqrt(diag(vcov(fit))), curve$std.error, rates$std.error)
    )
  }
  influence <- weight_influence(function(w) readings(w)[, 1], 40)
  expect_near(readings(rep(1, 40))[, 2] / sqrt(rowSums(influence^2)), 1, 1e-5)
})

test_that("a fit warns when censoring depends on a covariate that it leaves out", {
  withr::local_options(longcount.check = TRUE)
  data <- uneven_dropout(200)
  expect_warning(by_arm(data, censoring = ~1), "censoring = ~ arm", class = "longcount_misfit")
  expect_silent(by_arm(data))
  expect_error(by_arm(data, censoring = ~x), "fewer groups")
  expect_message(by_arm(transform(data, death = 0)), "marks no death")
})
