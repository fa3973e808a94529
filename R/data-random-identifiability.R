# Whether the data can tell the variances of the random effects apart.
#
# The effects give a cluster's log means the covariance V, which is linear in the variances and
# covariances. They are identified if the derivatives of V in them are linearly independent, which
# the matrix of their inner products tr(dV dV') shows.

#' Refuse random effects whose variances are not identified
#'
#' @param design A design with `z` and `groups`.
#' @param random A list of random terms.
#' @noRd
check_identified_effects <- function(design, random) {
  block <- rep(seq_along(random), term_sizes(random))
  in_mean <- !is_zero_effect(random)
  for (column in which(in_mean)) {
    warn_fixed_too(design, column, block[[column]], random[[block[[column]]]])
  }
  if (sum(in_mean) < 2L) {
    return(invisible())
  }
  terms <- lapply(unique(block[in_mean]), function(t) {
    z <- design$z[, block == t & in_mean, drop = FALSE]
    # Any basis of a term's columns has the same covariances, and this one rounds least.
    decomposition <- qr(z)
    list(
      term = random[[t]], z = qr.Q(decomposition)[, seq_len(decomposition$rank), drop = FALSE],
      group = design$groups[[t]]
    )
  })
  rows <- lapply(terms, function(first) do.call(cbind, lapply(terms, derivative_products, first)))
  products <- do.call(rbind, rows)
  scale <- 1 / sqrt(pmax(diag(products), .Machine$double.xmin))
  # Exact dependence leaves rounding error alone, and a slope in calendar days over 1e-8.
  dependent <- pivoted_root(products * tcrossprod(scale), 1e-11)$null
  owner <- rep(seq_along(terms), vapply(rows, nrow, 0L))
  confused <- terms[unique(owner[rowSums(abs(dependent)) > 1e-4])]
  if (length(confused) > 0L) {
    abort_unidentified(lapply(confused, `[[`, "term"))
  }
}

# Fixed effects that can take the place of a random one, as in `site + (1 | site)`, leave it nothing
# to explain. One arbitrary set of its values shows whether they can.
warn_fixed_too <- function(design, column, position, term) {
  if (term$levels > ncol(design$x)) {
    return(invisible())
  }
  effects <- design$z[, column] * sin(design$groups[[position]]^2)
  left <- qr.resid(qr(as.matrix(design$x)), effects)
  if (sum(left^2) < .Machine$double.eps * sum(effects^2)) {
    warn(
      "data", "The fixed effects already give each level of ", backtick(term$group), " its own ",
      "value, so the variance of its random effect cannot be estimated. Keep one of the two."
    )
  }
}

# The inner products of the derivatives in the entries of one term (rows) and another (columns).
# With c the cross-products of their columns in the rows that share both levels, the entries (i, j)
# and (k, l) give the sum of c[i, k] c[j, l] + c[i, l] c[j, k].
derivative_products <- function(second, first) {
  cell <- new_panel((first$group - 1) * max(second$group) + second$group)
  sums <- lapply(seq_len(ncol(first$z)), function(i) sum_by_subject(first$z[, i] * second$z, cell))
  entries <- function(term) which(lower.tri(diag(ncol(term$z)), diag = TRUE), arr.ind = TRUE)
  rows <- entries(first)
  columns <- entries(second)
  products <- matrix(0, nrow(rows), nrow(columns))
  for (r in seq_len(nrow(rows))) {
    both <- crossprod(sums[[rows[r, 1L]]], sums[[rows[r, 2L]]])
    products[r, ] <- (both + t(both))[columns]
  }
  products
}

abort_unidentified <- function(terms) {
  bars <- vapply(terms, function(term) paste(toString(term$columns), "|", term$group), "")
  abort(
    "data", "The data cannot tell apart the variances of the random effects ",
    enumerate(backtick(bars)), ". ",
    if (length(unique(term_groups(terms))) > 1L) {
      "Their groupings divide the rows alike, so keep one of them."
    } else {
      paste(
        "A slope needs a covariate that varies within the groups. Take it out of the bar or, for a",
        "variance in each level of a factor, write `(0 + factor || group)`."
      )
    }
  )
}
