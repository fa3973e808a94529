# What a model for events predicts for each row and each subject.

# The `rows` of new_prediction(): the `frame`, `x` and `offset` of the fitted rows or of `newdata`.
# A piecewise baseline is taken at its first piece. For the type "response", the offset is the log
# of each fitted row's expected events, and `x` is zero.
event_rows <- function(fit, newdata, type, level) {
  # The type "rate" leaves out the offset.
  with_offsets <- type != "rate"
  by_event <- fit$spec$options$by_event
  if (is.null(newdata)) {
    frame <- fit$model
    number <- fitted_event_numbers(fit)
  } else {
    frame <- new_frame(fit, newdata, if (level == "subject") "id", with_offsets)
    number <- newdata[["event_number"]]
  }
  if (by_event && is.null(number)) {
    abort("data", "With `by_event`, `newdata` needs a column `event_number`.")
  }
  x <- event_matrix(fit$terms, frame, fit$contrasts, fit$spec)
  x <- model_columns(x, number, stop = rep(-Inf, nrow(frame)), fit$spec)
  if (by_event) {
    # A term's columns are not those of its contrasts, which multcomp would take them for.
    attr(x, "contrasts") <- NULL
  }
  if (type == "response") {
    expected <- expected_events(fit, "population")
    return(list(frame = frame, x = scale_rows(x, 0), offset = log(expected)))
  }
  offset <- if (with_offsets) frame_offset(frame) else numeric(nrow(frame))
  list(frame = frame, x = x, offset = offset)
}

# The event whose coefficients each fitted row has. None are fitted past the last event, so a later
# row takes that event's.
fitted_event_numbers <- function(fit) pmin(fit$model[["(number)"]], fit$spec$options$events)

# The `extra_columns` of new_prediction().
event_number_column <- function(fit) {
  if (fit$spec$options$by_event) list(event_number = factor(fitted_event_numbers(fit)))
}

# What the frailty adds to the linear predictor of some rows. It adds nothing except at the level of
# the subject. There the result always has its variance, so new_prediction()'s argument `variance`
# is not read.
event_effect <- function(fit, rows, level, variance = FALSE) {
  if (level != "subject" || !has_frailty(fit)) {
    return(list(value = 0))
  }
  shared_frailty_effect(fit, frailty_posterior(fit), rows$frame)
}

# The subjects' frailties, for ranef().
event_ranef <- function(fit) {
  shared_frailty_ranef(fit, frailty_posterior(fit))
}

# The posterior quantiles of the frailties of some rows' subjects.
event_quantiles <- function(fit, rows, probs) {
  shared_frailty_quantiles(fit, frailty_posterior(fit), rows$frame, probs)
}

# Each row's expected number of events. At the level of the subject it includes the frailty.
expected_events <- function(fit, level) {
  model <- event_model(fit$spec)
  if (is.null(model$frailty) || level == "subject") {
    return(model$baseline$expected(fit))
  }
  model$frailty$marginal_expected(fit)
}

# Whether the fit gives the distribution of a subject's number of events. With `max_events` or with
# pauses it does not, because the time at risk then depends on the events.
has_count_distribution <- function(fit) {
  event_model(fit$spec)$kind$has_totals && is.infinite(fit$spec$options$max_events) &&
    !frame_gaps(fit$model)$has_pauses
}

# Each subject's number of `events`, and the `mean` and `size` of its negative binomial
# distribution.
subject_totals <- function(fit) {
  if (!has_count_distribution(fit)) {
    abort(
      "unsupported", "This model does not give the distribution of a subject's events. The ",
      "Andersen-Gill, Poisson and frailty models do, without `max_events` or gaps after events."
    )
  }
  sums <- group_sums(cbind(fit$y, expected_events(fit, "population")), fit$subjects$of_row)
  list(events = sums[, 1L], mean = sums[, 2L], size = 1 / event_xi(fit))
}

# The variance of the frailty, which is zero in a model without one.
event_xi <- function(fit) if (has_frailty(fit)) parameter_value(fit, "xi") else 0

# Whether each coefficient has a finite estimate, being neither aliased nor infinite.
has_finite_estimate <- function(fit) {
  !is.na(fit$coefficients) & !names(fit$coefficients) %in% fit$infinite
}
