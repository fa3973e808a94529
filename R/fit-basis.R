# The coordinates in which kernels see the coefficients.
#
# Kernels work on x %*% basis, whose columns are orthogonal with a mean square of one, so the
# units and origins of the covariates cannot affect a fit. The coefficients are
# basis %*% gamma + shift. The basis leaves out aliased columns, as glm() does, and directions in
# which the likelihood rises for ever; `shift` lies far along those.

#' Find the basis of a linear predictor
#'
#' @param x A double matrix.
#' @param limits A list: where each row's predictor can run to. See `part_kinds`.
#' @param threads One integer.
#' @return A list: `basis` (a matrix), `shift` (a vector), `aliased` (a logical vector),
#'   `unbounded` (a matrix whose columns span the directions with no finite estimate) and `factor`
#'   (a matrix with the cross-product of `x`, over the number of rows).
#' @noRd
design_basis <- function(x, limits, threads) {
  factors <- cpp_split_factors(x, limits$pinned, threads) / sqrt(nrow(x))
  scaling <- orthonormal_basis(factors)
  candidates <- null_space(factors[seq_len(ncol(x)), , drop = FALSE] %*% scaling$basis)
  if (ncol(candidates) == 0L) {
    return(scaling)
  }
  separate_rows(scaling, x, limits, candidates, threads)
}

orthonormal_basis <- function(factor) {
  size <- ncol(factor)
  # The tolerance is that of glm().
  decomposition <- qr(factor, tol = 1e-11)
  leading <- seq_len(decomposition$rank)
  kept <- decomposition$pivot[leading]
  basis <- matrix(0, size, length(kept))
  if (length(kept) > 0L) {
    basis[kept, ] <- backsolve(
      qr.R(decomposition)[leading, leading, drop = FALSE], diag(length(kept))
    )
  }
  list(
    basis = basis, shift = numeric(size), aliased = !seq_len(size) %in% kept,
    unbounded = matrix(0, size, 0L), factor = factor
  )
}

# A direction has no finite estimate if it leaves every pinned row alone (for a mean, those with
# events), moves some other row to its side, and moves none away from it. `candidates` span the
# directions that meet the first part.
separate_rows <- function(scaling, x, limits, candidates, threads) {
  free <- which(limits$pinned == 0)
  # Signed so that a row gains likelihood as its effect falls.
  effects <- cpp_change_basis(x, free, scaling$basis %*% candidates, threads) *
    -rep_len(limits$side, nrow(x))[free]
  rounding <- rowSums(effects^2) < 1e-14
  effects[rounding, ] <- 0
  direction <- descend_exponentials(effects)
  # A row that can fall for ever does so by about one at each step, and no other falls half as far.
  far <- -0.45 * descent_steps
  separated <- drop(effects %*% direction) < far * sqrt(rowSums(effects^2))
  if (!any(separated)) {
    return(scaling)
  }
  within <- null_space(effects[!separated, , drop = FALSE] / sqrt(nrow(x)))
  direction <- drop(within %*% crossprod(within, direction))
  # A rate of exp(-35) adds nothing that a double can show to the log-likelihood.
  direction <- direction * -35 / max(effects[separated, , drop = FALSE] %*% direction)
  set_unbounded(scaling, candidates %*% within, candidates %*% direction)
}

# Enough for a term that can vanish to fall below the rounding error of the others.
descent_steps <- 40L

# Takes `span` (orthonormal, in the basis's coordinates) out of the basis, at the point `far`.
set_unbounded <- function(scaling, span, far) {
  unbounded <- scaling$basis %*% span
  # A coefficient's share of those directions is one at most, and rounding alone gives far less.
  share <- sqrt(rowSums(unbounded^2) * colSums(scaling$factor^2))
  involved <- share > 1e-6
  scaling$unbounded <- unbounded * involved * sqrt(sum(far^2))
  scaling$shift <- drop(scaling$basis %*% far)
  scaling$basis <- scaling$basis %*% null_space(t(span))
  scaling
}

# Newton steps on the sum of exp(row %*% direction) over rows of unit length. A term that can be
# sent to zero falls by a constant factor at each step; the others settle.
descend_exponentials <- function(effects) {
  size <- sqrt(rowSums(effects^2))
  rows <- unique(round(effects[size > 0, , drop = FALSE] / size[size > 0], 12L))
  total <- function(direction) sum(exp(rows %*% direction))
  direction <- numeric(ncol(rows))
  for (iteration in seq_len(descent_steps)) {
    weight <- drop(exp(rows %*% direction))
    curvature <- crossprod(rows * sqrt(weight)) + diag(1e-13 * sum(weight), ncol(rows))
    step <- -solve(curvature, colSums(rows * weight), tol = 0)
    while (total(direction + step) > sum(weight) * (1 + 1e-12)) {
      step <- step / 2
    }
    direction <- direction + step
  }
  direction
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
