# Normal random effects, at a fit's estimates.

#' What the shared code of nbmixed() asks of the effects' distribution
#'
#' `past` and `rows` are lists of a `frame` and `z`; `past` has `eta`, `parts` and the counts `y`
#' too.
#'
#' @return A list of functions:
#' * `entries(random)` and `mean(fit, z)`: see `new_random_effects()`. The posteriors below are
#'   measured from that mean.
#' * `reparameterise(fit)`: see `new_prediction()`.
#' * `log_moment(fit, z)`: the log of the mean of exp(z'u), for each row of `z`.
#' * `draw_effects(fit, design)`: what random effects add to each row's `count` and `zero` parts.
#' * `prior_grid(fit, z, eta, response)`: a matrix of each row's `value`s of z'u, and their
#'   `weight`s.
#' * `posterior(fit, past, rows)`: each row's effects (`mean`, `sd`), and the `variance` of z'u; and
#'   for an effect in the zero part, its `zero_variance` and `covariance` with z'u.
#' * `posterior_grid(fit, past, rows, zero)`: components with a `row`, a `value` of z'u and a
#'   `weight`; and the mean `chance` there of a zero part with an effect, whose logits are `zero`.
#' * `quantiles(values, weights, probs)`: the quantiles of such components, laid out as matrices.
#' @noRd
normal_effects <- function() {
  list(
    entries = covariance_entries, mean = zero_mean, reparameterise = identity,
    log_moment = normal_log_moment, draw_effects = draw_normal_effects,
    prior_grid = normal_prior_grid, posterior = normal_posterior,
    posterior_grid = normal_posterior_grid, quantiles = grid_quantiles
  )
}

# The same for a model that has none.
no_effects <- function() {
  list(
    entries = covariance_entries, mean = zero_mean, reparameterise = identity,
    log_moment = function(fit, z) numeric(nrow(z)),
    draw_effects = function(fit, design) list(count = 0, zero = 0),
    prior_grid = function(fit, z, eta, response) list(value = matrix(0, nrow(z)), weight = 1),
    posterior = function(fit, past, rows) list(mean = rows$z, variance = 0),
    posterior_grid = function(fit, past, rows, zero = NULL) {
      list(row = seq_len(nrow(rows$z)), value = 0, weight = 1)
    }
  )
}

# Gauss-Hermite nodes `at` which to average over standard normal variables, and their `weight`s.
normal_grid <- function(nodes, dimension = 1L) {
  grid <- cpp_hermite_grid(nodes, dimension)
  list(at = grid$positions, weight = grid$weight * exp(-colSums(grid$positions^2) / 2))
}

# Evenly spaced values, close enough that the counts' distributions overlap.
normal_prior_grid <- function(fit, z, eta, response) {
  deviation <- sqrt(effects_variance(fit, z))
  # A count's spread on the log scale, two deviations up, is the width that the grid must resolve.
  width <- sqrt(
    exp(-eta - 2 * deviation) + if (response$family$has_fixed_size) response$dispersion else 0
  )
  # In standard deviations of the effect. The limits keep between 27 and 435 values within reach.
  spacing <- min(max(0.8 * min(width / deviation, Inf, na.rm = TRUE), 0.03), 0.5)
  reach <- 6.5 # Less than 1e-10 of the normal lies beyond.
  # A zero part's moments weight the upper tail by up to the square of the mean.
  tilt <- if (is.null(response$zero)) 0 else min(2 * max(deviation, 0, na.rm = TRUE), 10)
  at <- spacing * seq(-ceiling(reach / spacing), ceiling((reach + tilt) / spacing))
  list(value = outer(deviation, at), weight = proportions(dnorm(at)))
}

# The zero part's effect, given the count's z'u in each row or else `marginal`: its `covariance`
# with z'u, its `slope` on it, the `deviation` that is left, and nodes `at` which to average over
# that.
zero_effect_grid <- function(fit, z, marginal = FALSE) {
  own <- is_zero_effect(fit$spec$random)
  if (!any(own)) {
    return(list(covariance = 0, slope = 0, deviation = 0, at = 0, weight = 1))
  }
  sigma <- effects_covariance(fit)
  covariance <- drop(z %*% sigma[, own])
  slope <- if (marginal) 0 else covariance / pmax(effects_variance(fit, z), 1e-300)
  # A logistic curve is smooth over a step of one on the logit scale.
  step <- min(0.9, 0.9 / sqrt(sigma[own, own]))
  at <- step * seq(-ceiling(6 / step), ceiling(6 / step))
  list(
    covariance = covariance, slope = slope, at = at, weight = proportions(dnorm(at)),
    deviation = sqrt(pmax(sigma[own, own] - slope * covariance, 0))
  )
}
