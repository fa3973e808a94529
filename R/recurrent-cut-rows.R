# Cutting the rows of a design of events in time, and putting other rows in their place.

#' Cut rows in time
#'
#' The last piece of a row keeps its event and its death.
#'
#' @param rows A list of columns, with `start`, `stop`, `y` and `terminal`.
#' @param row,time Vectors: each cut's row, and its time strictly within that row.
#' @param y One number: the event indicator of a piece that ends at a cut.
#' @return The list with more rows.
#' @noRd
split_rows <- function(rows, row, time, y = 0) {
  # One piece ends at each cut, and one at the end of each row.
  parent <- c(row, seq_along(rows$stop))
  stop <- c(time, rows$stop)
  sorted <- order(parent, stop)
  parent <- parent[sorted]
  pieces <- take_rows(rows, parent)
  pieces$stop <- stop[sorted]
  pieces$y <- c(rep(y, length(row)), rows$y)[sorted]
  pieces$terminal <- c(numeric(length(row)), rows$terminal)[sorted]
  later <- duplicated(parent)
  pieces$start[later] <- lagged(pieces$stop)[later]
  pieces
}

# Cuts each row at every one of the `breaks` that lies strictly within it.
split_at_breaks <- function(rows, breaks) {
  breaks <- sort(unique(breaks))
  if (length(breaks) == 0L) {
    return(rows)
  }
  first_break <- findInterval(rows$start, breaks) + 1L
  last_break <- findInterval(rows$stop, breaks, left.open = TRUE)
  cuts <- pmax(last_break - first_break + 1L, 0L)
  row <- rep(seq_along(cuts), cuts)
  split_rows(rows, row, breaks[sequence(cuts, first_break)])
}

# Makes a fit cut its rows at the breaks of all the `fits`, so that their designs can be compared.
align_breaks <- function(fit, fits) {
  breaks <- function(fit) c(fit$spec$options$breaks, fit$spec$options$periods$breaks)
  fit$spec$options$cuts <- unlist(lapply(fits, breaks))
  fit
}

# Replaces the events of some `rows` by new ones, each in a `row` at a `time`.
with_events <- function(rows, row, time) {
  # Rounding must not take an event outside its row.
  time <- pmin(pmax(time, rows$start[row]), rows$stop[row])
  rows$y <- numeric(length(rows$y))
  split_rows(rows, row, time, y = 1)
}

# A list of everything that a design has for each row, and each row's `subject`.
design_row_list <- function(design) {
  c(design[row_fields(design)], list(subject = design$panel$subject))
}

# Replaces a design's rows by those in a list like that of design_row_list().
with_drawn_rows <- function(design, rows) {
  fields <- rows[row_fields(design)]
  fields$panel <- new_panel(rows$subject)
  with_fields(design, fields)
}
