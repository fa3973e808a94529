# Columns of the classes that other packages and file formats bring.

#' Make data ready for the user's expressions
#'
#' Tibbles and data.tables become plain data frames, with no column copied. Labelled columns keep
#' their labels, so that an expression sees them as they are in the data.
#'
#' @param data A data frame, a list or an environment.
#' @param name One string: what the user called it.
#' @param labels Character: the variables that serve as labels, and so must never merge.
#' @return The data.
#' @noRd
plain_data <- function(data, name = "data", labels = character()) {
  if (is.environment(data)) {
    return(data)
  }
  if (!is.list(data)) {
    abort("argument", backtick(name), " must be a data frame, not ", describe_value(data), ".")
  }
  columns <- lapply(data, identity)
  for (j in which(vapply(columns, inherits, NA, foreign_classes))) {
    columns[[j]] <- usable_column(columns[[j]], names(columns)[[j]] %in% labels)
  }
  if (!is.data.frame(data)) {
    return(columns)
  }
  structure(columns, class = "data.frame", row.names = .row_names_info(data, 0L))
}

foreign_classes <- c("haven_labelled", "integer64", "POSIXlt")

# A labelled column needs haven's methods for any arithmetic.
usable_column <- function(x, is_label = FALSE) {
  if (!inherits(x, "haven_labelled") || !requireNamespace("haven", quietly = TRUE)) {
    return(plain_column(x, is_label))
  }
  if (!inherits(x, "haven_labelled_spss")) {
    return(x)
  }
  haven::labelled(plain_column(x), attr(x, "labels"), attr(x, "label", exact = TRUE))
}

# A column as base R's classes hold it.
plain_column <- function(x, is_label = FALSE) {
  if (inherits(x, "haven_labelled")) {
    # SPSS files can declare codes such as -99 to be missing.
    values <- as.vector(unclass(x))
    range <- attr(x, "na_range")
    declared <- values %in% attr(x, "na_values")
    if (!is.null(range)) {
      declared <- declared | (values >= range[[1L]] & values <= range[[2L]])
    }
    return(replace(values, which(declared), NA))
  }
  if (inherits(x, "integer64")) {
    return(decode_integer64(x, is_label))
  }
  if (inherits(x, "POSIXlt")) as.POSIXct(x) else x
}

# bit64 keeps each integer in the bits of a double, which mean nothing to R unless that package is
# loaded. A label too large for a double to hold exactly becomes its digits.
decode_integer64 <- function(x, is_label) {
  bytes <- writeBin(as.vector(unclass(x)), raw(), endian = "little")
  # Four digits in base 2^16, the lowest first. The highest carries the sign.
  digits <- matrix(readBin(bytes, "integer", 4L * length(x), 2L, FALSE, "little"), 4L)
  digits[4L, ] <- digits[4L, ] - 65536L * (digits[4L, ] >= 32768L)
  missing <- colSums(digits != c(0L, 0L, 0L, -32768L)) == 0L
  values <- (digits[4L, ] * 2^16 + digits[3L, ]) * 2^32 + (digits[2L, ] * 2^16 + digits[1L, ])
  values[missing] <- NA
  if (!is_label || !any(abs(values) >= 2^53, na.rm = TRUE)) {
    return(values)
  }
  replace(decimal_digits(digits, values < 0 & !missing), missing, NA)
}

# Long division by 1e9, in which no partial result is too large for a double.
decimal_digits <- function(digits, negative) {
  digits <- digits * rep(ifelse(negative, -1, 1), each = 4L)
  high <- low <- 0
  for (place in 4:1) {
    low <- low * 65536 + digits[place, ]
    high <- high * 65536 + low %/% 1e9
    low <- low %% 1e9
  }
  text <- ifelse(high > 0, sprintf("%.0f%09.0f", high, low), sprintf("%.0f", abs(low)))
  paste0(ifelse(negative, "-", ""), text)
}

# The variables whose values only tell groups apart: in some column arguments, after a bar, or in a
# function that makes a factor.
label_variables <- function(formula, columns) {
  makers <- c("factor", "as.factor", "as.character", "interaction", "strata")
  within <- function(expr) {
    if (!is.call(expr) || !mentions(expr, c(makers, "|", "||"))) {
      return(NULL)
    }
    if (call_name(expr) %in% makers) {
      return(all.vars(expr))
    }
    c(if (is_bar(expr)) all.vars(expr[[3L]]), unlist(lapply(as.list(expr)[-1L], within)))
  }
  c(within(formula), unlist(lapply(columns[intersect(label_arguments, names(columns))], all.vars)))
}

label_arguments <- c("id", "cluster", "strata", "censoring")

# An empty column of the class, units and levels of `x`.
column_prototype <- function(x) if (is.atomic(x) && is.null(dim(x))) x[0L]

#' Give a column of new data the class that it had in the fit
#'
#' @param x,prototype The column, and one from `column_prototype()`.
#' @param label One string, for messages.
#' @return The column, converted where its meaning is certain. Text in place of numbers is left for
#'   the frame's checks, which say why it is text.
#' @noRd
match_prototype <- function(x, prototype, label) {
  if (all(is.na(x)) && !is_text(prototype)) {
    return(prototype[rep(NA_integer_, length(x))])
  }
  matched <- if (is_dated(prototype)) {
    match_dates(parse_dates(x, label), prototype)
  } else if (is_text(prototype)) {
    match_levels(x, prototype)
  } else if (is.logical(prototype)) {
    truth <- as.logical(if (is_text(x)) as.character(x) else x)
    if (all(is.na(x) == is.na(truth)) && (is_text(x) || all(x %in% c(0, 1, NA)))) truth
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

# This and the next two give NULL where the meaning is not certain.
match_dates <- function(x, prototype) {
  if (!is_dated(x) || inherits(x, "Date") == inherits(prototype, "Date")) {
    return(if (is_dated(x)) x)
  }
  if (inherits(x, "Date")) {
    return(as.POSIXct(format(x), tz = c(attr(prototype, "tzone"), "")[[1L]]))
  }
  if (all(format(x, "%H%M%S") %in% c("000000", NA))) as.Date(format(x, "%Y-%m-%d"))
}

# A factor keeps the fit's codes, which as.numeric() in a formula would read. New levels go last.
match_levels <- function(x, prototype) {
  values <- id_labels(if (is.object(x) && !is.factor(x)) plain_column(x) else x)
  if (!is.factor(prototype)) {
    return(if (is.character(x) || is.factor(x)) values else x)
  }
  levels <- union(levels(prototype), values[!is.na(values)])
  factor(values, levels, exclude = NULL, ordered = is.ordered(prototype))
}

# A plain number is taken to be in the unit of the fit's difftime.
match_numbers <- function(x, prototype) {
  unwanted_units <- inherits(x, "difftime") & !inherits(prototype, "difftime")
  if (any(is_dated(x), unwanted_units)) {
    return(NULL)
  }
  if (is_text(x) || !is.null(dim(x))) {
    return(x)
  }
  if (inherits(prototype, "difftime")) {
    return(`units<-`(as.difftime(x, units = units(prototype)), units(prototype)))
  }
  if (inherits(prototype, "haven_labelled") && !is.object(x)) {
    return(`attributes<-`(as.vector(x, typeof(prototype)), attributes(prototype)))
  }
  if (is.logical(x)) as.double(x) else x
}
