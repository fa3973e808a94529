# Normal random effects in the kernels' terms (see src/core/mixed/effects.h), and back.
#
# A kernel's own parameters begin with the entries of Lambda, term by term. Lambda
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
  none <- list(term = character(), row = integer(), column = integer(), block = integer())
  list2DF(lapply(do.call(Map, c(c, list(none), entries)), unname))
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

# A problem's fields for its effects: `z`, `index`, `dimension` and `entries` as the kernel takes
# them, the `effects_basis`, and the table of `covariances`. The spec may hold one variance, which
# is then that of Lambda's `held_column`, whose diagonal entry has the `held_value`.
effects_problem <- function(design, spec, threads) {
  random <- spec$random
  parameters <- covariance_entries(random)
  block <- rep(seq_along(random), term_sizes(random))
  variance <- unlist(spec$held[names(spec$held) %in% parameters$term])
  held <- parameters$row[parameters$term %in% names(variance)]
  factor <- mean_factor(design$z, threads, design$panel$order)
  # The zero part's intercept has a predictor to itself, and so is orthogonal to the rest.
  in_zero <- is_zero_effect(random)
  factor <- rbind(factor, if (any(in_zero)) in_zero)
  basis <- Reduce(block_diagonal, lapply(seq_along(random), function(t) {
    own <- which(block == t)
    effects_basis(factor[, own, drop = FALSE], random[[t]], which(own %in% held))
  }))
  fields <- c(effect_layout(design, random), list(
    z = t(product(design$z, basis, threads, design$panel$order)), effects_basis = basis,
    entries = rbind(parameters$row, parameters$column) - 1L, covariances = parameters,
    held_column = match(block[held], block),
    held_value = if (length(held) > 0L) sqrt(variance / sum(basis[held, ]^2))
  ))
  with_zero_columns(fields, basis[in_zero, ])
}

# Gives each row the three lanes of src/core/mixed/response.h, if the zero part has an effect.
# `zero` is that effect's column of the kernel's z.
with_zero_columns <- function(fields, zero) {
  if (length(zero) > 0L) {
    rows <- rep(seq_len(ncol(fields$z)), each = 3L)
    fields$z <- fields$z[, rows, drop = FALSE] * rep(c(1, 0, 1), each = length(zero)) +
      c(outer(zero, c(0, 1, 1)))
    fields$index <- fields$index[, rows, drop = FALSE]
  }
  fields
}

z_columns_per_row <- function(problem) max(ncol(problem$details$z) %/% length(problem$y), 1L)

has_zero_effect <- function(problem) z_columns_per_row(problem) > 1L

# Which entries of Lambda load the zero part's effect.
zero_entries <- function(problem) {
  if (z_columns_per_row(problem) == 1L) {
    return(logical(length(lambda_entries(problem))))
  }
  abs(problem$details$z[problem$details$covariances$row, 2L]) > 0.5
}

on_diagonal <- function(problem) {
  problem$details$covariances$row == problem$details$covariances$column
}

# The positions of Lambda's entries among a kernel's own parameters.
lambda_entries <- function(problem) seq_len(length(problem$details$entries) %/% 2L)

# The bounds of Lambda's entries, from their starting values.
lambda_parameters <- function(problem, lambda) {
  in_column <- problem$details$covariances$column %in% problem$details$held_column
  held <- in_column & (on_diagonal(problem) | isTRUE(problem$details$held_value == 0))
  moot <- "zero" %in% problem$details$vanished & zero_entries(problem) & !held
  most <- ifelse(zero_entries(problem), most_zero_deviation, Inf)
  initial <- replace(pmin(pmax(lambda, -most), most) * !moot, held, problem$details$held_value)
  parameter_bounds(initial, -most, most, free = !held & !moot)
}

# With this deviation on the logit scale, four subjects in five have a chance under 0.1 or over 0.9.
most_zero_deviation <- 10

lambda_matrix <- function(problem, values) {
  lambda <- matrix(0, nrow(problem$details$z), nrow(problem$details$z))
  replace(lambda, t(problem$details$entries) + 1L, values[lambda_entries(problem)])
}

# Puts on the boundary each column of Lambda whose entries are all within `margin` of zero. The
# likelihood is even in such a column, so nothing else moves.
round_lambda_to_zero <- function(run, problem, margin = 1e-4) {
  entries <- lambda_entries(problem)
  column <- problem$details$covariances$column
  small <- abs(run$auxiliary[entries]) <= margin & run$state[entries] != "fixed"
  vanishing <- which(!column %in% column[!small])
  run$auxiliary[vanishing] <- 0
  run$state[vanishing] <- "boundary"
  run
}

# A variance takes its covariances with it when it is zero.
covariance_table <- function(covariances, estimate, state, holdable) {
  variance <- covariances$row == covariances$column
  needs <- Map(function(row, column) {
    covariances$term[variance & covariances$row %in% c(row, column) & row != column]
  }, covariances$row, covariances$column)
  parameter_table(
    covariances$term, estimate, state, ifelse(variance, "variance", "real"), "",
    lower = ifelse(variance, 0, -Inf), upper = Inf, reaches = ifelse(variance, "lower", "neither"),
    null = 0, needs = needs, holdable = holdable & variance
  )
}

# The entries of the covariance tcrossprod(root), whose states follow from the matrix's rank.
covariance_parameters <- function(covariances, root, holdable = TRUE) {
  variance <- covariances$row == covariances$column
  # A column is spanning unless it adds nothing to the rank of its term's earlier columns.
  spanning <- spanning_columns(root)[covariances$row]
  singular <- covariances$block %in% covariances$block[!spanning]
  on_boundary <- ifelse(variance, !spanning, singular)
  covariance_table(
    covariances, tcrossprod(root)[cbind(covariances$row, covariances$column)],
    ifelse(on_boundary, "boundary", "estimated"), holdable
  )
}

# The effects' `parameters` at a kernel's own, and their `jacobian` in the entries of Lambda.
effects_estimate <- function(problem, own) {
  covariances <- problem$details$covariances
  size <- nrow(covariances)
  root <- problem$details$effects_basis %*% lambda_matrix(problem, own)
  jacobian <- vapply(seq_len(size), function(r) {
    change <- outer(
      problem$details$effects_basis[, covariances$row[[r]]], root[, covariances$column[[r]]]
    )
    (change + t(change))[cbind(covariances$row, covariances$column)]
  }, numeric(size))
  list(parameters = covariance_parameters(covariances, root), jacobian = matrix(jacobian, size))
}

spanning_columns <- function(root) {
  size <- sqrt(rowSums(root^2))
  decomposition <- qr(t(root / ifelse(size > 0, size, 1)), tol = 1e-9)
  seq_len(nrow(root)) %in% decomposition$pivot[seq_len(decomposition$rank)]
}

# Mass points are joint, whether or not the formula splits the effects into separate terms.
all_covariances <- function(random) {
  covariance_entries(
    list(list(columns = term_columns(random), group = random[[1L]]$group))
  )
}
