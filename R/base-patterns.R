# Sparsity patterns: which cells of a matrix may be other than zero, whatever their values.

# The cells of a plain or packed matrix that are not known to be zero, as a matrix whose two columns
# are their rows and their columns.
filled_cells <- function(x) {
  dense <- dense_columns(x)
  is_filled <- is.na(dense) | dense != 0
  cells <- unname(which(is_filled, arr.ind = TRUE))
  if (!is_packed(x)) {
    return(cells)
  }
  # A packed matrix numbers its columns from 0.
  dense_cells <- cbind(cells[, 1L], x$places[cells[, 2L]] + 1L)
  sparse_cells <- cbind(entry_rows(x), x$columns + 1L)
  rbind(dense_cells, sparse_cells)
}

# A packed matrix with `rows` rows and `width` columns that is 1 in the `cells`, and 0 elsewhere.
# The cells are given as filled_cells() gives them, and may repeat.
cell_pattern <- function(cells, rows, width) {
  # Number the cells from 0, along each row in turn.
  position <- (cells[, 1L] - 1) * width + cells[, 2L] - 1
  position <- sort(unique(position))
  entries_in_row <- tabulate(position %/% width + 1, rows)
  starts <- c(0L, cumsum(entries_in_row))
  columns <- as.integer(position %% width)
  no_dense_columns <- matrix(0, rows, 0L)
  new_packed(no_dense_columns, integer(), starts, columns, rep(1, length(position)), width)
}

# Divides the columns of a pattern into a list of sets, so that no row has entries in two columns of
# one set. This is greedy graph colouring: each column joins the first set that it can.
disjoint_columns <- function(pattern) {
  overlaps <- gram(pattern) > 0
  set <- integer(ncol(pattern))
  for (j in seq_along(set)) {
    unavailable <- set[overlaps[, j]]
    available <- setdiff(seq_len(j), unavailable)
    set[[j]] <- available[[1L]]
  }
  unname(split(seq_along(set), set))
}
