# Whether the data can tell the variances of the random effects apart.
#
# The random effects give the rows' log means a covariance matrix V, which is linear in their
# variances and covariances. Those parameters are identified if the derivatives of V with respect to
# them are linearly independent: that is, if the matrix of inner products tr(dV_a dV_b) over the
# pairs of parameters a and b has full rank.

#' Refuse random effects whose variances are not identified
#'
#' It also warns of a random effect that the fixed effects make redundant. An effect in the zero
#' part is not checked.
#'
#' @param design A design with `z` and `groups`.
#' @param random A list of random terms.
#' @noRd
check_identified_effects <- function(design, random) {
  term_of_column <- rep(seq_along(random), term_sizes(random))
  in_mean <- !is_zero_effect(random)
  for (column in which(in_mean)) {
    k <- term_of_column[[column]]
    warn_fixed_too(design, column, design$groups[[k]], random[[k]])
  }
  # A single variance has no other to be confused with.
  if (sum(in_mean) < 2L) {
    return(invisible())
  }
  checked <- unique(term_of_column[in_mean])
  blocks <- lapply(checked, function(k) {
    z <- design$z[, term_of_column == k & in_mean, drop = FALSE]
    # Any basis of a term's columns gives the same set of matrices V. An orthonormal one has the
    # least rounding error.
    decomposition <- qr(z)
    basis <- qr.Q(decomposition)[, seq_len(decomposition$rank), drop = FALSE]
    list(z = basis, group = design$groups[[k]])
  })
  unidentified <- checked[unidentified_blocks(blocks)]
  if (length(unidentified) > 0L) {
    abort_unidentified(random[unidentified])
  }
}

#' Find the terms whose variance parameters are linearly dependent
#'
#' @param blocks A list with an element for each term: a list of its columns `z`, and each row's
#'   level of its grouping (`group`).
#' @return An integer vector of positions in `blocks`.
#' @noRd
unidentified_blocks <- function(blocks) {
  block_rows <- lapply(blocks, function(first) {
    products <- lapply(blocks, derivative_products, first = first)
    do.call(cbind, products)
  })
  products <- do.call(rbind, block_rows)
  # Scale the matrix to have a unit diagonal, without dividing by zero.
  scale <- 1 / sqrt(pmax(diag(products), .Machine$double.xmin))
  scaled <- products * tcrossprod(scale)
  # Exact dependence leaves a pivot that is only rounding error. A slope in calendar days is barely
  # identified, and leaves one over 1e-8. The tolerance lies between the two.
  null_vectors <- pivoted_root(scaled, 1e-11)$null
  # A parameter is involved if it has a part in some null vector. This chosen cut-off ignores the
  # parts that are rounding error.
  is_involved <- rowSums(abs(null_vectors)) > 1e-4
  block_of_parameter <- rep(seq_along(blocks), vapply(block_rows, nrow, 0L))
  unique(block_of_parameter[is_involved])
}

#' Warn if the fixed effects can take the place of a random effect, as in `site + (1 | site)`
#'
#' They can if, for every vector u of effects for the groups, the column z times `u[group]` lies in
#' the span of the fixed effects' matrix. The vectors u for which it does form a linear subspace. So
#' either every u passes or almost none does, and it is enough to try one u with no special pattern.
#'
#' The u that is tried is sin(k^2) for group k. Random numbers would serve, but would use the user's
#' random seed. Simpler sequences could pass by accident: k is fitted by a linear trend in the
#' group's number, and sin(k) by a pair of seasonal terms, whereas sin(k^2) has no trend or period.
#'
#' @param design A design with `x` and `z`.
#' @param column One integer: the effect's column of `z`.
#' @param group An integer vector: each row's group, numbered from 1.
#' @param term The random term that has this effect.
#' @noRd
warn_fixed_too <- function(design, column, group, term) {
  # The fixed effects need a column for each group.
  if (term$levels > ncol(design$x)) {
    return(invisible())
  }
  arbitrary_effects <- sin(group^2)
  contribution <- design$z[, column] * arbitrary_effects
  decomposition <- qr(as.matrix(design$x))
  residuals <- qr.resid(decomposition, contribution)
  if (sum(residuals^2) < .Machine$double.eps * sum(contribution^2)) {
    warn(
      "data", "The fixed effects already give each level of ", backtick(term$group), " its own ",
      "value, so the variance of its random effect cannot be estimated. Keep one of the two."
    )
  }
}

#' The inner products of the derivatives of V, for the parameters of two terms
#'
#' A term's parameters are the entries (i, j) in the lower triangle of its covariance matrix. Up to
#' a constant, the derivative for one is z_i z_j' + z_j z_i' within each of the term's groups, and
#' zero between groups.
#'
#' Call the rows with one level of each term's grouping a cell, and let `C[i, k]` be the sum over a
#' cell of the first term's column i times the second's column k. Up to a constant, the inner
#' product for (i, j) and (k, l) is then the sum over cells of `C[i, k] C[j, l] + C[i, l] C[j, k]`.
#'
#' @param first,second Two of the `blocks` of `unidentified_blocks()`.
#' @return A matrix with a row for each parameter of `first`, and a column for each of `second`.
#' @noRd
derivative_products <- function(first, second) {
  cells <- combination_panel(first$group, second$group)
  # Element i of this list holds C[i, k], with a row for each cell and a column for each k.
  cell_sums <- lapply(seq_len(ncol(first$z)), function(i) {
    sum_by_subject(first$z[, i] * second$z, cells)
  })
  first_entries <- lower_triangle_entries(ncol(first$z))
  second_entries <- lower_triangle_entries(ncol(second$z))
  products <- matrix(0, nrow(first_entries), nrow(second_entries))
  for (entry in seq_len(nrow(first_entries))) {
    i <- first_entries[entry, 1L]
    j <- first_entries[entry, 2L]
    # Element (k, l) of this matrix is the sum over cells of C[i, k] C[j, l].
    sums <- crossprod(cell_sums[[i]], cell_sums[[j]])
    products[entry, ] <- (sums + t(sums))[second_entries]
  }
  products
}

# The row and column of each entry on or below the diagonal of a square matrix with `size` rows.
lower_triangle_entries <- function(size) {
  is_lower <- lower.tri(diag(size), diag = TRUE)
  which(is_lower, arr.ind = TRUE)
}

# Stops with the names of a list of random `terms` that are not identified, and the likely remedy.
abort_unidentified <- function(terms) {
  bars <- vapply(terms, function(term) paste(toString(term$columns), "|", term$group), "")
  groupings <- unique(term_groups(terms))
  remedy <- if (length(groupings) > 1L) {
    "Their groupings divide the rows alike, so keep one of them."
  } else {
    paste(
      "A slope needs a covariate that varies within the groups. Take it out of the bar or, for a",
      "variance in each level of a factor, write `(0 + factor || group)`."
    )
  }
  abort(
    "data", "The data cannot tell apart the variances of the random effects ",
    enumerate(backtick(bars)), ". ", remedy
  )
}
