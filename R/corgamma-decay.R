# How the frailty's correlation fades with time.

# Whether rho = exp(-decay) and its variance can be held in doubles.
shows_decay <- function(decay) decay > 1e-12 && decay < 300

# The rate at which the fit's correlation decays: -log(rho).
fitted_decay <- function(fit) {
  if (shows_decay(fit$decay)) -log(parameter_value(fit, "rho")) else fit$decay
}

# The frailty's correlation across gaps in time.
frailty_correlation <- function(fit, gap) {
  if (fit$spec$correlation == "exchangeable") {
    gap <- (gap != 0) + 0
  }
  ifelse(gap == 0, 1, exp(-fitted_decay(fit) * abs(gap)))
}

decay_to_loss <- function(decay, gap) -expm1(-decay * gap)
