# The check that the frailty of a model of events is independent of the covariates: see
# method-confounding.R.

# The `biases` of new_checks().
event_confounding <- function(fit, design) {
  frame <- fit$model
  panel <- interval_panel(fit$subjects$of_row, frame[["(start)"]], frame[["(stop)"]])
  time_columns <- c(all.vars(fit$columns$start), all.vars(fit$columns$stop))
  variables <- testable_covariates(fit, panel, time_columns)
  length <- time_at_risk(frame) * (frame[["(number)"]] <= fit$spec$options$max_events)
  grouping <- list(
    panel = panel, label = column_label(frame, "(id)"),
    variables = Filter(function(name) changes_between_events(frame, name, panel), variables),
    follow_up = function() signif(sum_by_subject(length, panel), 8L), remedy = nothing
  )
  confounding_assumptions(fit, groupings = list(grouping), rows = list(
    x = design_matrix(fit$terms, frame, fit$contrasts), y = used_events(fit), length = length,
    mean = function() expected_events(fit, "population")
  ))
}

# Whether the frame's column `name` ever changes other than after an event. One that does not, such
# as the number of events so far, has a mean that depends on the events whatever the model.
changes_between_events <- function(frame, name, panel) {
  values <- changing_values(frame[[name]])
  pairs <- neighbour_rows(panel)
  # Rows that wait for the same event have none between them.
  number <- frame[["(number)"]]
  any(values[pairs$earlier] != values[pairs$later] & number[pairs$earlier] == number[pairs$later])
}
