# The coordinates in which kernels see the coefficients.
#
# Kernels work on x %*% basis, whose columns have a mean square of one, so the units and origins of
# the covariates cannot affect a fit. They are orthogonal too, but for sparse columns among
# themselves, which would otherwise fill in. The coefficients are basis %*% gamma + shift. The basis
# leaves out aliased columns, as glm() does, and the directions of fit-separation.R.

#' Make the scaling of a linear predictor
#'
#' @param basis A matrix with a row for each coefficient, and a column for each of the kernel's.
#' @param aliased A logical vector: the coefficients that are left out.
#' @param sizes A vector: the root mean square of each coefficient's column.
#' @param sparse A logical vector: which of the kernel's columns are sparse. They come last.
#' @param gram The mean cross-products of the kernel's columns, or `NULL` if they are orthogonal.
#' @return A list of those, `shift` (a vector) and `unbounded` (a matrix whose columns span the
#'   directions with no finite estimate).
#' @noRd
new_scaling <- function(basis, aliased, sizes, sparse = logical(ncol(basis)), gram = NULL) {
  list(
    basis = basis, aliased = aliased, sizes = sizes, sparse = sparse, gram = gram,
    shift = numeric(nrow(basis)), unbounded = matrix(0, nrow(basis), 0L)
  )
}

# `factor` is any matrix with the mean cross-products of the columns. The tolerance is glm()'s.
orthonormal_basis <- function(factor, tolerance = 1e-11) {
  size <- ncol(factor)
  decomposition <- qr(factor, tol = tolerance)
  leading <- seq_len(decomposition$rank)
  kept <- decomposition$pivot[leading]
  basis <- matrix(0, size, length(kept))
  if (length(kept) > 0L) {
    basis[kept, ] <- backsolve(decomposition$qr, diag(length(kept)), length(kept))
  }
  new_scaling(basis, !seq_len(size) %in% kept, sqrt(colSums(factor^2)))
}

# The `rows` of x, or all of them, as a kernel sees them.
in_basis <- function(x, scaling, threads, rows = NULL) {
  product(x, pack(scaling$basis, scaling$sparse), threads, rows)
}

# The coefficients that come nearest to `z`, by least squares. `predictor` has a kernel's `x` and
# its `scaling`.
project <- function(predictor, z, threads = 1L) {
  solve_products(predictor$scaling, cross(predictor$x, z, threads) / nrow(predictor$x))
}

# The same, from the mean cross-products with the kernel's columns.
solve_products <- function(scaling, products) {
  if (is.null(scaling$gram)) products else solve(scaling$gram, products)
}

# The scaling of all the parts' coefficients together.
join_scalings <- function(scalings) {
  if (length(scalings) == 1L) {
    return(scalings[[1L]])
  }
  each <- function(name) unname(lapply(scalings, `[[`, name))
  list(
    basis = Reduce(block_diagonal, each("basis")), shift = unlist(each("shift")),
    aliased = unlist(each("aliased")), unbounded = Reduce(block_diagonal, each("unbounded"))
  )
}
