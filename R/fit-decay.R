# How a frailty's correlation falls with time. Across a gap of t units it is rho^t, which is
# exp(-decay t). A fit keeps the `decay` as well as rho, because in an ill-suited unit of time rho
# rounds to 0 or 1.

# Whether rho = exp(-decay) and its variance can be held in doubles. At the lower limit, 1 - rho has
# only four significant digits left. At the upper, rho^2 is about 1e-261, and doubles end at 1e-308.
is_reportable_decay <- function(decay) {
  decay > 1e-12 && decay < 300
}

# The fit's decay, -log(rho). It is taken from the parameter rho where that is precise enough, so
# that it follows any change that a caller makes to the fit's parameters.
fitted_decay <- function(fit) {
  if (is_reportable_decay(fit$decay)) -log(parameter_value(fit, "rho")) else fit$decay
}

# One minus the correlation across a `gap`, 1 - exp(-decay gap), without cancellation.
one_minus_correlation <- function(decay, gap) {
  -expm1(-decay * gap)
}

# Warns if the unit of time puts the estimate of rho too near to 0 or 1 to report.
warn_time_scale <- function(estimate, spec) {
  if (parameter_state(estimate, "rho") == "estimated" && !is_reportable_decay(estimate$decay)) {
    warn(
      "data", "The correlation at ", spec$time_label, " is exp(-", signif(estimate$decay, 4L),
      "), too near 0 or 1 to report with its error. Nothing else is affected. Give the times in a ",
      "unit nearer to the gaps between them."
    )
  }
}

#' What a fit reports of rho
#'
#' @param decay,xi One number each, from the kernel.
#' @param state One string: the state of the kernel's parameter for the decay.
#' @param spec The model's settings.
#' @return A list of rho's `estimate` and `state`, and the `decay`.
#' @noRd
reported_rho <- function(decay, xi, state, spec) {
  if (!is.null(spec$held$rho)) {
    return(list(estimate = spec$held$rho, state = state, decay = -log(spec$held$rho)))
  }
  if (xi == 0) {
    # A frailty that does not vary has no correlation. If the user held xi at zero, rho was never to
    # be estimated, so it is reported as fixed.
    state <- if (is.null(spec$held$xi)) "unidentified" else "fixed"
    return(list(estimate = NA_real_, state = state, decay = Inf))
  }
  list(estimate = exp(-decay), state = state, decay = decay)
}
