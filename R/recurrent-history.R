# Checking a table's intervals, and placing each row in its subject's history. `rows` is a list of
# columns: `row`, `id`, `event`, `stop`, and perhaps `start` and `dead`.

# The `start` and `stop` as numbers, less any time of origin, and the `scale` that they are on.
event_times <- function(values, labels) {
  scale <- time_scale(values$stop, values$start, values$zero_time)
  given <- Filter(Negate(is.null), values[c("stop", "start", "zero_time")])
  if (is_dated(scale) && (length(given) == 1L || !all(vapply(given, is_dated, NA)))) {
    abort(
      "data", "With dates, use `Surv(start, stop, event)` or `Surv(time, event, origin = entry)`, ",
      "and make all those times dates."
    )
  }
  times <- Map(as_time, given, labels[names(given)], list(scale))
  if (!is.null(times$zero_time)) {
    ends <- intersect(c("start", "stop"), names(times))
    times <- lapply(times[ends], `-`, times$zero_time)
    scale <- if (is_dated(scale)) as.difftime(numeric(), units = "days") else scale
  }
  list(start = times$start, stop = times$stop, scale = scale)
}

# Returns the new columns, with the `scale` of their times as an attribute. In a row that lacks an
# id, a time or an indicator, the times stay as they were given and the rest are NA.
event_history <- function(values, event, labels, simultaneous) {
  times <- event_times(values, labels)
  rows <- list(
    row = seq_along(event), id = sortable_ids(values$id), event = event, dead = values$terminal,
    start = times$start, stop = times$stop
  )
  given <- rows <- Filter(Negate(is.null), rows)
  if (anyNA(rows, recursive = TRUE)) {
    known <- do.call(complete.cases, rows)
    if (is.null(rows$start)) {
      warn_unknown_events(rows$id[!known & !is.na(rows$id)])
    }
    rows <- take_rows(rows, known)
  }
  rows <- structure(sort_events(rows), scale = times$scale)
  rows <- checked_history(rows, labels, simultaneous, is.null(given$start))
  columns <- c(
    list(start = rows$start, stop = rows$stop, counted = rows$event),
    cpp_number_events(rows, is_dated(times$scale))
  )
  columns$terminal <- rows$dead
  structure(in_given_order(columns, rows$row, given), scale = times$scale)
}

checked_history <- function(rows, labels, simultaneous, without_starts) {
  if (looks_reversed(rows, labels$event)) {
    warn(
      "data", labels$event, " looks reversed: it seems to mark censoring, as ADaM's CNSR does, ",
      "and is read as marking events. If 0 is an event, write ",
      backtick(paste(labels$event_code, "== 0")), " in its place."
    )
  } else {
    check_follow_up(rows, without_starts)
  }
  plain <- cpp_plain_intervals(rows)
  if (!plain) {
    check_event_intervals(rows)
  }
  rows$dead <- deaths_at_exit(rows, labels$terminal)
  if (plain) rows else settle_simultaneous(delay_entry_events(rows), simultaneous)
}

# Puts `columns` that are for some `rows` of those `given` back in the order of all of them.
in_given_order <- function(columns, rows, given) {
  size <- length(given$row)
  if (length(rows) == size) {
    return(lapply(columns, in_order, replace(rows, rows, seq_len(size))))
  }
  Map(function(x, name) {
    unplaced <- switch(name,
      start = given$start %||% 0, stop = given$stop, terminal = given$dead, NA_real_
    )
    replace(rep_len(unplaced, size), rows, x)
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
  }
  rows
}

opens_subject <- function(rows) sequence(diff(rows$edges)) == 1L

# A flag for censoring is 1 in the last row of each subject who has several, and in no other.
looks_reversed <- function(rows, label) {
  sizes <- diff(rows$edges)
  last <- rows$event[rows$edges[-1L]]
  only_last <- sum(last) == sum(rows$event) && all(last[sizes > 1L] > 0)
  # With fewer such subjects than this, it may be chance.
  (only_last && sum(sizes > 1L) >= 10L) || toupper(label) == "`CNSR`"
}

# A subject's rows should be its events and then the end of its follow-up.
check_follow_up <- function(rows, without_starts) {
  dead <- rows$dead %||% 0
  if (length(rows$event) >= length(rows$edges) && all(rows$event > dead)) {
    inform(
      "data", "Every row is an event, so each subject's follow-up is taken to end at its last ",
      "one, which overstates the rates. Add a row for the end of each subject's follow-up, also ",
      "for those with no events. ", if (without_starts) parallel_advice
    )
  }
  if (!without_starts) {
    return(invisible())
  }
  opens <- opens_subject(rows)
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
  ends <- format_times(c(rows$start[first], rows$stop[first]), attr(rows, "scale"))
  paste0(" (row ", rows$row[first], ", from ", ends[[1L]], " to ", ends[[2L]], ")")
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

# A death is marked on its subject's last row alone. The data may mark it there, or on all its rows.
deaths_at_exit <- function(rows, label) {
  if (!any(rows$dead > 0)) {
    return(rows$dead)
  }
  sizes <- diff(rows$edges)
  subject <- rep.int(seq_along(sizes), sizes)
  marks <- tabulate(subject[rows$dead > 0], length(sizes))
  first_mark <- rows$stop[rows$dead > 0][match(subject, subject[rows$dead > 0])]
  after <- (rows$stop > first_mark & (marks < sizes)[subject]) %in% TRUE
  refuse_subjects(
    rows$id, after, paste0("has events or follow-up after death", locate_row(rows, after)),
    paste0(label, " must mark the row at whose end the subject died, or all of its rows.")
  )
  replace(0 * rows$dead, rows$edges[-1L], marks > 0L)
}

# An event at the moment that observation starts has no time at risk, so it moves an instant on. So
# does a death at entry.
delay_entry_events <- function(rows) {
  opens <- opens_subject(rows)
  repeats <- !opens & rows$stop == lagged(rows$stop)
  moment <- cumsum(!repeats)
  dies_at_entry <- opens & moment %in% moment[rows$dead > 0]
  unexposed <- !repeats & rows$start == rows$stop & (rows$event > 0 | dies_at_entry)
  if (!any(unexposed)) {
    return(rows)
  }
  inform(
    "data", if (all(rows$event[unexposed] > 0)) "An event of " else "An event or the death of ",
    name_items("subject", id_labels(unique(rows$id[unexposed]))),
    " is at the moment that observation starts, and is taken to happen an instant later."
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
