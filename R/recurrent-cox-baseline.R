# The baseline of the models that are fitted by risk sets, which is a step function, and the engine
# of the plainest of them, the Andersen-Gill model.

#' The baseline of a model that is fitted by risk sets
#'
#' The defaults are those of Cox's partial likelihood.
#'
#' @param estimate,risk_rows As for `new_baseline()`.
#' @param tables,average_errors As for `new_event_curves()`.
#' @return A list from `new_baseline()`.
#' @noRd
cox_baseline <- function(estimate = estimate_cox, risk_rows = identity, tables = fitted_cox_curves,
                         average_errors = cox_mean_errors) {
  new_baseline(
    estimate = estimate, intercept = FALSE, detail = describe_ties, risk_rows = risk_rows,
    expected = cox_expected, row_scores = cox_row_scores,
    curves = new_event_curves(tables, average_errors, elapsed = stratum_time),
    generator = step_generator, fitted_curve = fitted_group_means
  )
}

# The Andersen-Gill model is Cox's model on the rows as they are given.
model_engine.longcount_ag <- function(spec) { # nolint: object_name_linter.
  event_engine(spec, event_kind("Andersen-Gill rate model", has_totals = TRUE), cox_baseline())
}

# The method for ties, as the title of a fit names it.
describe_ties <- function(spec) {
  switch(spec$options$ties, efron = "Efron ties", breslow = "Breslow ties")
}

# A matrix of the time over which each curve (row) has risen by each of the `times` (column). A step
# baseline rises only while someone in its stratum is at risk. The result is NA before the stratum's
# first entry and after its last exit.
stratum_time <- function(fit, curves, times) {
  design <- fit_design(fit)
  strata <- whole_strata(design)
  elapsed <- matrix(NA_real_, length(curves$stratum), length(times))
  for (stratum in unique(curves$stratum)) {
    rows <- strata == stratum
    time <- observed_time(design$start[rows], design$stop[rows], times)
    last_exit <- max(design$stop[rows])
    time[time == 0 | is_after(times, last_exit)] <- NA
    in_stratum <- curves$stratum == stratum
    elapsed[in_stratum, ] <- rep(time, each = sum(in_stratum))
  }
  elapsed
}
