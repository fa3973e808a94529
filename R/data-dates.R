# Reading dates that arrive as text, and warning of dates that were probably read wrongly.

# Whether a vector holds dates or date-times.
is_dated <- function(x) inherits(x, c("Date", "POSIXt"))

# A date in the style of ISO 8601, whose order is certain because the year comes first. The groups
# are the year, month, day, time of day, and offset from UTC.
iso_pattern <- paste0(
  "^(\\d{4})[-/](\\d{1,2})[-/](\\d{1,2})(?:[T ](\\d{1,2}:\\d{2}(?::\\d{2}(?:\\.\\d+)?)?) ?",
  "(Z|UTC|[-+]\\d{2}(?::?\\d{2})?)?)?$"
)

# The start of a month's name in English.
month_pattern <- paste0("(?i:", paste(month.abb, collapse = "|"), ")")

# A date whose day, month and year could be in any order. A month's name that stands apart may be in
# any language.
loose_date_pattern <- paste0(
  "^\\d{1,2}(?:[-/. ]\\d{1,2}[-/. ]|[-/. ]{1,2}\\p{L}{3,12}[-/., ]{1,2}|", month_pattern, ")",
  "\\d{2,4}(?:[T :,].*)?$"
)

# "March 7, 2021". The groups are the month, day, year and whatever follows.
month_first_pattern <- paste0(
  "^(", month_pattern, "[A-Za-z]{0,6})\\.?[- ](\\d{1,2}),?[- ](\\d{4})((?: .*)?)$"
)

# "7 Mar 2021", or SAS's "07MAR2021:09:30:00". The groups are the day, month, year and time of day.
day_first_pattern <- "^(\\d{1,2})[-/ ]?([A-Za-z]{3,9})\\.?[-/ ]?(\\d{4})(?:[T :](.*))?$"

#' Read text as dates, where their meaning is certain
#'
#' It is certain if the year comes first, or if the month has its English name and the year four
#' digits. A time with no offset is taken as UTC, which has no summer time to skip an hour.
#'
#' @param x A vector.
#' @param label One string: the column's name, for messages.
#' @return Dates or date-times if at least half of the distinct values are such text, or else `x`
#'   as it is.
#' @noRd
parse_dates <- function(x, label) {
  if (!is_text(x)) {
    return(x)
  }
  values <- text_values(x)
  # To save time on other text, give up if none of the first hundred distinct values is a date.
  first_values <- iso_spelling(utils::head(values, 100L))
  if (!any(is_iso(first_values))) {
    return(x)
  }
  values <- values[classify_text(values) != "missing"]
  spelled <- iso_spelling(values)
  if (mean(is_iso(spelled)) < 0.5) {
    return(x)
  }
  dates <- iso_dates(spelled)
  if (anyNA(dates)) {
    unread <- quoted(values[is.na(dates)])
    abort(
      "data", label, " holds dates, but for ", name_items("the value", unread), ". Correct those."
    )
  }
  warn_early_dates(dates, label)
  warn_partial_offsets(spelled, label)
  dates[match(as.character(x), values)]
}

# Whether each string is written as an ISO date, with or without a time of day.
is_iso <- function(values) grepl(iso_pattern, values, perl = TRUE)

# Rewrites as year-month-day those `values` whose month has its English name, and leaves the others.
# The names come from R's constants, which are the same in every locale.
iso_spelling <- function(values) {
  values <- squish(values)
  # "March 7, 2021" becomes "7 March 2021", so that one pattern reads both.
  day_first <- sub(month_first_pattern, "\\2 \\1 \\3\\4", values, perl = TRUE)
  with_name <- grep(day_first_pattern, day_first, perl = TRUE)
  field <- function(group) sub(day_first_pattern, group, day_first[with_name], perl = TRUE)
  day <- field("\\1")
  month_name <- lower_ascii(field("\\2"))
  year <- field("\\3")
  clock <- field("\\4")

  month_numbers <- c(1:12, 1:12, 9L)
  names(month_numbers) <- lower_ascii(c(month.abb, month.name, "Sept"))
  iso <- trimws(sprintf("%s-%d-%s %s", year, month_numbers[month_name], day, clock))
  # A word that is not a month has given "NA" in its place.
  is_respelled <- is_iso(iso)
  replace(values, with_name[is_respelled], iso[is_respelled])
}

# Reads ISO text as dates, or as date-times if any of the `values` has a time of day. The result is
# NA for a value that is not an ISO date, or names a day, time or offset that does not exist.
iso_dates <- function(values) {
  values[!is_iso(values)] <- NA
  part <- function(group) sub(iso_pattern, group, values, perl = TRUE)
  days <- as.Date(part("\\1-\\2-\\3"), "%Y-%m-%d")
  clock <- part("\\4")
  if (!any(nzchar(clock) & !is.na(clock))) {
    return(days)
  }
  seconds <- clock_seconds(clock) - zone_seconds(part("\\5"))
  .POSIXct(seconds_in_day * as.double(days) + seconds, "UTC")
}

# Warns if some of the ISO `values` have an offset from UTC other than zero, while others have none.
warn_partial_offsets <- function(values, label) {
  zone <- sub(iso_pattern, "\\5", values, perl = TRUE)
  shifted <- values[zone_seconds(zone) != 0]
  if (length(shifted) > 0L && any(zone == "")) {
    warn(
      "data", label, " has times with an offset from UTC, such as ", quoted(shifted[[1L]]),
      ", and times with none, such as ", quoted(values[zone == ""][[1L]]), ". The latter are ",
      "taken as UTC. If they are local times, give them their offset."
    )
  }
}

# The seconds since midnight of times such as "09:30" or "09:30:15.5", or NA if no clock shows them.
# ISO 8601 allows 24:00 for the end of a day, and a 61st second in a minute.
clock_seconds <- function(clock) {
  # The leading zero stands for a field that is absent.
  field <- function(group) {
    as.double(sub("^(\\d*):?(\\d*):?(.*)$", paste0("0", group), clock, perl = TRUE))
  }
  hour <- field("\\1")
  minute <- field("\\2")
  second <- field("\\3")
  total <- 3600 * hour + 60 * minute + second
  exists <- minute < 60 & second < 61 & (hour < 24 | total == seconds_in_day)
  ifelse(exists, total, NA_real_)
}

# The seconds by which offsets such as "+01:00", "-0330" or "Z" are ahead of UTC, or NA for one
# beyond the 14 hours of the furthest time zone.
zone_seconds <- function(zone) {
  digits <- gsub("[^0-9]", "", zone)
  as_clock <- sub("^(..)(..)$", "\\1:\\2", digits)
  seconds <- clock_seconds(as_clock)
  seconds[seconds > 14 * 3600] <- NA
  ifelse(startsWith(zone, "-"), -seconds, seconds)
}

# Whether more than half of the strings that are not missing look like dates, in any order.
looks_like_dates <- function(values) {
  values <- squish(values)
  is_loose <- grepl(loose_date_pattern, values, perl = TRUE)
  is_month_first <- grepl(month_first_pattern, values, perl = TRUE)
  is_year_first <- grepl("^\\d{4}[-/.]\\d{1,2}[-/.]\\d{1,2}([T ].*)?$", values, perl = TRUE)
  is_date <- is_loose | is_month_first | is_year_first
  is_missing <- lower_ascii(values) %in% missing_codes
  2 * sum(is_date) > sum(!is_missing)
}

# Warns of a date before the year 1000. as.Date() reads "07/03/2021" as a day in the year 7.
warn_early_dates <- function(x, label) {
  if (!is_dated(x) || all(is.na(x))) {
    return(invisible())
  }
  earliest <- as.POSIXlt(min(x, na.rm = TRUE))
  year <- earliest$year + 1900L
  if (isTRUE(year < 1000L)) {
    warn(
      "data", label, " has a date in the year ", year, ". It was probably read ",
      "from text with the day first, or with a year of two digits. Read it again with its format, ",
      "as in `as.Date(x, \"%d/%m/%Y\")`, with `%y` for a year of two digits."
    )
  }
}
