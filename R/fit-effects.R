# Normal random effects as the kernels take them (see src/core/mixed/effects.h). The way back to
# the variances and covariances that are reported is in fit-effects-estimate.R.
#
# The kernels see each term's columns of z in an orthonormal basis B, as they do those of x. In that
# basis the effects have the covariance Lambda Lambda', where Lambda is lower triangular with a
# block for each term. So the reported covariance is B Lambda Lambda' B'. The entries of Lambda are
# a kernel's first auxiliary parameters, in the order of covariance_entries().

# Where each row's effects lie among those of its cluster. `index` is a matrix of their positions,
# from 0, with a column for each row in the panel's order. `dimension` is each cluster's number of
# effects. A cluster is a set of rows that shared effects link (see row_clusters()), and is one
# subject of the panel.
effect_layout <- function(design, random) {
  cpp_effect_layout(design$groups, term_sizes(random), design$panel$order, design$panel$edges)
}

# The number of the random term that each column of z belongs to.
term_of_effect <- function(random) rep(seq_along(random), term_sizes(random))

# The variances and covariances of a list of random terms, as a data frame. It has each one's name
# (`term`), its `row` and `column` in the covariance matrix of all the columns of z, and the number
# of its random term (`block`).
covariance_entries <- function(random) {
  columns_before <- cumsum(c(0L, term_sizes(random)))
  by_term <- lapply(seq_along(random), function(block) {
    term_entries(random[[block]], block, columns_before[[block]])
  })
  none <- list(term = character(), row = integer(), column = integer(), block = integer())
  do.call(join_parameters, c(list(none), by_term))
}

# The covariance_entries() of one random term, as a list: its variances, and then its covariances
# from the lower triangle. They have names such as "var(time | id)" and "cov(Intercept, time | id)".
# `block` is the term's number, and `columns_before` counts the columns of z that belong to earlier
# terms.
term_entries <- function(term, block, columns_before) {
  effects <- sub("(Intercept)", "Intercept", term$columns, fixed = TRUE)
  diagonal <- seq_along(effects)
  is_below_diagonal <- lower.tri(diag(length(effects)))
  rows <- c(diagonal, row(is_below_diagonal)[is_below_diagonal])
  columns <- c(diagonal, col(is_below_diagonal)[is_below_diagonal])

  opening <- ifelse(rows == columns, "var(", paste0("cov(", effects[columns], ", "))
  list(
    term = paste0(opening, effects[rows], " | ", term$group, ")"),
    row = rows + columns_before,
    column = columns + columns_before,
    block = rep(block, length(rows))
  )
}

# The covariance_entries() if every effect may covary with every other. That is so for mass points,
# whether or not the formula splits the effects into separate terms.
all_covariances <- function(random) {
  joint_term <- list(columns = term_columns(random), group = random[[1L]]$group)
  covariance_entries(list(joint_term))
}

#' The basis B of one random term
#'
#' If an effect's variance is held, the basis makes that effect a multiple of the first scaled
#' effect alone. Holding the first diagonal entry of the term's Lambda then holds that variance.
#'
#' @param factor A matrix F for which F'F holds the mean cross-products of the term's columns.
#' @param term One of the list from `random_terms()`.
#' @param first The number of the column whose variance is held, or an empty vector.
#' @return A square matrix, with a row for each of the term's columns.
#' @noRd
effects_basis <- function(factor, term, first) {
  # The basis is upper triangular, so the row of the column that is taken last has a single entry.
  free_columns <- setdiff(seq_len(ncol(factor)), first)
  taken <- c(free_columns, first)
  scaling <- orthonormal_basis(factor[, taken, drop = FALSE])
  if (any(scaling$aliased)) {
    aliased <- term$columns[taken][scaling$aliased]
    abort(
      "data", "In the random term for ", backtick(term$group), ", ", enumerate(backtick(aliased)),
      " is constant or collinear with the other effects. Take it out."
    )
  }
  basis <- scaling$basis[order(taken), , drop = FALSE]
  if (length(first) == 0L) {
    return(basis)
  }
  # Reversing the scaled effects moves that single entry from the last of them to the first.
  basis[, rev(seq_along(taken)), drop = FALSE]
}

#' The details of a problem that describe its random effects
#'
#' @param design A list from `new_design()`, with `z` and `groups`.
#' @param spec A list from `new_spec()`, which may hold one of the variances.
#' @param threads One integer.
#' @return A list:
#'   * `index` and `dimension`, from `effect_layout()`.
#'   * `z`: the scaled columns, transposed, with the rows of the data in the panel's order.
#'   * `effects_basis`: the block-diagonal matrix B.
#'   * `covariances`: the table from `covariance_entries()`, and `entries`, from `kernel_entries()`.
#'   * `held_column` and `held_value`: if a variance is held, the column of Lambda that gives it,
#'     and the value of that column's diagonal entry.
#' @noRd
effects_problem <- function(design, spec, threads) {
  random <- spec$random
  covariances <- covariance_entries(random)
  block <- term_of_effect(random)
  held_variance <- unlist(spec$held[names(spec$held) %in% covariances$term])
  held_effect <- covariances$row[covariances$term %in% names(held_variance)]

  # The zero part's random intercept enters another linear predictor. One more row of the factor
  # gives it unit size, and makes it orthogonal to the other effects.
  factor <- mean_factor(design$z, threads, design$panel$order)
  in_zero_part <- is_zero_effect(random)
  if (any(in_zero_part)) {
    factor <- rbind(factor, as.double(in_zero_part))
  }
  term_bases <- lapply(seq_along(random), function(i) {
    columns <- which(block == i)
    effects_basis(factor[, columns, drop = FALSE], random[[i]], which(columns %in% held_effect))
  })
  basis <- Reduce(block_diagonal, term_bases)

  # The held effect is b times its term's first scaled effect, so its variance is (b Lambda_11)^2.
  held_value <- NULL
  if (length(held_effect) > 0L) {
    held_value <- sqrt(held_variance / sum(basis[held_effect, ]^2))
  }
  scaled_z <- product(design$z, basis, threads, design$panel$order)
  fields <- c(effect_layout(design, random), list(
    z = t(scaled_z), effects_basis = basis, entries = kernel_entries(covariances),
    covariances = covariances, held_column = match(block[held_effect], block),
    held_value = held_value
  ))
  if (any(in_zero_part)) with_zero_columns(fields, basis[in_zero_part, ]) else fields
}

# The positions of Lambda's entries as the kernels take them: a matrix with a column for each entry,
# which holds its row and its column, from 0.
kernel_entries <- function(covariances) rbind(covariances$row, covariances$column) - 1L

#' Lay out the kernel's z where the zero part has a random effect too
#'
#' The kernel's z usually has one column for each row of the data. Here it gets three: the first
#' gives the effect on the count's linear predictor, the second gives the effect on the zero part's,
#' and the third gives their sum. A row's 2 by 2 information about the two predictors can be written
#' as one weight for each of those three, so the kernels can treat them as three ordinary rows. See
#' src/core/mixed/response.h.
#'
#' @param fields A list with the kernel's `z` and `index`, with one column for each row.
#' @param zero A vector with an element for each row of that `z`: the column for the zero part's
#'   effect, which is the same in every row of the data.
#' @return The list, with three columns of `z` and of `index` for each row.
#' @noRd
with_zero_columns <- function(fields, zero) {
  each_thrice <- rep(seq_len(ncol(fields$z)), each = 3L)
  # Each of these spans one row's three columns, and is recycled over the rows of the data.
  count_multiplier <- rep(c(1, 0, 1), each = length(zero))
  zero_effect <- c(0 * zero, zero, zero)
  fields$z <- fields$z[, each_thrice, drop = FALSE] * count_multiplier + zero_effect
  fields$index <- fields$index[, each_thrice, drop = FALSE]
  fields
}

# The number of columns of the kernel's z for each row of the data: three if the zero part has a
# random effect, and otherwise one.
z_columns_per_row <- function(problem) {
  z <- problem$details$z
  if (is.null(z)) 1L else max(ncol(z) %/% length(problem$y), 1L)
}

has_zero_effect <- function(problem) z_columns_per_row(problem) > 1L

# Whether each entry of Lambda lies in the row that gives the zero part's effect.
zero_entries <- function(problem) {
  if (!has_zero_effect(problem)) {
    return(logical(length(lambda_entries(problem))))
  }
  # The second column of z is the zero part's. It is 1 or -1 for that effect, and 0 for the others.
  is_zero_row <- abs(problem$details$z[, 2L]) > 0.5
  is_zero_row[problem$details$covariances$row]
}

# Whether each entry of Lambda lies on its diagonal.
on_diagonal <- function(problem) {
  problem$details$covariances$row == problem$details$covariances$column
}

# The positions of Lambda's entries among a kernel's auxiliary parameters. There are none if the
# problem has no random effects.
lambda_entries <- function(problem) {
  entries <- problem$details$entries
  if (is.null(entries)) integer() else seq_len(ncol(entries))
}

# The largest standard deviation of the zero part's effect. With this one on the logit scale, four
# subjects in five have a probability under 0.1 or over 0.9.
most_zero_deviation <- 10

# The parameter_bounds() of Lambda's entries, from their starting values `lambda`.
lambda_parameters <- function(problem, lambda) {
  details <- problem$details
  in_zero_row <- zero_entries(problem)
  limit <- ifelse(in_zero_row, most_zero_deviation, Inf)
  initial <- pmin(pmax(lambda, -limit), limit)

  # If the data need no zero part, they say nothing of its effect, which is then fixed at zero.
  is_unidentified <- in_zero_row & "zero" %in% details$vanished
  initial[is_unidentified] <- 0

  # A held variance fixes a diagonal entry. If it is zero then so are its covariances, which fixes
  # the whole column.
  in_held_column <- details$covariances$column %in% details$held_column
  is_held <- in_held_column & (on_diagonal(problem) | isTRUE(details$held_value == 0))
  if (any(is_held)) {
    initial[is_held] <- details$held_value
  }
  parameter_bounds(initial, -limit, limit, free = !is_held & !is_unidentified)
}

# Lambda as a square matrix, from the `values` of a kernel's auxiliary parameters.
lambda_matrix <- function(problem, values) {
  size <- nrow(problem$details$z)
  positions <- t(problem$details$entries) + 1L
  lambda <- matrix(0, size, size)
  lambda[positions] <- values[lambda_entries(problem)]
  lambda
}

# Sets to zero, and marks as on the boundary, each column of Lambda whose entries are all free and
# within `margin` of zero. The likelihood is an even function of such a column, so this changes it
# only by a term in the margin's square, and the other estimates stay as they are.
round_lambda_to_zero <- function(run, problem, margin = 1e-4) {
  entries <- lambda_entries(problem)
  column <- problem$details$covariances$column
  is_negligible <- abs(run$auxiliary[entries]) <= margin & run$state[entries] != "fixed"
  columns_in_use <- column[!is_negligible]
  rounded <- which(!column %in% columns_in_use)
  run$auxiliary[rounded] <- 0
  run$state[rounded] <- "boundary"
  run
}
