# The distribution of normal random effects at a fit's estimates. Everything here is for the
# columns of z as the user wrote them, and not for the scaled ones of fit-effects.R.

# The covariance matrix of the effects of all the columns of z. `entries` is a table from
# covariance_entries(), and the matrix is zero elsewhere.
effects_covariance <- function(fit, entries = covariance_entries(fit$spec$random)) {
  size <- max(entries$row, 0L)
  values <- parameter_value(fit, entries$term)
  sigma <- matrix(0, size, size)
  sigma[cbind(entries$row, entries$column)] <- values
  sigma[cbind(entries$column, entries$row)] <- values
  sigma
}

# The variance of z'b for each row of `z`, where b are the effects. It is z' Sigma z, which rounding
# could otherwise take below zero.
effects_variance <- function(fit, z) {
  sigma <- effects_covariance(fit)
  variance <- rowSums((z %*% sigma) * z)
  pmax(variance, 0)
}

# The log of the mean of exp(z'b), for each row of `z`. For normal effects it is half the variance.
normal_log_moment <- function(fit, z) effects_variance(fit, z) / 2

# A lower-triangular matrix L for which L L' is the covariance matrix `sigma`. Unlike chol(), this
# allows a singular one. Any root A of the correlation matrix is made triangular by a QR
# decomposition without pivoting: if A' is QR, then A A' is R'R.
triangular_root <- function(sigma) {
  deviations <- sqrt(diag(sigma))
  deviations[deviations == 0] <- 1
  correlation <- sigma / tcrossprod(deviations)
  root <- matrix_root(correlation)
  upper <- qr.R(qr(t(root), tol = 0))
  deviations * t(upper)
}

# The triangular_root() of the effects' covariance matrix, with a block for each random term.
effects_root <- function(fit) {
  sigma <- effects_covariance(fit)
  block <- term_of_effect(fit$spec$random)
  roots <- lapply(split(seq_along(block), block), function(columns) {
    triangular_root(sigma[columns, columns, drop = FALSE])
  })
  Reduce(block_diagonal, roots)
}

#' Add a fit's random effects to the problem for a posterior distribution
#'
#' @param problem A list from `new_problem()`. Its detail `auxiliary`, which the bindings read,
#'   holds the values of the kernel's other auxiliary parameters.
#' @param fit A fit.
#' @param design A list with the `z`, `groups` and `panel` of the problem's rows.
#' @return The problem, with the details that the kernels need of `effects_problem()`, and with the
#'   entries of Lambda in front of those values.
#' @noRd
with_fitted_effects <- function(problem, fit, design) {
  random <- fit$spec$random
  covariances <- covariance_entries(random)
  lambda <- effects_root(fit)[cbind(covariances$row, covariances$column)]
  sorted_z <- design$z[design$panel$order, , drop = FALSE]
  fields <- c(effect_layout(design, random), list(
    z = t(sorted_z), entries = kernel_entries(covariances),
    auxiliary = c(lambda, problem$details$auxiliary)
  ))
  in_zero_part <- is_zero_effect(random)
  if (any(in_zero_part)) {
    fields <- with_zero_columns(fields, as.double(in_zero_part))
  }
  with_details(problem, fields)
}

# Draws new effects for every group of the design. The result is a list of what they add to each
# row's linear predictors: `count` for the count part, and `zero` for the zero part.
draw_normal_effects <- function(fit, design) {
  panel <- design$panel
  layout <- effect_layout(design, fit$spec$random)
  # One standard normal for each effect of each cluster, with the clusters one after another.
  draws <- rnorm(sum(layout$dimension))

  # From here on, a matrix has the shape of z, with its rows in the panel's order.
  in_earlier_clusters <- cumsum(layout$dimension) - layout$dimension
  positions <- t(layout$index) + rep(in_earlier_clusters, panel_sizes(panel)) + 1L
  standard_effects <- matrix(draws[positions], ncol = ncol(design$z))
  effects <- tcrossprod(standard_effects, effects_root(fit))

  count <- rowSums(design$z[panel$order, , drop = FALSE] * effects)
  zero <- drop(effects %*% is_zero_effect(fit$spec$random))
  list(count = unsort(count, panel), zero = unsort(zero, panel))
}

# Sentences for the summary about variances of zero and perfect correlations, or NULL.
effects_notes <- function(fit) {
  entries <- engine(fit)$random_effects$entries(fit$spec$random)
  value <- parameter_value(fit, entries$term)
  on_boundary <- parameter_state(fit, entries$term) == "boundary"
  is_variance <- entries$row == entries$column
  is_zero_variance <- on_boundary & is_variance & value == 0
  # A covariance of zero is left out: it comes with a variance of zero, which has its own sentence.
  is_singular_covariance <- on_boundary & !is_variance & value != 0
  c(
    if (any(is_zero_variance)) {
      paste0("On the boundary, at zero: ", enumerate(entries$term[is_zero_variance]), ".")
    },
    if (any(is_singular_covariance)) {
      paste0(
        "On the boundary: the effects in ", enumerate(entries$term[is_singular_covariance]),
        " are perfectly correlated, so the data support a simpler term."
      )
    }
  )
}
