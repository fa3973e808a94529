# Other ways to hold the same data. Each changes a case, and names what that rightly `changes`: the
# things that calls depend on, and the columns of results that are on another scale.

law_coding <- function(apply, changes = character(), shape = NULL) {
  list(apply = apply, changes = changes, shape = shape)
}

# Applies a function of a data frame to every table of a case.
in_every_table <- function(change) {
  function(case) {
    tables <- intersect(c("data", "new", "future", "history"), names(case))
    case[tables] <- lapply(case[tables], change)
    case
  }
}

time_columns <- c("time", "since", "start", "stop")

# Puts the times in the data, and those in arguments, into other classes. Plain times are in days.
with_times <- function(column, argument = column, duration = identity) {
  function(case) {
    case <- in_every_table(function(data) {
      columns <- intersect(time_columns, names(data))
      replace(data, columns, lapply(data[columns], column))
    })(case)
    case$times <- argument(case$times)
    case[c("longest_lag", "follow_up")] <- lapply(case[c("longest_lag", "follow_up")], duration)
    case
  }
}

days_as <- function(unit) function(days) `units<-`(as.difftime(days, units = "days"), unit)

as_date_time <- function(days) as.POSIXct("1970-03-01", tz = "UTC") + 86400 * days

# The columns of results that hold times.
result_times <- c("time", "horizon", "lag", "start", "stop", "end", "exposure", "follow_up")

split_follow_up <- function(case) {
  data <- case$data
  long <- which(data$stop - data$start > 0.2)
  middle <- (data$start[long] + data$stop[long]) / 2
  earlier <- transform(data[long, ], stop = middle, event = 0, death = 0)
  data$start[long] <- middle
  replace(case, "data", list(rbind(data, earlier)))
}

add_empty_rows <- function(case) {
  empty <- transform(case$data[seq(1L, nrow(case$data), 3L), ], start = stop, event = 0, death = 0)
  replace(case, "data", list(rbind(case$data, empty)))
}

law_codings <- list(
  row_order = law_coding(function(case) {
    replace(case, "data", list(case$data[sample(nrow(case$data)), ]))
  }, "order"),
  factors = law_coding(function(case) {
    arms <- sort(unique(case$data$arm))
    in_every_table(\(data) transform(data, id = factor(id), arm = factor(arm, arms)))(case)
  }),
  level_names = law_coding(function(case) {
    arms <- sort(unique(case$data$arm))
    in_every_table(function(data) {
      attr(data$region, "levels") <- c("1 {n}", "s\u00fcd %s", NA)
      transform(data, arm = factor(arm, arms, c("no `drug`", "100%")))
    })(case)
  }),
  level_order = law_coding(in_every_table(function(data) {
    transform(data, region = factor(region, c("west", "north", "south")))
  }), "coefficients"),
  centred_column = law_coding(
    in_every_table(\(data) transform(data, x = 2000 + 100 * x)), "coefficients"
  ),
  centred_term = law_coding(function(case) {
    replace(case, "terms", list(sub("^x$", "I(x - mean(x, na.rm = TRUE))", case$terms)))
  }, "coefficients"),
  difftimes = law_coding(with_times(days_as("days"), days_as("weeks"), days_as("hours"))),
  time_unit = law_coding(
    with_times(days_as("hours"), days_as("weeks"), days_as("days")), c("unit", result_times)
  ),
  dates = law_coding(
    with_times(\(days) as.Date("1970-03-01") + days, as_date_time), c("calendar", result_times)
  ),
  date_times = law_coding(with_times(as_date_time, duration = days_as("hours")), result_times),
  split_rows = law_coding(split_follow_up, "rows", "events"),
  empty_rows = law_coding(add_empty_rows, "rows", "events"),
  death_on_every_row = law_coding(function(case) {
    case$data$death <- stats::ave(case$data$death, case$data$id, FUN = max)
    case
  }, shape = "events")
)

# Each subject as often as its weight says. A copy keeps its cluster, and follows its original in
# the order of the ids.
as_repeats <- function(case) {
  copy <- sequence(case$data$times_seen)
  data <- case$data[rep(seq_len(nrow(case$data)), case$data$times_seen), ]
  site <- paste0(data$site, "_", copy)
  data$id <- ifelse(copy > 1L, paste0(data$id, "_", copy), data$id)
  data$site <- ifelse(copy > 1L, site, data$site)
  # A model with no id takes the rows in the order of their names.
  case$data <- `row.names<-`(data, NULL)
  case$rows <- as.character(which(copy == 1L))
  case$arguments$weights <- NULL
  case
}
