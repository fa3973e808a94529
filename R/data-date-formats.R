# The advice for dates that are text in an uncertain order. It works out which formats could read
# them, tries each on the dates, and gives the user a call for each one that works.

#' Say how to convert dates that are text
#'
#' @param values A character vector from `text_values()`, for which `looks_like_dates()` holds.
#' @param label One string: the column as the user wrote it, in backticks.
#' @return One string of whole sentences. Any call in it reads all the values that are not missing.
#' @noRd
date_remedy <- function(values, label) {
  values <- values[classify_text(values) != "missing"]
  by_hand <- "Write them all as year-month-day in numbers, and convert them with as.Date()."
  layouts <- date_layout(squish(values))
  unlike_first <- values[layouts != layouts[[1L]]]
  if (length(unlike_first) > 0L) {
    return(paste0(
      "They are not all written alike: compare ", quoted(values[[1L]]), " with ",
      quoted(unlike_first[[1L]]), ". ", by_hand
    ))
  }
  candidates <- date_formats(layouts[[1L]])
  formats <- Filter(function(format) reads_dates(values, format), candidates)
  if (length(formats) == 0L) {
    return(paste("No one format reads them all.", by_hand))
  }
  choices <- backtick(date_call(label, formats))
  if (length(formats) > 1L) {
    choices <- paste(choices, "if the", names(formats), "comes first")
  }
  # The names of months (%b), and AM and PM (%p), are read in the locale's language.
  depends_on_locale <- grepl("%[bp]", formats[[1L]])
  has_short_year <- grepl("%y", formats[[1L]], fixed = TRUE)
  paste0(
    "Convert them with ", enumerate(choices, "or"), ".",
    if (depends_on_locale) {
      " Run `Sys.setlocale(\"LC_TIME\", \"C\")` first, so that R reads them in English."
    },
    if (has_short_year) " R puts such years between 1969 and 2068."
  )
}

# The layout of each date: a format for strptime(), but with "#" for each number that could be the
# day, the month or the year. For example, "07/03/2021 09:30" has the layout "#/#/%Y %H:%M".
date_layout <- function(values) {
  # Each name is a pattern, and its value the replacement. They are applied in this order.
  fields <- c(
    # An offset from UTC, after a time of day.
    "(?<=:\\d\\d)(\\.\\d+)? ?[-+]\\d\\d:?\\d\\d$" = "\\1%z",
    # A time of day with seconds, and one without.
    "(?<!\\d)\\d{1,2}:\\d\\d:\\d\\d(\\.\\d+)?" = "%H:%M:%OS",
    "(?<!\\d)\\d{1,2}:\\d\\d" = "%H:%M",
    # AM or PM, which puts the hour on a clock of twelve.
    "%H(.*?)(?i:[ap]m)$" = "%I\\1%p",
    # Any other word of three or more letters, except UTC, is a month.
    "(?<![%\\p{L}])(?!UTC)\\p{L}{3,}" = "%b",
    "\\d{4}" = "%Y",
    "\\d{1,2}" = "#"
  )
  for (pattern in names(fields)) {
    values <- gsub(pattern, fields[[pattern]], values, perl = TRUE)
  }
  values
}

# The formats that one `layout` may stand for, each named for the field that comes first. A year of
# four digits, or a month's name, shows where that field is and so rules out some of the orders.
date_formats <- function(layout) {
  orders <- list(day = c("%d", "%m", "%y"), month = c("%m", "%d", "%y"), year = c("%y", "%m", "%d"))
  possible <- names(orders)
  placed <- character()
  if (grepl("%Y", layout, fixed = TRUE)) {
    placed <- "%y"
    possible <- if (startsWith(layout, "%Y")) "year" else c("day", "month")
  }
  if (grepl("%b", layout, fixed = TRUE)) {
    placed <- c(placed, "%m")
    allowed <- if (startsWith(layout, "%b")) "month" else c("day", "year")
    possible <- intersect(possible, allowed)
  }
  fill_in <- function(order) {
    for (field in setdiff(order, placed)) {
      layout <- sub("#", field, layout, fixed = TRUE)
    }
    layout
  }
  vapply(orders[possible], fill_in, "")
}

# Whether one `format` reads all of the `values`, with the names of months in English.
reads_dates <- function(values, format) {
  locale <- Sys.getlocale("LC_TIME")
  on.exit(Sys.setlocale("LC_TIME", locale))
  Sys.setlocale("LC_TIME", "C")
  # strptime() stops at text that is very long, and warns of an offset that no time zone has.
  times <- tryCatch(
    as.POSIXct(values, "UTC", format = format),
    error = function(error) NA, warning = function(warning) NA
  )
  !anyNA(times)
}

# The code that converts the column `label` by each of the `formats`.
date_call <- function(label, formats) {
  column <- gsub("^`|`$", "", label)
  # A name such as "visit date" keeps its backticks, and an expression such as d$day needs none.
  is_expression <- grepl("^[[:alnum:]._:]+[$[(]", column)
  if (make.names(column) != column && !is_expression) {
    column <- label
  }
  if (grepl("%M", formats[[1L]], fixed = TRUE)) {
    return(sprintf("as.POSIXct(%s, tz = \"UTC\", format = %s)", column, quoted(formats)))
  }
  sprintf("as.Date(%s, %s)", column, quoted(formats))
}
