# Small pieces of linear algebra.

block_diagonal <- function(first, second) {
  size <- dim(first)
  both <- matrix(0, size[[1L]] + nrow(second), size[[2L]] + ncol(second))
  both[seq_len(size[[1L]]), seq_len(size[[2L]])] <- first
  both[size[[1L]] + seq_len(nrow(second)), size[[2L]] + seq_len(ncol(second))] <- second
  both
}

# The inverse, or NAs where the point is not a proper maximum. The matrix is not symmetric for an
# estimator in stages.
invert_information <- function(information) {
  if (length(information) == 0L) {
    return(information)
  }
  if (!all(is.finite(information)) || any(diag(information) <= 0)) {
    return(information * NA_real_)
  }
  scale <- tcrossprod(1 / sqrt(diag(information)))
  scaled <- information * scale
  least <- 1e-12
  root <- if (all(scaled == t(scaled))) tryCatch(chol(scaled), error = function(error) NULL)
  inverse <- if (!is.null(root)) chol2inv(root)
  # The least eigenvalue is at least one over the inverse's trace.
  if (!is.null(inverse) && sum(diag(inverse)) < 1 / least) {
    return(`dimnames<-`(inverse * scale, rev(dimnames(information))))
  }
  if (min(Re(eigen(scaled, symmetric = FALSE, only.values = TRUE)$values)) < least) {
    return(information * NA_real_)
  }
  solve(scaled, tol = 0) * scale
}

# Of a positive semi-definite matrix: the columns that are `kept` because each adds more than the
# `tolerance`, their Cholesky `root`, and columns that span what is `null`.
pivoted_root <- function(x, tolerance) {
  # LAPACK takes the first column whatever its size, and chol() warns of what is wanted here.
  root <- if (any(diag(x) > tolerance)) suppressWarnings(chol(x, pivot = TRUE, tol = tolerance))
  if (is.null(root)) {
    return(list(kept = integer(), root = diag(0L), null = diag(ncol(x))))
  }
  leading <- seq_len(attr(root, "rank"))
  pivot <- attr(root, "pivot")
  null <- matrix(0, ncol(x), ncol(x) - length(leading))
  if (ncol(null) > 0L) {
    explained <- backsolve(root, root[leading, -leading, drop = FALSE], length(leading))
    null[pivot, ] <- rbind(-explained, diag(ncol(null)))
  }
  list(kept = pivot[leading], root = root[leading, leading, drop = FALSE], null = null)
}

solve_by_root <- function(root, x) backsolve(root, backsolve(root, x, transpose = TRUE))

# Orthonormal columns that span the vectors which `x`, of norm near one, sends to zero.
null_space <- function(x, tolerance = 1e-7) {
  if (min(dim(x)) == 0L) {
    return(diag(ncol(x)))
  }
  decomposition <- svd(x, nu = 0L, nv = ncol(x))
  decomposition$v[, seq_len(ncol(x)) > sum(decomposition$d > tolerance), drop = FALSE]
}

# The inverse square root of a symmetric matrix whose eigenvalues are made positive.
whitening <- function(information, least = 1e-8) {
  scale <- 1 / sqrt(pmax(abs(diag(information)), least))
  eigen <- eigen(information * tcrossprod(scale), symmetric = TRUE)
  scale * eigen$vectors %*% diag(1 / sqrt(pmax(abs(eigen$values), least)), length(scale))
}

# A matrix whose tcrossprod() is the positive part of a symmetric one.
matrix_root <- function(x) {
  eigen <- eigen(x, symmetric = TRUE)
  eigen$vectors %*% diag(sqrt(pmax(eigen$values, 0)), nrow(x))
}

# Central differences, for the smooth and cheap maps between parameterisations.
map_jacobian <- function(map, at) {
  size <- length(map(at))
  matrix(vapply(seq_along(at), function(j) {
    step <- 1e-6 * (seq_along(at) == j)
    (map(at + step) - map(at - step)) / 2e-6
  }, numeric(size)), size)
}
