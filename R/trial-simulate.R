# Simulating a planned trial, to check its power.

simulate_power <- function(trial, replicates) {
  settings <- list(control = longcount_control(check = FALSE))
  rejected <- run_replicates(replicates, simulate_trial, settings, trial, label = "Simulating")
  rejected <- unlist(successes(rejected, "simulated trials"))
  power <- mean(rejected)
  list(simulated_power = power, simulated_error = sqrt(power * (1 - power) / length(rejected)))
}

check_simulated_size <- function(trial) {
  # Drawing and fitting this many takes about two gigabytes.
  most_counts <- 1e7
  patients <- sum(arm_sizes(trial))
  longest <- trial$follow_up + trial$accrual
  counts <- patients * ceiling(longest / trial_interval(trial) - 1e-9)
  if (counts > most_counts) {
    abort(
      "limit", "A simulated trial of ", count_items(patients, "patient"), " would have up to ",
      count_items(counts, "count"), ", past the limit of ", format_count(most_counts),
      ". Leave out `replicates`, or plan a smaller trial."
    )
  }
}

# The whole numbers of control and treated patients. Rounding error does not add one.
arm_sizes <- function(trial) ceiling(trial$n * c(1, trial$allocation) - 1e-9)

# Whether one trial rejects, on the side of the true ratio.
simulate_trial <- function(settings, trial) {
  data <- draw_trial(trial)
  events <- rowsum(data$y, data$arm)
  if (any(events == 0)) {
    # The log ratio has no finite estimate, so there is no Wald test.
    return(FALSE)
  }
  formula <- if (trial$lasting > 0) y ~ arm + (1 | id) else y ~ arm
  fit <- suppressWarnings(if (trial$rho > 0 && trial$rho < 1 && trial$xi > 0) {
    corgamma(formula, data, "id", "start", exposure = "length", control = settings$control)
  } else {
    nbmixed(formula, data, exposure = "length", control = settings$control)
  })
  statistic <- (coef(fit)[["arm"]] - log(trial$margin)) / sqrt(vcov(fit)[["arm", "arm"]])
  side <- if (trial$ratio > trial$margin) 1 else -1
  if (fit$convergence$converged) side * statistic > qnorm(1 - trial$sig.level / 2)
}

draw_trial <- function(trial) {
  arm <- rep(0:1, arm_sizes(trial))
  size <- length(arm)
  leaves <- rexp(size) / dropout_hazards(trial)[arm + 1L]
  time <- pmin(trial$follow_up + runif(size) * trial$accrual, leaves)
  interval <- trial_interval(trial)
  visits <- pmax(ceiling(time / interval - 1e-9), 1)
  id <- rep(seq_len(size), visits)
  start <- interval * (sequence(visits) - 1L)
  length <- pmin(time[id] - start, interval)
  frailty <- draw_autoregressive(start, new_panel(id, start), trial$xi, -log(trial$rho)) *
    exp(rnorm(size, -trial$lasting / 2, sqrt(trial$lasting)))[id]
  y <- rpois(length(id), trial$rate * trial$ratio^arm[id] * length * frailty)
  data.frame(id, arm = arm[id], start, length, y)
}
