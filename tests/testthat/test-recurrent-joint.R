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
piecewise <- joint(data)
two_pieces <- joint(data, breaks = 1)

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

histories <- expand.grid(
  events = c(0, 1, 25), death = 0:1, rate = c(0.01, 3, 40), hazard = c(0.02, 2)
)
variances <- c(0.01, 0.3, 2, 10)
frailty_power <- function(alpha) histories$events + alpha * histories$death

# The log of each history's integral over the frailty, which is the kernel's first column.
log_integrals <- function(xi, alpha) {
  cpp_joint_integrals(unname(as.matrix(histories)), xi, alpha, 1L)[, 1]
}

test_that("the integral over the frailty is integrate()'s", {
  for (xi in variances) {
    for (alpha in c(-0.7, 0.4, 2.5)) {
      power <- frailty_power(alpha)
      expected <- mapply(reference_joint, power, histories$rate, histories$hazard, xi, alpha)
      expect_near(log_integrals(xi, alpha), expected, 1e-7)
    }
  }
})

test_that("the integral has its closed form at alpha = 0 and 1", {
  for (xi in variances) {
    closed <- function(n, rate) {
      lgamma(1 / xi + n) - lgamma(1 / xi) + n * log(xi) - (1 / xi + n) * log1p(xi * rate)
    }
    at_zero <- closed(frailty_power(0), histories$rate) - histories$hazard
    expect_near(log_integrals(xi, 0), at_zero, 1e-8)
    at_one <- closed(frailty_power(1), histories$rate + histories$hazard)
    expect_near(log_integrals(xi, 1), at_one, 1e-8)
  }
})

# Late entries, gaps, and a covariate that changes from row to row.
broken <- transform(data, x = x + start)[seq_len(nrow(data)) %% 7 != 1, ]

test_that("the likelihood conditions on surviving to each entry, with covariates that change", {
  weibull <- joint(broken, baseline = "weibull", death = ~x)
  xi <- parameter_value(weibull, "xi")
  alpha <- parameter_value(weibull, "alpha")
  shape <- parameter_value(weibull, "shape")
  death_shape <- parameter_value(weibull, "terminal~shape")
  rate <- exp(drop(model.matrix(~ arm + x, broken) %*% coef(weibull)))
  hazard <- exp(drop(cbind(1, broken$x) %*% coef(weibull, part = "terminal")))
  subject_loglik <- function(rows) {
    power <- 0
    total_rate <- 0
    total_hazard <- 0
    integral <- function() reference_joint(power, total_rate, total_hazard, xi, alpha)
    value <- 0
    last <- 0
    for (i in rows) {
      row <- broken[i, ]
      if (row$start > last) {
        # Divide by the probability of surviving the gap, given the history before it.
        value <- value + integral()
        total_hazard <- total_hazard + hazard[[i]] * (row$start^death_shape - last^death_shape)
        value <- value - integral()
      }
      last <- row$stop
      power <- power + row$event + alpha * row$death
      total_rate <- total_rate + rate[[i]] * (last^shape - row$start^shape)
      total_hazard <- total_hazard + hazard[[i]] * (last^death_shape - row$start^death_shape)
      value <- value + row$event * log(rate[[i]] * shape * last^(shape - 1)) +
        row$death * log(hazard[[i]] * death_shape * last^(death_shape - 1))
    }
    value + integral()
  }
  subjects <- split(seq_len(nrow(broken)), broken$id)
  expect_near(logLik(weibull), sum(vapply(subjects, subject_loglik, 0)), 1e-6)
})

test_that("the gradient is right for each baseline", {
  for (baseline in c("piecewise", "weibull")) {
    model <- joint(broken, baseline = baseline)
    problem <- death_problem(fit_design(model), model$spec, model$control)
    problem$weights <- 1 + seq_along(problem$weights) %% 3
    for (alpha in c(-0.6, 1.7)) {
      at <- c(constant_rates(problem) + 0.1, 0.8, alpha, 1.2, 0.9)
      expect_gradient(cpp_joint_frailty, problem, at)
    }
  }
})

apart <- joint(data, baseline = "constant", alpha = 0)

test_that("at alpha = 0 the model is a shared frailty beside a model of death", {
  counts <- mixpois(event ~ arm + x, data, id, exposure = stop - start)
  deaths <- glm(death ~ arm + x + offset(log(stop - start)), poisson, data)
  expected <- c(coef(counts), coef(deaths), parameter_value(counts, "xi"))
  expect_near(all_estimates(apart), expected, 1e-5)
  columns <- c("estimate", "std.error")
  expect_near(ranef(apart)[columns], ranef(counts)[columns], 1e-5)
})

test_that("alpha = 0 is tested on one degree of freedom, with no boundary", {
  statistic <- 2 * as.numeric(logLik(fit) - logLik(apart))
  p_value <- anova(apart, fit)["fit", "Pr(>Chisq)"]
  expect_near(p_value / pchisq(statistic, 1, lower.tail = FALSE), 1, 1e-6)
})

test_that("the test of the variance finds the frailty", {
  expect_lt(variance_test(fit)["xi", "Pr(>Chisq)"], 1e-6)
})

test_that("alpha's profile limit lowers the log-likelihood by the chi-squared quantile", {
  limit <- confint(fit, "alpha", method = "profile")[["alpha", "97.5 %"]]
  at_limit <- joint(data, baseline = "constant", alpha = limit)
  expect_near(2 * (logLik(fit) - logLik(at_limit)), qchisq(0.95, 1), 1e-3)
})

test_that("the summary has rate ratios for events and hazard ratios for death", {
  expect_output(print(summary(fit)), "Rate ratio.*Hazard ratio")
})

test_that("drop1() tests the covariates of death, and not the pieces of its baseline", {
  expect_equal(rownames(drop1(piecewise, part = "terminal")), c("<none>", "arm", "x"))
})

patient <- data.frame(arm = "drug", x = 0.5)
history <- data.frame(patient, id = "a", start = 0:3 / 5, stop = 1:4 / 5, event = c(1, 1, 1, 0))

# The mean number of events from the time `from` to 2.5, and the probability of surviving to 2.5,
# for that patient with `n` events by `from`.
reference_forecast <- function(n, from) {
  xi <- parameter_value(two_pieces, "xi")
  alpha <- parameter_value(two_pieces, "alpha")
  intensity <- function(part, t) {
    covariates <- c(intercept = 1, drug = 1, x = 0.5, second_piece = t > 1)
    exp(sum(coef(two_pieces, part = part) * covariates))
  }
  total <- function(part, t) intensity(part, 0) * min(t, 1) + intensity(part, 2) * max(t - 1, 0)
  moment <- function(power, t) {
    exp(reference_joint(n + power, total("mean", from), total("terminal", t), xi, alpha))
  }
  rate <- Vectorize(function(t) intensity("mean", t) * moment(1, t))
  events <- integrate(rate, from, 1)$value + integrate(rate, 1, 2.5)$value
  c(mean = events, survival = moment(0, 2.5)) / moment(0, from)
}

predicted_forecast <- function(...) {
  c(
    mean = predict(two_pieces, ..., times = 2.5)$mean,
    survival = predict(two_pieces, ..., type = "survival", times = 2.5)$survival
  )
}

test_that("a new patient's curves are integrals over the frailty", {
  expect_near(predicted_forecast(patient), reference_forecast(0, 0), 1e-5)
})

test_that("a forecast from a history is an integral over the frailty's posterior", {
  expect_near(predicted_forecast(history = history), reference_forecast(3, 0.8), 1e-5)
})

test_that("a forecast for a patient who has died is refused", {
  expect_error(predict(two_pieces, history = transform(history, death = stop == 0.8)), "has died")
})

curve <- predict(two_pieces, patient, times = 1:250 / 100)
curve_end <- curve[curve$time == 2.5, c("mean", "std.error")]

test_that("a curve's value does not depend on the other times that are asked for", {
  alone <- predict(two_pieces, patient, times = 2.5)
  expect_near(curve_end, alone[c("mean", "std.error")], 1e-5)
})

test_that("the marginal rate is the mean function over time", {
  rates <- marginal_rates(two_pieces, arm, newdata = patient, times = 2.5)
  on_drug <- rates$quantity == "rate" & rates$group == "drug"
  expect_near(2.5 * rates[on_drug, c("estimate", "std.error")], curve_end, 1e-5)
})

set.seed(1)
models <- list(on_time = two_pieces, late_entry = joint(broken, baseline = "weibull"))
bootstraps <- lapply(models, bootstrap_fit, 40)
simulated <- simulate(fit)$sim_1

test_that("simulated tables give back the fit, with late entry too", {
  for (name in names(models)) {
    drawn <- bootstraps[[name]]
    bias <- colMeans(drawn$replicates) - drawn$estimate
    errors <- sqrt(diag(vcov(models[[name]], full = TRUE)))
    expect_lt(max(abs(bias) / errors), 0.75)
  }
})

test_that("every row of a simulated table can be fitted", {
  expect_equal(nobs(joint(simulated)), nrow(simulated))
})

test_that("a simulated table has about as many deaths as the data", {
  expect_near(sum(simulated$death) / sum(data$death), 1, 0.25)
})

test_that("the plot has panels for the counts, the mean and the frailties", {
  withr::local_pdf(NULL)
  expect_named(plot(fit), c("counts", "mean", "effects"))
})

test_that("the score residuals add up to zero", {
  expect_near(colSums(residuals(fit, "score")), 0, 1e-5)
})

test_that("the order of the rows does not matter", {
  expect_same_fit(joint(data[order(data$stop), ]), piecewise)
})

test_that("the unit of time changes only the baselines", {
  days <- joint(transform(data, start = 365 * start, stop = 365 * stop))
  terms <- c("armdrug", "x", "xi", "alpha")
  expect_near(all_estimates(days)[terms], all_estimates(piecewise)[terms], 1e-5)
})

test_that("the number of threads does not matter", {
  one_thread <- joint(data, control = list(threads = 1))
  expect_identical(one_thread$coefficients, piecewise$coefficients)
})

test_that("a weight of two is that subject twice", {
  twice <- rbind(data, transform(data, id = paste0(id, "b")))
  weighted <- joint(transform(data, n = 2), breaks = 1, weights = n)
  expect_near(vcov(weighted), vcov(joint(twice, breaks = 1)), 1e-6)
})

test_that("no frailty is a boundary, where alpha has no meaning", {
  even <- data.frame(id = rep(1:40, each = 3), start = 0:2, stop = 1:3, event = c(1, 1, 0))
  even$death <- even$stop == 3 & even$id %% 2 == 0
  expect_silent(model <- joint(even, Surv(start, stop, event) ~ 1, baseline = "constant"))
  expect_equal(parameter_state(model, c("xi", "alpha")), c("boundary", "unidentified"))
  expect_near(predict(model, type = "survival", times = 3)$survival, exp(-0.5), 1e-6)
})

test_that("no deaths and an empty piece are named", {
  expect_error(joint(transform(data, death = 0)), "`death` marks no death")
  expect_error(joint(data, breaks = c(1, 1.0001)), "from 1 to 1.0001 has no events")
})

test_that("the joint model needs `terminal`, and `alpha` needs the joint model", {
  expect_error(recurrent(Surv(start, stop, event) ~ x, data, id, model = "joint"), "`terminal`")
  expect_error(recurrent(Surv(start, stop, event) ~ x, data, id, alpha = 1), "joint")
})

test_that("with a tiny frailty variance, the slope in alpha is the one that integration gives", {
  problem <- death_problem(fit_design(fit), fit$spec, fit$control)
  at <- function(xi, alpha) {
    evaluate_kernel(cpp_joint_frailty, problem, c(constant_rates(problem), xi, alpha), fit$control)
  }
  # The kernel expands the integral in xi at 1e-9, and sums over nodes at 1e-5.
  expanded <- tail(at(1e-9, 1.7)$gradient, 1) / 1e-9
  integrated <- differences(function(alpha) at(1e-5, alpha)$value, 1.7, 0.01) / 1e-5
  expect_equal(expanded, integrated, tolerance = 1e-3)
})
