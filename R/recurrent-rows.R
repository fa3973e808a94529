# What a model for events says of each row and each subject.

event_rows <- function(fit, newdata, type, level) {
  offsets <- type != "rate"
  frame <- if (is.null(newdata)) {
    fit$model
  } else {
    new_frame(fit, newdata, if (level == "subject") "id", offsets)
  }
  number <- if (is.null(newdata)) {
    pmin(frame[["(number)"]], fit$spec$options$events)
  } else {
    newdata[["event_number"]]
  }
  if (fit$spec$options$by_event && is.null(number)) {
    abort("data", "With `by_event`, `newdata` needs a column `event_number`.")
  }
  x <- model_columns(
    event_matrix(fit$terms, frame, fit$contrasts, fit$spec), number, rep(-Inf, nrow(frame)),
    fit$spec
  )
  if (fit$spec$options$by_event) {
    # A term's columns are no longer those of its contrasts, which multcomp would take them for.
    attr(x, "contrasts") <- NULL
  }
  if (type == "response") {
    expected <- expected_events(fit, "population")
    return(list(frame = frame, x = scale_rows(x, 0), offset = log(expected)))
  }
  list(frame = frame, x = x, offset = if (offsets) frame_offset(frame) else numeric(nrow(frame)))
}

event_effect <- function(fit, rows, level, variance = FALSE) {
  if (level != "subject" || !has_frailty(fit)) {
    return(list(value = 0))
  }
  subject_effect(fit, frailty_posterior(fit), rows$frame)
}

event_ranef <- function(fit) {
  shared_ranef(fit, frailty_posterior(fit))
}

event_quantiles <- function(fit, rows, probs) {
  shared_quantiles(fit, frailty_posterior(fit), rows$frame, probs)
}

# Each row's expected number of events. At the level of the subject it includes the frailty.
expected_events <- function(fit, level) {
  model <- event_model(fit$spec)
  if (is.null(model$frailty) || level == "subject") {
    return(model$baseline$expected(fit))
  }
  model$frailty$marginal_expected(fit)
}

# After a pause, the time at risk depends on the events, whose total is then less variable.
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
  sums <- rowsum(cbind(fit$y, expected_events(fit, "population")), fit$subjects$of_row)
  list(events = sums[, 1L], mean = sums[, 2L], size = 1 / event_xi(fit))
}

event_xi <- function(fit) if (!has_frailty(fit)) 0 else parameter_value(fit, "xi")
