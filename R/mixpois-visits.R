# Counts between irregular visits. A frame's "(since)" and "(visit)" hold the ends of each row's
# interval, its formula sees the visit column as the midpoint, and its attribute `clock` records
# that column's name (`variable`) and the `unit` of time.

visit_frame <- function(request) {
  values <- request_values(request)
  variable <- running_time_variable(request)
  labels <- argument_labels(request$columns)
  intervals <- visit_intervals(values$id, values$visit, values$since, labels)
  if (is.null(values$since)) {
    check_first_intervals(intervals, labels$visit)
  }
  timed <- with_running_time(request$formula, request$data, values, intervals, variable)
  request$data <- timed$data
  frame <- fitting_frame(request, timed$values, screen_exposure)
  structure(
    frame, clock = list(variable = variable, unit = intervals$unit, per_row = intervals$per_row)
  )
}

# Calendar years or ages, given as visits, would make each first count cover the time since zero.
check_first_intervals <- function(intervals, label) {
  width <- intervals$upper - intervals$lower
  first <- median(width[which(intervals$lower == 0)])
  later <- median(width[which(intervals$lower > 0)])
  if (isTRUE(first > 20 * later)) {
    warn(
      "data", "First counts are taken to cover the time since ", label, " was 0, typically ",
      format(first), " against ", format(later),
      " for later ones. Give the time at which counting ",
      "began as `since`, even if it is 0."
    )
  }
}

#' The interval that each row's count covers
#'
#' @param id,visit,since Vectors as the user gave them; `since` may be `NULL` or one value.
#' @param labels A named list of those arguments' names, for messages.
#' @param per_row One logical, or `NULL` to tell from the data: whether `since` starts every
#'   interval.
#' @param last `NULL`, or a list of earlier visits' `id` labels and `time`, to continue from.
#' @return A list: `lower` and `upper` (`NA` where a row's interval is unknown), `unit`, `per_row`.
#' @noRd
visit_intervals <- function(id, visit, since, labels, per_row = NULL, last = NULL) {
  scale <- time_scale(visit, since)
  upper <- as_time(visit, labels$visit, scale)
  unit <- scale_unit(scale)
  dated <- is_dated(visit)
  if (dated != is_dated(since)) {
    abort("data", "With dates, `visit` and `since` are both needed, and both must be dates.")
  }
  since <- recycle_column(as_time(since %||% 0, labels$since, scale), "since", length(upper))
  id <- recycle_column(id, "id", length(upper))
  known <- which(!is.na(id) & !is.na(upper))
  panel <- new_panel(id[known], upper[known])
  pairs <- lapply(neighbour_rows(panel), function(rows) known[rows])
  per_row <- per_row %||% any(since[pairs$later] != since[pairs$earlier], na.rm = TRUE)

  lower <- replace(since, -known, NA)
  if (!per_row) {
    warn_unknown_visits(id[is.na(upper) & !is.na(id)], labels$visit)
    lower[pairs$later] <- upper[pairs$earlier]
  }
  check_intervals(id, lower, upper, pairs, labels)
  origin <- numeric(length(upper))
  if (dated) {
    origin[known] <- since[known[first_rows(panel)]][panel$subject]
  }
  intervals <- list(lower = lower - origin, upper = upper - origin, unit = unit, per_row = per_row)
  if (is.null(last) || per_row) {
    intervals
  } else {
    continue_intervals(intervals, id, known[first_rows(panel)], last)
  }
}

continue_intervals <- function(intervals, id, first, last) {
  latest <- tapply(last$time, last$id, max)
  from <- as.vector(latest)[match(id_labels(id[first]), names(latest))]
  early <- which(intervals$upper[first] <= from)
  if (length(early) > 0L) {
    abort(
      "data", "The visits of ", name_items("subject", id_labels(id[first][early])),
      " in `newdata` ",
      "must come after those in the history. Give the earlier counts as `history`."
    )
  }
  intervals$lower[first[!is.na(from)]] <- from[!is.na(from)]
  intervals
}

warn_unknown_visits <- function(id, label) {
  if (length(id) > 0L) {
    warn(
      "data", label, " is missing for a visit of ", name_items("subject", id_labels(unique(id))),
      ". The next count is taken to cover the time since the last known visit. If it does not, ",
      "give each row's start as `since`."
    )
  }
}

check_intervals <- function(id, lower, upper, pairs, labels) {
  resolution <- time_resolution(upper, at = upper)
  refuse <- function(rows, problem, remedy) {
    if (length(rows) > 0L) {
      first <- rows[[1L]]
      abort(
        "data", "An interval ", problem, " for ",
        name_items("subject", id_labels(unique(id[rows]))),
        ": row ", first, " runs from ", format(lower[[first]]), " to ", format(upper[[first]]),
        " of ", labels$visit, ". ", remedy
      )
    }
  }
  refuse(which(is.infinite(lower) | is.infinite(upper)), "is infinite", "Correct the times.")
  refuse(
    which(upper - lower <= resolution), "has zero or negative length",
    "Merge repeated visits; leave out a baseline row, or give an earlier `since`."
  )
  refuse(
    pairs$later[which(lower[pairs$later] < (upper - resolution)[pairs$earlier])],
    "overlaps the one before it", paste0("Correct ", labels$since, ".")
  )
}

# Scales each row's mean by the length of its interval.
add_intervals <- function(design, frame) {
  if (is.null(attr(frame, "clock"))) {
    return(design)
  }
  design$offset <- design$offset + log(frame[["(visit)"]] - frame[["(since)"]])
  if (!is.null(design$panel)) {
    design$time <- frame[["(visit)"]]
    design$panel <- new_panel(frame[["(id)"]], design$time)
  }
  design
}
