# The variances and covariances that a fit reports for its random effects, from the kernel's Lambda.
# fit-effects.R explains Lambda and the basis B.

# The parameter_table() of the entries in `covariances`, a table from covariance_entries(). Only a
# variance can be held. A covariance needs both of its variances: it is zero if either of them is.
covariance_table <- function(covariances, estimate, state, holdable) {
  is_variance <- covariances$row == covariances$column
  variances_needed <- function(row, column) {
    if (row == column) {
      return(character())
    }
    covariances$term[is_variance & covariances$row %in% c(row, column)]
  }
  parameter_table(
    covariances$term, estimate, state,
    kind = ifelse(is_variance, "variance", "real"),
    label = "",
    lower = ifelse(is_variance, 0, -Inf),
    upper = Inf,
    reaches = ifelse(is_variance, "lower", "neither"),
    null = 0,
    needs = Map(variances_needed, covariances$row, covariances$column),
    holdable = holdable & is_variance
  )
}

# The covariance_table() for the covariance matrix tcrossprod(root). A variance is on the boundary
# if its effect is zero, or is a linear combination of earlier effects. The term's covariance matrix
# is then singular, and all its covariances count as on the boundary too.
covariance_parameters <- function(covariances, root, holdable = TRUE) {
  is_variance <- covariances$row == covariances$column
  is_dependent <- !is_independent_row(root)[covariances$row]
  in_singular_term <- covariances$block %in% covariances$block[is_dependent]
  on_boundary <- ifelse(is_variance, is_dependent, in_singular_term)
  state <- ifelse(on_boundary, "boundary", "estimated")
  estimate <- tcrossprod(root)[cbind(covariances$row, covariances$column)]
  covariance_table(covariances, estimate, state, holdable)
}

# Whether each row of `root` is linearly independent of the earlier rows. The rows are first scaled
# to unit length, so that units do not matter. The tolerance allows only for rounding error.
is_independent_row <- function(root) {
  row_lengths <- sqrt(rowSums(root^2))
  unit_rows <- root / ifelse(row_lengths > 0, row_lengths, 1)
  decomposition <- qr(t(unit_rows), tol = 1e-9)
  independent <- decomposition$pivot[seq_len(decomposition$rank)]
  seq_len(nrow(root)) %in% independent
}

# The reported variances and covariances at a kernel's `auxiliary` parameters. The result is a list
# of their table, `parameters`, and of their `jacobian` with respect to the entries of Lambda.
effects_estimate <- function(problem, auxiliary) {
  covariances <- problem$details$covariances
  positions <- cbind(covariances$row, covariances$column)
  basis <- problem$details$effects_basis
  root <- basis %*% lambda_matrix(problem, auxiliary)

  # The covariance is R R', where R is B Lambda. Its derivative with respect to entry (j, k) of
  # Lambda is M + M', where M is the outer product of column j of B and column k of R.
  size <- nrow(covariances)
  jacobian <- matrix(0, size, size)
  for (i in seq_len(size)) {
    half <- outer(basis[, covariances$row[[i]]], root[, covariances$column[[i]]])
    jacobian[, i] <- (half + t(half))[positions]
  }
  list(parameters = covariance_parameters(covariances, root), jacobian = jacobian)
}
