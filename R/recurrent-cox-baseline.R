# What the models with a step baseline share. Each must ask for it by name.

#' The baseline of a model that is fitted by risk sets
#'
#' @param estimate,risk_rows,curves,mean_errors As for `new_baseline()`. The defaults are those of
#'   Cox's partial likelihood.
#' @return A list from `new_baseline()`.
#' @noRd
cox_baseline <- function(estimate = estimate_cox, risk_rows = identity, tables = fitted_cox_curves,
                         average_errors = cox_mean_errors) {
  new_baseline(
    estimate = estimate, intercept = FALSE, detail = describe_ties, risk_rows = risk_rows,
    expected = cox_expected, row_scores = cox_row_scores,
    curves = new_event_curves(tables, average_errors, elapsed = stratum_time),
    generator = cox_generator, fitted_curve = fitted_group_means
  )
}

model_engine.longcount_ag <- function(spec) { # nolint: object_name_linter.
  event_engine(spec, event_kind("Andersen-Gill rate model", has_totals = TRUE), cox_baseline())
}

describe_ties <- function(spec) {
  paste(c(efron = "Efron", breslow = "Breslow")[[spec$options$ties]], "ties")
}

# A step baseline gains only while someone in its stratum is at risk, and is unknown after that.
stratum_time <- function(fit, curves, times) {
  design <- fit_design(fit)
  elapsed <- matrix(NA_real_, length(curves$stratum), length(times))
  for (stratum in unique(curves$stratum)) {
    own <- design$stratum == stratum
    time <- observed_time(design$start[own], design$stop[own], times)
    time[time == 0 | is_after(times, max(design$stop[own]))] <- NA
    in_stratum <- curves$stratum == stratum
    elapsed[in_stratum, ] <- rep(time, each = sum(in_stratum))
  }
  elapsed
}
