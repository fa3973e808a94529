# Checking a table's intervals, and placing each row in its subject's history. `rows` is a list of
# columns: `row`, `id`, `event`, `stop`, and perhaps `start` and `dead`.

event_times <- function(values, labels, dated) {
  stop <- numeric_time(values$stop, labels$stop)
  if (dated != is_dated(values$start)) {
    abort("data", "With dates, use `Surv(start, stop, event)`, and make both times dates.")
  }
  start <- if (!is.null(values$start)) numeric_time(values$start, labels$start, attr(stop, "unit"))
  list(start = as.vector(start), stop = as.vector(stop))
}

# Returns the new columns. In a row that lacks an id, a time or an indicator, the times stay as they
# were given and the rest are NA.
event_history <- function(values, event, labels, simultaneous, dated) {
  rows <- c(
    list(row = seq_along(event), id = sortable_ids(values$id), event = event),
    list(dead = values$terminal), event_times(values, labels, dated)
  )
  given <- rows <- Filter(Negate(is.null), rows)
  if (anyNA(rows, recursive = TRUE)) {
    known <- do.call(complete.cases, rows)
    if (is.null(rows$start)) {
      warn_unknown_events(rows$id[!known & !is.na(rows$id)])
    }
    rows <- take_rows(rows, known)
  }
  rows <- sort_events(rows)
  plain <- cpp_plain_intervals(rows)
  if (!plain) {
    check_event_intervals(rows)
  }
  check_deaths(rows, labels$terminal)
  if (!plain) {
    rows <- settle_simultaneous(delay_entry_events(rows), simultaneous)
  }
  columns <- c(
    list(start = rows$start, stop = rows$stop, counted = rows$event), cpp_number_events(rows, dated)
  )
  if (length(rows$row) == length(event)) {
    return(lapply(columns, in_order, replace(rows$row, rows$row, seq_along(event))))
  }
  Map(function(x, name) {
    unplaced <- switch(name, start = given$start %||% 0, stop = given$stop, NA_real_)
    replace(rep_len(unplaced, length(event)), rows$row, x)
  }, columns, names(columns))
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

# Rows by subject and time, with `edges` as in src/core/events/history.h. At one time an event comes
# before the end of follow-up.
sort_events <- function(rows) {
  if (!is.finite(sum(rows$start, rows$stop))) {
    infinite <- is.infinite(rows$stop) | is.infinite(rows$start %||% 0)
    refuse_subjects(rows$id, infinite, "has a time that is infinite", "Correct the times.")
  }
  given <- !is.null(rows$start)
  ends <- merge_ends(rows$start %||% 0, rows$stop)
  rows$stop <- ends[[2L]]
  rows$start <- if (given) ends[[1L]] else rep(ends[[1L]], length(rows$stop))
  key <- id_key(rows$id)
  order <- order(
    key, rows$stop, rows$start, rows$event, rows$dead %||% rows$event,
    decreasing = c(FALSE, FALSE, FALSE, TRUE, FALSE), method = "radix"
  )
  rows <- lapply(rows, in_order, order)
  rows$edges <- group_rows(key, order)$edges
  if (!given) {
    later <- !opens_subject(rows)
    rows$start[later] <- lagged(rows$stop)[later]
    check_follow_up(rows)
  }
  rows
}

opens_subject <- function(rows) sequence(diff(rows$edges)) == 1L

# Without start times, a subject's rows should be its events and then the end of its follow-up.
check_follow_up <- function(rows) {
  opens <- opens_subject(rows)
  dead <- rows$dead %||% 0
  if (all(rows$event > dead) && !all(opens)) {
    inform(
      "data", "Every row is an event, so each subject's follow-up is taken to end at its last ",
      "one. ", parallel_advice
    )
  }
  resumed <- !opens & lagged(rows$event + dead) == 0 & (dead == 0 | rows$event > 0)
  if (any(resumed)) {
    warn(
      "data",
      if (any(rows$event[resumed] > 0)) {
        "An event follows a row without one for "
      } else {
        "Follow-up ends more than once for "
      },
      name_items("subject", id_labels(unique(rows$id[resumed]))),
      ". `Surv(time, event)` reads a subject's rows as successive events, timed from the start of ",
      "follow-up. ", parallel_advice, " If these are gaps between events, add them up. If the ",
      "rows are right, `Surv(start, stop, event)` says so."
    )
  }
}

parallel_advice <- paste(
  "If a subject's times run in parallel (two eyes, or a table laid out for WLW), give each row its",
  "own `id`, and name the subject as `cluster`."
)

locate_row <- function(rows, bad) {
  first <- which(bad)[1L]
  paste0(
    " (row ", rows$row[first], ", from ", format(rows$start[first]), " to ",
    format(rows$stop[first]), ")"
  )
}

check_event_intervals <- function(rows) {
  backward <- rows$stop < rows$start
  refuse_subjects(
    rows$id, backward, paste0("has an interval of negative length", locate_row(rows, backward)),
    "Correct the times."
  )
  overlap <- !opens_subject(rows) & rows$start < lagged(rows$stop)
  refuse_subjects(
    rows$id, overlap,
    paste0("has an interval that overlaps or repeats another", locate_row(rows, overlap)),
    paste(
      "Give each stretch of time once: recurrent() builds every model's risk sets itself.",
      parallel_advice
    )
  )
}

check_deaths <- function(rows, label) {
  if (any(rows$dead > 0)) {
    subject <- cumsum(opens_subject(rows))
    death <- rev(rows$stop[rows$dead > 0])[match(subject, rev(subject[rows$dead > 0]))]
    after <- (rows$stop > death) %in% TRUE
    refuse_subjects(
      rows$id, after, paste0("has events or follow-up after death", locate_row(rows, after)),
      paste0(label, " must mark only the row at whose end the subject died.")
    )
  }
}

# An event at the moment that observation starts has no time at risk, so it moves an instant on.
delay_entry_events <- function(rows) {
  opens <- opens_subject(rows)
  repeats <- !opens & rows$stop == lagged(rows$stop)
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
  follows <- !opens & lagged(moves) & rows$start == lagged(rows$stop)
  delay <- instant(rows$start, rows$stop, rows$stop)
  rows$start <- rows$start + follows * lagged(delay)
  rows$stop <- rows$stop + moves * delay
  rows
}

settle_simultaneous <- function(rows, simultaneous) {
  events <- which(rows$event > 0)
  subject <- cumsum(opens_subject(rows))[events]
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
