# Separation: directions of the coefficients along which the likelihood never stops rising, as when
# one arm has no events. They are found before the fit and taken out of the kernel's columns. The
# offset is moved far along them, so that the other coefficients are estimated as if at the limit.
#
# A row is *interior* if its probability is greatest at a finite linear predictor. For the mean,
# those are the rows with events. Any other row is likeliest at one of the infinities, its *side*. A
# direction has no finite estimate if it changes no interior row, moves some other row towards its
# side, and moves none away from its side. The rows that it moves are *separated*.

#' Say where each row's linear predictor is likeliest
#'
#' @param interior A numeric vector, with an element for each row. It is above zero where the
#'   probability tends to zero at both infinities, so that the row keeps its predictor finite.
#' @param side -1 or 1, for each row or one for all: the infinity towards which the probability of
#'   any other row rises.
#' @noRd
predictor_limits <- function(interior, side) list(interior = interior, side = side)

# The limits of a log rate. A row with no events is likeliest at a rate of zero.
rate_limits <- function(events) predictor_limits(as.double(events), side = -1)

# How far the linear predictor of every separated row is moved, at least. A rate of exp(-35), or
# 6e-16, adds nothing that a double can show to the log-likelihood.
separated_distance <- 35

#' Take the directions with no finite estimate out of a predictor
#'
#' @param predictor A list with a kernel's `x`, `offset` and `scaling`.
#' @param limits A list from `predictor_limits()`, for those rows.
#' @param threads One integer.
#' @return `NULL` if there are none. Otherwise a list of the new `predictor`, the `span` of those
#'   directions, and the directions that are `kept`. The last two are matrices with a row for each
#'   of the old predictor's columns.
#' @noRd
separate_rows <- function(predictor, limits, threads) {
  separated <- find_separated_rows(predictor, limits, threads)
  if (is.null(separated)) {
    return(NULL)
  }
  x <- predictor$x

  # The other rows say nothing about any direction that leaves them all unchanged. The direction
  # that was found is projected on those, to remove the finite changes that it made to such rows.
  is_other_row <- !seq_len(nrow(x)) %in% separated$rows
  span <- null_directions(x, is_other_row, threads)
  direction <- drop(span %*% crossprod(span, separated$direction))

  change <- matrix_times(x, direction)
  least_progress <- min(separated$side * change[separated$rows])
  distance <- separated_distance / least_progress

  kept <- kept_directions(span, predictor$scaling$sparse)
  predictor$x <- product(x, kept, threads)
  predictor$offset <- predictor$offset + distance * change
  predictor$scaling <- set_unbounded(predictor$scaling, span, distance * direction, kept)
  list(predictor = predictor, span = span, kept = kept)
}

# Gives NULL if no row is separated. Otherwise it gives a list of the separated `rows`, the `side`
# of each, and a `direction` of the kernel's coefficients that moves them all towards their sides.
find_separated_rows <- function(predictor, limits, threads) {
  x <- predictor$x
  is_interior <- limits$interior > 0
  candidates <- null_directions(x, is_interior, threads)
  if (ncol(candidates) == 0L) {
    return(NULL)
  }

  # How each candidate direction changes each other row. The sign is chosen so that a negative
  # change is one towards the row's side. A candidate with no dense column in it stays sparse.
  rows <- which(!is_interior)
  side <- rep_len(limits$side, nrow(x))[rows]
  dense_part <- candidates[!predictor$scaling$sparse, , drop = FALSE]
  is_sparse <- colSums(dense_part != 0) == 0
  changes <- product(x, pack(candidates, is_sparse), threads, rows)
  changes <- scale_rows(changes, -side)

  # Only the signs of the changes matter, so each row is scaled to unit length. The columns of x
  # are of unit size, so a row that is shorter than 1e-7 is taken to be rounding error.
  squared_lengths <- quadratic_forms(changes, diag(ncol(changes)), threads)
  row_lengths <- sqrt(squared_lengths)
  movable <- which(row_lengths > 1e-7)
  unit_changes <- scale_rows(changes[movable, , drop = FALSE], 1 / row_lengths[movable])

  # A separated row's exponent decreases by about one at each step, and any other converges. The
  # cut between the two is a chosen one, at a little under half of that total decrease.
  combination <- minimise_exponentials(unit_changes, threads)
  exponents <- matrix_times(unit_changes, combination)
  separated <- movable[exponents < -0.45 * separation_steps]
  if (length(separated) == 0L) {
    return(NULL)
  }
  list(rows = rows[separated], side = side[separated], direction = candidates %*% combination)
}

# Orthonormal columns that span the directions d for which x %*% d is zero in all the rows that the
# logical vector `chosen` marks.
null_directions <- function(x, chosen, threads) {
  products <- gram(x, chosen, threads) / nrow(x)
  # A column that is zero in all those rows is such a direction by itself.
  is_empty <- diag(products) == 0
  empty_columns <- diag(ncol(x))[, is_empty, drop = FALSE]

  # Any others are combinations of the remaining columns. Cross-products keep only half of a
  # double's digits, so they only narrow down the search, with a generous tolerance.
  nearly_null <- pivoted_root(products[!is_empty, !is_empty, drop = FALSE], 1e-9)$null
  if (ncol(nearly_null) == 0L) {
    return(empty_columns)
  }
  candidates <- matrix(0, ncol(x), ncol(nearly_null))
  candidates[!is_empty, ] <- qr.Q(qr(nearly_null))

  # A QR decomposition of the rows themselves, along those few directions, decides.
  factor <- mean_factor(x, threads, which(chosen), candidates)
  cbind(candidates %*% null_space(factor), empty_columns)
}

# The most Newton steps. After them a separated row's term is about exp(-40), or 4e-18, which is
# below the rounding error of the other terms.
separation_steps <- 40L

# Takes Newton steps towards the d that minimises the sum of exp(r'd), over the rows r of the matrix
# `rows`, which have unit length. It gives the last d. Newton's step for exp(t) is always -1, so a
# term that can be sent to zero shrinks by a constant factor at each step. The other terms converge.
minimise_exponentials <- function(rows, threads) {
  direction <- numeric(ncol(rows))
  if (nrow(rows) == 0L) {
    return(direction)
  }
  exponents <- numeric(nrow(rows))
  for (iteration in seq_len(separation_steps)) {
    terms <- exp(exponents)
    gradient <- cross(rows, terms, threads)
    hessian <- gram(rows, terms, threads)
    # The Hessian tends to a singular one. A ridge just above rounding error keeps it invertible.
    diag(hessian) <- diag(hessian) * (1 + 1e-13) + .Machine$double.xmin
    step <- -solve(hessian, gradient, tol = 0)
    change <- matrix_times(rows, step)

    # Halve the step until the sum rises by no more than rounding error.
    largest_allowed <- sum(terms) * (1 + 1e-12)
    while (sum(exp(exponents + change)) > largest_allowed) {
      step <- step / 2
      change <- change / 2
    }
    direction <- direction + step
    exponents <- exponents + change

    # If the steps have stopped, the minimum is finite.
    if (max(abs(change)) < 1e-8) {
      break
    }
  }
  direction
}

#' Choose the directions that are still estimated, once `span` is taken out
#'
#' With p columns and k directions in `span`, this chooses p - k more that complete a basis. They
#' should be far from parallel to `span`, or a step along them could undo the separation. Its
#' orthogonal complement would be ideal, but that mixes the sparse columns and so makes them dense.
#' So dense columns are only mixed with each other, and sparse ones are only kept or dropped.
#'
#' Let D be the rows of `span` for the dense columns. Its singular value decomposition splits the
#' span into k orthogonal directions of unit length, and each singular value is the length of one
#' direction's dense part. Each direction then costs one column:
#'
#' * If its dense part is long, the dense columns are replaced by their combinations that are
#'   orthogonal to that part, which are one fewer.
#' * If it is short, the direction lies mostly in the sparse columns, and one of those is dropped.
#'
#' For example, a site with no events gives a direction that is mostly that site's sparse column, so
#' that column is dropped. With no sparse columns, the result is the orthogonal complement.
#'
#' @param span A p by k matrix with orthonormal columns.
#' @param sparse A logical vector of length p: which of the kernel's columns are sparse. They are
#'   the last ones.
#' @return A p by p - k matrix with orthonormal columns, packed if any of them is sparse.
#' @noRd
kept_directions <- function(span, sparse) {
  dense_part <- span[!sparse, , drop = FALSE]
  sparse_part <- span[sparse, , drop = FALSE]
  # The length above which a dense part is long. It is a chosen value. Near 0 or 1, a direction
  # could cost a column that it hardly involves, and stay almost parallel to one that is kept.
  long <- 0.3

  # With this tolerance, null_space() treats the short dense parts as zero.
  dense_kept <- null_space(t(dense_part), tolerance = long)
  mostly_sparse <- sparse_part %*% null_space(dense_part, tolerance = long)

  # A pivoted QR decomposition picks, one at a time, the sparse column that has the most of what
  # remains of those directions.
  is_dropped <- logical(sum(sparse))
  if (ncol(mostly_sparse) > 0L) {
    pivot <- qr(t(mostly_sparse), LAPACK = TRUE)$pivot
    is_dropped[pivot[seq_len(ncol(mostly_sparse))]] <- TRUE
  }
  sparse_kept <- diag(sum(sparse))[, !is_dropped, drop = FALSE]

  is_sparse <- rep(c(FALSE, TRUE), c(ncol(dense_kept), ncol(sparse_kept)))
  pack(block_diagonal(dense_kept, sparse_kept), is_sparse)
}

# Writes a kernel's coefficients `beta` as span %*% a + kept %*% b. The result is a list of b, which
# is `kept`, and of the point span %*% a, which is `far`.
split_coefficients <- function(beta, span, kept) {
  directions <- cbind(span, as.matrix(kept))
  coordinates <- solve(directions, beta)
  in_span <- seq_len(ncol(span))
  list(kept = coordinates[-in_span], far = drop(span %*% coordinates[in_span]))
}

# Whether each reported coefficient changes along some column of `moves`, a matrix with a row for
# each coefficient. Each column should change the linear predictor by about one. A coefficient's
# change times the size of its covariate is its contribution to that, and rounding error alone
# contributes far less than the threshold.
is_moved <- function(moves, scaling) {
  contribution <- sqrt(rowSums(moves^2)) * scaling$sizes
  contribution > 1e-6
}

#' Take directions with no finite estimate out of a scaling
#'
#' @param scaling A list from `new_scaling()`.
#' @param span,kept Matrices with a row for each of the kernel's coefficients: the directions that
#'   are taken out, and those from `kept_directions()`.
#' @param far A vector of the kernel's coefficients: the point in `span` that stands for infinity.
#' @return The scaling for the kept directions. Its `shift` gains the point `far`, and `unbounded`
#'   gains the span, multiplied by the distance to that point. Both are in reported coefficients.
#' @noRd
set_unbounded <- function(scaling, span, far, kept) {
  unbounded <- product(scaling$basis, span)
  # A coefficient counts as infinite if its row is not zero, so rounding error is cleared.
  unbounded[!is_moved(unbounded, scaling), ] <- 0
  distance <- sqrt(sum(far^2))
  scaling$unbounded <- cbind(scaling$unbounded, unbounded * distance)
  scaling$shift <- scaling$shift + drop(scaling$basis %*% far)

  scaling$basis <- as.matrix(product(scaling$basis, kept))
  scaling$sparse <- is_sparse_column(kept)
  if (!is.null(scaling$gram)) {
    kept_as_rows <- t(as.matrix(kept))
    scaling$gram <- sandwiched(kept_as_rows, scaling$gram)
  }
  scaling
}
