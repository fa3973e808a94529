# Finding the scaling of a model matrix, whether it is ordinary or packed. fit-scaling.R says what a
# scaling is.

#' Find the scaling of a model matrix
#'
#' Of two collinear columns, the later is aliased, as in `glm()`.
#'
#' @param x An ordinary or a packed matrix.
#' @param threads One integer.
#' @param omitted A logical vector: columns that are to be aliased whatever their values.
#' @return A list from `new_scaling()`.
#' @noRd
find_basis <- function(x, threads, omitted = FALSE) {
  if (any(omitted)) {
    others <- find_basis(x[, !omitted, drop = FALSE], threads)
    basis <- matrix(0, ncol(x), ncol(others$basis))
    basis[!omitted, ] <- others$basis
    aliased <- replace(omitted, !omitted, others$aliased)
    sizes <- sqrt(column_mean_squares(x))
    return(new_scaling(basis, aliased, sizes, others$sparse, others$gram))
  }
  if (!is_packed(x)) {
    return(orthonormal_basis(mean_factor(x, threads)))
  }
  scaling <- sparse_basis(x, threads)
  if (!any(scaling$aliased)) {
    return(scaling)
  }

  # sparse_basis() takes the sparse columns first, so it may have aliased other columns than glm()
  # would. So the columns are tested again in their original order. The tolerance is wider than
  # usual, because this factor comes from cross-products, whose rounding error is about a hundred
  # times that of a QR decomposition.
  factor <- cross_product_root(x, threads, scaling)
  aliased <- orthonormal_basis(factor, tolerance = 1e-9)$aliased
  if (identical(aliased, scaling$aliased)) scaling else find_basis(x, threads, omitted = aliased)
}

# Regresses each column of x on the kernel's columns. The result is the matrix C for which x equals
# x %*% basis %*% C, with a column for each of x, whether or not that is aliased.
column_coordinates <- function(x, scaling, threads) {
  both <- bind_columns(in_basis(x, scaling, threads), x)
  is_kernel_column <- seq_len(ncol(both)) <= ncol(scaling$basis)
  products <- gram(both, 1, threads)[is_kernel_column, !is_kernel_column, drop = FALSE]
  solve_products(scaling, products / nrow(x))
}

# A matrix F, with no more rows than columns, for which F'F is x'x / n. It has the same linear
# dependencies among its columns as x, and is far smaller.
cross_product_root <- function(x, threads, scaling = sparse_basis(x, threads)) {
  if (!is_packed(x)) {
    return(mean_factor(x, threads))
  }
  # With the coordinates C, and the mean cross-products G of the kernel's columns, x'x / n is C'GC.
  coordinates <- column_coordinates(x, scaling, threads)
  if (is.null(scaling$gram)) {
    return(coordinates)
  }
  product(chol(scaling$gram), coordinates, threads)
}

# The fitted values of the least-squares regression on `x` of each column of the matrix `responses`.
regression_fits <- function(x, responses, threads = 1L) {
  if (ncol(x) == 0L || !all(is.finite(row_totals(x)))) {
    return(0)
  }
  scaling <- find_basis(x, threads)
  columns <- in_basis(x, scaling, threads)
  products <- t(weighted_row_sums(columns, responses)) / nrow(x)
  product(columns, solve_products(scaling, products), threads)
}
