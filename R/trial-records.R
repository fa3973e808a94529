# Reading the two tables of event_table(): the subjects, and the records of their events. Every time
# becomes a number on one clock, and every record is matched to its subject.

#' Read and check the records and the subjects
#'
#' @param records,subjects The user's tables.
#' @param columns A named list of the column arguments as written. One that is absent is `NULL`.
#' @param env The environment of the user's call.
#' @return A list:
#' * `columns`: the arguments, as expressions.
#' * `ids`, `entry`, `exit` and `died`: vectors for the subjects. `died` is `NULL` without `death`.
#' * `subject`, `onset`, `end` and `lacks_end`: vectors for the records. `subject` is a row of
#'   `subjects`.
#' * `clock`: see `common_clock()`.
#' * `late_deaths`: the number of deaths that come after their subject's exit.
#' @noRd
read_records <- function(records, subjects, columns, env) {
  check_record_arguments(columns)
  of_records <- read_table_columns(records, "records", columns[c("id", "onset", "end")], env)
  of_subjects <- read_table_columns(
    subjects, "subjects", columns[c("id", "entry", "exit", "death")], env
  )
  columns <- c(of_subjects$columns, of_records$columns[-1L])
  labels <- argument_labels(columns)
  ids <- of_subjects$values$id
  subject <- match_records(of_records$values$id, ids, labels$id)

  values <- c(of_subjects$values[-1L], of_records$values[-1L])
  has_death_dates <- holds_dates(values$death)
  time_names <- c("entry", "exit", "onset", "end", if (has_death_dates) "death")
  times <- lapply(setNames(nm = intersect(time_names, names(values))), function(name) {
    owners <- if (name %in% c("onset", "end")) of_records$values$id else ids
    read_recorded_times(values[[name]], labels[[name]], owners)
  })
  clock <- common_clock(times, labels)
  times <- lapply(times, on_clock, clock)

  study <- c(
    list(columns = columns, ids = ids, subject = subject, clock = clock),
    subject_windows(times, ids, labels, clock),
    record_spans(times, ids[subject], labels)
  )
  deaths <- if (has_death_dates) {
    deaths_from_dates(times$death, study$exit, ids, labels)
  } else if (!is.null(values$death)) {
    list(died = deaths_from_flags(values$death, ids, labels$death), late_deaths = 0L)
  }
  c(study, deaths)
}

check_record_arguments <- function(columns) {
  meanings <- c(
    id = "identifies the subject in both tables", onset = "says when each record began",
    exit = "says when each subject's follow-up ended"
  )
  absent <- names(Filter(is.null, columns[names(meanings)]))
  if (length(absent) > 0L) {
    name <- absent[[1L]]
    abort("argument", backtick(name), " is needed. Name the column that ", meanings[[name]], ".")
  }
}

# The `columns` as expressions, and their `values` in a table, which the user gave as `name`.
read_table_columns <- function(table, name, columns, env) {
  if (!is.data.frame(table)) {
    abort("argument", backtick(name), " must be a data frame, not ", describe_value(table), ".")
  }
  columns <- Map(read_column, columns, names(columns), list(table), list(env))
  columns <- Filter(Negate(is.null), columns)
  data <- plain_data(table, name, all.vars(columns$id))
  values <- Map(function(expr, argument) {
    for (variable in setdiff(all.vars(expr), names(data))) {
      value <- variable_value(variable, env)
      if (is.null(value) || is.function(value)) {
        abort(
          "data", backtick(argument), " needs ", backtick(variable), ", which is not a column of ",
          backtick(name), ".", suggest_column(variable, names(data))
        )
      }
    }
    recycle_column(evaluate_column(expr, argument, data, env), argument, nrow(table))
  }, columns, names(columns))
  list(columns = columns, values = values)
}

# Each record's row among the subjects. Ids of different types are matched as text.
match_records <- function(record_ids, ids, label) {
  if (length(ids) == 0L) {
    abort("data", "`subjects` has no rows. It needs one for each subject, with or without records.")
  }
  check_known_ids(ids, label, "subjects")
  check_known_ids(record_ids, label, "records")
  refuse_subjects(
    ids, duplicated(ids), "has more than one row in `subjects`",
    paste0("Keep one row for each subject, and check that ", label, " tells them apart.")
  )
  subject <- if (is.numeric(record_ids) && is.numeric(ids)) {
    match(record_ids, ids)
  } else {
    match(id_labels(record_ids), id_labels(ids))
  }
  refuse_subjects(
    record_ids, is.na(subject), "is in `records` but not in `subjects`",
    "Add the subject, correct its id, or leave out its records if it is not to be analysed."
  )
  subject
}

check_known_ids <- function(ids, label, table) {
  is_missing <- is.na(ids)
  if (is_text(ids)) {
    is_missing <- is_missing | !grepl("[^[:space:]]", ids, useBytes = TRUE)
  }
  if (any(is_missing)) {
    abort(
      "data", label, " is missing in ", name_items("row", which(is_missing)), " of ",
      backtick(table), ". Give each row its subject."
    )
  }
}

# The `entry` and `exit` of each subject, whose follow-up is the interval (entry, exit]. The day of
# entry is a day of follow-up, so a date of entry moves back to the end of the day before.
subject_windows <- function(times, ids, labels, clock) {
  if (is.null(times$entry) && clock$kind %in% c("dates", "date-times")) {
    abort(
      "argument", "The times are ", clock$kind, ", so `entry` is needed. Name the column of ",
      "`subjects` that says when follow-up starts."
    )
  }
  entry <- times$entry %||% numeric(length(ids))
  remedy <- "Give that time, or leave the subject out of both tables."
  refuse_subjects(ids, !is.finite(entry), paste("has no entry in", labels$entry), remedy)
  refuse_subjects(ids, !is.finite(times$exit), paste("has no exit in", labels$exit), remedy)
  refuse_subjects(
    ids, entry - times$exit > time_resolution(entry, times$exit),
    paste("has an exit in", labels$exit, "that is before its entry"), "Correct the times."
  )
  if (clock$kind == "dates") {
    entry <- entry - 1
  }
  list(entry = entry, exit = pmax(times$exit, entry))
}

# The `onset` and `end` of each record, and whether it `lacks_end`. `owners` are the records' ids.
record_spans <- function(times, owners, labels) {
  onset <- times$onset
  no_onset <- !is.finite(onset)
  refuse_subjects(
    owners, no_onset, paste0("has a record with no onset in ", labels$onset, record_row(no_onset)),
    "Impute it as the analysis plan says, or leave the record out."
  )
  end <- times$end %||% onset
  lacks_end <- is.na(end)
  end[lacks_end] <- onset[lacks_end]
  is_reversed <- onset - end > time_resolution(onset)
  refuse_subjects(
    owners, is_reversed, paste0("has a record that ends before its onset", record_row(is_reversed)),
    paste0("Correct ", labels$onset, " or ", labels$end, ".")
  )
  list(onset = onset, end = pmax(end, onset), lacks_end = lacks_end)
}

# Names the first record that is `bad`.
record_row <- function(bad) paste0(" (row ", which(bad)[1L], " of `records`)")

# Whether each subject died at its exit, from the dates of death. A later death is not in follow-up.
deaths_from_dates <- function(death, exit, ids, labels) {
  rounding <- time_resolution(exit)
  is_known <- !is.na(death)
  refuse_subjects(
    ids, is_known & exit - death > rounding,
    paste("has a death in", labels$death, "before its exit"),
    "Follow-up ends at death, so give the earlier of the two times as `exit`."
  )
  is_late <- is_known & death - exit > rounding
  list(died = is_known & !is_late, late_deaths = sum(is_late))
}

# The same from flags: logical, 0 and 1, or text. A flag in ADaM is "Y" or blank, so blank is no.
deaths_from_flags <- function(flags, ids, label) {
  # read.csv() makes a column that is all blank into logical NA.
  if (is.logical(flags) && all(is.na(flags))) {
    return(logical(length(flags)))
  }
  if (is_text(flags)) {
    flags <- lower_ascii(squish(printable_text(flags)))
    yes <- c("y", "yes", "true", "1")
    is_flag <- is.na(flags) | flags %in% c(yes, "n", "no", "false", "0", "")
    flags <- ifelse(is_flag, flags %in% yes, NA)
  }
  is_indicator <- (is.logical(flags) || is.numeric(flags)) & flags %in% c(0, 1)
  refuse_subjects(
    ids, !is_indicator, paste("has a value of", label, "that does not say whether it died"),
    "Give TRUE for a death at exit and FALSE otherwise, as `status %in% \"dead\"` does."
  )
  flags == 1
}
