# Matrices that store their sparse columns as entries: see src/core/numeric/packed.h.
#
# A matrix with no sparse column is an ordinary one, and the functions here and in base-products.R
# take either kind. The Matrix package has no class that mixes the two kinds of column, and takes
# longer to load than most fits take.

#' Make a packed matrix
#'
#' @param dense A double matrix: the dense columns.
#' @param places An integer vector: the column that each of those is, from 0.
#' @param starts An integer vector: the number of entries before each row, and then their total.
#' @param columns,values Vectors: each entry's column, from 0, and its value.
#' @param width One integer: the number of columns.
#' @param labels `NULL`, or a character vector of the columns' names.
#' @return A list of those, of class `longcount_packed`; or `dense` if that is every column.
#' @noRd
new_packed <- function(dense, places, starts, columns, values, width, labels = NULL) {
  if (ncol(dense) == width) {
    return(`colnames<-`(dense[, order(places), drop = FALSE], labels))
  }
  fields <- list(
    dense = dense, places = places, starts = starts, columns = columns, values = values,
    width = width, labels = labels
  )
  structure(fields, class = "longcount_packed")
}

# An entry costs about as much as this many cells of a dense column.
entry_cost <- 8

is_packed <- function(x) inherits(x, "longcount_packed")

# An ordinary matrix, with the columns that are marked `sparse` stored as entries.
pack <- function(x, sparse) {
  if (!any(sparse)) {
    return(x)
  }
  across <- t(x[, sparse, drop = FALSE])
  present <- is.na(across) | across != 0
  starts <- c(0L, cumsum(as.integer(colSums(present))))
  columns <- which(sparse)[(which(present) - 1L) %% nrow(across) + 1L]
  new_packed(
    unname(x[, !sparse, drop = FALSE]), which(!sparse) - 1L, starts, columns - 1L, across[present],
    ncol(x), colnames(x)
  )
}

is_sparse_column <- function(x) {
  if (is_packed(x)) !(seq_len(x$width) - 1L) %in% x$places else logical(ncol(x))
}

dense_columns <- function(x) if (is_packed(x)) x$dense else x

# The row of each entry.
entry_rows <- function(x) rep.int(seq_len(nrow(x)), diff(x$starts))

keep_entries <- function(x, kept) {
  x$starts <- c(0L, cumsum(kept))[x$starts + 1L]
  x$columns <- x$columns[kept]
  x$values <- x$values[kept]
  x
}

#' @export
dim.longcount_packed <- function(x) c(nrow(x$dense), x$width)

#' @export
dimnames.longcount_packed <- function(x) list(NULL, x$labels)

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

# No column may be chosen twice.
#' @export
`[.longcount_packed` <- function(x, i, j, drop = TRUE) {
  if (!missing(j)) {
    x <- packed_columns(x, seq_len(ncol(x))[j])
  }
  if (!missing(i)) {
    rows <- seq_len(nrow(x))[i]
    stopifnot(!anyNA(rows))
    x <- `colnames<-`(cpp_take_rows(x, rows), colnames(x))
  }
  if (drop && any(dim(x) == 1L)) drop(as.matrix(x)) else x
}

packed_columns <- function(x, chosen) {
  position <- match(seq_len(x$width), chosen) - 1L
  dense <- !is.na(position[x$places + 1L])
  x$columns <- position[x$columns + 1L]
  if (anyNA(x$columns)) {
    x <- keep_entries(x, !is.na(x$columns))
  }
  new_packed(
    if (all(dense)) x$dense else x$dense[, dense, drop = FALSE], position[x$places[dense] + 1L],
    x$starts, x$columns, x$values, length(chosen), x$labels[chosen]
  )
}

# As cbind(), for matrices of doubles.
bind_columns <- function(...) {
  parts <- list(...)
  labels <- unlist(lapply(parts, colnames))
  bound <- cpp_bind_columns(parts)
  if (length(labels) == ncol(bound)) `colnames<-`(bound, labels) else bound
}

# As rbind(), for two matrices whose columns are packed alike.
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

# Whether each of the rows `first` equals that among `second`, with its entries in the same order.
same_rows <- function(x, first, second) {
  dense <- dense_columns(x)
  same <- rowSums(dense[first, , drop = FALSE] != dense[second, , drop = FALSE]) == 0
  if (!is_packed(x)) {
    return(same)
  }
  sizes <- diff(x$starts)
  same <- same & sizes[first] == sizes[second]
  compared <- sizes[first] * same
  left <- sequence(compared, x$starts[first] + 1L)
  right <- sequence(compared, x$starts[second] + 1L)
  differs <- x$columns[left] != x$columns[right] | x$values[left] != x$values[right]
  replace(same, rep.int(seq_along(same), compared)[differs], FALSE)
}

scale_rows <- function(x, times) {
  if (!is_packed(x)) {
    return(x * times)
  }
  x$dense <- x$dense * times
  x$values <- x$values * if (length(times) == 1L) times else rep.int(times, diff(x$starts))
  x
}

# Sets to zero the rows that are marked `blank`.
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
