# The advice for dates that are text: a call that has been tried on those dates.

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
  other <- values[layouts != layouts[[1L]]]
  if (length(other) > 0L) {
    return(paste0(
      "They are not all written alike: compare ", quoted(values[[1L]]), " with ",
      quoted(other[[1L]]), ". ", by_hand
    ))
  }
  formats <- Filter(function(format) reads_dates(values, format), date_formats(layouts[[1L]]))
  if (length(formats) == 0L) {
    return(paste("No one format reads them all.", by_hand))
  }
  choices <- backtick(date_call(label, formats))
  if (length(formats) > 1L) {
    choices <- paste(choices, "if the", names(formats), "comes first")
  }
  paste0(
    "Convert them with ", enumerate(choices, "or"), ".",
    if (grepl("%[bp]", formats[[1L]])) {
      " Run `Sys.setlocale(\"LC_TIME\", \"C\")` first, so that R reads them in English."
    },
    if (grepl("%y", formats[[1L]], fixed = TRUE)) " R puts such years between 1969 and 2068."
  )
}

# Each date as a format for strptime(), with "#" for a number that may be its day, month or year.
date_layout <- function(values) {
  # In the order in which they are replaced.
  fields <- c(
    "(?<=:\\d\\d)(\\.\\d+)? ?[-+]\\d\\d:?\\d\\d$" = "\\1%z",
    "(?<!\\d)\\d{1,2}:\\d\\d:\\d\\d(\\.\\d+)?" = "%H:%M:%OS",
    "(?<!\\d)\\d{1,2}:\\d\\d" = "%H:%M",
    "%H(.*?)(?i:[ap]m)$" = "%I\\1%p",
    "(?<![%\\p{L}])(?!UTC)\\p{L}{3,}" = "%b",
    "\\d{4}" = "%Y",
    "\\d{1,2}" = "#"
  )
  for (pattern in names(fields)) {
    values <- gsub(pattern, fields[[pattern]], values, perl = TRUE)
  }
  values
}

# The formats that one `layout` may stand for, each named for the field that comes first.
date_formats <- function(layout) {
  orders <- list(day = c("%d", "%m", "%y"), month = c("%m", "%d", "%y"), year = c("%y", "%m", "%d"))
  known <- character()
  if (grepl("%Y", layout, fixed = TRUE)) {
    known <- "%y"
    orders <- orders[if (startsWith(layout, "%Y")) "year" else c("day", "month")]
  }
  if (grepl("%b", layout, fixed = TRUE)) {
    known <- c(known, "%m")
    is_month_first <- startsWith(layout, "%b")
    orders <- orders[(names(orders) == "month") == is_month_first]
  }
  vapply(orders, function(order) {
    for (field in setdiff(order, known)) {
      layout <- sub("#", field, layout, fixed = TRUE)
    }
    layout
  }, "")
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
