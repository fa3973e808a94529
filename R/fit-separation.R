# Directions in which the likelihood rises for ever. They are taken out of a kernel's columns, and
# its offset moves far along them.
#
# A direction has no finite estimate if it leaves every pinned row alone (for a mean, those with
# events), moves some other row to its side, and moves none away from it.

#' Where each row's linear predictor can go without its probability tending to zero
#'
#' @param interior A numeric vector, with an element for each row. It is above zero where the
#'   probability tends to zero at both infinities, so that the row keeps its predictor finite.
#' @param side -1 or 1, for the rows or one for all: the infinity towards which the probability of
#'   any other row rises.
#' @noRd
predictor_limits <- function(interior, side) list(interior = interior, side = side)

# The limits of a log rate. A row with no events is likeliest at a rate of zero.
rate_limits <- function(events) predictor_limits(as.double(events), side = -1)

#' Take the directions with no finite estimate out of a predictor
#'
#' @param predictor A list with a kernel's `x`, `offset` and `scaling`.
#' @param limits A list from `predictor_limits()`, for those rows.
#' @param threads One integer.
#' @return `NULL` if there are none. Otherwise a list of the new `predictor`, and of the `span` and
#'   the directions that are `kept`, as matrices in the old one's coordinates.
#' @noRd
separate_rows <- function(predictor, limits, threads) {
  x <- predictor$x
  interior <- limits$interior > 0
  candidates <- unmoving_directions(x, interior, threads)
  if (ncol(candidates) == 0L) {
    return(NULL)
  }
  free <- which(!interior)
  # Signed so that a row gains likelihood as its effect falls.
  sign <- -rep_len(limits$side, nrow(x))[free]
  is_sparse <- colSums(candidates[!predictor$scaling$sparse, , drop = FALSE] != 0) == 0
  effects <- scale_rows(product(x, pack(candidates, is_sparse), threads, free), sign)
  size <- sqrt(quadratic_forms(effects, diag(ncol(effects)), threads))
  # A smaller effect than this is rounding error.
  moved <- which(size > 1e-7)
  rows <- scale_rows(effects[moved, , drop = FALSE], 1 / size[moved])
  direction <- descend_exponentials(rows, threads)
  # A row that can fall for ever does so by about one at each step, and no other falls half as far.
  separated <- moved[matrix_times(rows, direction) < -0.45 * descent_steps]
  if (length(separated) == 0L) {
    return(NULL)
  }

  span <- unmoving_directions(x, !seq_len(nrow(x)) %in% free[separated], threads)
  direction <- drop(span %*% crossprod(span, candidates %*% direction))
  change <- matrix_times(x, direction)
  # A rate of exp(-35) adds nothing that a double can show to the log-likelihood.
  distance <- -35 / max((sign * change[free])[separated])
  kept <- kept_directions(span, predictor$scaling$sparse)
  predictor$x <- product(x, kept, threads)
  predictor$offset <- predictor$offset + distance * change
  predictor$scaling <- set_unbounded(predictor$scaling, span, distance * direction, kept)
  list(predictor = predictor, span = span, kept = kept)
}

# Orthonormal columns that span the directions which move none of the rows that are `interior`.
unmoving_directions <- function(x, interior, threads) {
  products <- gram(x, interior, threads) / nrow(x)
  absent <- diag(products) == 0
  found <- diag(ncol(x))[, absent, drop = FALSE]
  # Cross-products have half a double's digits, so they only narrow down where to look.
  doubtful <- pivoted_root(products[!absent, !absent, drop = FALSE], 1e-9)$null
  if (ncol(doubtful) == 0L) {
    return(found)
  }
  directions <- matrix(0, ncol(x), ncol(doubtful))
  directions[!absent, ] <- qr.Q(qr(doubtful))
  factor <- cpp_triangular_factor(x, threads, which(interior), directions)
  cbind(directions %*% null_space(factor / sqrt(nrow(x))), found)
}

# Enough for a term that can vanish to fall below the rounding error of the others.
descent_steps <- 40L

# Newton steps on the sum of exp(row %*% direction) over `rows` of unit length. A term that can be
# sent to zero falls by a constant factor at each step; the others settle.
descend_exponentials <- function(rows, threads) {
  direction <- numeric(ncol(rows))
  exponent <- numeric(nrow(rows))
  for (iteration in seq_len(descent_steps * (nrow(rows) > 0L))) {
    weight <- exp(exponent)
    curvature <- gram(rows, weight, threads)
    diag(curvature) <- diag(curvature) * (1 + 1e-13) + .Machine$double.xmin
    step <- -solve(curvature, cross(rows, weight, threads), tol = 0)
    change <- matrix_times(rows, step)
    while (sum(exp(exponent + change)) > sum(weight) * (1 + 1e-12)) {
      step <- step / 2
      change <- change / 2
    }
    direction <- direction + step
    exponent <- exponent + change
    if (max(abs(change)) < 1e-8) break
  }
  direction
}

# A packed matrix of the directions that remain without `span`, which is orthonormal. They should be
# nearly orthogonal to it, or they would bring its rows back from afar. So the dense columns are
# turned away from it. Where it lies mostly in the `sparse` columns, some of those are dropped.
kept_directions <- function(span, sparse) {
  dense <- span[!sparse, , drop = FALSE]
  least_share <- 0.3
  turned <- null_space(t(dense), least_share)
  rest <- span[sparse, , drop = FALSE] %*% null_space(dense, least_share)
  dropped <- if (ncol(rest) > 0L) qr(t(rest), LAPACK = TRUE)$pivot[seq_len(ncol(rest))]
  remaining <- diag(sum(sparse))[, !seq_len(sum(sparse)) %in% dropped, drop = FALSE]
  pack(block_diagonal(turned, remaining), rep(c(FALSE, TRUE), c(ncol(turned), ncol(remaining))))
}

# A kernel's coefficients, as the part that is `kept` and the point `far` along the span.
split_coefficients <- function(beta, span, kept) {
  coordinates <- solve(cbind(span, as.matrix(kept)), beta)
  along <- seq_len(ncol(span))
  list(kept = coordinates[-along], far = drop(span %*% coordinates[along]))
}

# Whether each coefficient takes part in the `moves`: a matrix of directions of about unit size, in
# the reported coordinates. Its share of them is one at most, and rounding alone gives far less.
is_moved <- function(moves, scaling) sqrt(rowSums(moves^2)) * scaling$sizes > 1e-6

# Takes `span` out of the basis, at the point `far`. Both are in the basis's coordinates.
set_unbounded <- function(scaling, span, far, kept) {
  unbounded <- product(scaling$basis, span)
  involved <- is_moved(unbounded, scaling)
  scaling$unbounded <- cbind(scaling$unbounded, unbounded * involved * sqrt(sum(far^2)))
  scaling$shift <- scaling$shift + drop(scaling$basis %*% far)
  scaling$basis <- as.matrix(product(scaling$basis, kept))
  scaling$sparse <- is_sparse_column(kept)
  if (!is.null(scaling$gram)) {
    scaling$gram <- sandwiched(t(as.matrix(kept)), scaling$gram)
  }
  scaling
}
