# What a model for events predicts for each row and each subject.

# The `rows` of new_prediction(): the `frame`, `x` and `offset` of the fitted rows or of `newdata`.
# A piecewise baseline is taken at its first piece, or in the row's period if there are periods.
# For the type "response", `x` is zero, and the
# offset and the `effect()` add up to the log of each fitted row's expected events.
event_rows <- function(fit, newdata, type, level) {
  # The type "rate" leaves out the offset.
  with_offsets <- type != "rate"
  by_event <- fit$spec$options$by_event
  if (is.null(newdata)) {
    frame <- fit$model
    number <- fitted_event_numbers(fit)
  } else {
    frame <- new_event_rows(fit, newdata, level, with_offsets)
    number <- newdata[["event_number"]]
  }
  if (by_event && is.null(number)) {
    abort("data", "With `by_event`, `newdata` needs a column `event_number`.")
  }
  x <- event_matrix(fit$terms, frame, fit$contrasts, fit$spec)
  stop <- rep(-Inf, nrow(frame))
  periods <- fit$spec$options$periods
  if (!is.null(periods)) {
    period <- if (is.null(newdata)) fitted_periods(fit) else new_periods(newdata, fit$spec)
    x <- period_columns(x, period, periods)
    stop <- c(periods$breaks, Inf)[period]
  }
  x <- model_columns(x, number, stop, fit$spec)
  if (by_event || !is.null(periods)) {
    # A term's columns are not those of its contrasts, which multcomp would take them for.
    attr(x, "contrasts") <- NULL
  }
  if (type == "response") {
    # A typical subject's events are the population's, less the effect that this has.
    level <- if (level == "subject") level else "population"
    effect <- event_effect(fit, list(frame = frame), level)$value
    offset <- log(expected_events(fit, level)) - effect
    return(list(frame = frame, x = scale_rows(x, 0), offset = offset))
  }
  offset <- if (with_offsets) frame_offset(frame) else numeric(nrow(frame))
  list(frame = frame, x = x, offset = offset)
}

# The frame of `newdata`. It has the strata if those have coefficients. For a subject it has the id
# too, and the time as "(stop)" if the frailty changes.
new_event_rows <- function(fit, newdata, level, with_offsets) {
  columns <- c(if (level == "subject") "id", if (!is.null(fit$spec$options$strata)) "strata")
  frame <- new_frame(fit, newdata, columns, with_offsets)
  if (level == "subject" && "rho" %in% fit$parameters$term) {
    frame[["(stop)"]] <- new_event_times(fit, newdata, "stop")$stop
  }
  frame
}

# The event whose coefficients each fitted row has. None are fitted past the last event, so a later
# row takes that event's.
fitted_event_numbers <- function(fit) pmin(fit$model[["(number)"]], fit$spec$options$events)

# The period in which each fitted row ends.
fitted_periods <- function(fit) {
  period_of(in_model_time(fit$model, fit$spec)[["(stop)"]], fit$spec$options$periods)
}

# The `extra_columns` of new_prediction().
extra_event_columns <- function(fit) {
  options <- fit$spec$options
  stratifying <- intersect(all.vars(fit$columns$strata), names(fit$data))
  c(
    if (options$by_event) list(event_number = factor(fitted_event_numbers(fit))),
    if (has_periods(fit$spec)) {
      list(time_period = factor(fitted_periods(fit), seq_len(period_count(fit$spec))))
    },
    if (!is.null(options$strata)) fitted_data(fit)[setdiff(stratifying, covariate_names(fit))]
  )
}

# The `effect` of new_prediction(): what any frailty adds to the linear predictor of some rows.
event_effect <- function(fit, rows, level, variance = FALSE) {
  frailty <- event_model(fit$spec)$frailty
  if (is.null(frailty)) list(value = 0) else frailty$effect(fit, rows, level, variance)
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

# Each subject's number of `events` and its `mean`, with the fields of negbin_totals().
subject_totals <- function(fit) {
  if (!has_count_distribution(fit)) {
    abort(
      "unsupported", "This model does not give the distribution of a subject's events. The ",
      "Andersen-Gill, Poisson and frailty models do, without `max_events` or gaps after events."
    )
  }
  sums <- group_sums(cbind(fit$y, expected_events(fit, "population")), fit$subjects$of_row)
  events <- sums[, 1L]
  mean <- sums[, 2L]
  frailty <- event_model(fit$spec)$frailty
  totals <- if (is.null(frailty)) {
    negbin_totals(events, mean, xi = 0)
  } else {
    frailty$totals(fit, events, mean)
  }
  c(list(events = events, mean = mean), totals)
}

#' The distribution of subjects' numbers of events, under one gamma frailty each
#'
#' @param events,mean Double vectors: each subject's number, and its mean.
#' @param xi One number: the frailty's variance.
#' @return A list of three functions. `variance()` gives each number's, and `tails()` the result of
#'   `negbin_tails()`. `sampler(subjects)` gives a function that draws new numbers for those
#'   subjects, which may repeat.
#' @noRd
negbin_totals <- function(events, mean, xi) {
  list(
    variance = function() mean + xi * mean^2,
    tails = function() negbin_tails(events, 1 / xi, mean),
    sampler = function(subjects) {
      function() rpois(length(subjects), mean[subjects] * draw_frailty(length(subjects), xi))
    }
  )
}

# Whether each coefficient has a finite estimate, being neither aliased nor infinite.
has_finite_estimate <- function(fit) {
  !is.na(fit$coefficients) & !names(fit$coefficients) %in% fit$infinite
}
