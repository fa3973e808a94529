# The coordinates in which kernels see the coefficients.
#
# A kernel works on the columns of x %*% basis, and not on the model matrix x. Each has a mean
# square of one, so the units and origins of the covariates cannot affect a fit. They are also
# orthogonal, except that sparse columns are not made orthogonal to each other, since they would
# then be dense. If the kernel's coefficients are b, the reported ones are basis %*% b + shift.
#
# The basis leaves out aliased columns, as glm() does, and the directions with no finite estimate
# (see fit-separation.R). The list that holds it is called a scaling, and fit-basis.R finds one.

#' Make the scaling of a linear predictor
#'
#' @param basis A matrix with a row for each coefficient, and a column for each of the kernel's.
#' @param aliased A logical vector: the coefficients that are left out.
#' @param sizes A vector: the root mean square of each coefficient's column.
#' @param sparse A logical vector: which of the kernel's columns are sparse. They come last.
#' @param gram The mean cross-products of the kernel's columns, or `NULL` if they are orthogonal.
#' @return A list of those, `shift` (a vector) and `unbounded` (a matrix whose columns span the
#'   directions with no finite estimate). `set_unbounded()` fills in the last two.
#' @noRd
new_scaling <- function(basis, aliased, sizes, sparse = logical(ncol(basis)), gram = NULL) {
  list(
    basis = basis, aliased = aliased, sizes = sizes, sparse = sparse, gram = gram,
    shift = numeric(nrow(basis)), unbounded = matrix(0, nrow(basis), 0L)
  )
}

#' The scaling that makes the columns of a matrix x orthonormal
#'
#' The basis is the inverse of R in the QR decomposition of `factor`.
#'
#' @param factor Any matrix F for which F'F holds the mean cross-products of x, which are x'x / n.
#' @param tolerance One number. A column is aliased if a regression on the earlier columns leaves
#'   less than this proportion of its length. The default is that of `glm()`.
#' @return A list from `new_scaling()`.
#' @noRd
orthonormal_basis <- function(factor, tolerance = 1e-11) {
  decomposition <- qr(factor, tol = tolerance)
  rank <- decomposition$rank
  kept <- decomposition$pivot[seq_len(rank)]
  basis <- matrix(0, ncol(factor), rank)
  if (rank > 0L) {
    basis[kept, ] <- backsolve(decomposition$qr, diag(rank), k = rank)
  }
  aliased <- !seq_len(ncol(factor)) %in% kept
  new_scaling(basis, aliased, sizes = sqrt(colSums(factor^2)))
}

# The kernel's columns, x %*% basis, for the given `rows` of x or for all of them.
in_basis <- function(x, scaling, threads, rows = NULL) {
  basis <- pack(scaling$basis, scaling$sparse)
  product(x, basis, threads, rows)
}

# The kernel's coefficients in a least-squares regression of `z`, which has a value for each row or
# one for all. `predictor` is a list with the kernel's `x` and its `scaling`.
project <- function(predictor, z, threads = 1L) {
  products <- cross(predictor$x, z, threads) / nrow(predictor$x)
  solve_products(predictor$scaling, products)
}

# Solves the normal equations of such a regression, given the mean cross-`products` of the kernel's
# columns with the response. For orthonormal columns, those are the coefficients already.
solve_products <- function(scaling, products) {
  if (is.null(scaling$gram)) products else solve(scaling$gram, products)
}

# Joins a list of the parts' scalings into one for all the coefficients. The result has what is
# needed to report them: the `basis`, `shift`, `aliased` and `unbounded`.
join_scalings <- function(scalings) {
  if (length(scalings) == 1L) {
    return(scalings[[1L]])
  }
  of_each_part <- function(field) unname(lapply(scalings, `[[`, field))
  list(
    basis = Reduce(block_diagonal, of_each_part("basis")),
    shift = unlist(of_each_part("shift")),
    aliased = unlist(of_each_part("aliased")),
    unbounded = Reduce(block_diagonal, of_each_part("unbounded"))
  )
}
