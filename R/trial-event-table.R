#' From recorded events to a start-stop table
#'
#' `event_table()` takes a table of events as they were recorded and a table of subjects, such as
#' ADaM's ADAE or ADCE with ADSL, or a registry's admissions with its cohort. It merges each
#' subject's records into episodes, and returns the intervals at risk that [recurrent()] takes.
#' [count_events()] turns those into the counts that the other models take.
#'
#' @param records A data frame with a row for each recorded event.
#' @param subjects A data frame with one row for each subject, including those with no records.
#' @param id The column that identifies the subject in both tables. Columns are named as `glm()`
#'   names `weights`, so each can also be an expression.
#' @param ... Unused. The arguments that follow must be named.
#' @param onset,end Columns of `records`: when each event began and ended. Without `end`, or where
#'   it is missing, a record ends at its onset.
#' @param entry,exit Columns of `subjects`: when follow-up starts and ends. If the times are
#'   numbers, `entry` may be left out, and is then 0.
#' @param death A column of `subjects` that says whether follow-up ended in death: logical, 0 and 1,
#'   or a flag that is `"Y"` or blank. With dates it may be the date of death, and then a death
#'   after `exit` is not counted.
#' @param gap One number or difftime: a record that begins no later than this after an episode's end
#'   belongs to that episode. It is in days, or in the times' unit if those are plain numbers.
#' @param pause One logical: whether a subject is not at risk during an episode and the `gap` after
#'   it.
#' @param unit `"days"`, `"weeks"`, `"months"` or `"years"`: the unit of the result's times. A year
#'   is 365.25 days, and a month is a twelfth of that. Plain numbers are never converted, so for
#'   them `unit` only names the unit that they are already in.
#' @param x The result.
#' @param digits A whole number of significant digits.
#'
#' @section Episodes:
#' A subject's records are taken in order of onset. A record starts a new episode if its onset is
#' later than the end, plus `gap`, of every record before it. Otherwise it extends the current
#' episode. So even with `gap = 0`, records that overlap or begin on the same day are one episode.
#' An episode is an event if it begins after entry and no later than exit.
#'
#' With `pause = TRUE`, the subject is not at risk from an episode's onset until `gap` after its
#' end, so an episode that is under way at entry delays the time at risk. This changes the estimand:
#' rates are then events per unit of time free of an episode, and [mean_cumulative()] gives a
#' cumulative rate and not the mean number of events.
#'
#' @section Times:
#' The times may be numbers, difftimes, dates, date-times, or ISO 8601 text such as `"2021-03-07"`,
#' but all must be of one kind. With dates, the day of entry is day 1, as a trial's study day is. So
#' an event on that day counts, and follow-up lasts `exit - entry + 1` days. If dates are mixed with
#' date-times, only the days are used. A column of text with no offset from UTC is read in the time
#' zone of the date-time columns, if there are any. A missing or partial onset is an error, since
#' the analysis plan must say how to impute it.
#'
#' @return A data frame of class `longcount_event_table`, with a row for each interval at risk. It
#'   has the id, the `start` and `stop` in time from entry, whether the interval ends in an `event`
#'   or in `death`, the time of the subject's `exit`, and the columns of `subjects`. A column of
#'   `subjects` with one of those five names gets the prefix `subject_`.
#'
#'   If `death` is given, a subject who leaves during a pause has a last row of no length at its
#'   exit, from which [recurrent()] knows that it was alive until then. A subject with no time at
#'   risk has no row. A message names it, and [count_events()] still includes it.
#'
#'   `attr(x, "records")` accounts for every record, in the order given. It has the record's `row`,
#'   its id, the number of its `episode` among the subject's, whether it `lacks_end`, and its
#'   `status`: `"counted"` if it starts an event, `"before entry"` or `"after exit"` if its onset is
#'   outside follow-up, and otherwise `"merged"`.
#' @seealso `vignette("trials")`. The package diyar also merges records into episodes, gsDesignNB
#'   pauses the risk in its simulated trials, and IncidencePrevalence does so in OMOP databases.
#' @examples
#' subjects <- data.frame(
#'   id = c("A", "B", "C"), arm = c("placebo", "active", "active"),
#'   randomised = c("2021-01-04", "2021-01-11", "2021-02-01"),
#'   last_seen = c("2021-07-05", "2021-05-20", "2021-08-02"), died = c("", "Y", "")
#' )
#' records <- data.frame(
#'   id = c("A", "A", "A", "B"),
#'   began = c("2021-02-01", "2021-02-12", "2021-06-01", "2021-05-15"),
#'   ended = c("2021-02-08", "2021-02-20", "2021-06-09", "2021-05-20")
#' )
#' events <- event_table(
#'   records, subjects, id,
#'   onset = began, end = ended, entry = randomised, exit = last_seen, death = died,
#'   gap = 7, pause = TRUE
#' )
#' events
#' attr(events, "records")
#' count_events(events)
#' @export
event_table <- function(records, subjects, id, ..., onset, end, entry, exit, death, gap = 0,
                        pause = FALSE, unit = "days") {
  check_dots(...)
  check_flag(pause)
  is_unit_given <- !missing(unit)
  unit <- choose_option(unit, names(days_in_unit))
  columns <- list(
    id = if (!missing(id)) substitute(id), onset = if (!missing(onset)) substitute(onset),
    end = if (!missing(end)) substitute(end), entry = if (!missing(entry)) substitute(entry),
    exit = if (!missing(exit)) substitute(exit), death = if (!missing(death)) substitute(death)
  )
  study <- read_records(records, subjects, columns, parent.frame())
  gap <- gap_on_clock(gap, study$clock)
  check_pause(pause, gap, study$columns)

  rounding <- time_resolution(study$entry, study$exit)
  episodes <- find_episodes(study$subject, study$onset, study$end + gap, rounding)
  intervals <- risk_intervals(episodes, study$entry, study$exit, pause, rounding)
  if (length(intervals$subject) == 0L) {
    abort("data", "No subject has any time at risk. Check `entry`, `exit` and `end`.")
  }
  intervals <- close_follow_up(intervals, study$exit, study$died, rounding)

  # Plain numbers stay as they are, and their unit is known only if the user names it.
  is_plain <- study$clock$kind == "numbers"
  unit_length <- if (is_plain) 1 else study$clock$day * days_in_unit[[unit]]
  rule <- list(
    unit = if (!is_plain || is_unit_given) unit, pause = pause,
    gap = if (is_plain) gap else gap / study$clock$day, gap_is_in_days = !is_plain
  )
  table <- new_event_table(intervals, study, subjects, unit_length, rule)
  attr(table, "records") <- account_for_records(study, episodes, rounding, names(table)[[1L]])
  report_event_table(table, study)
  table
}

check_pause <- function(pause, gap, columns) {
  if (pause && gap == 0 && is.null(columns$end)) {
    abort("argument", "A pause lasts until a record's `end` plus `gap`, so give one of those.")
  }
}

#' Put the intervals together with their subjects' columns
#'
#' @param intervals,study Lists from `close_follow_up()` and `read_records()`.
#' @param subjects The user's table.
#' @param unit_length One number: the length of the result's unit on the clock.
#' @param rule A list of the settings that the print reports.
#' @return The table. Its attribute `layout` has the `rule`, the name of the `id` column, the number
#'   of `rows`, a `sample` of them, and `unobserved`: a row of no length at exit for each subject
#'   with no time at risk.
#' @noRd
new_event_table <- function(intervals, study, subjects, unit_length, rule) {
  id_name <- if (is.symbol(study$columns$id)) as.character(study$columns$id) else "id"
  reserved <- c(id_name, "start", "stop", "event", "death", "exit")
  covariates <- as.list(subjects)
  if (is.symbol(study$columns$id)) {
    covariates[[id_name]] <- NULL
  }
  as_arguments <- unlist(lapply(study$columns[c("id", "entry", "exit", "death")], all.vars))
  covariates <- rename_reserved(covariates, reserved, "subjects", quietly = as_arguments)

  as_table <- function(rows) {
    from_entry <- function(time) (time - study$entry[rows$subject]) / unit_length
    first <- list(
      study$ids[rows$subject], from_entry(rows$start), from_entry(rows$stop), rows$event,
      rows$death, from_entry(study$exit[rows$subject])
    )
    column_table(c(setNames(first, reserved), lapply(covariates, column_rows, rows$subject)))
  }
  unobserved <- which(tabulate(intervals$subject, length(study$ids)) == 0L)
  exits <- list(
    subject = unobserved, start = study$exit[unobserved], stop = study$exit[unobserved],
    event = integer(length(unobserved)), death = as.integer(unobserved %in% which(study$died > 0))
  )
  table <- as_table(intervals)
  attr(table, "layout") <- list(
    rule = rule, id = id_name, rows = nrow(table), sample = sample_rows(table),
    unobserved = as_table(exits)
  )
  class(table) <- c("longcount_event_table", "data.frame")
  with_time_unit(table, "stop", rule$unit)
}

# The columns of a table at up to 100 evenly spaced rows, which show whether one has been recoded.
sample_rows <- function(table) {
  rows <- seq(1, nrow(table), length.out = min(nrow(table), 100L))
  lapply(table, column_rows, round(rows))
}

# The data frame that says what became of each record.
account_for_records <- function(study, episodes, rounding, id_name) {
  subject <- study$subject
  side <- side_of_follow_up(study$onset, study$entry[subject], study$exit[subject], rounding)
  status <- rep(2L, length(subject))
  status[episodes$first] <- 1L
  status[side < 0] <- 3L
  status[side > 0] <- 4L
  statuses <- c("counted", "merged", "before entry", "after exit")
  number_within_subject <- sequence(tabulate(episodes$subject))
  account <- list(
    seq_along(subject), study$ids[subject], number_within_subject[episodes$of_record],
    study$lacks_end, structure(status, levels = statuses, class = "factor")
  )
  column_table(setNames(account, make.unique(c("row", id_name, "episode", "lacks_end", "status"))))
}

# Tells the user of whatever was assumed, or is not in the table.
report_event_table <- function(table, study) {
  records <- attr(table, "records")
  if (any(records$lacks_end)) {
    inform(
      "data", argument_labels(study$columns)$end, " is missing in ",
      name_items("row", which(records$lacks_end)), " of `records`, and is taken to be the onset."
    )
  }
  outside <- which(as.integer(records[[length(records)]]) > 2L)
  if (length(outside) > 0L) {
    inform(
      "data", "The onset is outside follow-up in ", name_items("row", outside), " of `records`, ",
      "so no event is counted there."
    )
  }
  if (isTRUE(study$late_deaths > 0L)) {
    inform("data", "Not counted: ", count_items(study$late_deaths, "death"), " after exit.")
  }
  unobserved <- unobserved_note(attr(table, "layout")$unobserved)
  if (!is.null(unobserved)) {
    inform("data", unobserved)
  }
}

unobserved_note <- function(unobserved) {
  if (nrow(unobserved) > 0L) {
    deaths <- sum(unobserved$death)
    paste0(
      "There is no time at risk, and so no row, for ",
      name_items("subject", printable_text(id_labels(unobserved[[1L]]))), ".",
      if (deaths > 0L) paste0(" That leaves out ", count_items(deaths, "death"), ".")
    )
  }
}

# Whether `x` still has all the rows that event_table() gave it, so that its account holds.
is_whole_event_table <- function(x) identical(attr(x, "layout")$rows, nrow(x))

#' @rdname event_table
#' @export
print.longcount_event_table <- function(x, ..., digits = 4L) {
  if (is_whole_event_table(x)) {
    print_lines(c(describe_event_table(x), ""))
  }
  print_head(x, digits, rows = 10L)
}

describe_event_table <- function(x) {
  layout <- attr(x, "layout")
  rule <- layout$rule
  records <- attr(x, "records")
  statuses <- table(records[[length(records)]])
  gap <- paste(c(format(rule$gap), if (rule$gap_is_in_days) "days" else rule$unit), collapse = " ")
  gap <- sub("^(1 .*)s$", "\\1", gap)
  c(
    paste0(
      "Events of ", count_items(length(unique(x[[layout$id]])), "subject"), ", in ",
      count_items(nrow(x), "row"), ", with time", if (!is.null(rule$unit)) paste(" in", rule$unit),
      " from entry."
    ),
    paste0(
      count_items(nrow(records), "record"), ": ",
      toString(paste(format_count(c(statuses)), names(statuses))), ". The attribute \"records\" ",
      "says which."
    ),
    if (any(records$lacks_end)) {
      paste0("Taken to end at the onset: ", count_items(sum(records$lacks_end), "record"), ".")
    },
    paste0(
      "An episode runs until ", if (rule$gap > 0) paste(gap, "after "),
      "its records end. Subjects ",
      if (rule$pause) "are not" else "stay", " at risk during it."
    ),
    unobserved_note(layout$unobserved)
  )
}

# Some rows or columns of an event table keep its layout, but no account of the records.
#' @export
`[.longcount_event_table` <- function(x, ...) {
  part <- NextMethod()
  if (!is.data.frame(part)) {
    return(part)
  }
  layout <- attr(x, "layout")
  attr(part, "records") <- NULL
  if (!all(c(layout$id, "start", "stop", "event", "death", "exit") %in% names(part))) {
    return(structure(part, layout = NULL, class = "data.frame"))
  }
  attr(part, "layout") <- layout[c("rule", "id")]
  with_time_unit(part, "stop", known_time_units(x)[["stop"]])
}
