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

# Normal random effects, given the counts of their clusters.

# The kernel's problem for the past rows and then `rows`, which are asked about but not observed.
# Its details have the positions of those rows as `asked`, and the kernel's parameters as `own`.
joint_problem <- function(fit, past, rows) {
  random <- fit$spec$random
  groups <- lapply(random, function(term) {
    if (is.null(rows)) {
      return(group_codes(term, past$frame))
    }
    new_panel(
      c(id_labels(group_ids(term, past$frame)), id_labels(group_ids(term, rows$frame)))
    )$subject
  })
  design <- list(
    z = rbind(past$z, rows$z), groups = groups, panel = new_panel(row_clusters(groups))
  )
  order <- design$panel$order
  asked <- NROW(rows$z)
  position <- unsort(seq_along(order), design$panel)
  # A row that is asked about is a certain zero: its mean is too small to matter, and the chance of
  # its zero part too near one.
  sorted <- function(known, unknown) c(known, rep(unknown, asked))[order]
  part <- function(...) list(x = matrix(0, length(order), 0L), offset = sorted(...))
  response <- row_response(fit, past)
  sign <- response$family$power
  parts <- lapply(setNames(nm = as.character(names(fit$parts))), function(name) {
    if (name == "zero") part(response$zero, 50) else part(sign * log(response$dispersion), 0)
  })
  problem <- new_problem(
    sorted(past$y, 0), sorted(pmax(past$eta, -700), -700), parts = parts,
    edges = design$panel$edges,
    details = list(
      panel = design$panel, rule = response$rule, hurdle = response$rule$truncates,
      family = response$family,
      own = if (is.null(parts$dispersion)) response$dispersion else 1,
      asked = if (asked > 0L) position[length(past$y) + seq_len(asked)] else position
    )
  )
  with_fitted_effects(problem, fit, design)
}

# The positions of some rows' `lane` among all the lanes.
z_positions <- function(problem, rows, lane = 1L) z_columns_per_row(problem) * (rows - 1L) + lane

normal_posterior <- function(fit, past, rows) {
  problem <- joint_problem(fit, past, if (!identical(rows$frame, past$frame)) rows)
  found <- cpp_effects_posterior(problem, problem$details$own, fit_threads(fit))
  own <- z_positions(problem, problem$details$asked)
  posterior <- list(
    mean = t(found$mean[, own, drop = FALSE]), sd = t(found$sd[, own, drop = FALSE]),
    variance = found$variance[own]
  )
  if (has_zero_effect(problem)) {
    posterior$zero_variance <- found$variance[own + 1L]
    both <- found$variance[own + 2L]
    posterior$covariance <- (both - posterior$variance - posterior$zero_variance) / 2
  }
  posterior
}

# A fine grid for each row's z'u. Its weights are exact where the row's cluster has up to three
# effects, and otherwise those of the normal approximation at the mode.
normal_posterior_grid <- function(fit, past, rows, zero = NULL) {
  problem <- joint_problem(fit, past, rows)
  found <- cpp_effects_posterior(problem, problem$details$own, fit_threads(fit))
  at <- seq(-10, 10, by = 0.05)
  own <- z_positions(problem, problem$details$asked)
  modes <- colSums(found$mean * problem$details$z)
  deviation <- sqrt(found$variance[own])
  value <- modes[own] + outer(deviation, at)
  weight <- matrix(dnorm(at), nrow(value), length(at), byrow = TRUE)
  chance <- if (has_zero_effect(problem) && !is.null(zero)) {
    plogis(zero + modes[own + 1L] + 0 * value)
  }
  cluster <- findInterval(problem$details$asked - 1L, problem$edges)
  for (i in which(problem$details$dimension[cluster] <= most_grid_effects & deviation > 0)) {
    laplace <- cluster_laplace(problem, found, cluster[[i]])
    exact <- marginal_density(
      laplace, laplace$rows == problem$details$asked[[i]], value[i, ], zero[i]
    )
    weight[i, ] <- exact$density
    if (!is.null(chance)) {
      chance[i, ] <- exact$chance
    }
  }
  weight <- proportions(weight, 1L)
  list(row = c(row(value)), value = c(value), weight = c(weight), chance = c(chance))
}

# One cluster on the standard normal scale: its rows' `response`, the `loadings` of their counts and
# of their `zero` parts, and the effects' `mode` and `covariance`.
cluster_laplace <- function(problem, found, cluster) {
  rows <- seq(problem$edges[[cluster]] + 1L, problem$edges[[cluster + 1L]])
  count <- z_columns_per_row(problem)
  lanes <- seq(z_positions(problem, rows[[1L]]), length.out = count * length(rows))
  size <- problem$details$dimension[[cluster]]
  effects <- c(problem$details$index[, lanes]) + 1L
  loadings <- matrix(0, length(lanes), size)
  loadings[cbind(rep(seq_along(lanes), each = nrow(problem$details$z)), effects)] <-
    crossprod(lambda_matrix(problem, problem$details$own), problem$details$z[, lanes, drop = FALSE])
  lane <- function(which) loadings[seq(which, length(lanes), by = count), , drop = FALSE]
  family <- problem$details$family
  factor <- exp(family$power * (problem$parts$dispersion$offset[rows] %||% 0))
  list(
    rows = rows, y = problem$y[rows], eta = pmax(problem$offset[rows], -100), loadings = lane(1L),
    zero = if (count > 1L) lane(2L) else 0 * loadings,
    response = list(
      dispersion = split_auxiliary(problem$details$own, problem)$dispersion * factor,
      family = family,
      zero = problem$parts$zero$offset[rows], rule = problem$details$rule
    ),
    mode = replace(numeric(size), effects, found$standard[, lanes]),
    covariance = solve(diag(size) + crossprod(loadings, loadings * found$weight[lanes]))
  )
}

# The posterior `density` of the `target` row's z'u at `values`, up to a constant, and the mean
# `chance` there of its zero part, whose logit is `zero`. The cluster's other directions are
# integrated by quadrature about their conditional mean.
marginal_density <- function(laplace, target, values, zero) {
  direction <- laplace$loadings[target, ]
  others <- length(direction) - 1L
  gain <- drop(laplace$covariance %*% direction)
  line <- laplace$mode + outer(gain, values - sum(direction * laplace$mode)) / sum(gain * direction)
  across <- matrix_root(laplace$covariance - tcrossprod(gain) / sum(gain * direction))
  grid <- cpp_hermite_grid(9L, others)
  shifts <- across[, seq_len(others), drop = FALSE] %*% grid$positions
  points <- lapply(seq_along(grid$weight), function(k) line + shifts[, k])
  heights <- vapply(points, function(v) {
    mu <- exp(laplace$eta + laplace$loadings %*% v)
    terms <- response_density(laplace$response, laplace$y, mu, laplace$zero %*% v)
    colSums(matrix(terms, length(laplace$y))) - colSums(v^2) / 2
  }, values)
  mass <- exp(heights - max(heights)) * rep(grid$weight, each = length(values))
  logits <- vapply(points, function(v) drop(laplace$zero[target, ] %*% v), values)
  chances <- plogis((zero %||% 0) + logits)
  list(density = rowSums(mass), chance = rowSums(mass * chances) / pmax(rowSums(mass), 1e-300))
}
