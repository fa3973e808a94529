# The fourth law on awkward tables, where the truth is unknown: every rate that is reported for an
# arm is near the crude one, is NA, or comes with a warning.

crude_breaches <- function(case, fitted) {
  fit <- fitted$value
  # The wide factor is made from the response, so adjusting for it rightly moves the rates.
  has_crude_rate <- !case$model %in% c("table_test", "table_visits", "table_visit_mean") &&
    !"wide_factor" %in% case$options
  if (is.null(fit) || !has_crude_rate) {
    return(NULL)
  }
  time <- case$times[[1L]]
  reported <- outcome_of(quote(arm_rates(fit, case, time)), environment())
  warnings <- names(c(fitted$warnings, reported$warnings))
  rates <- reported$value
  if (is.null(rates) || any(c("longcount_convergence", "longcount_misfit") %in% warnings)) {
    return(NULL)
  }
  totals <- crude_totals(case, time)[rates$group, ]
  crude <- totals$rate
  # Covariates and the form of the model move a rate by less than this factor, or else by less than
  # its interval and the crude rate's own Poisson error allow.
  factor <- 1.6
  near <- rates$estimate < factor * crude + 1e-6 & rates$estimate > crude / factor - 1e-6
  error <- exp(2 / sqrt(pmax(totals$events, 1)))
  covered <- rates$conf.low <= crude * error & crude / error <= rates$conf.high
  wrong <- which(!near & !covered %in% TRUE)
  problems <- sprintf("a rate of %.3g, where the crude one is %.3g", rates$estimate, crude)
  breach(4L, case, "rates", problems[wrong])
}

# A data frame with the `group`, `estimate`, `conf.low` and `conf.high` of each arm's rate.
arm_rates <- function(fit, case, time) {
  if (inherits(fit, "mean_cumulative")) {
    means <- as.data.frame(fit)[fit$time == time, ]
    group <- as.character(means$group)
    elapsed <- time - c(tapply(case$data$start, case$data$arm, min)[group])
    limits <- means[c("conf.low", "conf.high")] / elapsed
    return(data.frame(group, estimate = means$mean / elapsed, limits))
  }
  rates <- if (inherits(fit, "longcount")) {
    standardised(fit, arm, time)
  } else {
    fit[fit$horizon == time, ]
  }
  as.data.frame(rates)[rates$quantity == "rate", ]
}

# Each arm's `events`, and its `rate` over its time at risk, in the rows and with the weights that
# the fit was given.
crude_totals <- function(case, time) {
  data <- case$data
  call <- case_call(case)
  given <- function(argument) if (is.null(call[[argument]])) 1 else eval(call[[argument]], data)
  weight <- given("weights") * given("sampling_weights") * given("subset") + numeric(nrow(data))
  if (is.null(data$stop)) {
    events <- data$y
    at_risk <- if (is.null(call$exposure) && is.null(call$visit)) 1 else data$weeks
  } else {
    events <- data$event * (data$stop <= time)
    at_risk <- pmin(data$stop, time) - pmin(data$start, time)
  }
  if (case$model == "table_patient") {
    # Each patient's own rate counts alike, however short their life.
    weight <- weight / pmax(stats::ave(at_risk, data$id, FUN = sum), 1e-300)
  }
  by_arm <- function(x) c(tapply(x, data$arm, sum))
  data.frame(events = by_arm(events), rate = by_arm(weight * events) / by_arm(weight * at_risk))
}
