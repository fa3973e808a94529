#' Events and time at risk, for each subject or period
#'
#' `count_events()` turns a start-stop table into the counts that [nbmixed()], [mixpois()],
#' [corgamma()] and [countgee()] take. Fit them with `exposure = at_risk`.
#'
#' @param table A data frame with a row for each interval at risk: the result of [event_table()], or
#'   any table that `recurrent(Surv(start, stop, event) ~ 1)` could take.
#' @param ... Unused. The arguments that follow must be named.
#' @param breaks `NULL` for a row for each subject, or the times at which one period ends and the
#'   next begins. A period includes its end but not its start. The first and last are open, so no
#'   event or time at risk is lost.
#' @param id,start,stop,event,death The table's columns, named as `glm()` names `weights`. Each is
#'   by default the column with that name, and `death` may be absent. A table from [event_table()]
#'   needs none of them.
#'
#' @return A data frame with a row for each subject, or for each period of each subject's follow-up:
#' * The id.
#' * With `breaks`, the number of the `period`, and the `start` and `stop` of the subject's
#'   follow-up in it.
#' * `events` and `at_risk`: the number of events, and the time at risk.
#' * `follow_up`: the time from entry to exit, which includes any pause or gap. Unless the table is
#'   from [event_table()], those are the subject's first start and last stop.
#' * `death`, if the table has deaths: whether the subject died then.
#' * Each other column of the table that has one value for the row. A message names those that do
#'   not. One with the name of a column before it gets the prefix `subject_`.
#'
#' A row may have no time at risk. The models leave such a row out, and say so.
#' @examples
#' set.seed(1)
#' subjects <- data.frame(arm = gl(2, 50, labels = c("A", "B")))
#' events <- simulate_events(subjects, rate = 2, 1, xi = 0.5)
#' totals <- count_events(events)
#' head(totals)
#' nbmixed(events ~ arm, totals, exposure = at_risk)
#'
#' quarters <- count_events(events, breaks = c(0.25, 0.5, 0.75))
#' head(quarters)
#' mixpois(events ~ arm + factor(period), quarters, id, exposure = at_risk)
#' @export
count_events <- function(table, ..., breaks = NULL, id, start, stop, event, death) {
  check_dots(...)
  layout <- attr(table, "layout")
  columns <- list(
    id = if (missing(id)) as.symbol(layout$id %||% "id") else substitute(id),
    start = if (missing(start)) quote(start) else substitute(start),
    stop = if (missing(stop)) quote(stop) else substitute(stop),
    event = if (missing(event)) quote(event) else substitute(event),
    death = if (!missing(death)) substitute(death) else if ("death" %in% names(table)) quote(death)
  )
  has_exits <- !is.null(layout) && missing(start) && missing(stop)
  unit <- if (has_exits) known_time_units(table)[["stop"]]
  if (has_exits) {
    table <- with_unobserved(table)
  }
  given <- read_table_columns(table, "table", columns, parent.frame())
  rows <- read_intervals(given$values, argument_labels(given$columns))
  scale <- attr(rows, "scale")
  windows <- follow_up_windows(rows, if (has_exits) table[["exit"]])
  cells <- count_by_period(rows, windows, read_breaks(in_known_unit(breaks, unit), scale, windows))

  counts <- leading_columns(cells, given, rows, by_period = !is.null(breaks))
  used <- c(as.character(Filter(is.symbol, given$columns)), if (has_exits) "exit")
  covariates <- cell_covariates(as.list(table)[!names(table) %in% used], rows, cells)
  counts <- column_table(c(counts, rename_reserved(covariates, names(counts), "table")))
  with_time_unit(counts, c("at_risk", "follow_up"), unit %||% scale_unit(scale))
}

# An event table with a row for each subject that has no time at risk. Their values were stored when
# the table was made, so they are NA in a column that the user has since added or changed.
with_unobserved <- function(table) {
  layout <- attr(table, "layout")
  if (!is_whole_event_table(table) || nrow(layout$unobserved) == 0L) {
    return(table)
  }
  sample <- sample_rows(table)
  unchanged <- Filter(function(name) identical(sample[[name]], layout$sample[[name]]), names(table))
  if (!all(c(layout$id, "start", "stop", "event", "death", "exit") %in% unchanged)) {
    return(table)
  }
  added <- nrow(table) + seq_len(nrow(layout$unobserved))
  rows <- c(seq_len(nrow(table)), rep(NA_integer_, length(added)))
  longer <- column_table(lapply(table, column_rows, rows))
  longer[added, unchanged] <- layout$unobserved[unchanged]
  longer
}

# The intervals as recurrent() reads them: checked, as numbers, and in order of subject and time.
# `values` and `labels` are named lists for the columns. See recurrent-history.R for the result.
read_intervals <- function(values, labels) {
  if (length(values$id) == 0L) {
    abort("data", "`table` has no rows.")
  }
  check_known_ids(values$id, labels$id, "table")
  times <- event_times(values, labels)
  rows <- list(
    row = seq_along(values$id), id = sortable_ids(values$id), start = times$start,
    stop = times$stop, event = as_indicator(values$event, labels$event, "event")
  )
  if (!is.null(values$death)) {
    rows$dead <- as_indicator(values$death, labels$death, "terminal")
  }
  refuse_subjects(
    values$id, !do.call(complete.cases, rows), "has a row with a missing time or indicator",
    "Correct it, or leave the row out."
  )
  rows <- structure(sort_events(rows), scale = times$scale)
  check_event_intervals(rows)
  rows$dead <- deaths_at_exit(rows, labels$death)
  rows$subject <- rep(seq_along(rows$edges[-1L]), diff(rows$edges))
  rows
}

# Each subject's `entry` and `exit`. They are its first start and last stop, unless the table is
# from event_table(), whose times are from entry and which has the `exits` as a column.
follow_up_windows <- function(rows, exits) {
  first <- utils::head(rows$edges, -1L) + 1L
  last <- rows$edges[-1L]
  if (is.null(exits)) {
    return(list(entry = rows$start[first], exit = rows$stop[last]))
  }
  exit <- exits[rows$row[last]]
  time_left <- exit - rows$stop[last]
  rounding <- time_resolution(0, exit)
  # Among more subjects than this, it is all but sure that one is at risk on leaving. If none is,
  # the times were probably rescaled without `exit`.
  few_subjects <- 10L
  none_reaches_exit <- length(exit) > few_subjects && all(time_left > rounding)
  if (!isFALSE(any(time_left < -rounding, rows$start < 0) || none_reaches_exit)) {
    abort(
      "data", "The times in `table` no longer agree with its column `exit`. To change their unit, ",
      "use `unit` in event_table(), or change `start`, `stop` and `exit` alike."
    )
  }
  list(entry = numeric(length(exit)), exit = pmax(exit, rows$stop[last]))
}

# The `breaks` as sorted numbers on the table's `scale`. A period that ends before any of the
# follow-up `windows` starts would be empty, so its break is dropped.
read_breaks <- function(breaks, scale, windows) {
  if (is.null(breaks)) {
    return(numeric())
  }
  values <- as_time(breaks, "`breaks`", scale)
  if (length(values) == 0L || anyNA(values)) {
    abort("argument", "`breaks` must be one or more times, with none missing.")
  }
  origin <- min(windows$entry)
  if (is_dated(scale) && is.numeric(breaks) && any(values < origin)) {
    abort("argument", "The table's times are dates, so `breaks` must be dates too.")
  }
  values <- sort(unique(values[is.finite(values) & is_after(values, origin)]))
  last_exit <- max(windows$exit)
  if (length(values) > 0L && is_after(values[[1L]], last_exit)) {
    warn(
      "data", "All follow-up ends before the first of the `breaks`, so there is one period. Give ",
      "them in the unit of the table's times."
    )
  }
  values
}

#' Add up each subject's events and time at risk in each period
#'
#' @param rows,windows Lists from `read_intervals()` and `follow_up_windows()`.
#' @param breaks A sorted double vector, which may be empty.
#' @return A list. A cell is one period of one subject's follow-up, and has a `subject`, `period`,
#'   `start`, `stop`, `events`, `at_risk` and perhaps `death`. The intervals are cut at the breaks
#'   into `pieces`, each with its `interval` and its `cell`.
#' @noRd
count_by_period <- function(rows, windows, breaks) {
  # Period k is (limits[k], limits[k + 1]]. A time within rounding of a break is at the break.
  limits <- c(-Inf, breaks, Inf)
  rounding <- time_resolution(windows$entry, windows$exit, at = breaks)
  period_after <- function(time) findInterval(time, breaks - rounding) + 1L
  period_at <- function(time) findInterval(time, breaks + rounding, left.open = TRUE) + 1L

  # Cuts each span from `start` to `stop`, which runs from period `first` to period `last`.
  cut_spans <- function(start, stop, first, last) {
    span <- rep(seq_along(start), last - first + 1L)
    period <- sequence(last - first + 1L, first)
    list(
      span = span, period = period,
      start = ifelse(period == first[span], start[span], limits[period]),
      stop = ifelse(period == last[span], stop[span], limits[period + 1L])
    )
  }
  last_period <- period_at(windows$exit)
  first_period <- pmin(period_after(windows$entry), last_period)
  cells <- cut_spans(windows$entry, windows$exit, first_period, last_period)

  # An event of no length at entry belongs to the subject's first period.
  subject <- rows$subject
  last <- pmax(period_at(rows$stop), first_period[subject])
  pieces <- cut_spans(rows$start, rows$stop, pmin(period_after(rows$start), last), last)
  first_cell <- match(seq_along(first_period), cells$span)
  cell_of <- function(subject, period) first_cell[subject] + period - first_period[subject]
  piece_cell <- cell_of(subject[pieces$span], pieces$period)

  size <- length(cells$span)
  counts <- list(
    subject = cells$span, period = cells$period, start = cells$start, stop = cells$stop,
    events = tabulate(cell_of(subject, last)[rows$event > 0], size),
    at_risk = group_sums(pieces$stop - pieces$start, piece_cell, size = size),
    pieces = list(interval = pieces$span, cell = piece_cell)
  )
  if (!is.null(rows$dead)) {
    died <- subject[rows$dead > 0]
    counts$death <- tabulate(cell_of(died, last_period[died]), size)
  }
  counts
}

# The result's first columns, from the `cells`. `given` is from read_table_columns().
leading_columns <- function(cells, given, rows, by_period) {
  id_name <- if (is.symbol(given$columns$id)) as.character(given$columns$id) else "id"
  if (id_name %in% c(if (by_period) "period", "events", "at_risk", "follow_up", "death")) {
    abort("argument", "The result has a column ", backtick(id_name), ", so rename the id column.")
  }
  last_rows <- rows$row[rows$edges[-1L]]
  counts <- setNames(list(given$values$id[last_rows][cells$subject]), id_name)
  if (by_period) {
    scale <- attr(rows, "scale")
    counts$period <- cells$period
    counts$start <- on_scale(cells$start, scale)
    counts$stop <- on_scale(cells$stop, scale)
  }
  counts$events <- cells$events
  counts$at_risk <- cells$at_risk
  counts$follow_up <- cells$stop - cells$start
  counts$death <- cells$death
  counts
}

# Those of a list of the table's `columns` that have one value in each cell, with that value. A cell
# that lies wholly in a gap has no interval, so it gets a value only if its subject has just one.
cell_covariates <- function(columns, rows, cells) {
  piece_rows <- rows$row[cells$pieces$interval]
  cell_rows <- piece_rows[match(seq_along(cells$subject), cells$pieces$cell)]
  subject_rows <- rows$row[rows$edges[-1L]]
  kept <- lapply(columns, function(x) {
    value <- column_codes(x)
    if (any(value[piece_rows] != value[cell_rows[cells$pieces$cell]])) {
      return(NULL)
    }
    changing <- rows$subject[value[rows$row] != value[subject_rows[rows$subject]]]
    is_filled <- is.na(cell_rows) & !cells$subject %in% changing
    column_rows(x, ifelse(is_filled, subject_rows[cells$subject], cell_rows))
  })
  is_left_out <- vapply(kept, is.null, NA)
  if (any(is_left_out)) {
    inform(
      "data", "Left out for having more than one value in a row of the result: ",
      enumerate(backtick(names(columns)[is_left_out]), most = 12L), "."
    )
  }
  kept[!is_left_out]
}

# An integer for each row of a column, which is the same where the values are. NA is a value too.
column_codes <- function(x) {
  if (!is.null(dim(x))) {
    x <- do.call(paste, lapply(as.data.frame(x), column_codes))
  }
  x <- unclass(plain_column(x, is_label = TRUE, what = "A column"))
  match(x, x)
}
