# Giving the columns of new data the classes that they had in the fit. A fit keeps a prototype of
# each variable: a vector with no elements, but with the variable's class, levels and units.

# The prototype of a vector, or NULL for a matrix or a list.
column_prototype <- function(x) {
  is_vector <- is.atomic(x) && is.null(dim(x))
  if (is_vector) x[0L] else NULL
}

#' Give a column of new data the class that it had in the fit
#'
#' @param x,prototype The column, and one from `column_prototype()`.
#' @param label One string, for messages.
#' @return The column, converted where its meaning is certain. Text in place of numbers is left for
#'   the frame's checks, which say why it is text.
#' @noRd
match_prototype <- function(x, prototype, label) {
  if (all(is.na(x)) && !is_text(prototype)) {
    # Indexing by NA gives missing values of the prototype's class.
    return(prototype[rep(NA_integer_, length(x))])
  }
  matched <- if (is_dated(prototype)) {
    match_dates(parse_dates(x, label), prototype)
  } else if (is_text(prototype)) {
    match_levels(x, prototype)
  } else if (is.logical(prototype)) {
    match_logicals(x)
  } else {
    match_numbers(x, prototype)
  }
  if (is.null(matched)) {
    abort(
      "data", label, " is of class ", quoted(class(x)[[1L]]), ", but was of class ",
      quoted(class(prototype)[[1L]]), " in the fit, and its values could mean several things. ",
      "Give it the class that it had."
    )
  }
  matched
}

# Converts `x` to dates or to date-times, whichever the prototype holds. A date becomes its midnight
# in the prototype's time zone, and only a midnight can become a date. Otherwise the result is NULL.
match_dates <- function(x, prototype) {
  if (!is_dated(x)) {
    return(NULL)
  }
  if (inherits(x, "Date") == inherits(prototype, "Date")) {
    return(x)
  }
  if (inherits(x, "Date")) {
    # The empty string stands for the session's time zone.
    zone <- attr(prototype, "tzone") %||% ""
    return(as.POSIXct(format(x), tz = zone[[1L]]))
  }
  clock <- format(x, "%H%M%S")
  if (!all(clock %in% c("000000", NA))) {
    return(NULL)
  }
  as.Date(format(x, "%Y-%m-%d"))
}

# Converts `x` for a prototype that is text or a factor. A factor gets the fit's levels first and
# any new ones last, so that as.numeric() in a formula reads the same codes as it did in the fit.
match_levels <- function(x, prototype) {
  values <- id_labels(plain_column(x))
  if (!is.factor(prototype)) {
    return(if (is_text(x)) values else x)
  }
  levels <- union(levels(prototype), values[!is.na(values)])
  factor(values, levels, exclude = NULL, ordered = is.ordered(prototype))
}

# Converts text such as "TRUE", or the numbers 0 and 1, to logicals. Anything else gives NULL.
match_logicals <- function(x) {
  if (is_text(x)) {
    x <- as.character(x)
  } else if (!all(x %in% c(0, 1, NA))) {
    return(NULL)
  }
  converted <- as.logical(x)
  is_unread <- is.na(converted) != is.na(x)
  if (any(is_unread)) NULL else converted
}

# Converts `x` for a prototype that is numeric, labelled or a difftime. The result is NULL for
# dates, and for a difftime where the fit had plain numbers, whose unit is unknown.
match_numbers <- function(x, prototype) {
  if (is_dated(x)) {
    return(NULL)
  }
  if (inherits(x, "difftime") && !inherits(prototype, "difftime")) {
    return(NULL)
  }
  if (is_text(x) || !is.null(dim(x))) {
    return(x)
  }
  with_numeric_class(x, prototype)
}

# Gives a vector of numbers the unit or the value labels of the prototype, if it has either.
with_numeric_class <- function(x, prototype) {
  if (inherits(prototype, "difftime")) {
    # A plain number is taken to be in the fit's unit, and a difftime is converted to that unit.
    x <- as.difftime(x, units = units(prototype))
    units(x) <- units(prototype)
    return(x)
  }
  if (inherits(prototype, "haven_labelled") && !is.object(x)) {
    x <- as.vector(x, typeof(prototype))
    attributes(x) <- attributes(prototype)
    return(x)
  }
  if (is.logical(x)) as.double(x) else x
}
