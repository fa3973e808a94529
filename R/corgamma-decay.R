# The correlation of a corgamma() fit's frailty between two visits. See fit-decay.R.

# The frailty's correlation across each `gap` in time, which may be a vector or a matrix.
frailty_correlation <- function(fit, gap) {
  distance <- if (fit$spec$options$correlation == "exchangeable") 1 else abs(gap)
  # A gap of zero is set apart because an infinite decay times zero is not a number.
  ifelse(gap == 0, 1, exp(-fitted_decay(fit) * distance))
}

# The summary's note on the correlation over the median gap between visits, or NULL. If that gap is
# within about a tenth of one unit of time, the note would only repeat rho.
gap_note <- function(fit) {
  gap <- fit$typical_gap
  if (parameter_state(fit, "rho") == "estimated" && abs(log(gap)) > 0.1) {
    correlation <- exp(-fit$decay * gap)
    sprintf(
      "Over the median gap between visits (%s), the frailty's correlation is %s.",
      format(signif(gap, 3L)), format_parameter(correlation, 3L)
    )
  }
}

# The covariance of the frailties in the rows `first` and `second` of one subject, xi rho^gap. With
# no random effects, it is also the covariance of their counts over the product of their means.
corgamma_covariance <- function(fit, design, first, second) {
  gap <- design$time[second] - design$time[first]
  parameter_value(fit, "xi") * frailty_correlation(fit, gap)
}
