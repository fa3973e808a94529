# From a table of events to a model frame.
#
# The frame gains "(start)" and "(stop)" as numbers, "(counted)" (the event, unless it is dropped as
# simultaneous), "(number)" (which of the subject's events the row waits for) and "(origin)" (the
# time of the one before). Any "(terminal)" is 1 only in the last row of a subject who died.

# The model frame for an event_request(), with the scale of its times as the attribute `time_scale`.
# The events are numbered before `subset` and `na.action` remove any rows.
event_frame <- function(request, simultaneous) {
  values <- request_values(request)
  response <- request$formula[[2L]]
  labels <- event_labels(request$columns, response)
  event <- evaluate_column(response, "event", request$data, environment(request$formula))
  # With `terminal`, a 2 may well be the code for death, so the user must say which is the event.
  if (is.null(values$terminal) && is_one_two(event)) {
    inform(
      "data", labels$event, " is coded 1 and 2, so 2 is taken as an event and 1 ",
      "as none, as Surv() does. If 1 is an event, write `", labels$event_code, " == 1`."
    )
    request$formula[[2L]] <- call("==", response, 2)
    event <- event == 2
  }
  event <- as_indicator(event, labels$event, "event")
  for (name in intersect(history_columns, names(values))) {
    values[[name]] <- recycle_column(values[[name]], name, length(event))
  }
  if (!is.null(values$terminal)) {
    values$terminal <- as_indicator(values$terminal, labels$terminal, "terminal")
  }
  history <- event_history(values, event, labels, simultaneous)
  values[names(history)] <- history
  na_action <- request$na_action
  request$na_action <- function(frame) report_lost_events(frame, na_action(frame))
  frame <- move_empty_rows(fitting_frame(request, values))
  structure(frame, time_scale = attr(history, "scale"))
}

# The column arguments that place a row in its subject's history.
history_columns <- c("id", "start", "stop", "zero_time", "terminal")

# A list of how messages name the column arguments and the `event`, which is an expression.
# `event_code` is that expression as it would be typed.
event_labels <- function(columns, event) {
  labels <- argument_labels(c(columns, event = event))
  c(labels, event_code = deparse1(event, backtick = TRUE))
}

# Gives a message if the rows of `frame` that `na.action` has not `kept` hold events or deaths. It
# returns `kept`.
report_lost_events <- function(frame, kept) {
  left_out <- !attr(frame, "row.names") %in% attr(kept, "row.names")
  indicators <- list(events = frame[[1L]], deaths = frame_deaths(frame))
  for (kind in names(indicators)) {
    lost <- left_out & indicators[[kind]] == 1
    if (any(lost, na.rm = TRUE)) {
      inform("data", "Missing values leave out the ", kind, " in ", name_rows(frame, lost), ".")
    }
  }
  kept
}

# Whether an indicator has the other coding that Surv() accepts: 1 for none, and 2 for an event.
is_one_two <- function(x) {
  is.numeric(x) && max(x, 0, na.rm = TRUE) == 2 && all(x %in% c(1, 2, NA))
}

# A logical or 0/1 column as a double vector, or an error. `role` is "event" or "terminal".
as_indicator <- function(x, label, role) {
  if (!is.logical(x)) {
    check_numeric(x, label, paste("The", role, "indicator"))
  }
  x <- as.double(x)
  # These three passes make no copy of the column.
  if (min(x, 0, na.rm = TRUE) < 0 || max(x, 1, na.rm = TRUE) > 1 || !cpp_all_whole(x)) {
    bad <- which(x != 0 & x != 1)
    rows <- name_items("row", paste0(bad, " (", x[bad], ")"))
    codes <- sort(unique(x))
    outcome <- if (role == "event") "an event" else "a death"
    abort(
      "data", label, " must be 0 or 1, but is not in ", rows, ". Its codes are ", enumerate(codes),
      ". Look up which one marks ", outcome, ", and write `", gsub("`", "", label),
      " == code` in its place."
    )
  }
  x
}

# A frame like a fit's, from another table of events, which the argument `name` gave. If that
# table lacks the column of deaths, no one in it has died.
new_event_frame <- function(fit, data, name) {
  data <- new_data(fit, data, name)
  terminal <- fit$columns$terminal
  if (is.symbol(terminal) && !as.character(terminal) %in% names(data)) {
    data[[as.character(terminal)]] <- numeric(nrow(data))
  }
  arguments <- intersect(history_columns, names(fit$columns))
  fit$columns <- fit$columns[intersect(c(arguments, "strata"), names(fit$columns))]
  frame <- new_whole_frame(fit, data, name = name)
  check_complete_rows(data, ifelse(complete.cases(frame), 0, NA), name)

  labels <- event_labels(fit$columns, terms(frame)[[2L]])
  values <- lapply(sprintf("(%s)", arguments), function(column) frame[[column]])
  names(values) <- arguments
  if (!is.null(values$terminal)) {
    values$terminal <- as_indicator(values$terminal, labels$terminal, "terminal")
  }
  event <- as_indicator(frame[[1L]], backtick(names(frame)[[1L]]), "event")
  history <- event_history(values, event, labels, simultaneous = "keep")
  values[names(history)] <- history
  frame[sprintf("(%s)", names(values))] <- values
  structure(with_fitted_strata(frame, fit), time_scale = attr(history, "scale"))
}

# Gives any strata of a new frame the levels of the fit's.
with_fitted_strata <- function(frame, fit) {
  strata <- levels(fit$model[["(strata)"]])
  if (!is.null(strata)) {
    frame[["(strata)"]] <- structure(
      stratum_numbers(frame, strata), levels = strata, class = "factor"
    )
  }
  frame
}

# A list of the times in `newdata` that the `arguments` "start" or "stop" name, as numbers on the
# fit's scale.
new_event_times <- function(fit, newdata, arguments) {
  data <- new_data(fit, newdata, "newdata")
  values <- new_values(fit, data, c(arguments, "zero_time"), "newdata")
  labels <- argument_labels(fit$columns)[names(values)]
  times <- Map(as_time, values, labels, list(time_scale(values$stop, values$zero_time)))
  origin <- times$zero_time %||% 0
  lapply(times[arguments], function(time) rep_len(time - origin, nrow(data)))
}
