# Sums and products of ordinary or packed matrices of doubles. Their time is in proportion to the
# values that are stored, and they are several times as quick as R's operators where R has only the
# reference BLAS. Results have no names unless that is stated.

# The product x %*% b for a vector `b`, as a vector.
matrix_times <- function(x, b) {
  column <- if (is_packed(x)) product(x, cbind(as.double(b))) else x %*% b
  dim(column) <- NULL
  column
}

# The product of the `rows` of x (all of them by default) and the matrix `b`. Each of its columns is
# dense or sparse as that column of `b` is.
product <- function(x, b, threads = 1L, rows = NULL) cpp_product(x, b, threads, rows)

# The vector crossprod(x, v), where `v` has a value for each row, or one for all.
cross <- function(x, v, threads = 1L) cpp_cross(x, as.double(v), threads)

# The matrix crossprod(weights, x), where `x` may be packed.
weighted_row_sums <- function(x, weights) {
  by_sum <- lapply(seq_len(ncol(weights)), function(j) cross(x, weights[, j]))
  matrix(unlist(by_sum), ncol(weights), ncol(x), byrow = TRUE)
}

# The matrix crossprod(x, weights * x), where `weights` has a value for each row, or one for all.
gram <- function(x, weights = 1, threads = 1L) cpp_gram(x, as.double(weights), threads)

#' A triangular root of a matrix's mean cross-products
#'
#' @param x An ordinary or a packed matrix.
#' @param threads One integer.
#' @param rows `NULL` for every row, or an integer vector of the rows to use.
#' @param b `NULL`, or a matrix by which to multiply `x` first.
#' @return The upper-triangular R for which R'R = Z'Z / nrow(x), where Z has the dense columns of
#'   `x[rows, ] %*% b`. It comes from a QR decomposition, so Z'Z is never formed.
#' @noRd
mean_factor <- function(x, threads, rows = NULL, b = NULL) {
  cpp_triangular_factor(x, threads, rows, b) / sqrt(nrow(x))
}

# The sum of each row. It is missing or infinite if any value in the row is, so it finds such rows.
row_totals <- function(x) matrix_times(x, rep(1, ncol(x)))

# The mean of the squares in each column.
column_mean_squares <- function(x) {
  if (!is_packed(x)) {
    return(colMeans(x^2))
  }
  cross(square_packed(x), 1) / nrow(x)
}

#' Sum by group
#'
#' This is the one way to sum by group. Unlike `rowsum()`, it takes a packed matrix, and gives a
#' zero for a group that has no rows, so that group k is always at position k. The rows may be in
#' any order, and are not copied if they are already sorted by group.
#'
#' @param x A numeric or logical vector, an ordinary matrix, or a packed matrix.
#' @param group Whole numbers or a factor, with one element for each element or row of `x`. A row is
#'   left out if its group is not among 1 to `size`. For other values, see `value_ranks()`.
#' @param weights A numeric vector: a multiplier for each row, or one for all.
#' @param size One whole number: how many groups there are. By default it is the last that occurs.
#' @return The sums, without names: a vector of length `size` if `x` is a vector, and otherwise a
#'   matrix with `size` rows that is packed if `x` is.
#' @noRd
group_sums <- function(x, group, weights = 1, size = max(0L, group, na.rm = TRUE)) {
  group <- as.integer(group)
  rows <- which(group >= 1L & group <= size)
  sorted_rows <- rows[order(group[rows])]
  edges <- c(0L, cumsum(tabulate(group, size)))
  ordered_sums(x, sorted_rows, edges, weights)
}

# Numbers the distinct values of `x` from 1, in rising order, so that they can serve as the `group`
# of group_sums().
value_ranks <- function(x) match(x, sort(unique(x)))

# The second half of group_sums(), for a caller that has sorted the rows already, as a panel has.
# `order` lists the rows by group, and group k has those from edges[k] + 1 to edges[k + 1] in it.
ordered_sums <- function(x, order, edges, weights = 1) {
  is_vector <- length(dim(x)) < 2L
  if (!is_packed(x) && !is.double(x)) {
    storage.mode(x) <- "double"
  }
  weights <- rep_len(as.double(weights), NROW(x))
  if (!is_every_row(order, NROW(x))) {
    x <- cpp_take_rows(x, order)
    weights <- weights[order]
  }
  sums <- cpp_sum_rows(x, weights, edges)
  if (is_vector) as.vector(sums) else sums
}

#' Each row of a matrix, less the centre of its group
#'
#' A column is exactly zero if the two agree in it but for rounding, as rows of `poly()` may.
#'
#' @param x,centres Ordinary or packed matrices with the same columns.
#' @param group An integer vector: the row of `centres` for each row of `x`.
#' @return A matrix with the column names of `x`, which is packed if both are.
#' @noRd
centred_rows <- function(x, centres, group) {
  if (is_packed(x) && is_packed(centres)) {
    rows <- seq_len(nrow(x))
    both <- bind_rows(x, centres[group, , drop = FALSE])
    centred <- group_sums(both, c(rows, rows), rep(c(1, -1), each = nrow(x)))
    centred$dense <- centred_rows(x$dense, centres$dense, group)
    centred <- keep_entries(centred, !centred$values %in% 0)
  } else {
    centres <- as.matrix(centres)
    centred <- cpp_product(as.matrix(x), diag(ncol(x)), 1L, NULL, centres, group)
    # A chosen tolerance for the mean squares: differences of 1e-12 of a column's size.
    is_rounding <- diag(gram(centred)) / nrow(x) < 1e-24 * column_mean_squares(centres)
    centred[, is_rounding %in% TRUE] <- 0
  }
  colnames(centred) <- colnames(x)
  centred
}

# The matrix `x`, with the rows of `added` multiplied by `times` and added to some of its `rows`. It
# is packed if both are.
add_to_rows <- function(x, rows, added, times) {
  if (is_packed(x) && is_packed(added)) {
    return(group_sums(bind_rows(x, added), c(seq_len(nrow(x)), rows), c(rep(1, nrow(x)), times)))
  }
  x <- as.matrix(x)
  x[rows, ] <- x[rows, , drop = FALSE] + as.matrix(added) * times
  x
}

# The diagonal of x %*% middle %*% t(x), without the rest of that matrix.
quadratic_forms <- function(x, middle, threads = 1L) cpp_quadratic_forms(x, middle, threads)

# The squared length of `map` times each row of `x`, in whichever way takes fewer products.
squared_lengths <- function(x, map, threads = 1L) {
  if (nrow(map) < ncol(dense_columns(x)) / 2) {
    return(rowSums(product(x, t(map), threads)^2))
  }
  quadratic_forms(x, gram(map), threads)
}

# The covariance matrix outer %*% middle %*% t(outer), where `middle` is a covariance matrix. It is
# exactly symmetric, and is named by the rows of `outer`.
sandwiched <- function(outer, middle, threads = 1L) {
  left <- product(outer, middle, threads)
  covariance <- product(left, t(outer), threads)
  # Rounding can make a variance of zero negative.
  diag(covariance) <- pmax(diag(covariance), 0)
  covariance <- (covariance + t(covariance)) / 2
  dimnames(covariance) <- list(rownames(outer), rownames(outer))
  covariance
}
