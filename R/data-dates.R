# Dates that arrive as text, or were read in the wrong order.

is_dated <- function(x) inherits(x, c("Date", "POSIXt"))

# The year comes first, and so the order is certain. The groups are the year, month, day, time of
# day, and offset from UTC.
iso_pattern <- paste0(
  "^(\\d{4})[-/](\\d{1,2})[-/](\\d{1,2})(?:[T ](\\d{1,2}:\\d{2}(?::\\d{2}(?:\\.\\d+)?)?) ?",
  "(Z|UTC|[-+]\\d{2}(?::?\\d{2})?)?)?$"
)

# A date whose day, month and year could be in any order.
loose_date_pattern <- "^\\d{1,2}[-/. ](\\d{1,2}|[[:alpha:]]{3,9}\\.?)[-/. ]\\d{2,4}([T ].*)?$"

# Text whose values are all ISO dates, or blank, becomes dates or date-times. One with no offset is
# taken as UTC, which has no summer time to skip an hour. Anything else is returned as it is.
parse_dates <- function(x, label) {
  # A few rows tell most other text from dates.
  if (!is_text(x) || !any(grepl("^\\s*\\d{4}[-/]", text_values(utils::head(x[!is.na(x)], 100L))))) {
    return(x)
  }
  values <- text_values(x)
  values <- values[classify_text(values) != "missing"]
  part <- function(group) sub(iso_pattern, group, squish(values), perl = TRUE)
  iso <- grepl(iso_pattern, squish(values), perl = TRUE)
  if (mean(iso) < 0.5) {
    return(x)
  }
  days <- as.Date(part("\\1-\\2-\\3"), "%Y-%m-%d")
  if (!all(iso) || anyNA(days)) {
    abort(
      "data", label, " holds dates, but for ",
      name_items("the value", quoted(values[!iso | is.na(days)])), ". Correct those."
    )
  }
  clock <- part("\\4")
  if (any(nzchar(clock))) {
    seconds <- clock_seconds(clock) - zone_seconds(part("\\5"))
    days <- .POSIXct(86400 * as.double(days) + seconds, "UTC")
  }
  days[match(as.character(x), values)]
}

clock_seconds <- function(clock) {
  vapply(strsplit(clock, ":", fixed = TRUE), function(parts) {
    sum(as.double(parts) * c(3600, 60, 1)[seq_along(parts)])
  }, 0)
}

zone_seconds <- function(zone) {
  offset <- gsub("[^0-9]", "", zone)
  ifelse(startsWith(zone, "-"), -1, 1) * clock_seconds(sub("^(..)(..)$", "\\1:\\2", offset))
}

looks_like_dates <- function(values) {
  values <- squish(values)
  mean(grepl(iso_pattern, values, perl = TRUE) | grepl(loose_date_pattern, values)) > 0.5
}

# as.Date() alone reads "16/03/2021" as a day in the year 16, so the advice always has a format.
date_advice <- paste(
  "Convert them with their format: `as.Date(x, \"%d/%m/%Y\")` if the day comes first,",
  "`as.Date(x, \"%m/%d/%Y\")` if the month does, or `as.Date(x, \"%Y-%m-%d\")` if the year does."
)

warn_early_dates <- function(x, label) {
  earliest <- if (is_dated(x) && !all(is.na(x))) as.POSIXlt(min(x, na.rm = TRUE))
  if (isTRUE(earliest$year + 1900L < 1000L)) {
    warn(
      "data", label, " has a date in the year ", earliest$year + 1900L, ". It was probably read ",
      "from text with the day first, or with a year of two digits. Read it again with its format, ",
      "as in `as.Date(x, \"%d/%m/%Y\")`, with `%y` for a year of two digits."
    )
  }
}
