# Where a matrix's entries lie, whatever their values.

# The row and column of each cell that may not be zero, as the rows of a matrix.
filled_cells <- function(x) {
  dense <- dense_columns(x)
  cells <- unname(which(is.na(dense) | dense != 0, arr.ind = TRUE))
  if (!is_packed(x)) {
    return(cells)
  }
  rbind(cbind(cells[, 1L], x$places[cells[, 2L]] + 1L), cbind(entry_rows(x), x$columns + 1L))
}

# A packed matrix with a one in each of the `cells`, which may repeat.
cell_pattern <- function(cells, rows, width) {
  keys <- sort(unique((cells[, 1L] - 1) * width + cells[, 2L] - 1))
  starts <- c(0L, cumsum(tabulate(keys %/% width + 1, rows)))
  new_packed(
    matrix(0, rows, 0L), integer(), starts, as.integer(keys %% width), rep(1, length(keys)), width
  )
}

# Sorts the columns of a pattern into few sets, so that no row has two entries in one set.
disjoint_columns <- function(pattern) {
  shared <- gram(pattern) > 0
  set <- integer(ncol(pattern))
  for (j in seq_along(set)) {
    set[[j]] <- match(FALSE, seq_len(j) %in% set[shared[, j]])
  }
  unname(split(seq_along(set), set))
}
