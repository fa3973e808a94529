# What a model of events is made of: a baseline, perhaps a frailty, and the steps that prepare its
# rows. Whatever gives a number is in the baseline or the frailty, and has no default.

#' How a model of events is fitted, and what its baseline gives
#'
#' @param estimate As for `new_fitting()`.
#' @param intercept One logical: `TRUE` for a parametric baseline, whose level is the intercept.
#' @param detail `function(spec)`: what the title adds in brackets.
#' @param risk_rows `function(design)`: the rows of the risk sets. It is `NULL` for a parametric
#'   baseline, which has none.
#' @param expected,row_scores `function(fit)`: for each row of the fit's frame, its expected events
#'   given any frailty, and its contribution to the score.
#' @param curves A list from `new_event_curves()`.
#' @param generator `function(fit, design)`: what events are simulated from. See
#'   `event_generator()`.
#' @param fitted_curve `function(fit, group, table)`: the fitted means beside a `mean_table()`.
#' @noRd
new_baseline <- function(estimate, intercept, detail, risk_rows, expected, row_scores, curves,
                         generator, fitted_curve) {
  list(
    estimate = estimate, intercept = intercept, detail = detail, risk_rows = risk_rows,
    expected = expected, row_scores = row_scores, curves = curves, generator = generator,
    fitted_curve = fitted_curve
  )
}

#' What a model with a frailty gives
#'
#' @param subjects A list from `new_subject_effects()`.
#' @param effect As for `new_prediction()`.
#' @param marginal_expected `function(fit)`: each row's expected events, given only what keeps its
#'   subject at risk.
#' @param known_rows `function(fit, design)`: the design with the log of the posterior mean frailty
#'   added to its offset. Its rows are cut where that mean changes.
#' @param totals `function(fit, events, mean)`: the distribution of each subject's number of events,
#'   as `negbin_totals()` gives it.
#' @param draw_rows `function(fit, design, generator)`: a `design_row_list()` with new frailties and
#'   events.
#' @noRd
new_event_frailty <- function(subjects, effect, marginal_expected, known_rows, totals, draw_rows) {
  list(
    subjects = subjects, effect = effect, marginal_expected = marginal_expected,
    known_rows = known_rows, totals = totals, draw_rows = draw_rows
  )
}

#' What a model with a likelihood says of a subject's next events, given its past
#'
#' @param compensator `function(fit, design, rows)`: for some `rows` of a design, the integral over
#'   each of the rate given all that came before.
#' @param distribution `function(fit, past, windows)`: a `new_forecast_distribution()`. `past` is
#'   the design of the histories, and `windows` is from `forecast_windows()`.
#' @noRd
new_event_future <- function(compensator, distribution) {
  list(compensator = compensator, distribution = distribution)
}

#' The steps that recurrent() takes for one model, in order
#'
#' Each does nothing unless the model gives it.
#'
#' @param check_columns `function(columns)`: stops if the column arguments do not suit the model.
#' @param complete_spec `function(spec, frame, control)`: adds to the spec what depends on the data.
#' @param lay_out `function(rows, frame, subject, x, spec)`: the model's rows, from the list that
#'   `frame_event_rows()` gives. `subject` numbers their subjects, and `x` is their model matrix.
#' @param review `function(fit, design)`: the fit, after any warning about it.
#' @noRd
event_steps <- function(check_columns = nothing,
                        complete_spec = function(spec, frame, control) spec,
                        lay_out = function(rows, ...) rows, review = function(fit, design) fit) {
  list(
    check_columns = check_columns, complete_spec = complete_spec, lay_out = lay_out,
    review = review
  )
}

#' What kind of model of events it is
#'
#' @param name One string: the model's name, for the title.
#' @param numbered One logical: whether each of a subject's events has a stratum to itself.
#' @param has_totals One logical: whether the model gives the distribution of a subject's events.
#' @param allows_death One logical: whether the model's mean is that of events before death.
#' @param clock One string: the name of the model's time.
#' @param outcome `NULL`, or the name of another model whose likelihood is of the same outcome.
#' @noRd
event_kind <- function(name, numbered = FALSE, has_totals = FALSE, allows_death = FALSE,
                       clock = "Time", outcome = NULL) {
  list(
    name = name, numbered = numbered, has_totals = has_totals, allows_death = allows_death,
    clock = clock, outcome = outcome
  )
}

# The `kind`, `baseline`, `steps`, `frailty` and `future` of a spec's model.
event_model <- function(spec) spec_engine(spec)$details

# What events are simulated from. It is a list of a `baseline`, here the pair of functions that
# recurrent-simulate.R describes, and each row's `score`, which multiplies the baseline's rate.
event_generator <- function(fit, design) event_model(fit$spec)$baseline$generator(fit, design)

has_frailty <- function(fit) !is.null(event_model(fit$spec)$frailty)

stratifies_events <- function(spec) event_model(spec)$kind$numbered

has_risk_sets <- function(spec) !is.null(event_model(spec)$baseline$risk_rows)

# A frame of events, with its times on the model's clock. Gap times are lengths of time, even if the
# data have dates.
in_model_time <- function(frame, spec) {
  if (event_model(spec)$kind$clock == "Time") {
    return(frame)
  }
  ends <- c("(start)", "(stop)")
  frame[ends] <- frame[ends] - frame[["(origin)"]]
  if (is_dated(frame_time_scale(frame))) {
    attr(frame, "time_scale") <- as.difftime(numeric(), units = "days")
  }
  frame
}
