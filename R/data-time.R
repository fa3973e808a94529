# Converting a column of times to numbers, whatever class it came in.

#' Read a time column
#'
#' @param x A vector: numbers, dates, date-times, a difftime, or text that holds numbers, ISO
#'   dates or dates with month names.
#' @param label One string: the column's name, for messages.
#' @param unit One string or `NULL`: the unit of a fit, to which a difftime is converted.
#' @return A double vector with an attribute `unit`, which plain numbers lack.
#' @noRd
numeric_time <- function(x, label, unit = NULL) {
  x <- parse_dates(x, label)
  if (inherits(x, "Date")) {
    return(structure(as.double(x), unit = "days"))
  }
  if (inherits(x, "POSIXt")) {
    return(structure(as.double(as.POSIXct(x)) / seconds_in_day, unit = "days"))
  }
  if (inherits(x, "difftime")) {
    return(structure(as.double(x, units = unit %||% units(x)), unit = unit %||% units(x)))
  }
  if (is_text(x)) {
    return(time_from_text(x, label))
  }
  check_numeric(x, label, "The time")
  as.double(x)
}

# Times that are text or a factor, as numbers. It stops with advice if any value is not a number.
time_from_text <- function(x, label) {
  values <- text_values(x)
  words <- values[classify_text(values) != "number"]
  if (length(words) > 0L && looks_like_dates(words)) {
    abort(
      "data", "The time ", label, " holds dates as text, such as ", quoted(words[[1L]]), ". ",
      date_remedy(values, label)
    )
  }
  if (length(words) > 0L) {
    check_text_numbers(x, label)
    abort(
      "data", "The time ", label, " has labels that are not numbers, such as ",
      quoted(words[[1L]]), ", so the gaps between visits are unknown. Give the times as numbers ",
      "or dates."
    )
  }
  as.double(as.character(x))
}

# A frame's column `name` as numeric_time() reads it, or NULL if there is no such column. Infinite
# times are an error. Their sum is tried first, as it needs no copy.
frame_time <- function(frame, name = "(time)", unit = NULL) {
  if (is.null(frame[[name]])) {
    return(NULL)
  }
  time <- numeric_time(frame[[name]], column_label(frame, name), unit)
  if (!is.finite(sum(time)) && any(is.infinite(time))) {
    abort_values(frame, name, "The time", "finite", is.infinite(time), "Correct those values.")
  }
  time
}

# One unit of time in words: "1 day" for the `unit` "days", or "1 unit of `week`" if it is NULL.
describe_time_unit <- function(frame, unit, name = "(time)") {
  if (is.null(unit)) {
    return(paste("1 unit of", column_label(frame, name)))
  }
  singular <- c(secs = "second", mins = "minute", hours = "hour", days = "day", weeks = "week")
  paste(1, singular[[unit]])
}

# Whether a column of times is text or a factor, with some label that is not a number.
has_words <- function(time) is_text(time) && any(classify_text(text_values(time)) != "number")
