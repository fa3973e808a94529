# Reading arguments that are times, or lengths of time, in the same unit as the data's times.
#
# A scale is an empty vector with the class, unit and time zone of the data's times. A plain number
# is taken to be in the scale's unit, which for dates is days.

# The scale of the first of some vectors that holds dates or is a difftime, or else a plain one.
time_scale <- function(...) {
  classed <- Filter(function(x) is_dated(x) || inherits(x, "difftime"), list(...))
  if (length(classed) > 0L) classed[[1L]][0L] else numeric()
}

# The scale of the times in a frame of events.
frame_time_scale <- function(frame) attr(frame, "time_scale") %||% numeric()

# The name of a scale's unit, or NULL for plain numbers.
scale_unit <- function(scale) {
  if (is_dated(scale)) {
    return("days")
  }
  if (inherits(scale, "difftime")) units(scale) else NULL
}

#' Read a length of time
#'
#' @param x A vector.
#' @param label One string: its name, for messages.
#' @param scale A scale.
#' @return A double vector in the scale's unit.
#' @noRd
as_duration <- function(x, label, scale) {
  x <- parse_dates(plain_column(x, what = label), label)
  if (is_dated(x)) {
    abort("argument", label, " is a date, but the times here are not. Give a number or a difftime.")
  }
  if (inherits(x, "difftime") && is.null(scale_unit(scale))) {
    abort(
      "argument", label, " is in ", units(x), ", but the data's times are plain numbers, whose ",
      "unit is unknown. Give it as a number in their unit."
    )
  }
  as.vector(numeric_time(x, label, scale_unit(scale)))
}

# A difftime as a plain number in the `unit` that some plain times are known to have, from
# event_table() or their column's name. With another `x` or an unknown unit, it gives `x` back.
in_known_unit <- function(x, unit) {
  if (!inherits(x, "difftime") || !isTRUE(unit %in% names(days_in_unit))) {
    return(x)
  }
  as.double(x, units = "days") / days_in_unit[[unit]]
}

# As as_duration(), for a point in time. On a scale of dates, the result is in days since 1970.
as_time <- function(x, label, scale) {
  if (!is_dated(scale)) {
    return(as_duration(x, label, scale))
  }
  x <- parse_dates(plain_column(x, what = label), label)
  if (inherits(x, "difftime")) {
    abort("argument", label, " is a length of time, but the data's times are dates. Give dates.")
  }
  if (inherits(x, "Date") && inherits(scale, "POSIXt")) {
    # A date begins at midnight in the data's time zone, and may hold a fraction of a day.
    since_midnight <- as.difftime(as.double(x) %% 1, units = "days")
    x <- match_dates(x, scale) + since_midnight
  } else if (inherits(x, "POSIXt") && inherits(scale, "Date")) {
    # The data's dates have no time zone, so a date-time is read on the clock of the zone it has.
    clock <- as.POSIXlt(x)
    hours <- clock$hour + (clock$min + clock$sec / 60) / 60
    x <- as.Date(clock) + hours / 24
  }
  as.vector(numeric_time(x, label))
}

#' Read the times at which something is asked about a frame of events
#'
#' @param times What the user gave, or `NULL`.
#' @param frame A frame from `event_frame()`.
#' @param name One string: the argument's name.
#' @return A double vector, or `NULL`.
#' @noRd
read_times <- function(times, frame, name = "times") {
  if (is.null(times)) {
    return(NULL)
  }
  scale <- frame_time_scale(frame)
  values <- as_time(times, backtick(name), scale)
  if (!all(is.finite(values))) {
    abort("argument", backtick(name), " must be finite times.")
  }
  origin <- min(frame[["(start)"]])
  if (is_dated(scale) && is.numeric(times) && any(values < origin)) {
    abort(
      "argument", "The data's times are dates from ", format_times(origin, scale), ", so ",
      backtick(name), " must be dates too. For the time since each subject's entry, give that as ",
      "`origin` in Surv()."
    )
  }
  values
}

# Numeric times on a scale, as dates or date-times if the scale has those.
# Seconds are rounded to a thousandth, since format() would cut 59.9999999 down to 59.
on_scale <- function(times, scale) {
  if (inherits(scale, "Date")) {
    return(.Date(times))
  }
  if (!is_dated(scale)) {
    return(times)
  }
  .POSIXct(round(seconds_in_day * times, 3L), attr(scale, "tzone"))
}

# Formats numeric times on a scale as the user would write them: as dates, date-times or numbers.
format_times <- function(times, scale) {
  if (is_dated(scale)) format(on_scale(times, scale)) else vapply(times, format, "")
}

# Stops unless `x` is one positive number or difftime. This check does not need the data's scale.
check_duration <- function(x, infinite = FALSE, name = deparse(substitute(x))) {
  value <- if (inherits(x, "difftime")) as.double(x) else x
  check_number(value, 0, open = TRUE, infinite = infinite, name = name)
}

# The `column` of times in a `result`, ready to print. It is formatted as dates if the result has an
# attribute `calendar`, which is the scale of data whose times are dates.
printed_times <- function(result, column) {
  calendar <- attr(result, "calendar")
  values <- result[[column]]
  if (is.null(calendar) || !is.numeric(values)) values else format_times(values, calendar)
}
