# Simulating a planned trial, to check its power. Throughout, `trial` is the list of settings that
# power_rate_test() makes.

# A list of the proportion of simulated trials that reject, and its binomial standard error.
simulate_power <- function(trial, replicates) {
  # run_replicates() takes a fit, of which it needs only the `control`.
  settings <- list(control = longcount_control(check = FALSE))
  results <- run_replicates(replicates, simulate_trial, settings, trial, label = "Simulating")
  rejected <- unlist(successes(results, "simulated trials"))
  power <- mean(rejected)
  list(simulated_power = power, simulated_error = sqrt(power * (1 - power) / length(rejected)))
}

# Stops if one simulated trial could have too many counts to hold in memory.
check_simulated_size <- function(trial) {
  # Drawing and fitting this many takes about two gigabytes.
  most_counts <- 1e7
  patients <- sum(arm_sizes(trial))
  longest <- trial$follow_up + trial$accrual
  counts <- patients * ceiling_past_rounding(longest / trial_interval(trial))
  if (counts > most_counts) {
    abort(
      "limit", "A simulated trial of ", count_items(patients, "patient"), " would have up to ",
      count_items(counts, "count"), ", past the limit of ", format_count(most_counts),
      ". Leave out `replicates`, or plan a smaller trial."
    )
  }
}

# The numbers of control and treated patients, rounded up.
arm_sizes <- function(trial) ceiling_past_rounding(trial$n * c(1, trial$allocation))

# Simulates one trial, and gives whether its Wald test rejects on the side of the true ratio. The
# result is NULL if the fit does not converge.
simulate_trial <- function(settings, trial) {
  data <- draw_trial(trial)
  events <- group_sums(data$y, data$arm + 1L)
  if (any(events == 0)) {
    # The log ratio has no finite estimate, so there is no Wald test.
    return(FALSE)
  }
  fit <- suppressWarnings(fit_simulated_trial(data, trial, settings$control))
  standard_error <- sqrt(vcov(fit)[["arm", "arm"]])
  statistic <- (coef(fit)[["arm"]] - log(trial$margin)) / standard_error
  if (!fit$convergence$converged) {
    return(NULL)
  }
  critical <- qnorm(1 - trial$sig.level / 2)
  if (trial$ratio > trial$margin) statistic > critical else statistic < -critical
}

# Fits the model from which draw_trial() drew the `data`.
fit_simulated_trial <- function(data, trial, control) {
  formula <- if (trial$lasting > 0) y ~ arm + (1 | id) else y ~ arm
  # Without serial correlation, each row has an independent frailty, or none: with `rho` at 1 a
  # patient has one row.
  has_serial_correlation <- trial$rho > 0 && trial$rho < 1 && trial$xi > 0
  if (has_serial_correlation) {
    corgamma(formula, data, "id", "start", exposure = "length", control = control)
  } else {
    nbmixed(formula, data, exposure = "length", control = control)
  }
}

# Draws one trial. The data frame has a row for each interval of each patient, with their `id` and
# `arm` (0 for control), the interval's `start` and `length`, and its count `y`.
draw_trial <- function(trial) {
  arm <- rep(0:1, arm_sizes(trial))
  patients <- length(arm)
  dropout_time <- rexp(patients) / dropout_hazards(trial)[arm + 1L]
  planned_time <- trial$follow_up + runif(patients) * trial$accrual
  time <- pmin(planned_time, dropout_time)

  interval <- trial_interval(trial)
  visits <- pmax(ceiling_past_rounding(time / interval), 1)
  id <- rep(seq_len(patients), visits)
  start <- interval * (sequence(visits) - 1L)
  exposure <- pmin(time[id] - start, interval)

  # The frailty and the exponential of the random intercept both have mean one.
  frailty <- draw_autoregressive(start, new_panel(id, start), trial$xi, -log(trial$rho))
  intercept <- rnorm(patients, -trial$lasting / 2, sqrt(trial$lasting))
  multiplier <- frailty * exp(intercept)[id]
  arm_rate <- trial$rate * trial$ratio^arm[id]
  y <- rpois(length(id), arm_rate * exposure * multiplier)
  data.frame(id, arm = arm[id], start, length = exposure, y)
}
