# Finding the basis of a model matrix: see fit-scaling.R.

# The scaling of an ordinary or packed matrix. Columns that are `omitted` count as aliased.
find_basis <- function(x, threads, omitted = FALSE) {
  if (any(omitted)) {
    own <- find_basis(x[, !omitted, drop = FALSE], threads)
    basis <- matrix(0, ncol(x), ncol(own$basis))
    basis[!omitted, ] <- own$basis
    aliased <- replace(omitted, !omitted, own$aliased)
    return(new_scaling(basis, aliased, sqrt(column_mean_squares(x)), own$sparse, own$gram))
  }
  if (!is_packed(x)) {
    return(orthonormal_basis(mean_factor(x, threads)))
  }
  scaling <- sparse_basis(x, threads)
  if (!any(scaling$aliased)) {
    return(scaling)
  }
  # That took the sparse columns first, and glm() leaves out the later of two that are collinear.
  # The factor comes from cross-products, which round about a hundred times as much as a QR does.
  aliased <- orthonormal_basis(square_factor(x, threads, scaling), tolerance = 1e-9)$aliased
  if (identical(aliased, scaling$aliased)) scaling else find_basis(x, threads, aliased)
}

# The kernel's coefficients that give each column of x.
column_coordinates <- function(x, scaling, threads) {
  own <- seq_len(ncol(scaling$basis) + ncol(x)) <= ncol(scaling$basis)
  products <- gram(bind_columns(in_basis(x, scaling, threads), x), 1, threads)
  solve_products(scaling, products[own, !own, drop = FALSE] / nrow(x))
}

# A matrix of few rows with the mean cross-products of x.
square_factor <- function(x, threads, scaling = sparse_basis(x, threads)) {
  if (!is_packed(x)) {
    return(mean_factor(x, threads))
  }
  coordinates <- column_coordinates(x, scaling, threads)
  if (is.null(scaling$gram)) coordinates else product(chol(scaling$gram), coordinates, threads)
}
