# The distribution of random effects, at a fit's estimates.

# The covariance of the effects of all the columns of z.
effects_covariance <- function(fit, entries = covariance_entries(fit$spec$random)) {
  sigma <- matrix(0, max(entries$row, 0L), max(entries$row, 0L))
  both_triangles <- rbind(cbind(entries$row, entries$column), cbind(entries$column, entries$row))
  replace(sigma, both_triangles, parameter_value(fit, entries$term))
}

effects_variance <- function(fit, z) pmax(rowSums((z %*% effects_covariance(fit)) * z), 0)

# The log of the mean of exp(z'b), for each row of `z`.
normal_log_moment <- function(fit, z) effects_variance(fit, z) / 2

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

# A posterior's problem, with the fields for the fit's effects and their entries of Lambda first
# among its `own` parameters. `design` has the `z`, `groups` and `panel`.
with_fitted_effects <- function(problem, fit, design) {
  entries <- covariance_entries(fit$spec$random)
  fields <- c(effect_layout(design, fit$spec$random), list(
    z = t(design$z[design$panel$order, , drop = FALSE]),
    entries = rbind(entries$row, entries$column) - 1L,
    own = c(effects_root(fit)[cbind(entries$row, entries$column)], problem$details$own)
  ))
  in_zero <- is_zero_effect(fit$spec$random)
  with_details(problem, with_zero_columns(fields, if (any(in_zero)) as.double(in_zero)))
}

# What new effects add to each row's `count` and `zero` parts.
draw_normal_effects <- function(fit, design) {
  layout <- effect_layout(design, fit$spec$random)
  panel <- design$panel
  before <- rep(cumsum(layout$dimension) - layout$dimension, panel_sizes(panel))
  v <- rnorm(sum(layout$dimension))[t(layout$index) + before + 1L]
  effects <- tcrossprod(matrix(v, ncol = ncol(design$z)), effects_root(fit))
  list(
    count = unsort(rowSums(design$z[panel$order, , drop = FALSE] * effects), panel),
    zero = unsort(drop(effects %*% is_zero_effect(fit$spec$random)), panel)
  )
}

effects_notes <- function(fit) {
  entries <- engine(fit)$random_effects$entries(fit$spec$random)
  value <- parameter_value(fit, entries$term)
  edge <- parameter_state(fit, entries$term) == "boundary"
  zero <- edge & entries$row == entries$column & value == 0
  singular <- edge & entries$row != entries$column & value != 0
  c(
    if (any(zero)) paste0("On the boundary, at zero: ", enumerate(entries$term[zero]), "."),
    if (any(singular)) {
      paste0(
        "On the boundary: the effects in ", enumerate(entries$term[singular]), " are perfectly ",
        "correlated, so the data support a simpler term."
      )
    }
  )
}
