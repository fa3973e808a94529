# From a table of events to a model frame.
#
# The frame gains "(start)" and "(stop)" as numbers, "(counted)" (the event, unless it is dropped as
# simultaneous), "(number)" (which of the subject's events the row waits for) and "(origin)" (the
# time of the one before).

event_frame <- function(request, simultaneous) {
  values <- request_values(request)
  response <- request$formula[[2L]]
  labels <- event_labels(request$columns, response)
  event <- evaluate_column(response, "event", request$data, environment(request$formula))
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
  values$terminal <- if (!is.null(values$terminal)) {
    as_indicator(values$terminal, labels$terminal, "terminal")
  }
  history <- event_history(values, event, labels, simultaneous)
  values[names(history)] <- history
  na_action <- request$na_action
  request$na_action <- function(frame) report_lost_events(frame, na_action(frame))
  frame <- settle_empty_rows(fitting_frame(request, values))
  structure(frame, time_scale = attr(history, "scale"))
}

# The column arguments that place a row in its subject's history.
history_columns <- c("id", "start", "stop", "zero_time", "terminal")

event_labels <- function(columns, event) {
  c(argument_labels(c(columns, event = event)), event_code = deparse1(event, backtick = TRUE))
}

report_lost_events <- function(frame, kept) {
  left_out <- !attr(frame, "row.names") %in% attr(kept, "row.names")
  for (kind in c("events", "deaths")) {
    lost <- left_out & (if (kind == "events") frame[[1L]] else frame_deaths(frame)) == 1
    if (any(lost, na.rm = TRUE)) {
      inform("data", "Missing values leave out the ", kind, " in ", name_rows(frame, lost), ".")
    }
  }
  kept
}

is_one_two <- function(x) {
  is.numeric(x) && max(x, 0, na.rm = TRUE) == 2 && all(x %in% c(1, 2, NA))
}

as_indicator <- function(x, label, role) {
  if (!is.logical(x)) {
    check_numeric(x, label, paste("The", role, "indicator"))
  }
  x <- as.double(x)
  if (min(x, 0, na.rm = TRUE) < 0 || max(x, 1, na.rm = TRUE) > 1 || !cpp_all_whole(x)) {
    bad <- which(x != 0 & x != 1)
    abort(
      "data", label, " must be 0 or 1, but is not in ",
      name_items("row", paste0(bad, " (", x[bad], ")")),
      ". Its codes are ", enumerate(sort(unique(x))), ". Look up which one marks ",
      c(event = "an event", terminal = "a death")[[role]], ", and write `", gsub("`", "", label),
      " == code` in its place."
    )
  }
  x
}

# A frame like a fit's own, from another table of events. It needs no column of deaths.
new_event_frame <- function(fit, data, name) {
  data <- new_data(fit, data, name)
  if (is.symbol(fit$columns$terminal) && !as.character(fit$columns$terminal) %in% names(data)) {
    data[[as.character(fit$columns$terminal)]] <- numeric(nrow(data))
  }
  fit$columns <- fit$columns[intersect(history_columns, names(fit$columns))]
  frame <- new_whole_frame(fit, data, make_frame = function(...) new_frame(..., name = name))
  check_complete_rows(data, ifelse(complete.cases(frame), 0, NA), name)
  labels <- event_labels(fit$columns, terms(frame)[[2L]])
  values <- lapply(setNames(nm = names(fit$columns)), function(name) frame[[sprintf("(%s)", name)]])
  values$terminal <- as_indicator(values$terminal, labels$terminal, "terminal")
  event <- as_indicator(frame[[1L]], backtick(names(frame)[[1L]]), "event")
  history <- event_history(values, event, labels, "keep")
  values[names(history)] <- history
  frame[sprintf("(%s)", names(values))] <- values
  structure(frame, time_scale = attr(history, "scale"))
}
