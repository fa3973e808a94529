# Packed matrices, which store most columns whole and their sparse columns as a list of each row's
# entries. src/core/numeric/packed.h describes them. The code that reads their fields belongs here.
#
# A matrix with no sparse column is an ordinary one, and the functions here and in base-products.R
# take either kind. The Matrix package has no class that mixes the two kinds of column, and takes
# longer to load than most fits take.

#' Make a packed matrix
#'
#' @param dense A double matrix: the dense columns.
#' @param places An integer vector: which column of the whole matrix each of those is, from 0.
#' @param starts An integer vector: the number of entries before each row, and then their total.
#' @param columns An integer vector: each entry's column, from 0.
#' @param values A double vector: each entry's value.
#' @param width One integer: the number of columns.
#' @param labels `NULL`, or a character vector of the columns' names.
#' @return A list of those, of class `longcount_packed`; or an ordinary matrix if every column is
#'   dense.
#' @noRd
new_packed <- function(dense, places, starts, columns, values, width, labels = NULL) {
  if (ncol(dense) == width) {
    ordinary <- dense[, order(places), drop = FALSE]
    colnames(ordinary) <- labels
    return(ordinary)
  }
  fields <- list(
    dense = dense, places = places, starts = starts, columns = columns, values = values,
    width = width, labels = labels
  )
  structure(fields, class = "longcount_packed")
}

# An entry takes about as long to work on as this many cells of a dense column. So a column is worth
# storing as entries if at most one in this many of its cells is not zero.
entry_cost <- 8

is_packed <- function(x) inherits(x, "longcount_packed")

# Packs the ordinary matrix `x`. `sparse` is a logical vector that marks the columns to store as
# entries.
pack <- function(x, sparse) {
  if (!any(sparse)) {
    return(x)
  }
  # R reads a matrix column by column, so the transpose gives the entries row by row.
  transposed <- t(x[, sparse, drop = FALSE])
  is_entry <- is.na(transposed) | transposed != 0
  row_sizes <- as.integer(colSums(is_entry))
  among_sparse <- (which(is_entry) - 1L) %% nrow(transposed) + 1L
  new_packed(
    dense = unname(x[, !sparse, drop = FALSE]),
    places = which(!sparse) - 1L,
    starts = c(0L, cumsum(row_sizes)),
    columns = which(sparse)[among_sparse] - 1L,
    values = transposed[is_entry],
    width = ncol(x),
    labels = colnames(x)
  )
}

# Whether each column is stored as entries.
is_sparse_column <- function(x) {
  if (!is_packed(x)) {
    return(logical(ncol(x)))
  }
  !seq_len(x$width) %in% (x$places + 1L)
}

# The columns that are stored whole, as an ordinary matrix.
dense_columns <- function(x) if (is_packed(x)) x$dense else x

# Which column of the whole matrix each of those is.
dense_places <- function(x) if (is_packed(x)) x$places + 1L else seq_len(ncol(x))

# The columns of `x` at some `positions`, as an ordinary matrix.
ordinary_columns <- function(x, positions) {
  among_dense <- match(positions, dense_places(x))
  if (anyNA(among_dense)) {
    return(as.matrix(x[, positions, drop = FALSE]))
  }
  dense_columns(x)[, among_dense, drop = FALSE]
}

# The row of each entry of a packed matrix.
entry_rows <- function(x) rep.int(seq_len(nrow(x)), diff(x$starts))

# A packed matrix with only the entries that the logical vector `kept` marks.
keep_entries <- function(x, kept) {
  kept_before <- c(0L, cumsum(kept))
  x$starts <- kept_before[x$starts + 1L]
  x$columns <- x$columns[kept]
  x$values <- x$values[kept]
  x
}

#' @export
dim.longcount_packed <- function(x) c(nrow(x$dense), x$width)

#' @export
dimnames.longcount_packed <- function(x) list(NULL, x$labels)

# Only the columns have names. The field stays in the list when they are NULL.
#' @export
`dimnames<-.longcount_packed` <- function(x, value) {
  x["labels"] <- list(value[[2L]])
  x
}

#' @export
as.matrix.longcount_packed <- function(x, ...) {
  whole <- matrix(0, nrow(x), ncol(x), dimnames = dimnames(x))
  whole[, x$places + 1L] <- x$dense
  whole[cbind(entry_rows(x), x$columns + 1L)] <- x$values
  structure(whole, assign = attr(x, "assign"), contrasts = attr(x, "contrasts"))
}

# Subsets by position or by a logical vector. A row may be chosen twice, but a column may not.
#' @export
`[.longcount_packed` <- function(x, i, j, drop = TRUE) {
  if (!missing(j)) {
    x <- packed_columns(x, seq_len(ncol(x))[j])
  }
  if (!missing(i)) {
    rows <- seq_len(nrow(x))[i]
    stopifnot(!anyNA(rows))
    labels <- colnames(x)
    x <- cpp_take_rows(x, rows)
    colnames(x) <- labels
  }
  if (drop && any(dim(x) == 1L)) drop(as.matrix(x)) else x
}

# The columns of a packed matrix that are at the `chosen` positions, in that order.
packed_columns <- function(x, chosen) {
  # Each column's position in the result, from 0, or NA if it is left out.
  new_position <- match(seq_len(x$width), chosen) - 1L
  places <- new_position[x$places + 1L]
  if (anyNA(places)) {
    x$dense <- x$dense[, !is.na(places), drop = FALSE]
    places <- places[!is.na(places)]
  }
  x$columns <- new_position[x$columns + 1L]
  if (anyNA(x$columns)) {
    x <- keep_entries(x, !is.na(x$columns))
  }
  new_packed(x$dense, places, x$starts, x$columns, x$values, length(chosen), x$labels[chosen])
}

# As cbind(), for matrices of doubles. The result has names only if every column has one.
bind_columns <- function(...) {
  parts <- list(...)
  labels <- unlist(lapply(parts, colnames))
  bound <- cpp_bind_columns(parts)
  if (length(labels) == ncol(bound)) {
    colnames(bound) <- labels
  }
  bound
}

# As rbind(), for two matrices that have the same dense columns and the same sparse ones.
bind_rows <- function(first, second) {
  if (!is_packed(first)) {
    return(rbind(first, second))
  }
  first$dense <- rbind(first$dense, second$dense)
  first$starts <- c(first$starts, length(first$values) + second$starts[-1L])
  first$columns <- c(first$columns, second$columns)
  first$values <- c(first$values, second$values)
  first
}

#' Compare pairs of rows
#'
#' @param x An ordinary or a packed matrix.
#' @param first,second Integer vectors of one length: the two rows of each pair.
#' @return A logical vector: whether each pair is equal. Rows of a packed matrix count as equal only
#'   if they store the same entries in the same order.
#' @noRd
same_rows <- function(x, first, second) {
  dense <- dense_columns(x)
  same <- rowSums(dense[first, , drop = FALSE] != dense[second, , drop = FALSE]) == 0
  if (!is_packed(x)) {
    return(same)
  }
  sizes <- diff(x$starts)
  same <- same & sizes[first] == sizes[second]
  # The entries are compared one by one, in the pairs that agree so far.
  pairs <- which(same)
  pair_sizes <- sizes[first[pairs]]
  left <- sequence(pair_sizes, from = x$starts[first[pairs]] + 1L)
  right <- sequence(pair_sizes, from = x$starts[second[pairs]] + 1L)
  differs <- x$columns[left] != x$columns[right] | x$values[left] != x$values[right]
  pair_of_entry <- rep.int(pairs, pair_sizes)
  same[pair_of_entry[differs]] <- FALSE
  same
}

# Multiplies each row by its element of `times`, or all rows by a single number.
scale_rows <- function(x, times) {
  if (!is_packed(x)) {
    return(x * times)
  }
  entry_times <- if (length(times) == 1L) times else rep.int(times, diff(x$starts))
  x$dense <- x$dense * times
  x$values <- x$values * entry_times
  x
}

# Squares each element of a packed matrix.
square_packed <- function(x) {
  x$dense <- x$dense^2
  x$values <- x$values^2
  x
}

# Sets to zero the rows that the logical vector `blank` marks.
blank_rows <- function(x, blank) {
  if (!any(blank)) {
    return(x)
  }
  if (!is_packed(x)) {
    x[blank, ] <- 0
    return(x)
  }
  x$dense[blank, ] <- 0
  keep_entries(x, !blank[entry_rows(x)])
}
