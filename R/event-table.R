# Checking a table of events, and placing each row in its subject's history.
#
# The frame gains "(start)" and "(stop)" as numbers, "(counted)" (the event, unless it is dropped as
# simultaneous), "(number)" (which of the subject's events the row waits for) and "(origin)" (the
# time of the one before).

event_frame <- function(request, simultaneous) {
  values <- request_values(request)
  labels <- lapply(request$columns, function(expr) backtick(expression_text(expr)))
  response <- request$formula[[2L]]
  event <- evaluate_column(response, "event", request$data, environment(request$formula))
  event <- as_indicator(event, backtick(deparse1(response)), "event")
  for (name in intersect(c("id", "start", "stop", "terminal"), names(values))) {
    values[[name]] <- recycle_column(values[[name]], name, length(event))
  }
  values$terminal <- if (!is.null(values$terminal)) {
    as_indicator(values$terminal, labels$terminal, "terminal")
  }
  dated <- inherits(values$stop, c("Date", "POSIXt"))
  history <- event_history(values, event, labels, simultaneous, dated)
  values[names(history)] <- history
  na_action <- request$na_action
  request$na_action <- function(frame) report_lost_events(frame, na_action(frame))
  structure(fitting_frame(request, values), dated = dated)
}

report_lost_events <- function(frame, kept) {
  lost <- frame[[1L]] == 1 & !row.names(frame) %in% row.names(kept)
  if (any(lost, na.rm = TRUE)) {
    inform("data", "Missing values leave out the events in ", name_rows(frame, lost), ".")
  }
  kept
}

as_indicator <- function(x, label, role) {
  if (!is.logical(x)) {
    check_numeric(x, label, paste("The", role, "indicator"))
  }
  bad <- which(x != 0 & x != 1)
  if (length(bad) > 0L) {
    abort(
      "data", label, " must be 0 or 1, but is not in ",
      name_items("row", paste0(bad, " (", x[bad], ")")),
      ". Say which code is meant, as in `Surv(time, status == 1)` and `terminal = status == 2`."
    )
  }
  as.double(x)
}

event_times <- function(values, labels, dated) {
  stop <- numeric_time(values$stop, labels$stop)
  if (dated != inherits(values$start, c("Date", "POSIXt"))) {
    abort("data", "With dates, use `Surv(start, stop, event)`, and make both times dates.")
  }
  start <- if (!is.null(values$start)) numeric_time(values$start, labels$start, attr(stop, "unit"))
  list(start = as.vector(start), stop = as.vector(stop))
}

# Returns the new columns, which are NA in rows that lack an id, a time or an indicator.
event_history <- function(values, event, labels, simultaneous, dated) {
  times <- event_times(values, labels, dated)
  known <- which(complete.cases(values$id, times$stop, times$start, event, values$terminal))
  if (is.null(times$start)) {
    unknown <- setdiff(seq_along(event), known)
    warn_unknown_events(values$id[unknown][!is.na(values$id[unknown])])
  }
  rows <- sort_events(
    list(row = known, id = values$id[known], event = event[known], dead = values$terminal[known]),
    times$start[known], times$stop[known]
  )
  check_event_rows(rows, labels)
  rows <- settle_simultaneous(delay_entry_events(rows), simultaneous)

  before <- cumsum(rows$event) - rows$event
  first <- cummax(seq_along(before) * rows$opens)
  number <- before - before[first] + 1
  latest <- c(NA, rows$stop[rows$event > 0])[before + 1]
  origin <- ifelse(number > 1, latest, if (dated) rows$start[first] else 0)
  columns <- list(
    start = rows$start, stop = rows$stop, counted = rows$event, number = number, origin = origin
  )
  if (identical(rows$row, seq_along(event))) {
    return(columns)
  }
  lapply(columns, function(x) replace(rep(NA_real_, length(event)), rows$row, x))
}

warn_unknown_events <- function(id) {
  if (length(id) > 0L) {
    warn(
      "data", "A time or an indicator is missing for ",
      name_items("subject", id_labels(unique(id))),
      ". The subject is taken to be observed, without events, between its other rows."
    )
  }
}

# Rows by subject and time, with `opens` marking each subject's first. At one time an event comes
# before the end of follow-up.
sort_events <- function(rows, start, stop) {
  size <- length(stop)
  finite <- is.finite(stop) & is.finite(start %||% 0)
  refuse_subjects(rows$id, !finite, "has a time that is infinite", "Correct the times.")
  merged <- merge_ties(c(stop, start %||% 0))
  rows$stop <- merged[seq_len(size)]
  rows$start <- if (is.null(start)) rep(merged[[size + 1L]], size) else merged[size + seq_len(size)]
  rows$dead <- rows$dead %||% numeric(size)
  key <- id_key(rows$id)
  order <- order(key, rows$stop, rows$start, -rows$event, rows$dead, method = "radix")
  if (is.unsorted(order)) {
    rows <- take_rows(rows, order)
    key <- key[order]
  }
  rows$opens <- key != lagged(key) | seq_len(size) == 1L
  if (is.null(start)) {
    rows$start <- ifelse(rows$opens, rows$start, lagged(rows$stop))
    check_follow_up(rows)
  }
  rows
}

# Without start times, a subject's rows should be its events and then the end of its follow-up.
check_follow_up <- function(rows) {
  if (all(rows$event > rows$dead) && !all(rows$opens)) {
    inform(
      "data", "Every row is an event, so each subject's follow-up is taken to end at its last one."
    )
  }
  resumed <- !rows$opens & rows$event > 0 & lagged(rows$event + rows$dead) == 0
  if (any(resumed)) {
    warn(
      "data", "An event follows a row without one for ",
      name_items("subject", id_labels(unique(rows$id[resumed]))), ". `Surv(time, event)` takes ",
      "times since the start of follow-up, for every model. If these are gaps between events, add ",
      "them up; if they are not, `Surv(start, stop, event)` says so."
    )
  }
}

# Each element's predecessor. The first is its own.
lagged <- function(x) if (length(x) < 2L) x else x[c(1L, seq_len(length(x) - 1L))]

refuse_subjects <- function(id, bad, problem, remedy) {
  if (any(bad)) {
    ids <- id_labels(unique(id[bad]))
    abort(
      "data", "Subject ", ids[[1L]], " ", problem,
      if (length(ids) > 1L) paste0(", and so it is with ", name_items("subject", ids[-1L])), ". ",
      remedy
    )
  }
}

check_event_rows <- function(rows, labels) {
  where <- function(bad) {
    first <- which(bad)[1L]
    paste0(
      " (row ", rows$row[first], ", from ", format(rows$start[first]), " to ",
      format(rows$stop[first]), ")"
    )
  }
  backward <- rows$stop < rows$start
  refuse_subjects(
    rows$id, backward, paste0("has an interval of negative length", where(backward)),
    "Correct the times."
  )
  overlap <- !rows$opens & rows$start < lagged(rows$stop)
  refuse_subjects(
    rows$id, overlap, paste0("has an interval that overlaps or repeats another", where(overlap)),
    "Give each stretch of time once: recurrent() builds every model's risk sets itself."
  )
  if (any(rows$dead > 0)) {
    subject <- cumsum(rows$opens)
    death <- rev(rows$stop[rows$dead > 0])[match(subject, rev(subject[rows$dead > 0]))]
    after <- (rows$stop > death) %in% TRUE
    refuse_subjects(
      rows$id, after, paste0("has events or follow-up after death", where(after)),
      paste0(labels$terminal, " must mark only the row at whose end the subject died.")
    )
  }
}

# A time too short to matter, and too long to be taken for rounding.
instant <- function(start, stop) max(100 * time_resolution(c(range(start), range(stop))), 1e-300)

# An event at the moment that observation starts has no time at risk, so it moves an instant on.
delay_entry_events <- function(rows) {
  repeats <- !rows$opens & rows$stop == lagged(rows$stop)
  unexposed <- !repeats & rows$start == rows$stop & rows$event > 0
  if (!any(unexposed)) {
    return(rows)
  }
  inform(
    "data", "An event of ", name_items("subject", id_labels(unique(rows$id[unexposed]))),
    " is at the ",
    "moment that observation starts, and is taken to happen an instant later."
  )
  moves <- unexposed[cummax(seq_along(repeats) * !repeats)]
  follows <- !rows$opens & lagged(moves) & rows$start == lagged(rows$stop)
  delay <- instant(rows$start, rows$stop)
  rows$start <- rows$start + follows * delay
  rows$stop <- rows$stop + moves * delay
  rows
}

settle_simultaneous <- function(rows, simultaneous) {
  events <- which(rows$event > 0)
  subject <- cumsum(rows$opens)[events]
  again <- events[subject == lagged(subject) & rows$stop[events] == lagged(rows$stop[events])][-1L]
  if (length(again) == 0L) {
    return(rows)
  }
  found <- paste0(
    count_items(length(again), "event"), " of ",
    name_items("subject", id_labels(unique(rows$id[again]))),
    if (length(again) == 1L) " is" else " are", " at the same time as the one before"
  )
  switch(simultaneous,
    error = abort(
      "data", found, ". Correct the times, or set `simultaneous` to \"keep\" or \"drop\"."
    ),
    keep = inform(
      "data", found, ". All are counted; `simultaneous = \"drop\"` would count one per time."
    ),
    drop = inform("data", found, ", and left out.")
  )
  rows$event[again] <- as.double(simultaneous == "keep")
  rows
}
