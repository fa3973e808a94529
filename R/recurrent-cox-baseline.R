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
