# Making the data frames that are given back to the user as data for a model.

# A data frame of a named list of `columns`, which keep their names and classes as they are.
column_table <- function(columns) {
  structure(columns, class = "data.frame", row.names = .set_row_names(NROW(columns[[1L]])))
}

# Some rows of one column of a data frame, which may be a matrix or have a class.
column_rows <- function(x, rows) if (is.null(dim(x))) x[rows] else x[rows, , drop = FALSE]

#' Move a user's columns out of the way of a result's
#'
#' @param columns A named list of the user's columns.
#' @param reserved A character vector: the names of the result's other columns.
#' @param table One string: the argument that the columns came from.
#' @param quietly A character vector: the columns whose renaming needs no message.
#' @return The columns. One whose name is reserved has the prefix "subject_".
#' @noRd
rename_reserved <- function(columns, reserved, table, quietly = character()) {
  is_reserved <- names(columns) %in% reserved
  old <- names(columns)[is_reserved]
  taken <- unique(c(reserved, names(columns)))
  new <- make.unique(c(taken, sprintf("subject_%s", old)))[-seq_along(taken)]
  names(columns)[is_reserved] <- new
  is_told <- !old %in% quietly
  if (any(is_told)) {
    changes <- paste(backtick(old), "is renamed", backtick(new))[is_told]
    inform(
      "data", "The result has columns of the same names as some in ", backtick(table), ", so ",
      enumerate(changes), "."
    )
  }
  columns
}

# Records on a table that some of its `columns` are times in a `unit`, which may be NULL. Their
# totals are recorded too, so that the unit is forgotten if the user rescales a column.
with_time_unit <- function(table, columns, unit) {
  totals <- vapply(unclass(table)[columns], sum, 0)
  attr(table, "time_unit") <- if (!is.null(unit)) list(unit = unit, totals = totals)
  table
}

# A named list of the unit of each column of `data` for which that record still holds.
known_time_units <- function(data) {
  record <- attr(data, "time_unit", exact = TRUE)
  is_unchanged <- function(name) {
    is.numeric(data[[name]]) && isTRUE(all.equal(sum(data[[name]]), record$totals[[name]]))
  }
  columns <- Filter(is_unchanged, as.character(names(record$totals)))
  lapply(setNames(nm = columns), function(name) record$unit)
}
