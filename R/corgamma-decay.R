# How the frailty's correlation fades with time.

# Whether rho = exp(-decay) and its variance can be held in doubles.
is_reportable_decay <- function(decay) decay > 1e-12 && decay < 300

# The rate at which the fit's correlation decays: -log(rho).
fitted_decay <- function(fit) {
  if (is_reportable_decay(fit$decay)) -log(parameter_value(fit, "rho")) else fit$decay
}

# The frailty's correlation across gaps in time.
frailty_correlation <- function(fit, gap) {
  if (fit$spec$options$correlation == "exchangeable") {
    gap <- (gap != 0) + 0
  }
  ifelse(gap == 0, 1, exp(-fitted_decay(fit) * abs(gap)))
}

one_minus_correlation <- function(decay, gap) -expm1(-decay * gap)

warn_time_scale <- function(estimate, spec) {
  if (parameter_state(estimate, "rho") == "estimated" && !is_reportable_decay(estimate$decay)) {
    warn(
      "data", "The correlation at ", spec$time_label, " is exp(-", signif(estimate$decay, 4L),
      "), too near 0 or 1 to report with its error. Nothing else is affected. Give `time` in a ",
      "unit nearer to the gaps between visits."
    )
  }
}

gap_note <- function(fit) {
  # A median gap within a tenth of the unit of time would only repeat rho.
  if (parameter_state(fit, "rho") == "estimated" && abs(log(fit$typical_gap)) > 0.1) {
    sprintf(
      "Over the median gap between visits (%s), the frailty's correlation is %s.",
      format(signif(fit$typical_gap, 3L)), format_parameter(exp(-fit$decay * fit$typical_gap), 3L)
    )
  }
}

drifting_covariance <- function(fit, design, first, second) {
  parameter_value(fit, "xi") * frailty_correlation(fit, design$time[second] - design$time[first])
}
