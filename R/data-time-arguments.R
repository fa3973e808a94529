# Arguments that are times, or lengths of time, in the terms of the data's own time.
#
# A scale is an empty vector with the class, unit and time zone of the data's times. A plain number
# is taken to be in the scale's unit, which for dates is days.

# The scale of the first of some vectors that has one.
time_scale <- function(...) {
  classed <- Filter(function(x) is_dated(x) || inherits(x, "difftime"), list(...))
  if (length(classed) > 0L) classed[[1L]][0L] else numeric()
}

frame_time_scale <- function(frame) attr(frame, "time_scale") %||% numeric()

# The name of a scale's unit, or NULL for plain numbers.
scale_unit <- function(scale) {
  if (is_dated(scale)) "days" else if (inherits(scale, "difftime")) units(scale)
}

#' Read a length of time
#'
#' @param x A vector.
#' @param label One string: its name, for messages.
#' @param scale A scale.
#' @return A double vector in the scale's unit.
#' @noRd
as_duration <- function(x, label, scale) {
  x <- parse_dates(plain_column(x), label)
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

# The same for a moment. On a scale of dates that is in days since 1970.
as_time <- function(x, label, scale) {
  if (!is_dated(scale)) {
    return(as_duration(x, label, scale))
  }
  x <- parse_dates(plain_column(x), label)
  if (inherits(x, "difftime")) {
    abort("argument", label, " is a length of time, but the data's times are dates. Give dates.")
  }
  if (inherits(x, "Date") && !inherits(scale, "Date")) {
    x <- match_dates(x, scale) + as.difftime(as.double(x) %% 1, units = "days")
  } else if (is_dated(x) && !inherits(x, "Date") && inherits(scale, "Date")) {
    # A date has no time zone, so a date-time counts as its own clock reads.
    clock <- as.POSIXlt(x)
    x <- as.Date(clock) + (clock$hour + (clock$min + clock$sec / 60) / 60) / 24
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

# Times on a scale, as the user would write them.
format_times <- function(times, scale) {
  if (inherits(scale, "Date")) {
    return(format(.Date(times)))
  }
  if (is_dated(scale)) {
    return(format(.POSIXct(86400 * times, attr(scale, "tzone"))))
  }
  vapply(times, format, "")
}

# A frame's column of times as the user named it, with its unit if that is known.
time_label <- function(column, frame) {
  unit <- switch(column,
    "(stop)" = scale_unit(frame_time_scale(frame)), "(visit)" = attr(frame, "clock")$unit,
    scale_unit(frame[[column]])
  )
  paste0(column_label(frame, column), if (!is.null(unit)) paste0(" (", unit, ")"))
}

# A positive length of time that is given before the data's scale is known.
check_duration <- function(x, infinite = FALSE, name = deparse(substitute(x))) {
  value <- if (inherits(x, "difftime")) as.double(x) else x
  check_number(value, 0, open = TRUE, infinite = infinite, name = name)
}

# A column of a result, as dates if it holds times and the result has a `calendar`, which is an
# empty vector of the data's class of dates.
printed_times <- function(result, column) {
  calendar <- attr(result, "calendar")
  values <- result[[column]]
  if (is.null(calendar) || !is.numeric(values)) values else format_times(values, calendar)
}
