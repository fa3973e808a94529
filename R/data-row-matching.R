# Finding the rows of a fit in a table that may have been sorted since, or have more rows.

#' Match rows by their values
#'
#' Rows that agree in every column that the fit used are alike to it, so any of them may stand for
#' another. Rows that agree only in the columns that the table has are not.
#'
#' @param known,table Data frames.
#' @return A list: for each row of `known`, its row in the table or `NA` (`rows`); and for each row
#'   of the table, the first that it could be mistaken for (`alike`).
#' @noRd
match_rows <- function(known, table) {
  shared <- intersect(names(known), names(table))
  if (length(shared) == 0L) {
    return(list(rows = rep(NA_integer_, nrow(known)), alike = seq_len(nrow(table))))
  }
  keys <- row_keys(known[shared], table[shared])
  whole <- length(shared) == length(known)
  by_name <- match(attr(known, "row.names"), attr(table, "row.names"))
  if (whole && identical(keys$table[by_name], keys$known)) {
    return(list(rows = by_name, alike = seq_len(nrow(table))))
  }
  size <- max(keys$known, keys$table)
  as_often <- tabulate(keys$known, size) == tabulate(keys$table, size)
  paired <- whole & as_often
  # Rows that are as common in both are paired off in order.
  numbered <- function(key) key + size * paired[key] * (occurrence(key) - 1)
  in_table <- numbered(keys$table)
  list(rows = match(numbered(keys$known), in_table), alike = match(in_table, in_table))
}

# 1 for the first of each value, 2 for the second, and so on.
occurrence <- function(x) {
  panel <- new_panel(x)
  unsort(sequence(panel_sizes(panel)), panel)
}

# A number for each row of two tables with the same columns, which is equal where the rows are.
row_keys <- function(known, table) {
  key <- rep(1L, nrow(known) + nrow(table))
  for (name in names(known)) {
    values <- comparable_values(known[[name]], table[[name]])
    for (column in asplit(values, 2L)) {
      code <- match(column, unique(column))
      combined <- (key - 1) * max(code) + code
      key <- match(combined, unique(combined))
    }
  }
  list(known = key[seq_len(nrow(known))], table = key[nrow(known) + seq_len(nrow(table))])
}

# Two columns, one above the other, in a matrix of one type.
comparable_values <- function(first, second) {
  columns <- lapply(list(first, second), plain_column, is_label = TRUE)
  if (any(vapply(columns, is_text, NA))) {
    return(cbind(unlist(lapply(columns, id_labels))))
  }
  values <- do.call(rbind, lapply(columns, function(x) matrix(as.double(x), NROW(x))))
  # A file keeps 15 digits of a fraction, and all those of an id.
  ifelse(values == round(values), values, signif(values, 13L))
}
