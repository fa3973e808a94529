# Each model's risk sets, from the one table of events.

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
  own <- if (is.null(spec$parts)) contrasts else own_contrasts(contrasts, terms)
  x <- event_matrix(terms, frame, own, spec)
  rows <- list(
    source = seq_len(nrow(frame)), start = frame[["(start)"]], stop = frame[["(stop)"]],
    y = frame[["(counted)"]], number = frame[["(number)"]], offset = frame_offset(frame),
    stratum = frame_strata(frame), terminal = frame[["(terminal)"]] %||% integer(nrow(frame))
  )
  if (!is.finite(min(rows$offset))) {
    abort(
      "data", "The offset is infinite in ", name_rows(frame, !is.finite(rows$offset)),
      ". Correct it."
    )
  }
  panel <- new_panel(frame[["(id)"]])
  units <- subject_units(frame, panel)
  rows <- blank_late_rows(
    rows, if (stratifies_events(spec)) spec$options$events else spec$options$max_events
  )
  rows <- event_model(spec)$steps$lay_out(rows, frame, panel$subject, x, spec)
  if (stratifies_events(spec)) {
    rows$number <- pmin(rows$number, spec$options$events)
    rows$stratum <- (rows$stratum - 1) * spec$options$events + rows$number
  }
  if (!is_every_row(rows$source, nrow(frame))) {
    x <- keep_matrix_attributes(x[rows$source, , drop = FALSE], x)
    panel <- new_panel(frame[["(id)"]][rows$source])
  }
  if (has_risk_sets(spec)) {
    rows <- cover_events(rows, panel$subject)
  }
  x <- model_columns(x, rows$number, rows$stop, spec)
  parts <- lapply(part_frames(frame), function(own) {
    part <- part_design(own, contrasts)
    x <- keep_matrix_attributes(part$x[rows$source, , drop = FALSE], part$x)
    list(x = model_columns(x, rows$number, rows$stop, spec), offset = part$offset[rows$source])
  })
  design <- new_design(
    x, rows$offset, rows$y, panel, units$weights, units$sampling, units$cluster, parts
  )
  with_row_values(design, rows[!names(rows) %in% c("offset", "y")])
}

frame_strata <- function(frame) {
  if (is.null(frame[["(strata)"]])) rep(1L, nrow(frame)) else as.integer(frame[["(strata)"]])
}

# A baseline that is not parametric takes the intercept's place.
event_matrix <- function(terms, frame, contrasts, spec) {
  design_matrix(terms, frame, contrasts, constant = event_model(spec)$baseline$intercept)
}

# Adds the columns of a piecewise baseline, or gives each event its own copy of every column.
model_columns <- function(x, number, stop, spec) {
  assign <- attr(x, "assign")
  if (spec$options$by_event) {
    events <- rep(seq_len(spec$options$events), ncol(x))
    columns <- rep(seq_len(ncol(x)), each = spec$options$events)
    copies <- lapply(seq_len(spec$options$events), function(event) blank_rows(x, number != event))
    wide <- do.call(bind_columns, copies)[, (events - 1L) * ncol(x) + columns, drop = FALSE]
    colnames(wide) <- sprintf("%s:event%d", colnames(x)[columns], events)
    return(keep_matrix_attributes(wide, x, assign[columns]))
  }
  if (is.null(spec$options$breaks)) {
    return(x)
  }
  pieces <- outer(
    findInterval(stop, spec$options$breaks, left.open = TRUE), seq_along(spec$options$breaks), "=="
  )
  colnames(pieces) <- piece_names(spec)
  keep_matrix_attributes(
    bind_columns(x, pieces + 0), x, c(assign, integer(length(spec$options$breaks)))
  )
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

#' Cut rows in time
#'
#' @param rows A list of per-row elements, with `start`, `stop` and `y`.
#' @param row,time Vectors: each cut's row, and its time strictly within that row.
#' @param y One number: the event indicator of a piece that ends at a cut.
#' @return The list with more rows.
#' @noRd
split_rows <- function(rows, row, time, y = 0) {
  parent <- c(row, seq_along(rows$stop))
  order <- order(parent, c(time, rows$stop))
  pieces <- take_rows(rows, parent[order])
  pieces$stop <- c(time, rows$stop)[order]
  pieces$y <- c(rep(y, length(row)), rows$y)[order]
  pieces$terminal <- c(numeric(length(row)), rows$terminal)[order]
  later <- duplicated(parent[order])
  pieces$start[later] <- lagged(pieces$stop)[later]
  pieces
}

split_at_breaks <- function(rows, breaks) {
  breaks <- sort(unique(breaks))
  if (length(breaks) == 0L) {
    return(rows)
  }
  first <- findInterval(rows$start, breaks) + 1L
  cuts <- pmax(findInterval(rows$stop, breaks, left.open = TRUE) - first + 1L, 0L)
  split_rows(rows, rep(seq_along(cuts), cuts), breaks[sequence(cuts, first)])
}

# An event of zero length counts while another row keeps its subject at risk. If none does in its
# stratum, it starts an instant early.
cover_events <- function(rows, subject) {
  empty <- rows$start == rows$stop
  bare <- if (any(empty)) empty & rows$y > 0
  if (any(bare)) {
    near <- which(subject %in% subject[bare] & (bare | rows$start < rows$stop))
    near <- near[order(rows$start[near])]
    first <- near[!duplicated(data.frame(subject[near], rows$stratum[near], rows$stop[near]))]
    lead <- instant(rows$start, rows$stop, rows$stop[first])
    rows$start[first] <- rows$start[first] - bare[first] * lead
  }
  rows
}
