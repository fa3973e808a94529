# Selecting, joining and changing the elements of vectors and lists, whatever they hold.

# Gives `x`, or `otherwise` if `x` is NULL. Base R has this only from version 4.4.
`%||%` <- function(x, otherwise) if (is.null(x)) otherwise else x

# Whether `x` is a matrix, either ordinary or packed.
is_any_matrix <- function(x) is.matrix(x) || is_packed(x)

# The chosen rows of a matrix or elements of a vector. For a list, it does that to each element.
take_rows <- function(x, rows) {
  if (is_any_matrix(x)) {
    x[rows, , drop = FALSE]
  } else if (is.list(x)) {
    lapply(x, take_rows, rows)
  } else {
    x[rows]
  }
}

# Appends the rows of `second` to those of `first`. Both are lists of vectors, matrices and further
# such lists, whose elements are matched by name.
join_rows <- function(first, second) {
  join <- function(top, bottom) {
    if (is_any_matrix(top)) {
      bind_rows(top, bottom)
    } else if (is.list(top)) {
      join_rows(top, bottom)
    } else {
      c(top, bottom)
    }
  }
  Map(join, first, second[names(first)])
}

# The element before each element of a vector. The first has none, and is repeated.
lagged <- function(x) {
  if (length(x) < 2L) {
    return(x)
  }
  x[c(1L, seq_len(length(x) - 1L))]
}

# For each position of a list of vectors, the first at which they all have the same values.
first_alike <- function(columns) {
  first <- 0
  for (column in columns) {
    # This number differs for each pair of an earlier result and a value.
    pair <- first * length(column) + match(column, column)
    first <- match(pair, pair)
  }
  first
}

# Whether `rows`, which lie between 1 and `size`, are all of those numbers in increasing order.
is_every_row <- function(rows, size) length(rows) == size && !is.unsorted(rows, strictly = TRUE)

# The values of a vector in the order of a permutation. It makes no copy if the permutation changes
# nothing or the values are all equal. Otherwise it drops their names, which are slow to reorder.
in_order <- function(x, order) {
  if (!is.unsorted(order)) {
    return(x)
  }
  is_constant <- is.numeric(x) && isTRUE(min(x) == max(x))
  if (is_constant) x else unname(x)[order]
}

# A copy of a spec, a design, a problem or a fit, with the values in the named list `fields`. It is
# an error to set a field that the record's constructor did not make.
with_fields <- function(record, fields) {
  if (!all(names(fields) %in% names(record))) {
    stop("Internal error: ", toString(names(fields)), " are not all among a record's names.")
  }
  record[names(fields)] <- fields
  record
}

# From R 4.2, Map() gives an empty list if any of its inputs is empty. R 4.1 stops unless all are,
# so there the package has its own.
Map <- if (getRversion() >= "4.2.0") { # nolint: object_name_linter.
  base::Map
} else {
  function(f, ..., MoreArgs = NULL) { # nolint: object_name_linter.
    if (any(lengths(list(...)) == 0L)) list() else base::Map(f, ..., MoreArgs = MoreArgs)
  }
}
