# What a table of rates calls its subjects and its unit of time, in the words of the data.

#' The words for a table of rates
#'
#' @param frame A model frame.
#' @param per One number: the rates are for this many units of time.
#' @param id_name One string or `NULL`: the name of the column that tells the subjects apart.
#' @param rate One string: what the estimated rates are called.
#' @return A list of strings: the `subjects`, the `rate`, what it is `per`, and the heading of the
#'   `time` at risk. That time is shown divided by the `time_divisor`. `unit` is that of the data's
#'   times, if it is known.
#' @noRd
rate_wording <- function(frame, per, id_name, rate) {
  wording <- list(subjects = subject_noun(id_name), rate = rate, time_divisor = 1)
  column <- time_column_name(frame)
  unit <- frame_time_unit(frame)
  wording$unit <- if (!is_dated(frame_time_scale(frame))) unit
  years <- per / days_in_unit[["years"]]
  if (identical(unit, "days") && isTRUE(all.equal(years, round(years))) && years > 0.5) {
    unit <- "years"
    per <- round(years)
    wording$time_divisor <- days_in_unit[["years"]]
  }
  units_of <- function(noun) if (per == 1) noun else count_items(per, noun)
  if (!is.null(unit)) {
    return(
      c(wording, per = units_of(sub("s$", "", unit)), time = paste(capitalise(unit), "at risk"))
    )
  }
  if (is.null(column)) {
    return(c(wording, per = units_of("row"), time = "Rows"))
  }
  c(wording, per = paste(units_of("unit"), "of", column), time = "Time at risk")
}

# The column of a frame's time at risk, in backticks. It is "time" for an offset that is not the log
# of one column, and NULL if the rows have no time.
time_column_name <- function(frame) {
  columns <- intersect(c("(stop)", "(visit)", "(exposure)"), names(frame))
  offsets <- offset_names(frame)
  if (length(columns) > 0L) {
    return(column_label(frame, columns[[1L]]))
  }
  if (length(offsets) == 0L) {
    return(NULL)
  }
  log_of_column <- "^`(?:offset\\()?log\\(([^()]+)\\)\\)?`$"
  label <- column_label(frame, offsets[[1L]])
  is_log <- length(offsets) == 1L && grepl(log_of_column, label, perl = TRUE)
  if (is_log) sub(log_of_column, "`\\1`", label, perl = TRUE) else "time"
}

# The unit of a frame's time at risk as a plural noun, or NULL if it is unknown. It comes from the
# times' class, from event_table(), or from a column with a name such as `years` or `person_days`.
frame_time_unit <- function(frame) {
  has_two_times <- sum(names(frame) %in% c(offset_names(frame), "(exposure)")) > 1L
  name <- gsub("`", "", time_column_name(frame) %||% "", fixed = TRUE)
  if (has_two_times || !nzchar(name)) {
    return(NULL)
  }
  nouns <- c(secs = "seconds", mins = "minutes", hours = "hours", days = "days", weeks = "weeks")
  of_class <- scale_unit(exposure_scale(frame))
  if (!is.null(of_class)) {
    return(nouns[[of_class]])
  }
  unit_name <- "^(?:(?:person|patient)[._]?)?(hour|day|week|month|year)s?$"
  is_named <- grepl(unit_name, lower_ascii(name), perl = TRUE)
  attr(frame, "time_units")[[name]] %||%
    if (is_named) sub(unit_name, "\\1s", lower_ascii(name), perl = TRUE)
}

# The plural noun for the subjects whom a column identifies: "streams" for `stream`, and "patients"
# for `patient_id`. A name that is not plainly a noun, such as `id` or `USUBJID`, gives "subjects".
subject_noun <- function(id_name) {
  name <- lower_ascii(gsub("([a-z])([A-Z])", "\\1_\\2", id_name %||% ""))
  noun <- sub("([._ ](id|no|nr|num|number|code|name)|(?<=[a-z]{6})id)$", "", name, perl = TRUE)
  irregular <- c(
    child = "children", woman = "women", man = "men", person = "people", mouse = "mice",
    fish = "fish", sheep = "sheep", deer = "deer", species = "species"
  )
  if (noun %in% names(irregular)) {
    return(irregular[[noun]])
  }
  is_word <- grepl("^[a-z]{4,}$", noun) && grepl("[aeiou]", noun)
  is_code <- grepl("subj|^id|id$|no$|^(code|name|number|index|case|unit)$", noun)
  if (!is_word || is_code) {
    return("subjects")
  }
  if (grepl("[^aeiou]y$", noun)) {
    return(sub("y$", "ies", noun))
  }
  if (grepl("(ss|sh|ch|x)$", noun)) paste0(noun, "es") else sub("s?$", "s", noun)
}

capitalise <- function(text) paste0(toupper(substring(text, 1L, 1L)), substring(text, 2L))

# The wording of a table `x`. One that was saved before tables had any gets general words.
table_wording <- function(x) {
  attr(x, "wording") %||% list(
    subjects = "subjects", rate = "Rate", per = "unit of time", time = "Time at risk",
    time_divisor = 1
  )
}

# The group against which a table's differences and ratios are taken.
table_reference <- function(x) attr(x, "reference") %||% x$group[[1L]]
