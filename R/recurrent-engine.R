# What the engines of recurrent()'s models share. The defaults are those of the Andersen-Gill model.

#' The engine of one model for events
#'
#' @param name One string: the model's name, for the title.
#' @param ... Other arguments of `new_engine()`.
#' @param estimate,intercept,parametric,align,notes As for `new_engine()`.
#' @param detail `function(spec)`: what the title adds in brackets.
#' @param check_columns `function(columns)`: stops if the column arguments do not suit the model.
#' @param complete_spec `function(spec, frame, control)`: adds to the spec what depends on the data.
#' @param lay_out `function(rows, frame, subject, x, spec)`: the model's rows, from the frame's.
#' @param numbered One logical: whether each of a subject's events has a stratum of its own.
#' @param risk_rows `function(design)`: the rows of the risk sets, or `NULL` if there are none.
#' @param frailties `function(fit)`: each subject's `shared_posterior()`, or `NULL` if there are
#'   none.
#' @param expected,row_scores `function(fit)`: each row's expected events given any frailty, and its
#'   share of the score.
#' @param curves `function(fit, curves, times, inference, replicates)`: see `mean_functions()`.
#' @param review `function(fit, design)`: the fit, after any warning of the model's own.
#' @param more_plots `function(fit)`: its other panels.
#' @param fitted_curve `function(fit, group, table)`: the fitted means beside a `mean_table()`.
#' @param mean_errors `function(fit, curves, shares, times, inference, replicates)`: see
#'   recurrent-standardised.R.
#' @param generator `function(fit, design)`: a `baseline`, and each row's `score` against it.
#' @param has_totals One logical: whether the model gives the distribution of a subject's events.
#' @param allows_death One logical: whether the model's mean is that of events before death.
#' @param clock One string: the name of the model's time.
#' @return An engine, with the fields from `check_columns` on added.
#' @noRd
event_engine <- function(name, ..., estimate = estimate_cox, intercept = FALSE, parametric = NULL,
                         notes = nothing, detail = describe_ties, check_columns = nothing,
                         complete_spec = function(spec, frame, control) spec,
                         lay_out = function(rows, ...) rows, numbered = FALSE, risk_rows = identity,
                         frailties = NULL, expected = cox_expected, row_scores = cox_row_scores,
                         curves = fitted_cox_curves, generator = cox_generator, has_totals = FALSE,
                         allows_death = FALSE, clock = "Time", mean_errors = cox_mean_errors,
                         review = function(fit, design) fit, more_plots = nothing,
                         fitted_curve = fitted_group_means) {
  shared <- new_engine(
    ..., estimate = estimate, intercept = intercept, parametric = parametric,
    design = function(fit) event_design(fit$model, fit$terms, fit_contrasts(fit), fit$spec),
    title = function(fit) paste0(name, " (", detail(fit$spec), ")"),
    notes = function(fit) c(recurrent_notes(fit), notes(fit)), rows = event_rows,
    effect = event_effect, ranef = event_ranef, plots = event_plots, outcome = event_outcome,
    optional_plots = function(fit) list(history = plot_history), new_response = "rate",
    nesting = function(fit, design) {
      list(
        model = "events", form = name, ties = fit$spec$ties,
        "risk sets" = design[c("start", "stop", "stratum")]
      )
    },
    no_likelihood = function(fit) {
      paste(
        "A subject's events are dependent, so ratios of partial likelihoods are not valid. anova()",
        "gives robust Wald tests; the \"frailty\" and \"poisson\" models have a likelihood."
      )
    },
    no_grid = function(fit) {
      if (fit$spec$by_event) {
        "emmeans has no grid for `by_event`. Use pool_events() or rate_ratios()."
      }
    }
  )
  own <- names(formals(event_engine))
  own <- mget(own[seq(match("check_columns", own), length(own))])
  c(shared, validate_fields(own, event_engine_values, c("risk_rows", "frailties")))
}

event_engine_values <- c(
  numbered = "logical", has_totals = "logical", allows_death = "logical", clock = "character"
)

model_engine.longcount_ag <- function(spec) { # nolint: object_name_linter.
  event_engine("Andersen-Gill rate model", has_totals = TRUE)
}

describe_ties <- function(spec) paste(c(efron = "Efron", breslow = "Breslow")[[spec$ties]], "ties")

# Likelihoods of event times are comparable within one model, over the same times at risk.
event_outcome <- function(fit) {
  c(
    fit$spec[c("variant", "max_events")], if (has_risk_sets(fit$spec)) fit$spec$ties,
    lapply(fit$model[c("(start)", "(stop)")], sort)
  )
}

recurrent_notes <- function(fit) {
  frame <- fit$model
  late <- sum(frame[["(counted)"]][frame[["(number)"]] > fit$spec$max_events])
  dropped <- sum(as.double(frame[[1L]]) - frame[["(counted)"]])
  c(
    if (late > 0) paste0("Not used: ", count_items(late, "event"), " past `max_events`."),
    if (dropped > 0) paste0("Not used: ", count_items(dropped, "simultaneous event"), "."),
    if (!is.null(frame[["(terminal)"]])) {
      paste0("Follow-up ended in ", count_items(sum(frame[["(terminal)"]]), "death"), ".")
    }
  )
}
