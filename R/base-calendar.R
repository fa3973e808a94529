# The lengths of the calendar's units.

# R's date-times have no leap seconds, so this holds for every day in UTC.
seconds_in_day <- 86400

# A year and a month are those of the Julian calendar, as is usual for rates in trials.
days_in_unit <- c(days = 1, weeks = 7, months = 365.25 / 12, years = 365.25)
