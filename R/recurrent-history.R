# Placing each row of a table of events in its subject's history: sorting the rows, numbering the
# events, and dealing with events at entry or at one time. recurrent-history-checks.R has the
# checks.
#
# `rows` is a list of columns: the `row` in the table, `id`, `event`, `stop`, and perhaps `start`
# and `dead`. sort_events() adds the `edges` between subjects, and any missing `start`.

#' Read the times of a table of events
#'
#' @param values A list of the columns, with `stop`, and perhaps `start` and `zero_time` (the origin
#'   given to Surv()).
#' @param labels A list of the columns' names for messages.
#' @return A list of the `start` (or `NULL`) and `stop` as numbers, less any origin, and the `scale`
#'   that they are on.
#' @noRd
event_times <- function(values, labels) {
  scale <- time_scale(values$stop, values$start, values$zero_time)
  given <- Filter(Negate(is.null), values[c("stop", "start", "zero_time")])
  all_dated <- all(vapply(given, is_dated, NA))
  if (is_dated(scale) && (length(given) == 1L || !all_dated)) {
    abort(
      "data", "With dates, use `Surv(start, stop, event)` or `Surv(time, event, origin = entry)`, ",
      "and make all those times dates."
    )
  }
  times <- Map(as_time, given, labels[names(given)], list(scale))
  if (!is.null(times$zero_time)) {
    ends <- intersect(c("start", "stop"), names(times))
    times <- lapply(times[ends], `-`, times$zero_time)
    if (is_dated(scale)) {
      scale <- as.difftime(numeric(), units = "days")
    }
  }
  list(start = times$start, stop = times$stop, scale = scale)
}

#' Check a table of events, and place each row in its subject's history
#'
#' @param values,labels As for `event_times()`. `values` also has the `id`, and perhaps `terminal`.
#' @param event A double vector: each row's event indicator.
#' @param simultaneous One string, as for `recurrent()`.
#' @return A list of the columns that recurrent-table.R describes, in the table's order, with the
#'   `scale` of their times as an attribute. In a row that lacks an id, a time or an indicator, the
#'   times and the death stay as they were given and the rest are `NA`.
#' @noRd
event_history <- function(values, event, labels, simultaneous) {
  times <- event_times(values, labels)
  given <- list(
    row = seq_along(event), id = sortable_ids(values$id), event = event, dead = values$terminal,
    start = times$start, stop = times$stop
  )
  given <- Filter(Negate(is.null), given)
  without_starts <- is.null(given$start)
  rows <- given
  if (anyNA(rows, recursive = TRUE)) {
    known <- do.call(complete.cases, rows)
    if (without_starts) {
      warn_unknown_events(rows$id[!known & !is.na(rows$id)])
    }
    rows <- take_rows(rows, known)
  }
  rows <- structure(sort_events(rows), scale = times$scale)
  rows <- checked_history(rows, labels, simultaneous, without_starts)
  # A subject's first gap time runs from zero or, since dates have no natural zero, from its entry.
  numbering <- cpp_number_events(rows, is_dated(times$scale))
  columns <- c(list(start = rows$start, stop = rows$stop, counted = rows$event), numbering)
  columns$terminal <- rows$dead
  structure(in_given_order(columns, rows$row, given), scale = times$scale)
}

# Checks the sorted rows, and returns them with their deaths and any events of no length dealt with.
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
  # In most tables every interval has a positive length and none overlaps, which one pass shows.
  plain <- cpp_plain_intervals(rows)
  if (!plain) {
    check_event_intervals(rows)
  }
  rows$dead <- deaths_at_exit(rows, labels$terminal)
  if (plain) {
    return(rows)
  }
  rows <- delay_entry_events(rows)
  handle_simultaneous(rows, simultaneous)
}

# Puts sorted `columns` back in the order of the table that was `given`. `rows` says which of its
# rows their elements belong to.
in_given_order <- function(columns, rows, given) {
  size <- length(given$row)
  if (length(rows) == size) {
    inverse <- replace(rows, rows, seq_len(size))
    return(lapply(columns, in_order, inverse))
  }
  Map(function(x, name) {
    for_incomplete_rows <- switch(name,
      start = given$start %||% 0, stop = given$stop, terminal = given$dead, NA_real_
    )
    replace(rep_len(for_incomplete_rows, size), rows, x)
  }, columns, names(columns))
}

# Sorts the rows by subject and time, and adds the `edges` of src/core/events/history.h. Among rows
# with the same ends, one with an event comes first, and otherwise a death comes last. Without a
# `start`, a subject's first row starts at zero and each other row where the one before it stops.
sort_events <- function(rows) {
  if (!is.finite(sum(rows$start, rows$stop))) {
    infinite <- is.infinite(rows$stop) | is.infinite(rows$start %||% 0)
    refuse_subjects(rows$id, infinite, "has a time that is infinite", "Correct the times.")
  }
  has_starts <- !is.null(rows$start)
  ends <- merge_ends(rows$start %||% 0, rows$stop)
  rows$stop <- ends[[2L]]
  rows$start <- if (has_starts) ends[[1L]] else rep(ends[[1L]], length(rows$stop))
  key <- id_key(rows$id)
  sorted <- order(
    key, rows$stop, rows$start, rows$event, rows$dead %||% rows$event,
    decreasing = c(FALSE, FALSE, FALSE, TRUE, FALSE), method = "radix"
  )
  rows <- lapply(rows, in_order, sorted)
  rows$edges <- group_rows(key, sorted)$edges
  if (!has_starts) {
    later <- !opens_subject(rows)
    rows$start[later] <- lagged(rows$stop)[later]
  }
  rows
}

# The indicator of death, on each dead subject's last row alone. The data may mark a death there, or
# on all the subject's rows.
deaths_at_exit <- function(rows, label) {
  marked <- rows$dead > 0
  if (!any(marked)) {
    return(rows$dead)
  }
  sizes <- diff(rows$edges)
  subject <- rep.int(seq_along(sizes), sizes)
  marks <- tabulate(subject[marked], length(sizes))
  partly_marked <- marks > 0L & marks < sizes
  first_marked_time <- rows$stop[marked][match(subject, subject[marked])]
  after <- partly_marked[subject] & rows$stop > first_marked_time
  refuse_subjects(
    rows$id, after, paste0("has events or follow-up after death", locate_row(rows, after)),
    paste0(label, " must mark the row at whose end the subject died, or all of its rows.")
  )
  last_rows <- rows$edges[-1L]
  replace(numeric(length(marked)), last_rows, marks > 0L)
}

# An event at the moment that observation starts, at entry or after a gap, has no time at risk. So
# it is moved an instant later, as is a death at entry.
delay_entry_events <- function(rows) {
  first <- opens_subject(rows)
  # A moment is a run of a subject's rows that end at one time.
  new_moment <- first | rows$stop != lagged(rows$stop)
  moment <- cumsum(new_moment)
  dies_at_entry <- first & moment %in% moment[rows$dead > 0]
  unexposed <- new_moment & rows$start == rows$stop & (rows$event > 0 | dies_at_entry)
  if (!any(unexposed)) {
    return(rows)
  }
  inform(
    "data", if (all(rows$event[unexposed] > 0)) "An event of " else "An event or the death of ",
    name_subject_ids(rows$id[unexposed]),
    " is at the moment that observation starts, and is taken to happen an instant later."
  )
  # All the rows of such a moment end later, and a row that continues one of them starts later.
  ends_later <- moment %in% moment[unexposed]
  starts_later <- !first & lagged(ends_later) & rows$start == lagged(rows$stop)
  delay <- instant(rows$start, rows$stop, rows$stop)
  rows$start[starts_later] <- rows$start[starts_later] + lagged(delay)[starts_later]
  rows$stop[ends_later] <- rows$stop[ends_later] + delay[ends_later]
  rows
}

# Keeps, drops or refuses each event that is at the same time as its subject's previous event, as
# the string `simultaneous` says.
handle_simultaneous <- function(rows, simultaneous) {
  events <- which(rows$event > 0)
  subject <- cumsum(opens_subject(rows))[events]
  time <- rows$stop[events]
  same_as_previous <- subject == lagged(subject) & time == lagged(time)
  # lagged() compares the first event with itself, so that one is left out.
  repeated <- events[same_as_previous][-1L]
  if (length(repeated) == 0L) {
    return(rows)
  }
  found <- paste0(
    count_items(length(repeated), "event"), " of ", name_subject_ids(rows$id[repeated]),
    if (length(repeated) == 1L) " is" else " are", " at the same time as the one before"
  )
  if (simultaneous == "error") {
    abort("data", found, ". Correct the times, or set `simultaneous` to \"keep\" or \"drop\".")
  }
  if (simultaneous == "keep") {
    inform("data", found, ". All are counted; `simultaneous = \"drop\"` would count one per time.")
  } else {
    inform("data", found, ", and left out.")
    rows$event[repeated] <- 0
  }
  rows
}
