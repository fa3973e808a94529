# What the serial frailty model adds to a summary.

# The notes at the foot of the summary.
serial_notes <- function(fit) {
  xi_note <- if (parameter_state(fit, "xi") == "boundary") {
    "xi is on its boundary: there is no frailty, and rho has no meaning."
  }
  rho_note <- if (parameter_state(fit, "rho") == "boundary") {
    what <- if (fit$decay == 0) "does not change over time" else "is new at each moment"
    paste0("rho is on its boundary: the frailty ", what, ". ", profile_advice)
  }
  death_note <- if (any(frame_deaths(fit$model) > 0)) {
    "Death is taken as censoring that carries no information."
  }
  c(if (has_random_effects(fit)) effects_notes(fit), xi_note, rho_note, death_note)
}

profile_advice <- "For its interval, use confint(method = \"profile\")."

# The summary's `half_life` of the correlation, log(2) / -log(rho), with its standard error by the
# delta method, and a sentence that states them. There is none unless rho is between 0 and 1.
half_life_fields <- function(fit, covariance, form) {
  if (fit$decay == 0 || fit$decay == Inf) {
    return(NULL)
  }
  estimate <- log(2) / fit$decay
  relative_error <- sqrt(covariance["rho", "rho"]) / (parameter_value(fit, "rho") * fit$decay)
  if (!is_reportable_decay(fit$decay)) {
    relative_error <- NA_real_
  }
  frame <- fit$model
  unit <- scale_unit(frame_time_scale(frame)) %||% paste("units of", column_label(frame, "(stop)"))
  error <- if (!is.na(relative_error)) {
    paste0(" (standard error ", format_signif(estimate * relative_error, 3L), ")")
  }
  sentence <- paste0(
    "The half-life of the frailty's correlation is ", format_signif(estimate, 3L), " ", unit, error,
    "."
  )
  # At this chosen limit, Wald's interval for the half-life spans a factor of seven.
  is_vague <- parameter_state(fit, "rho") == "estimated" && !isTRUE(relative_error <= 0.5)
  caution <- if (is_vague) c("These data say little of rho.", profile_advice)
  list(
    half_life = c(estimate = estimate, std.error = estimate * relative_error),
    model_note = paste(c(sentence, caution), collapse = " ")
  )
}
