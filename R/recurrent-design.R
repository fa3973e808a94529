# The design of a model for events: each model's rows and columns, from the one table of events.

#' The design of a model for events
#'
#' @param frame A frame from `event_frame()`.
#' @param terms,contrasts As for `count_design()`.
#' @param spec The model's settings.
#' @return A list from `new_design()`, whose rows are those of the risk sets. A row that the model
#'   leaves out stays, with no length and no event.
#'
#'   Each row also has its `source` row in the frame, the `start` and `stop` of its interval, the
#'   `number` of the event that it waits for, its `stratum`, and whether it ends in death
#'   (`terminal`). A model's `lay_out()` may add more.
#' @noRd
event_design <- function(frame, terms, contrasts, spec) {
  mean_contrasts <- if (is.null(spec$parts)) contrasts else contrasts_for_terms(contrasts, terms)
  x <- event_matrix(terms, frame, mean_contrasts, spec)
  rows <- frame_event_rows(frame)
  panel <- new_panel(frame[["(id)"]])
  units <- subject_units(frame, panel)

  # The option `events` is the most events that any subject has, up to `max_events`. WLW and PWP
  # have no stratum for a later one.
  last_event <- if (stratifies_events(spec)) spec$options$events else spec$options$max_events
  rows <- blank_late_rows(rows, last_event)
  rows <- event_model(spec)$steps$lay_out(rows, frame, panel$subject, x, spec)
  if (stratifies_events(spec)) {
    # The rows past the last event are blank by now, and are kept in its stratum.
    rows$number <- pmin(rows$number, last_event)
    rows$stratum <- event_stratum(rows$stratum, rows$number, last_event)
  }
  if (has_risk_sets(spec)) {
    rows <- period_rows(rows, spec)
  }
  if (!is_every_row(rows$source, nrow(frame))) {
    x <- keep_matrix_attributes(x[rows$source, , drop = FALSE], x)
    panel <- new_panel(frame[["(id)"]][rows$source])
  }
  if (has_risk_sets(spec)) {
    rows <- cover_events(rows, panel$subject)
  }

  periods <- spec$options$periods
  x <- period_columns(x, period_of(rows$stop, periods), periods)
  x <- model_columns(x, rows$number, rows$stop, spec)
  rows$relative_weights <- units$relative_weights[rows$source]
  parts <- lapply(part_frames(frame), function(variables) {
    part <- part_design(variables, contrasts)
    x <- keep_matrix_attributes(part$x[rows$source, , drop = FALSE], part$x)
    list(x = model_columns(x, rows$number, rows$stop, spec), offset = part$offset[rows$source])
  })
  design <- new_design(
    x, rows$offset, rows$y, panel, units$weights, units$sampling, units$cluster, parts,
    groups = if (!is.null(spec$random)) list(panel$subject), details = list(periods = periods)
  )
  with_row_values(design, rows[!names(rows) %in% c("offset", "y")])
}

# The frame's rows as a list of the columns that event_design() describes, with `y` and `offset`.
frame_event_rows <- function(frame) {
  offset <- frame_offset(frame)
  if (!is.finite(min(offset))) {
    abort(
      "data", "The offset is infinite in ", name_rows(frame, !is.finite(offset)), ". Correct it."
    )
  }
  strata <- frame[["(strata)"]]
  list(
    source = seq_len(nrow(frame)),
    start = frame[["(start)"]],
    stop = frame[["(stop)"]],
    y = frame[["(counted)"]],
    number = frame[["(number)"]],
    offset = offset,
    stratum = if (is.null(strata)) rep(1L, nrow(frame)) else as.integer(strata),
    terminal = frame[["(terminal)"]] %||% integer(nrow(frame))
  )
}

# In WLW and PWP, each `stratum` of the formula is divided into one for each of so many `events`.
# This numbers those strata, given the `number` of the event.
event_stratum <- function(stratum, number, events) (stratum - 1) * events + number

# The model matrix of the formula's terms. It has an intercept only if the baseline is parametric,
# since a step baseline takes the intercept's place. A parametric baseline with strata adds an
# indicator for each stratum after the first.
event_matrix <- function(terms, frame, contrasts, spec) {
  x <- design_matrix(terms, frame, contrasts, constant = event_model(spec)$baseline$intercept)
  strata <- spec$options$strata
  if (is.null(strata)) {
    return(x)
  }
  indicators <- outer(stratum_numbers(frame, strata), seq_along(strata)[-1L], "==")
  with_baseline_columns(x, indicators, stratum_names(spec))
}

# The names of the coefficients of the strata after the first.
stratum_names <- function(spec) sprintf("stratum(%s)", spec$options$strata[-1L])

# The number of each row's stratum among the fitted `strata`, or NA where it is missing.
stratum_numbers <- function(frame, strata) {
  labels <- as.character(frame[["(strata)"]])
  stratum <- match(labels, strata)
  is_new <- is.na(stratum) & !is.na(labels)
  if (any(is_new)) {
    abort(
      "data", "`newdata` has a stratum that the fit did not see, in ", name_rows(frame, is_new), "."
    )
  }
  stratum
}

# Adds `columns` with these `names` to a model matrix. Like the intercept, they belong to no term.
with_baseline_columns <- function(x, columns, names) {
  storage.mode(columns) <- "double"
  colnames(columns) <- names
  assign <- c(attr(x, "assign"), integer(length(names)))
  keep_matrix_attributes(bind_columns(x, columns), x, assign)
}

#' The columns that a model makes from the model matrix
#'
#' With `by_event`, each event has a copy of every column. A piecewise baseline adds an indicator
#' for each piece after the first, and its product with each stratum's. Any other model uses the
#' matrix as it is.
#'
#' @param x A model matrix.
#' @param number,stop Vectors with an element for each row: the event that the row waits for, and
#'   the end of its interval, which must lie within one piece.
#' @param spec The model's settings.
#' @noRd
model_columns <- function(x, number, stop, spec) {
  if (spec$options$by_event) {
    return(columns_by_event(x, number, spec$options$events))
  }
  breaks <- spec$options$breaks
  if (is.null(breaks)) {
    return(x)
  }
  breaks_passed <- findInterval(stop, breaks, left.open = TRUE)
  indicators <- outer(breaks_passed, seq_along(breaks), "==")
  extended <- with_baseline_columns(x, indicators, piece_names(spec))
  if (is.null(spec$options$strata)) {
    return(extended)
  }
  strata <- stratum_names(spec)
  pairs <- expand.grid(piece = seq_along(breaks), stratum = seq_along(strata))
  # The indicators of the strata are the last columns of `x`.
  in_stratum <- as.matrix(x[, ncol(x) - length(strata) + pairs$stratum, drop = FALSE])
  names <- paste0(strata[pairs$stratum], ":", piece_names(spec)[pairs$piece])
  with_baseline_columns(extended, in_stratum * indicators[, pairs$piece, drop = FALSE], names)
}

# A copy of each column of `x` for each of so many `events`, which is zero in the rows that wait for
# another event. The copies of one column are side by side.
columns_by_event <- function(x, number, events) {
  copied_columns(x, rep(TRUE, ncol(x)), number, paste0("event", seq_len(events)))
}

# The names of the coefficients of a piecewise baseline, such as "time(10,20]". Dates are written
# once and kept in the spec, so that the names are the same in every time zone. A saved fit whose
# spec has no `break_dates` has day numbers in its names, and its design must have them too.
piece_names <- function(spec) {
  dates <- spec$options$break_dates
  from <- dates %||% sprintf("%g", spec$options$breaks)
  names <- sprintf("time(%s,%s]", from, c(from[-1L], "Inf"))
  # Several breaks may lie within one day.
  if (is.null(dates)) names else make.unique(names)
}

# Takes the time at risk, and the event, out of rows that wait for an event past the `last`.
blank_late_rows <- function(rows, last) {
  if (max(rows$number) > last) {
    blank <- rows$number > last
    rows$stop[blank] <- rows$start[blank]
    rows$y[blank] <- 0
  }
  rows
}

# Makes sure that a subject is in the risk set at each of its events. An event in a row of no length
# needs another row of the subject, in the same stratum, that ends at the same time. If there is
# none, the event's row is made to start an instant earlier.
cover_events <- function(rows, subject) {
  empty <- rows$start == rows$stop
  if (!any(empty)) {
    return(rows)
  }
  empty_event <- empty & rows$y > 0
  if (!any(empty_event)) {
    return(rows)
  }
  candidates <- which(subject %in% subject[empty_event] & (empty_event | rows$start < rows$stop))
  candidates <- candidates[order(rows$start[candidates])]
  # Of the rows with one subject, stratum and end, take the one that starts first.
  ends <- data.frame(subject[candidates], rows$stratum[candidates], rows$stop[candidates])
  longest <- candidates[!duplicated(ends)]
  uncovered <- longest[empty_event[longest]]
  lead <- instant(rows$start, rows$stop, rows$stop[uncovered])
  rows$start[uncovered] <- rows$start[uncovered] - lead
  rows
}

# Whether each row of a design says anything about the coefficients of a `part`: it does if it has
# time at risk, or ends in that part's outcome.
informative_event_rows <- function(design, part) {
  has_time <- design$start < design$stop
  if (part == "terminal") {
    return(has_time | design$terminal > 0)
  }
  # The joint model has rows that are at risk of death alone.
  at_risk <- design$at_risk %||% 1
  (has_time & at_risk > 0) | design$y > 0
}
