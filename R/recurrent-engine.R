# What the engines of recurrent()'s models share. Whatever gives a number is in a model's baseline
# or its frailty, and has no default.

#' How a model for events is fitted, and what its baseline gives
#'
#' @param estimate,intercept As for `new_engine()`.
#' @param detail `function(spec)`: what the title adds in brackets.
#' @param risk_rows `function(design)`: the rows of the risk sets, or `NULL` if there are none.
#' @param expected,row_scores `function(fit)`: each row's expected events given any frailty, and its
#'   share of the score.
#' @param curves `function(fit, curves, times, inference, replicates)`: see `mean_functions()`.
#' @param mean_errors `function(fit, curves, shares, times, inference, replicates)`: see
#'   recurrent-standardised.R.
#' @param curve_time `function(fit, curves, times)`: a matrix of the time over which each curve has
#'   risen by each of the `times`, or `NA` where the curve is unknown.
#' @param generator `function(fit, design)`: a `baseline`, and each row's `score` against it.
#' @param fitted_curve `function(fit, group, table)`: the fitted means beside a `mean_table()`.
#' @return A list of those fields.
#' @noRd
new_baseline <- function(estimate, intercept, detail, risk_rows, expected, row_scores, curves,
                         mean_errors, curve_time, generator, fitted_curve) {
  validate_fields(mget(names(formals(new_baseline))), c(intercept = "logical"), "risk_rows")
}

#' What a model with a frailty for each subject gives
#'
#' @param frailties `function(fit)`: each subject's `shared_posterior()`.
#' @param marginal_expected `function(fit)`: each row's expected events, given only what keeps its
#'   subject at risk.
#' @return A list of those fields.
#' @noRd
new_event_frailty <- function(frailties, marginal_expected) {
  list(frailties = frailties, marginal_expected = marginal_expected)
}

#' The engine of one model for events
#'
#' @param name One string: the model's name, for the title.
#' @param baseline A list from `new_baseline()`.
#' @param ... Other arguments of `new_engine()`.
#' @param frailty A list from `new_event_frailty()`, or `NULL`.
#' @param notes As for `new_engine()`.
#' @param check_columns `function(columns)`: stops if the column arguments do not suit the model.
#' @param complete_spec `function(spec, frame, control)`: adds to the spec what depends on the data.
#' @param lay_out `function(rows, frame, subject, x, spec)`: the model's rows, from the frame's.
#' @param review `function(fit, design)`: the fit, after any warning of the model's own.
#' @param more_plots `function(fit)`: its other panels.
#' @param numbered One logical: whether each of a subject's events has a stratum of its own.
#' @param has_totals One logical: whether the model gives the distribution of a subject's events.
#' @param allows_death One logical: whether the model's mean is that of events before death.
#' @param clock One string: the name of the model's time.
#' @return An engine, with the fields of the baseline and the frailty, and those from
#'   `check_columns` on.
#' @noRd
event_engine <- function(name, baseline, ..., frailty = NULL, notes = nothing,
                         check_columns = nothing,
                         complete_spec = function(spec, frame, control) spec,
                         lay_out = function(rows, ...) rows, review = function(fit, design) fit,
                         more_plots = nothing, numbered = FALSE, has_totals = FALSE,
                         allows_death = FALSE, clock = "Time") {
  shared <- new_engine(
    ..., estimate = baseline$estimate, intercept = baseline$intercept,
    design = function(fit) event_design(fit$model, fit$terms, fit_contrasts(fit), fit$spec),
    title = function(fit) paste0(name, " (", baseline$detail(fit$spec), ")"),
    notes = function(fit) c(recurrent_notes(fit), notes(fit)), rows = event_rows,
    effect = event_effect, ranef = event_ranef, plots = event_plots, outcome = event_outcome,
    optional_plots = function(fit) list(history = plot_history), new_response = "rate",
    informative_rows = informative_event_rows, sample_size = event_count,
    subject_quantiles = if (!is.null(frailty)) event_quantiles,
    nesting = function(fit, design) {
      list(
        model = "events", form = name, ties = fit$spec$options$ties,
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
      if (fit$spec$options$by_event) {
        "emmeans has no grid for `by_event`. Use pool_events() or rate_ratios()."
      }
    }
  )
  own <- names(formals(event_engine))
  own <- mget(own[seq(match("check_columns", own), length(own))])
  own <- validate_fields(own, event_engine_values, character())
  c(shared, baseline[setdiff(names(baseline), names(shared))], frailty, own)
}

event_engine_values <- c(
  numbered = "logical", has_totals = "logical", allows_death = "logical", clock = "character"
)

informative_event_rows <- function(design, part) {
  has_time <- design$start < design$stop
  if (part == "terminal") {
    return(has_time | design$terminal > 0)
  }
  (has_time & (design$at_risk %||% 1) > 0) | design$y > 0
}

# BIC's sample size is the number of events (Volinsky & Raftery 2000), which no splitting of the
# rows can change.
event_count <- function(fit) sum(frame_frequencies(fit$model) * used_events(fit))

# Likelihoods of event times are comparable within one model, over the same times at risk.
event_outcome <- function(fit) {
  c(
    fit$spec["variant"], fit$spec$options["max_events"],
    if (has_risk_sets(fit$spec)) fit$spec$options$ties,
    lapply(fit$model[c("(start)", "(stop)")], sort)
  )
}

recurrent_notes <- function(fit) {
  frame <- fit$model
  total <- function(x) sum(frame_frequencies(frame) * x)
  late <- total(frame[["(counted)"]] * (frame[["(number)"]] > fit$spec$options$max_events))
  dropped <- total(as.double(frame[[1L]]) - frame[["(counted)"]])
  c(
    if (late > 0) paste0("Not used: ", count_items(late, "event"), " past `max_events`."),
    if (dropped > 0) paste0("Not used: ", count_items(dropped, "simultaneous event"), "."),
    if (!is.null(frame[["(terminal)"]])) {
      paste0("Follow-up ended in ", count_items(total(frame[["(terminal)"]]), "death"), ".")
    }
  )
}
