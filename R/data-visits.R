# Counts between irregular visits. A frame's "(since)" and "(visit)" hold the ends of each row's
# interval, and its formula sees the visit column as the midpoint. Its attribute `clock` records
# that column's name (`variable`), the `unit` of time, and whether `since` was given `per_row`. If
# it `gives_time`, the frame's "(time)" is the midpoint too. frame_offset() adds the log of each
# interval's length.

has_intervals <- function(frame) !is.null(attr(frame, "clock"))

# The request of a model that takes `time`, for which the middles of any intervals can stand. It
# stops if times are `required` and there is neither.
with_visit_times <- function(request, required) {
  if (required && is.null(request$columns$visit)) {
    require_columns(setdiff("time", names(request$columns)))
  }
  request$takes_time <- TRUE
  request
}

# The frame of a model of counts, from its `data_request()`.
count_frame <- function(request) {
  if (!is.null(request$columns$visit)) {
    return(visit_frame(request))
  }
  if (!is.null(request$columns$since)) {
    abort("argument", "`since` describes intervals between visits, so give `visit` too.")
  }
  fitting_frame(request, screen = screen_exposure)
}

# The frame for a `data_request()` that has a `visit` column. The intervals are formed before any
# row is dropped, so that a missing count does not lengthen the next interval.
visit_frame <- function(request) {
  values <- request_values(request)
  labels <- argument_labels(request$columns)
  intervals <- visit_intervals(values$id, values$visit, values$since, labels)
  if (is.null(values$since)) {
    check_first_intervals(intervals, labels$visit)
  }
  clock <- list(
    variable = running_time_variable(request), unit = intervals$unit, per_row = intervals$per_row
  )
  clock$gives_time <- if (isTRUE(request$takes_time) && is.null(values$time)) TRUE
  prepared <- with_running_time(request$formula, request$data, values, intervals, clock)
  request$data <- prepared$data
  frame <- fitting_frame(request, prepared$values, screen_exposure)
  if (isTRUE(clock$gives_time)) {
    attr(frame, "labels")["(time)"] <- attr(frame, "labels")["(visit)"]
  }
  structure(frame, clock = clock)
}

# Warns if the first intervals are typically more than 20 times as long as the later ones. The limit
# is chosen to catch calendar years or ages that were given as visits without `since`, so that each
# first count would cover all the time since zero.
check_first_intervals <- function(intervals, label) {
  width <- intervals$upper - intervals$lower
  first <- median(width[which(intervals$lower == 0)])
  later <- median(width[which(intervals$lower > 0)])
  if (isTRUE(first > 20 * later)) {
    warn(
      "data", "First counts are taken to cover the time since ", label, " was 0, typically ",
      format(first), " against ", format(later), " for later ones. Give the time at which ",
      "counting began as `since`, even if it is 0."
    )
  }
}

#' The interval that each row's count covers
#'
#' Dates are measured from the subject's first `since`. Other times are kept as they are.
#'
#' @param id,visit,since Vectors as the user gave them; `since` may be `NULL` or one value.
#' @param labels A named list of those arguments' names, for messages.
#' @param per_row One logical: whether `since` starts every interval, and not just a subject's
#'   first. If it is `NULL`, that is taken to be so where `since` varies within a subject.
#' @param past_visits `NULL`, or a list of earlier visits' `id` labels and `time`, to continue from.
#' @return A list: `lower` and `upper` (`NA` where a row's interval is unknown), `unit`, `per_row`.
#' @noRd
visit_intervals <- function(id, visit, since, labels, per_row = NULL, past_visits = NULL) {
  scale <- time_scale(visit, since)
  upper <- as_time(visit, labels$visit, scale)
  unit <- scale_unit(scale)
  dated <- is_dated(visit)
  if (dated != is_dated(since)) {
    abort("data", "With dates, `visit` and `since` are both needed, and both must be dates.")
  }
  since <- as_time(since %||% 0, labels$since, scale)
  since <- recycle_column(since, "since", length(upper))
  id <- recycle_column(id, "id", length(upper))

  # The panel has only the rows with an id and a time. `first` and `pairs` are numbered among all.
  known <- which(!is.na(id) & !is.na(upper))
  panel <- new_panel(id[known], upper[known])
  first <- known[first_rows(panel)]
  pairs <- lapply(neighbour_rows(panel), function(rows) known[rows])
  if (is.null(per_row)) {
    per_row <- any(since[pairs$later] != since[pairs$earlier], na.rm = TRUE)
  }

  lower <- replace(since, -known, NA)
  if (!per_row) {
    warn_unknown_visits(id[is.na(upper) & !is.na(id)], labels$visit)
    lower[pairs$later] <- upper[pairs$earlier]
  }
  check_intervals(id, lower, upper, pairs, labels)

  origin <- numeric(length(upper))
  if (dated) {
    origin[known] <- since[first][panel$subject]
  }
  intervals <- list(lower = lower - origin, upper = upper - origin, unit = unit, per_row = per_row)
  if (is.null(past_visits) || per_row) {
    return(intervals)
  }
  continue_intervals(intervals, id, first, past_visits)
}

# Starts each subject's first interval at its latest past visit, if it has one. `first` holds the
# row number of each subject's first interval, and the other arguments are as in visit_intervals().
continue_intervals <- function(intervals, id, first, past_visits) {
  latest <- tapply(past_visits$time, past_visits$id, max)
  ids <- id_labels(id[first])
  start <- as.vector(latest)[match(ids, names(latest))]
  too_early <- which(intervals$upper[first] <= start)
  if (length(too_early) > 0L) {
    abort(
      "data", "The visits of ", name_items("subject", ids[too_early]), " in `newdata` ",
      "must come after those in the history. Give the earlier counts as `history`."
    )
  }
  has_past <- !is.na(start)
  intervals$lower[first[has_past]] <- start[has_past]
  intervals
}

# Warns of any visits whose time is missing. `id` holds their subjects, and `label` names the
# column.
warn_unknown_visits <- function(id, label) {
  if (length(id) > 0L) {
    subjects <- name_items("subject", id_labels(unique(id)))
    warn(
      "data", label, " is missing for a visit of ", subjects,
      ". The next count is taken to cover the time since the last known visit. If it does not, ",
      "give each row's start as `since`."
    )
  }
}

# Stops if an interval is infinite, has no length, or overlaps the one before it by more than
# rounding. `pairs` has the row numbers of the `earlier` and the `later` of consecutive visits.
check_intervals <- function(id, lower, upper, pairs, labels) {
  refuse_any <- function(rows, problem, remedy) {
    if (length(rows) > 0L) {
      subjects <- name_items("subject", id_labels(unique(id[rows])))
      first <- rows[[1L]]
      abort(
        "data", "An interval ", problem, " for ", subjects, ": row ", first, " runs from ",
        format(lower[[first]]), " to ", format(upper[[first]]), " of ", labels$visit, ". ", remedy
      )
    }
  }
  resolution <- time_resolution(upper, at = upper)
  infinite <- which(is.infinite(lower) | is.infinite(upper))
  refuse_any(infinite, "is infinite", "Correct the times.")

  empty <- which(upper - lower <= resolution)
  refuse_any(
    empty, "has zero or negative length",
    "Merge repeated visits; leave out a baseline row, or give an earlier `since`."
  )

  previous_end <- (upper - resolution)[pairs$earlier]
  overlapping <- pairs$later[which(lower[pairs$later] < previous_end)]
  refuse_any(overlapping, "overlaps the one before it", paste0("Correct ", labels$since, "."))
}
