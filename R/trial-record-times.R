# The times in event_table()'s two tables, which may be numbers, lengths of time, dates, date-times
# or text. All must be of one kind, so that they can be put on one clock.

# A date with no day, or with a mark for an unknown part: "2021-03", "2021---07" or "UNMAR2021".
partial_date_pattern <- "^\\d{4}(?:[-/]\\d{1,2})?$|^\\d{4}--|(?i:^|[-/ ])(?i:un|uk|xx|\\?\\?)"

# Whether a column holds dates or date-times, or text that looks like them.
holds_dates <- function(x) {
  if (!is_text(x)) {
    return(is_dated(x))
  }
  values <- iso_spelling(text_values(x))
  starts_with_year <- grepl("^\\d{4}[-/]", values, perl = TRUE)
  any(starts_with_year) || any(is_iso(values)) || looks_like_dates(values)
}

#' Read one column of times
#'
#' @param x A vector.
#' @param label One string: the column's name, for messages.
#' @param owners A vector: the id of each element's subject.
#' @return A list. Its `kind` is "numbers", "lengths of time", "dates", "date-times", or "none" if
#'   every value is missing. `value` is a double vector, in days or (for date-times) seconds.
#'   Date-times also have `day()`, the calendar day of each. They have their column's `zone` or, if
#'   they are text, whether each `has_offset` from UTC.
#' @noRd
read_recorded_times <- function(x, label, owners) {
  if (is_text(x)) {
    return(read_time_text(as.character(x), label, owners))
  }
  if (all(is.na(x))) {
    return(list(kind = "none", value = rep(NA_real_, length(x))))
  }
  warn_early_dates(x, label)
  if (inherits(x, "Date")) {
    return(list(kind = "dates", value = floor(as.double(x))))
  }
  if (inherits(x, "POSIXt")) {
    # as.POSIXlt() reads the day in the column's time zone. It is slow, so it waits until needed.
    day <- function() as.double(as.Date(as.POSIXlt(x)))
    # The empty string stands for the session's time zone.
    zone <- c(attr(x, "tzone"), "")[[1L]]
    return(list(kind = "date-times", value = as.double(x), day = day, zone = zone))
  }
  if (inherits(x, "difftime")) {
    return(list(kind = "lengths of time", value = as.double(x, units = "days")))
  }
  list(kind = "numbers", value = numeric_time(x, label))
}

# The same for text. Each distinct value is read once.
read_time_text <- function(x, label, owners) {
  distinct <- distinct_text(x)
  text <- printable_text(distinct$values)
  text[is.na(text) | classify_text(text) == "missing"] <- NA
  spelled <- iso_spelling(text)
  is_date <- is_iso(spelled)

  # Four digits alone are a year only among dates.
  is_number <- classify_text(text) == "number"
  is_partial <- grepl(partial_date_pattern, spelled, perl = TRUE) & (any(is_date) | !is_number)
  dates <- iso_dates(spelled)
  is_unread <- any(is_date) & !is.na(text) & is.na(dates)
  refuse_values <- function(is_bad, problem, remedy) {
    bad <- is_bad[distinct$codes]
    example <- quoted(text[distinct$codes[which(bad)[1L]]])
    refuse_subjects(owners, bad, paste0("has ", problem, " in ", label, " (", example, ")"), remedy)
  }
  refuse_values(is_partial, "a partial date", "Impute it as the analysis plan says.")
  refuse_values(is_unread, "a value that is not a date", "Write it as year-month-day.")

  if (!any(is_date)) {
    numbers <- if (all(is.na(text))) text == "" else time_from_text(text, label)
    return(read_recorded_times(numbers[distinct$codes], label, owners))
  }
  warn_early_dates(dates, label)
  days <- as.double(iso_dates(sub("[T ].*", "", spelled)))[distinct$codes]
  has_time_of_day <- grepl("[T ]", spelled[is_date])
  if (!all(has_time_of_day)) {
    return(list(kind = "dates", value = days, drops_time_of_day = any(has_time_of_day)))
  }
  warn_partial_offsets(spelled[is_date], label)
  has_offset <- sub(iso_pattern, "\\5", spelled, perl = TRUE) != ""
  list(
    kind = "date-times", value = as.double(dates)[distinct$codes], day = function() days,
    has_offset = has_offset[distinct$codes]
  )
}

#' The clock on which some columns of times can be compared
#'
#' A date does not say whether it comes before or after a time on that day. So if dates are mixed
#' with date-times, only the days are used.
#'
#' @param times A named list of lists from `read_recorded_times()`.
#' @param labels A named list of the columns' names, for messages.
#' @return A list of the `kind` of times, and the length of one `day` on the clock. That is `NA` for
#'   plain numbers, whose unit is unknown. Date-times have the `zone` of the first column with one.
#' @noRd
common_clock <- function(times, labels) {
  kinds <- vapply(times, `[[`, "", "kind")
  kinds <- kinds[kinds != "none"]
  are_dated <- kinds %in% c("dates", "date-times")
  # A plain zero is the origin of lengths of time too.
  is_zero <- vapply(times[names(kinds)], function(time) all(time$value %in% 0), NA)
  undated <- unique(kinds[!are_dated & !is_zero])
  if (any(are_dated) != all(are_dated) || length(undated) > 1L) {
    holdings <- paste(unlist(labels[names(kinds)]), "holds", kinds)
    abort(
      "data", "The times are of different kinds: ", enumerate(holdings), ". Give them all as ",
      "dates, or all as numbers in one unit from one origin."
    )
  }
  if (!any(are_dated)) {
    is_length <- "lengths of time" %in% kinds
    return(if (is_length) list(kind = "lengths", day = 1) else list(kind = "numbers", day = NA))
  }
  if (all(kinds == "date-times")) {
    zones <- unlist(lapply(times, `[[`, "zone"), use.names = FALSE)
    return(list(kind = "date-times", day = seconds_in_day, zone = zones[1L]))
  }
  has_times <- function(time) time$kind == "date-times" || isTRUE(time$drops_time_of_day)
  reduced <- names(Filter(has_times, times))
  if (length(reduced) > 0L) {
    inform(
      "data", "Some times are dates with no time of day, so only the days of ",
      enumerate(unlist(labels[reduced])), " are used."
    )
  }
  list(kind = "dates", day = 1)
}

# A list from read_recorded_times(), as numbers on a `clock`.
on_clock <- function(time, clock) {
  if (time$kind == "date-times" && clock$kind == "dates") {
    return(time$day())
  }
  if (is.null(clock$zone) || is.null(time$has_offset) || any(time$has_offset, na.rm = TRUE)) {
    return(time$value)
  }
  # Text with no offset was read as UTC, but shows the time on the clock of the other columns.
  shown <- as.POSIXlt(.POSIXct(time$value, "UTC"))
  as.double(ISOdatetime(
    shown$year + 1900L, shown$mon + 1L, shown$mday, shown$hour, shown$min, shown$sec, clock$zone
  ))
}

# The argument `gap`, on the `clock`. A number is in days, unless the times are plain numbers.
gap_on_clock <- function(gap, clock) {
  is_length <- inherits(gap, "difftime")
  check_number(if (is_length) as.double(gap) else gap, 0, name = "gap")
  if (clock$kind == "numbers") {
    return(as_duration(gap, "`gap`", numeric()))
  }
  clock$day * if (is_length) as.double(gap, units = "days") else gap
}
