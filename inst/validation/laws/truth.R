# Laws 4 and 5, on data that are drawn from each model itself.

# The ways in which events are followed. Each is a list of arguments for draw_events_table().
follow_up_settings <- list(
  deaths = list(), pauses = list(pause = 0.15), late_entry = list(late = TRUE)
)

# By default a table has enough subjects that its totals are within about 4% of their means.
true_case <- function(model, setting, seed = 1L, subjects = NULL) {
  set.seed(seed)
  truth <- law_models[[model]]$truth
  data <- if (law_models[[model]]$shape == "events") {
    do.call(draw_events_table, c(c(subjects, 600L)[[1L]], truth, follow_up_settings[[setting]]))
  } else {
    do.call(draw_counts_table, c(c(subjects, 300L)[[1L]], truth))
  }
  with_call_values(list(
    model = model, table = setting, seed = seed, terms = c("arm", "x"), arguments = list(),
    data = data
  ))
}

true_settings <- function(model) {
  if (law_models[[model]]$shape == "events") names(follow_up_settings) else "visits"
}

# The problem if `found` is not within a relative `tolerance` of what is `expected`, or NULL.
mismatch <- function(found, expected, tolerance) {
  found <- as.double(unlist(found))
  expected <- as.double(unlist(expected))
  if (length(found) == 0L || largest_difference(found, expected, 1e-8) > tolerance) {
    paste("gives", toString(signif(found, 4L), 60L), "for", toString(signif(expected, 4L), 60L))
  }
}

#' Try some checks of one fit
#'
#' @param law One integer.
#' @param case,fit A case, and its fit.
#' @param checks A named list of functions of both, which give a problem or `NULL`. A check whose
#'   calls the model refuses has no problem: the tenth law records refusals.
#' @return A data frame of breaches.
check_breaches <- function(law, case, fit, checks) {
  join_breaches(Map(function(check, name) {
    found <- quietly(outcome_of(quote(check(fit, case)), environment()))
    problem <- if (found$status == "error") paste("error:", found$message) else found$value
    breach(law, case, name, problem)
  }, checks, names(checks)))
}

truth_checks <- list(
  total = function(fit, case) {
    observed <- fitted(fit) + residuals(fit, type = "response")
    mismatch(sum(fitted(fit)), sum(observed), 0.06)
  },
  counts_panel = function(fit, case) {
    panel <- plot(fit, "counts")$counts
    large <- panel$expected > 30
    # Bins vary at most about twice as much as Poisson counts.
    z <- (panel$observed - panel$expected)[large] / sqrt(2 * panel$expected[large])
    if (max(abs(z)) > 3.5) paste("has a bin", round(max(abs(z)), 1L), "deviations out")
  },
  mean_panel = function(fit, case) {
    panel <- if (inherits(fit, "recurrent")) plot(fit, "mean")$mean
    late <- panel$time > 1 & panel$time < 2
    if (!is.null(panel$fitted)) mismatch(panel$fitted[late], panel$mean[late], 0.15)
  },
  residuals = function(fit, case) {
    residuals <- residuals(fit, type = "quantile")
    mismatch(c(1 + mean(residuals), stats::sd(residuals)), c(1, 1), 0.15)
  },
  check = function(fit, case) {
    checks <- check_model(fit)
    if (!all(checks$holds)) paste("fails:", toString(checks$assumption[!checks$holds]))
  },
  rates = function(fit, case) {
    rates <- arm_rates(fit, case, case$times[[2L]])
    z <- (rates$estimate - true_rates(case, fit)[rates$group]) / rates$std.error
    if (max(abs(z)) > 3.5) paste("is", round(max(abs(z)), 1L), "standard errors from the truth")
  }
)

# Each arm's rate over all the subjects. With death it is the mean number of events over the time.
true_rates <- function(case, fit) {
  people <- case$data[!duplicated(case$data$id), ]
  relative <- mean(exp(0.3 * people$x)) * c(Placebo = 1, active = exp(-0.4))
  truth <- law_models[[case$model]]$truth
  if (is.null(case$data$stop)) {
    return(base_count * relative * (1 - sum(truth$zeros)) * above_zero(people, truth))
  }
  time <- case$times[[2L]]
  hazard <- formals(draw_events_table)$hazard
  alive <- if (!is.null(truth$alpha)) {
    # The mean of u exp(-u hazard t) for a gamma frailty u.
    function(t) (1 + truth$xi * hazard * t)^(-1 / truth$xi - 1)
  } else {
    function(t) exp(-hazard * t * grepl("ghosh_lin", case$model))
  }
  base_rate * relative * stats::integrate(alive, 0, time)$value / time
}

# What the truncation of a hurdle multiplies each arm's mean by.
above_zero <- function(people, truth) {
  if (!isTRUE(truth$hurdle)) {
    return(1)
  }
  variance <- sum(truth$intercept)
  effects <- exp(stats::qnorm(stats::ppoints(50L), -variance / 2, sqrt(variance)))
  vapply(c(0, -0.4), function(arm) {
    mean <- outer(base_count * exp(0.3 * people$x + arm), effects)
    mean(mean / (1 - stats::dnbinom(0, min(truth$theta, Inf), mu = mean))) / mean(mean)
  }, 0)
}

route_checks <- list(
  fitted = function(fit, case) {
    routes <- list(predict(fit, type = "response"), augment(fit, type.predict = "response")$.fitted)
    if (!inherits(fit, "recurrent")) {
      routes <- c(routes, list(exp(predict(fit)), predict(fit, case$data, type = "response")))
    }
    mismatch(routes, rep(fitted(fit), length(routes)), 1e-8)
  },
  subjects = function(fit, case) {
    if (inherits(fit, "recurrent")) {
      events <- fitted(fit) + residuals(fit, type = "response")
      mismatch(1 + fitted(fit, level = "subject") + residuals(fit), 1 + events, 1e-8)
    }
  },
  coefficients = function(fit, case) {
    table <- tidy(fit, conf.int = TRUE)[seq_along(coef(fit)), ]
    ratios <- log(rate_ratios(fit)[c("estimate", "conf.low", "conf.high")])
    found <- list(coef(summary(fit))[, 1:2], confint(fit), ratios, coef(fit), sqrt(diag(vcov(fit))))
    columns <- c("estimate", "std.error", "conf.low", "conf.high")
    mismatch(found, table[columns[c(1:4, 1L, 3:4, 1:2)]], 1e-8)
  },
  simulate = function(fit, case) {
    total <- function(draw) sum(if (is.data.frame(draw)) draw$event else draw)
    mismatch(mean(vapply(simulate(fit, 40L), total, 0)), sum(fitted(fit)), 0.05)
  },
  forecast = function(fit, case) {
    strangers <- transform(case$new, id = c("a", "b"), site = c("a", "b"), item = 0L)
    if (!inherits(fit, "recurrent")) {
      means <- predict(fit, strangers, type = "response")
    } else {
      strangers[c("start", "stop")] <- list(0, case$times[[2L]])
      means <- predict(fit, strangers, times = case$times[[2L]], replicates = 0L)$mean
    }
    mismatch(forecast_counts(fit, strangers)$mean, means, 1e-3)
  },
  rates = function(fit, case) {
    rates <- arm_rates(fit, case, case$times[[2L]])
    found <- vapply(rates$group, function(arm) mean_rate(fit, case, arm), 0)
    mismatch(found, rates$estimate, 1e-3)
  },
  imputation = function(fit, case) {
    imputation <- nearly_complete(fit, case)
    mismatch(exp(confint(imputation)), exp(confint(fit)), 0.005)
  }
)

# The mean of the predictions for every subject in one arm, over one unit of time.
mean_rate <- function(fit, case, arm) {
  data <- replace(case$data, "arm", arm)
  weight <- if (is.null(case_call(case)$sampling_weights)) rep(1, nrow(data)) else data$share
  if (is.null(data$stop)) {
    return(stats::weighted.mean(predict(fit, data, type = "response"), weight))
  }
  time <- case$times[[2L]]
  # A joint model takes a while over each curve, so a spline in x stands for all the subjects.
  grid <- data.frame(arm, x = seq(-1, 1, 0.5))
  means <- predict(fit, grid, times = time, replicates = 0L)$mean
  first <- !duplicated(data$id)
  stats::weighted.mean(stats::spline(grid$x, means, xout = data$x[first])$y, weight[first]) / time
}

# An imputation in which one subject lacks a millionth of a visit.
nearly_complete <- function(fit, case) {
  fit <- eval(replace(case_call(case), c("data", "exposure"), list(case$data, quote(weeks))), case)
  if (has_one_count_each(fit)) {
    return(impute_dropouts(fit, "arm", "Placebo", planned = 1 + 1e-6, imputations = 2L))
  }
  missed <- replace(case$future[1L, ], "weeks", 1e-6)
  impute_dropouts(fit, "arm", "Placebo", newdata = missed, imputations = 2L)
}

# A true model fails one of its checks by chance in some tables, so a breach must show in two.
law_true_model <- function(model, setting) {
  found <- true_model_breaches(model, setting, seed = 1L)
  by_chance <- found$law == 4L
  if (!any(by_chance)) {
    return(found)
  }
  again <- true_model_breaches(model, setting, seed = 2L)
  found[!by_chance | found$call %in% again$call, ]
}

true_model_breaches <- function(model, setting, seed) {
  case <- true_case(model, setting, seed)
  fitted <- fit_case(case)
  if (fitted$status != "ok") {
    return(breach(4L, case, "fit", paste0(fitted$status, ": ", fitted$message)))
  }
  rbind(
    breach(4L, case, "fit", sprintf("warns: %s", fitted$warnings)),
    check_breaches(4L, case, fitted$value, truth_checks),
    if (setting == true_settings(model)[[1L]]) check_breaches(5L, case, fitted$value, route_checks)
  )
}
