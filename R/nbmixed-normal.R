# Normal random effects u at a fit's estimates, and grids on which to average over them.
# nbmixed-posterior.R has their distribution given the counts.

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
#' * `posterior_grid(fit, past, rows)`: for a forecast of some `rows` from `mixed_rows()`, vectors
#'   of each node's `row`, its `value` of z'u and its posterior `weight`. If the zero part has a
#'   random effect, it also gives that part's mean probability at each node (`chance`).
#' * `quantiles(fit, past, rows, probs)`: a matrix of the posterior quantiles of each row's z'u.
#' @noRd
normal_effects <- function() {
  list(
    entries = covariance_entries, mean = zero_mean, reparameterise = identity,
    log_moment = normal_log_moment, draw_effects = draw_normal_effects,
    prior_grid = normal_prior_grid, posterior = normal_posterior,
    posterior_grid = normal_posterior_grid, quantiles = normal_posterior_quantiles
  )
}

# As normal_effects(), for a model with no random effect, in which z has no columns and z'u is zero.
# It needs no `quantiles`, since effect_quantiles() gives zeros without them.
no_effects <- function() {
  list(
    entries = covariance_entries, mean = zero_mean, reparameterise = identity,
    log_moment = function(fit, z) numeric(nrow(z)),
    draw_effects = function(fit, design) list(count = 0, zero = 0),
    prior_grid = function(fit, z, eta, response) list(value = matrix(0, nrow(z)), weight = 1),
    posterior = function(fit, past, rows) list(mean = rows$z, variance = 0),
    posterior_grid = function(fit, past, rows) {
      list(row = seq_len(nrow(rows$z)), value = 0, weight = 1)
    }
  )
}

# A Gauss-Hermite grid on which to average over `dimension` standard normal variables. `at` has a
# column for each point, and each `weight` includes the normal density.
normal_grid <- function(nodes, dimension = 1L) {
  grid <- cpp_hermite_grid(nodes, dimension)
  density <- exp(-colSums(grid$positions^2) / 2)
  list(at = grid$positions, weight = grid$weight * density)
}

# Evenly spaced values of z'u for each row of `z`, close enough that the count's distributions at
# neighbouring values overlap. It gives the matrix `value`, and a `weight` for each of its columns.
normal_prior_grid <- function(fit, z, eta, response) {
  deviation <- sqrt(effects_variance(fit, z))
  width <- log_count_width(response, eta, deviation)
  least_width <- min(width / deviation, Inf, na.rm = TRUE)

  # The spacing and the reaches are in standard deviations of z'u. The spacing is a chosen 0.8 of
  # the least width. The limits on the spacing keep between 27 and 435 values within the reach,
  # beyond which lies less than 1e-10 of the normal distribution.
  spacing <- min(max(0.8 * least_width, 0.03), 0.5)
  lower_reach <- 6.5
  upper_reach <- lower_reach
  if (!is.null(response$zero)) {
    # The moments of such a model are found on this grid. Weighting by mu^2 moves the normal
    # distribution up by twice its standard deviation, which is followed as far as 10.
    largest_deviation <- max(deviation, 0, na.rm = TRUE)
    upper_reach <- upper_reach + min(2 * largest_deviation, 10)
  }
  at <- spacing * seq(-ceiling(lower_reach / spacing), ceiling(upper_reach / spacing))
  list(value = outer(deviation, at), weight = proportions(dnorm(at)))
}

#' A grid for the zero part's random effect v
#'
#' Given the count part's z'u, v is normal with the mean `slope` times z'u, where the slope is
#' cov(v, z'u) / var(z'u). Its variance is var(v) less the slope times that covariance.
#'
#' @param z A matrix with a row for each row, and a column for each random effect.
#' @param marginal One logical: whether to describe v without conditioning, so that the slope is 0.
#' @return A list of each row's `covariance`, `slope` and standard `deviation`, with standard normal
#'   nodes `at` and their `weight`s. If the model has no such effect there is one node, at zero.
#' @noRd
zero_effect_grid <- function(fit, z, marginal = FALSE) {
  in_zero <- is_zero_effect(fit$spec$random)
  if (!any(in_zero)) {
    return(list(covariance = 0, slope = 0, deviation = 0, at = 0, weight = 1))
  }
  sigma <- effects_covariance(fit)
  variance <- sigma[in_zero, in_zero]
  covariance <- drop(z %*% sigma[, in_zero])
  # The floor gives a slope of zero where z'u has no variance.
  slope <- if (marginal) 0 else covariance / pmax(effects_variance(fit, z), 1e-300)
  deviation <- sqrt(pmax(variance - slope * covariance, 0))

  # The normal density is smooth over a step of one standard deviation, and the logistic curve over
  # a step of one logit. The spacing is a little under both, and the nodes reach 6 standard
  # deviations.
  spacing <- min(0.9, 0.9 / sqrt(variance))
  steps <- ceiling(6 / spacing)
  at <- spacing * seq(-steps, steps)
  list(
    covariance = covariance, slope = slope, deviation = deviation, at = at,
    weight = proportions(dnorm(at))
  )
}
