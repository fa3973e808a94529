# A mixed model in the kernels' terms (see src/core/mixed/effects.h), and back.
#
# A kernel's own parameters are the entries of Lambda, term by term, and then 1 / theta. Lambda
# belongs to scaled columns of z, so a term's covariance is B Lambda Lambda' B' for its basis B.

# Where each row's effects lie within its cluster: `index` has a column for each row, in the
# panel's order, and `dimension` is each cluster's number of effects.
effect_layout <- function(design, random) {
  cpp_effect_layout(design$groups, term_sizes(random), design$panel$order, design$panel$edges)
}

# The parameters of the random effects: a data frame of each one's `term` name, and its `row` and
# `column` in the covariance of all the columns of z.
covariance_entries <- function(random) {
  before <- cumsum(c(0L, term_sizes(random)))
  entries <- lapply(seq_along(random), function(t) {
    names <- sub("(Intercept)", "Intercept", random[[t]]$columns, fixed = TRUE)
    at <- which(lower.tri(diag(length(names)), diag = TRUE), arr.ind = TRUE)
    at <- at[order(at[, 1L] != at[, 2L]), , drop = FALSE]
    inside <- ifelse(at[, 1L] == at[, 2L], "var(", paste0("cov(", names[at[, 2L]], ", "))
    list(
      term = paste0(inside, names[at[, 1L]], " | ", random[[t]]$group, ")"),
      row = unname(at[, 1L]) + before[[t]], column = unname(at[, 2L]) + before[[t]],
      block = rep(t, nrow(at))
    )
  })
  list2DF(lapply(do.call(Map, c(c, entries)), unname))
}

# A term's basis, from a `factor` with the mean cross-products of its columns. If the variance of
# its column `first` is to be held, that effect is made a multiple of the first scaled one alone.
effects_basis <- function(factor, term, first) {
  order <- c(setdiff(seq_len(ncol(factor)), first), first)
  scaling <- orthonormal_basis(factor[, order, drop = FALSE])
  if (any(scaling$aliased)) {
    abort(
      "data", "In the random term for ", backtick(term$group), ", ",
      enumerate(backtick(term$columns[order][scaling$aliased])), " is constant or collinear with ",
      "the other effects. Take it out."
    )
  }
  basis <- scaling$basis[order(order), , drop = FALSE]
  if (length(first) > 0L) basis[, rev(seq_along(order)), drop = FALSE] else basis
}

# What a kernel needs besides the rows of `new_problem()`. `spec$held` may name one variance.
effects_problem <- function(design, spec, threads) {
  random <- spec$random
  parameters <- covariance_entries(random)
  block <- rep(seq_along(random), term_sizes(random))
  held <- parameters$row[parameters$term %in% names(spec$held)]
  factor <- cpp_triangular_factor(design$z, design$panel$order, threads) / sqrt(nrow(design$z))
  basis <- Reduce(block_diagonal, lapply(seq_along(random), function(t) {
    own <- which(block == t)
    effects_basis(factor[, own, drop = FALSE], random[[t]], which(own %in% held))
  }))
  c(effect_layout(design, random), list(
    z = cpp_change_basis(design$z, design$panel$order, basis, threads, TRUE), effects_basis = basis,
    entries = rbind(parameters$row, parameters$column) - 1L, covariances = parameters,
    held_column = match(block[held], block),
    held_value = if (length(held) > 0L) sqrt(spec$held / sum(basis[held, ]^2))
  ))
}

on_diagonal <- function(problem) problem$covariances$row == problem$covariances$column

lambda_matrix <- function(problem, values) {
  lambda <- matrix(0, nrow(problem$z), nrow(problem$z))
  replace(lambda, t(problem$entries) + 1L, values[seq_len(ncol(problem$entries))])
}

# Puts on the boundary each column of Lambda whose entries are all within `margin` of zero. The
# likelihood is even in such a column, so nothing else moves.
snap_lambda <- function(run, problem, margin = 1e-4) {
  entries <- seq_len(ncol(problem$entries))
  column <- problem$covariances$column
  small <- abs(run$own[entries]) <= margin & run$state[entries] != "fixed"
  vanishing <- which(!column %in% column[!small])
  run$own[vanishing] <- 0
  run$state[vanishing] <- "boundary"
  run
}

# A table of variances and covariances, whose states follow from the matrix's rank.
covariance_parameters <- function(covariances, sigma, spanning) {
  variance <- covariances$row == covariances$column
  # A column is spanning unless it adds nothing to the rank of its term's earlier columns.
  singular <- covariances$block %in% covariances$block[!spanning[covariances$row]]
  state <- ifelse(ifelse(variance, !spanning[covariances$row], singular), "boundary", "estimated")
  parameter_table(
    covariances$term, sigma[cbind(covariances$row, covariances$column)], state,
    ifelse(variance, "variance", "real"), character(length(state))
  )
}

spanning_columns <- function(root) {
  size <- sqrt(rowSums(root^2))
  decomposition <- qr(t(root / ifelse(size > 0, size, 1)), tol = 1e-9)
  seq_len(nrow(root)) %in% decomposition$pivot[seq_len(decomposition$rank)]
}

# The covariance of the effects of all the columns of z.
effects_covariance <- function(fit) {
  entries <- if (fit$spec$method == "npml") {
    all_covariances(fit$spec$random)
  } else {
    covariance_entries(fit$spec$random)
  }
  sigma <- matrix(0, max(entries$row), max(entries$row))
  sigma[
    rbind(cbind(entries$row, entries$column), cbind(entries$column, entries$row))
  ] <- parameter_value(fit, entries$term)
  sigma
}

effects_variance <- function(fit, z) pmax(rowSums((z %*% effects_covariance(fit)) * z), 0)

# A lower-triangular root of a covariance that may be singular, with the same blocks of zeros.
triangular_root <- function(sigma, block) {
  Reduce(block_diagonal, lapply(split(seq_along(block), block), function(own) {
    scale <- sqrt(diag(sigma)[own])
    scale[scale == 0] <- 1
    scale * t(qr.R(qr(t(matrix_root(sigma[own, own, drop = FALSE] / tcrossprod(scale))), tol = 0)))
  }))
}

effects_root <- function(fit) {
  triangular_root(
    effects_covariance(fit), rep(seq_along(fit$spec$random), term_sizes(fit$spec$random))
  )
}

draw_normal_effects <- function(fit, design) {
  layout <- effect_layout(design, fit$spec$random)
  panel <- design$panel
  before <- rep(cumsum(layout$dimension) - layout$dimension, panel_sizes(panel))
  v <- rnorm(sum(layout$dimension))[t(layout$index) + before + 1L]
  unsort(rowSums((design$z[panel$order, , drop = FALSE] %*% effects_root(fit)) * v), panel)
}

# Mass points are joint, whether or not the formula splits the effects into separate terms.
all_covariances <- function(random) {
  covariance_entries(
    list(list(columns = unlist(lapply(random, `[[`, "columns")), group = random[[1L]]$group))
  )
}
