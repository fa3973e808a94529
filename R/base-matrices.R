# Linear algebra on small ordinary matrices, such as the information about a model's parameters.

# The matrix with `first` at the top left, `second` at the bottom right, and zeros elsewhere.
block_diagonal <- function(first, second) {
  both <- matrix(0, nrow(first) + nrow(second), ncol(first) + ncol(second))
  both[seq_len(nrow(first)), seq_len(ncol(first))] <- first
  both[nrow(first) + seq_len(nrow(second)), ncol(first) + seq_len(ncol(second))] <- second
  both
}

# An information matrix with a unit diagonal is taken as singular if it has an eigenvalue below
# this. It is a chosen tolerance, at which the inverse still has about four correct digits.
least_scaled_eigenvalue <- 1e-12

# The inverse of an information matrix, or a matrix of NAs if the point is not a proper maximum. The
# matrix is first scaled to a unit diagonal, so that the parameters' units do not matter. It need
# not be symmetric, as it is not for an estimator that is found in stages.
invert_information <- function(information) {
  if (length(information) == 0L) {
    return(information)
  }
  if (!all(is.finite(information)) || any(diag(information) <= 0)) {
    return(information * NA_real_)
  }
  scale <- tcrossprod(1 / sqrt(diag(information)))
  scaled <- information * scale

  # The least eigenvalue is at least one over the inverse's trace. So in the usual case Cholesky's
  # method shows that the matrix is not singular, and the slower eigenvalues are not needed.
  inverse <- cholesky_inverse(scaled)
  if (!is.null(inverse) && sum(diag(inverse)) < 1 / least_scaled_eigenvalue) {
    inverse <- inverse * scale
    dimnames(inverse) <- rev(dimnames(information))
    return(inverse)
  }
  eigenvalues <- eigen(scaled, symmetric = FALSE, only.values = TRUE)$values
  if (min(Re(eigenvalues)) < least_scaled_eigenvalue) {
    return(information * NA_real_)
  }
  # The eigenvalues have decided that it is not singular, so solve()'s own test is turned off.
  solve(scaled, tol = 0) * scale
}

# The inverse of `x`, or NULL unless it is symmetric and positive definite.
cholesky_inverse <- function(x) {
  if (!all(x == t(x))) {
    return(NULL)
  }
  cpp_cholesky_inverse(x, 1L)
}

#' Split a matrix into its independent columns and its null space, by a pivoted Cholesky factor
#'
#' @param x A symmetric positive semi-definite matrix.
#' @param tolerance One number. A column is kept if its diagonal element is larger than this after
#'   the columns that were kept before it have been eliminated.
#' @return A list: the positions of the `kept` columns, the upper-triangular `root` of
#'   `x[kept, kept]`, and a matrix `null` whose columns span the vectors that `x` sends to zero.
#' @noRd
pivoted_root <- function(x, tolerance) {
  # LAPACK would keep the first column however small it is.
  if (!any(diag(x) > tolerance)) {
    return(list(kept = integer(), root = diag(0L), null = diag(ncol(x))))
  }
  # The warning is that the matrix is singular, which is expected here.
  root <- suppressWarnings(chol(x, pivot = TRUE, tol = tolerance))
  rank <- attr(root, "rank")
  pivot <- attr(root, "pivot")
  leading <- seq_len(rank)
  null <- matrix(0, ncol(x), ncol(x) - rank)
  if (ncol(null) > 0L) {
    # Each column that is left out is this combination of the kept ones.
    combinations <- backsolve(root, root[leading, -leading, drop = FALSE], rank)
    null[pivot, ] <- rbind(-combinations, diag(ncol(null)))
  }
  list(kept = pivot[leading], root = root[leading, leading, drop = FALSE], null = null)
}

# Solves R'R b = x for b, where R is the upper-triangular `root`.
solve_by_root <- function(root, x) backsolve(root, backsolve(root, x, transpose = TRUE))

# Orthonormal columns that span the vectors which `x` sends to zero. A singular value of at most
# `tolerance` counts as zero, so `x` should have a norm near one. The default is that of qr().
null_space <- function(x, tolerance = 1e-7) {
  if (min(dim(x)) == 0L) {
    return(diag(ncol(x)))
  }
  decomposition <- svd(x, nu = 0L, nv = ncol(x))
  rank <- sum(decomposition$d > tolerance)
  decomposition$v[, seq_len(ncol(x)) > rank, drop = FALSE]
}

# A matrix W for which W' A W is the identity, where A is the symmetric `information`, so that W W'
# is the inverse of A. A is first scaled to a unit diagonal. In case it is not positive definite,
# its diagonal and its eigenvalues are replaced by their absolute values, and raised to `least`.
whitening <- function(information, least = 1e-8) {
  inverse_root <- function(values) 1 / sqrt(pmax(abs(values), least))
  scale <- inverse_root(diag(information))
  decomposition <- eigen(information * tcrossprod(scale), symmetric = TRUE)
  stretch <- diag(inverse_root(decomposition$values), length(scale))
  scale * (decomposition$vectors %*% stretch)
}

# The inverse that whitening() gives, which is found without eigenvalues if none needs raising.
positive_inverse <- function(information, least = 1e-8) {
  inverse <- if (all(is.finite(information))) cholesky_inverse(information)
  # With a unit diagonal, the least eigenvalue is at least one over the inverse's trace.
  needs_none <- !is.null(inverse) && all(diag(information) > least) &&
    sum(diag(inverse) * diag(information)) < 1 / least
  if (needs_none) inverse else gram(t(whitening(information, least)))
}

# A matrix L for which L L' is the symmetric matrix `x`, with any negative eigenvalue set to zero.
matrix_root <- function(x) {
  decomposition <- eigen(x, symmetric = TRUE)
  roots <- sqrt(pmax(decomposition$values, 0))
  decomposition$vectors %*% diag(roots, nrow(x))
}

# The Jacobian of the function `map` at the vector `at`, by central differences, with a row for each
# of its values. It is for the smooth and cheap maps between parameterisations.
map_jacobian <- function(map, at) {
  # For values near one, rounding then leaves an error of about 1e-10, and truncation less.
  step <- 1e-6
  size <- length(map(at))
  derivative <- function(j) {
    move <- replace(numeric(length(at)), j, step)
    (map(at + move) - map(at - move)) / (2 * step)
  }
  matrix(vapply(seq_along(at), derivative, numeric(size)), size)
}
