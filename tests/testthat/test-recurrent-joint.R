set.seed(1)
people <- data.frame(arm = c("control", "drug"), x = rnorm(150), u = rgamma(150, 1.5, 1.5))
data <- simulate_events(
  people, 2 * u * exp(0.3 * x), runif(150, 1, 3), death_rate = 0.4 * u * (1 + (arm == "drug"))
)
data$id <- paste0("p", data$id)
joint <- function(data, formula = Surv(start, stop, event) ~ arm + x, ...) {
  recurrent(formula, data, "id", model = "joint", terminal = "death", ...)
}
fit <- joint(data, baseline = "constant")

# E(u^power exp(-u rate - u^alpha hazard)), by integrate() on the log scale about the peak.
reference_joint <- function(power, rate, hazard, xi, alpha) {
  height <- function(v) {
    (power + 1 / xi) * v - exp(v) * (rate + 1 / xi) - hazard * exp(alpha * v) -
      log(xi) / xi - lgamma(1 / xi)
  }
  peak <- optimize(height, c(-30, 10), maximum = TRUE, tol = 1e-10)
  side <- function(lower, upper) {
    integrate(function(v) exp(height(v) - peak$objective), lower, upper, rel.tol = 1e-11)$value
  }
  peak$objective + log(side(-Inf, peak$maximum) + side(peak$maximum, peak$maximum + 20))
}

test_that("the integral is integrate()'s, and closed at alpha = 0 and 1", {
  histories <- unname(as.matrix(expand.grid(c(0, 1, 25), 0:1, c(0.01, 3, 40), c(0.02, 2))))
  power <- function(alpha) histories[, 1] + alpha * histories[, 2]
  for (xi in c(0.01, 0.3, 2, 10)) {
    ours <- function(alpha) cpp_joint_integrals(histories, xi, alpha, 1L)[, 1]
    for (alpha in c(-0.7, 0.4, 2.5)) {
      expected <- mapply(reference_joint, power(alpha), histories[, 3], histories[, 4], xi, alpha)
      expect_near(ours(alpha), expected, 1e-7)
    }
    closed <- function(n, rate) {
      lgamma(1 / xi + n) - lgamma(1 / xi) + n * log(xi) - (1 / xi + n) * log1p(xi * rate)
    }
    expect_near(ours(0), closed(power(0), histories[, 3]) - histories[, 4], 1e-8)
    expect_near(ours(1), closed(power(1), histories[, 3] + histories[, 4]), 1e-8)
  }
})

# Late entries, gaps, and a covariate that changes from row to row.
broken <- transform(data, x = x + start)[seq_len(nrow(data)) %% 7 != 1, ]

test_that("the likelihood conditions on surviving to each entry, with covariates that change", {
  own <- joint(broken, baseline = "weibull", death = ~x)
  p <- as.list(setNames(own$parameters$estimate, c("xi", "alpha", "k", "m")))
  rate <- exp(drop(model.matrix(~ arm + x, broken) %*% coef(own)))
  hazard <- exp(drop(cbind(1, broken$x) %*% coef(own, part = "terminal")))
  subject <- function(rows) {
    totals <- c(0, 0, 0)
    integral <- function() reference_joint(totals[[1]], totals[[2]], totals[[3]], p$xi, p$alpha)
    value <- last <- 0
    for (i in rows) {
      row <- broken[i, ]
      if (row$start > last) {
        value <- value + integral()
        totals[[3]] <- totals[[3]] + hazard[[i]] * (row$start^p$m - last^p$m)
        value <- value - integral()
      }
      last <- row$stop
      totals <- totals + c(
        row$event + p$alpha * row$death, rate[[i]] * (last^p$k - row$start^p$k),
        hazard[[i]] * (last^p$m - row$start^p$m)
      )
      value <- value + row$event * log(rate[[i]] * p$k * last^(p$k - 1)) +
        row$death * log(hazard[[i]] * p$m * last^(p$m - 1))
    }
    value + integral()
  }
  expect_near(logLik(own), sum(vapply(split(seq_along(rate), broken$id), subject, 0)), 1e-6)
})

test_that("the gradient is right for each baseline", {
  for (baseline in c("piecewise", "weibull")) {
    own <- joint(broken, baseline = baseline)
    problem <- death_problem(fit_design(own), own$spec, own$control)
    problem$weights <- 1 + seq_along(problem$weights) %% 3
    for (alpha in c(-0.6, 1.7)) {
      at <- c(constant_rates(problem) + 0.1, 0.8, alpha, 1.2, 0.9)
      expect_gradient(cpp_joint_frailty, problem, at)
    }
  }
})

test_that("at alpha = 0 it is a shared frailty beside a model of death", {
  apart <- joint(data, baseline = "constant", alpha = 0)
  counts <- mixpois(event ~ arm + x, data, id, exposure = stop - start)
  deaths <- glm(death ~ arm + x + offset(log(stop - start)), poisson, data)
  expect_near(all_estimates(apart), c(coef(counts), coef(deaths), counts$parameters$estimate), 1e-5)
  expect_near(ranef(apart)[-1], ranef(counts)[-1], 1e-5)
  table <- anova(apart, fit)
  statistic <- 2 * as.numeric(logLik(fit) - logLik(apart))
  expect_near(table[2, ncol(table)] / pchisq(statistic, 1, lower.tail = FALSE), 1, 1e-6)
  expect_lt(variance_test(fit)["xi", 3], 1e-6)
  limit <- confint(fit, "alpha", method = "profile")[[2]]
  at_limit <- joint(data, baseline = "constant", alpha = limit)
  expect_near(2 * (logLik(fit) - logLik(at_limit)), qchisq(0.95, 1), 1e-3)
  expect_output(print(summary(fit)), "Rate ratio.*Hazard ratio")
  expect_equal(rownames(drop1(joint(data), part = "terminal"))[-1], c("arm", "x"))
})

test_that("the curves and a patient's forecast are integrals over the frailty", {
  own <- joint(data, breaks = 1)
  p <- as.list(setNames(own$parameters$estimate, c("xi", "alpha")))
  at <- function(part, t) exp(sum(coef(own, part = part) * c(1, 1, 0.5, t > 1)))
  total <- function(part, t) at(part, 0) * min(t, 1) + at(part, 2) * max(t - 1, 0)
  # For a patient with `n` events by the time `from`.
  expected <- function(n, from) {
    moment <- function(power, t) {
      exp(reference_joint(n + power, total("mean", from), total("terminal", t), p$xi, p$alpha))
    }
    rate <- Vectorize(function(t) at("mean", t) * moment(1, t))
    c(integrate(rate, from, 1)$value + integrate(rate, 1, 2.5)$value, moment(0, 2.5)) /
      moment(0, from)
  }
  both <- function(...) {
    survival <- predict(own, ..., type = "survival", times = 2.5)$survival
    c(predict(own, ..., times = 2.5)$mean, survival)
  }
  new <- data.frame(arm = "drug", x = 0.5)
  expect_near(both(new), expected(0, 0), 1e-5)
  history <- data.frame(new, id = "a", start = 0:3 / 5, stop = 1:4 / 5, event = c(1, 1, 1, 0))
  expect_near(both(history = history), expected(3, 0.8), 1e-5)
  many <- predict(own, new, times = 1:250 / 100)
  last <- many[many$time == 2.5, c("mean", "std.error")]
  expect_near(last, predict(own, new, times = 2.5)[c("mean", "std.error")], 1e-5)
  rates <- marginal_rates(own, arm, newdata = new, times = 2.5)
  on_drug <- rates$quantity == "rate" & rates$group == "drug"
  expect_near(2.5 * rates[on_drug, c("estimate", "std.error")], last, 1e-5)
  expect_error(predict(own, history = transform(history, death = stop == 0.8)), "has died")
})

test_that("simulated tables give back the fit, with late entry too", {
  withr::local_seed(1)
  for (own in list(joint(data, breaks = 1), joint(broken, baseline = "weibull"))) {
    drawn <- bootstrap_fit(own, 40)
    errors <- sqrt(diag(vcov(own, full = TRUE)))
    expect_lt(max(abs(colMeans(drawn$replicates) - drawn$estimate) / errors), 0.75)
  }
  table <- simulate(fit)$sim_1
  expect_equal(nobs(joint(table)), nrow(table))
  expect_near(sum(table$death) / sum(data$death), 1, 0.25)
  withr::local_pdf(NULL)
  expect_named(plot(fit), c("counts", "mean", "effects"))
  expect_near(colSums(residuals(fit, "score")), 0, 1e-5)
})

test_that("row order, the unit of time, weights and threads do not matter", {
  own <- joint(data)
  expect_same_fit(joint(data[order(data$stop), ]), own)
  days <- joint(transform(data, start = 365 * start, stop = 365 * stop))
  expect_near(c(coef(days)[2:3], days$parameters$estimate), all_estimates(own)[
    c("armdrug", "x", "xi", "alpha")
  ], 1e-5)
  expect_identical(joint(data, control = list(threads = 1))$coefficients, own$coefficients)
  twice <- rbind(data, transform(data, id = paste0(id, "b")))
  weighted <- joint(transform(data, n = 2), breaks = 1, weights = n)
  expect_near(vcov(weighted), vcov(joint(twice, breaks = 1)), 1e-6)
})

test_that("no frailty is a boundary, where alpha has no meaning", {
  even <- data.frame(id = rep(1:40, each = 3), start = 0:2, stop = 1:3, event = c(1, 1, 0))
  even$death <- even$stop == 3 & even$id %% 2 == 0
  expect_silent(own <- joint(even, Surv(start, stop, event) ~ 1, baseline = "constant"))
  expect_equal(own$parameters$state, c("boundary", "unidentified"))
  expect_near(predict(own, type = "survival", times = 3)$survival, exp(-0.5), 1e-6)
})

test_that("no deaths and an empty piece are named", {
  expect_error(joint(transform(data, death = 0)), "`death` marks no death")
  expect_error(joint(data, breaks = c(1, 1.0001)), "from 1 to 1.0001 has no events")
  expect_error(recurrent(Surv(start, stop, event) ~ x, data, id, model = "joint"), "`terminal`")
  expect_error(recurrent(Surv(start, stop, event) ~ x, data, id, alpha = 1), "joint")
})

test_that("with a faint frailty, the slope in alpha is the one that integration gives", {
  problem <- death_problem(fit_design(fit), fit$spec, fit$control)
  at <- function(xi, alpha) {
    evaluate_kernel(cpp_joint_frailty, problem, c(constant_rates(problem), xi, alpha), fit$control)
  }
  # The kernel expands the integral in xi at 1e-9, and sums over nodes at 1e-5.
  expanded <- tail(at(1e-9, 1.7)$gradient, 1) / 1e-9
  integrated <- differences(function(alpha) at(1e-5, alpha)$value, 1.7, 0.01) / 1e-5
  expect_equal(expanded, integrated, tolerance = 1e-3)
})
