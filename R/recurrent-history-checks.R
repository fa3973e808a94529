# Errors and warnings for a table of events that is wrong, or is probably not laid out as its user
# thinks. `rows` is the sorted list of columns that recurrent-history.R describes.

# Whether each of the sorted rows is the first of its subject.
opens_subject <- function(rows) sequence(diff(rows$edges)) == 1L

# Names the distinct subjects among some ids, for a message.
name_subject_ids <- function(id) {
  labels <- id_labels(unique(id))
  name_items("subject", labels)
}

# Warns of the subjects in `id`, who lose a row of a `Surv(time, event)` table to a missing value.
warn_unknown_events <- function(id) {
  if (length(id) > 0L) {
    warn(
      "data", "A time or an indicator is missing for ", name_subject_ids(id),
      ". The subject is taken to be observed, without events, between its other rows."
    )
  }
}

# Whether the event indicator, whose name is `label`, seems to mark censoring instead. Such a column
# is 1 in the last row of each subject who has several rows, and in no earlier row.
looks_reversed <- function(rows, label) {
  has_several <- diff(rows$edges) > 1L
  last <- rows$event[rows$edges[-1L]]
  only_last <- sum(last) == sum(rows$event) && all(last[has_several] > 0)
  # With fewer such subjects than this, the pattern may be chance.
  enough_subjects <- sum(has_several) >= 10L
  (only_last && enough_subjects) || toupper(label) == "`CNSR`"
}

# A subject's rows should be its events and then the end of its follow-up. This gives a message if
# no row is such an end. For `Surv(time, event)`, it warns if a row comes after one.
check_follow_up <- function(rows, without_starts) {
  dead <- rows$dead %||% 0
  subjects <- length(rows$edges) - 1L
  if (length(rows$event) > subjects && all(rows$event > dead)) {
    inform(
      "data", "Every row is an event, so each subject's follow-up is taken to end at its last ",
      "one, which overstates the rates. Add a row for the end of each subject's follow-up, also ",
      "for those with no events: event_table() does that, from the events and a table of the ",
      "subjects."
    )
  }
  if (!without_starts) {
    return(invisible())
  }
  after_censoring <- !opens_subject(rows) & lagged(rows$event + dead) == 0
  only_a_death <- dead > 0 & rows$event == 0
  resumed <- after_censoring & !only_a_death
  if (any(resumed)) {
    fault <- if (any(rows$event[resumed] > 0)) {
      "An event follows a row without one for "
    } else {
      "Follow-up ends more than once for "
    }
    warn(
      "data", fault, name_subject_ids(rows$id[resumed]),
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

# The number and the interval of the first row that is `bad`, in brackets for a message.
locate_row <- function(rows, bad) {
  first <- which(bad)[1L]
  ends <- format_times(c(rows$start[first], rows$stop[first]), attr(rows, "scale"))
  paste0(" (row ", rows$row[first], ", from ", ends[[1L]], " to ", ends[[2L]], ")")
}

# Stops if an interval has a negative length, or overlaps another of its subject's.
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
