# Lists and vectors, whatever they hold.

`%||%` <- function(x, otherwise) if (is.null(x)) otherwise else x

# The chosen rows of a vector or a matrix, or of each in a list.
take_rows <- function(x, rows) {
  if (is.matrix(x) || is_packed(x)) {
    x[rows, , drop = FALSE]
  } else if (is.list(x)) {
    lapply(x, take_rows, rows)
  } else {
    x[rows]
  }
}

# Each element's predecessor. The first is its own.
lagged <- function(x) if (length(x) < 2L) x else x[c(1L, seq_len(length(x) - 1L))]

# Whether `rows`, which lie between 1 and `size`, are all of them in order.
is_every_row <- function(rows, size) length(rows) == size && !is.unsorted(rows, strictly = TRUE)

# x[order] for a permutation, with no copy where that would change nothing.
in_order <- function(x, order) {
  if (!is.unsorted(order) || (is.numeric(x) && isTRUE(min(x) == max(x)))) {
    return(x)
  }
  if (is.double(x) && !is.object(x)) cpp_take(x, order) else x[order]
}

# Sets fields of a spec, a design, a problem or a fit. Its constructor must have stated them.
with_fields <- function(record, fields) {
  if (!all(names(fields) %in% names(record))) {
    stop("Internal error: ", toString(names(fields)), " are not all among a record's names.")
  }
  record[names(fields)] <- fields
  record
}

# The rows of two lists of vectors and matrices, one after the other.
join_rows <- function(first, second) {
  Map(function(a, b) {
    join <- if (is.matrix(a) || is_packed(a)) bind_rows else if (is.list(a)) join_rows else c
    join(a, b)
  }, first, second[names(first)])
}
