# Normal random effects, at a fit's estimates.

#' What the shared code of nbmixed() asks of the effects' distribution
#'
#' `past` and `rows` are lists of a `frame`, `z` and `eta`; `past` has the counts `y` too.
#'
#' @return A list of functions:
#' * `log_moment(fit, z)`: the log of the mean of exp(z'u), for each row of `z`.
#' * `draw_effects(fit, design)`: a random z'u for each row.
#' * `prior_grid(fit, z, eta)`: a matrix of each row's `value`s of z'u, and their common `weight`s.
#' * `posterior(fit, past, rows)`: each row's effects (`mean`, `sd`), and the `variance` of z'u.
#' * `posterior_grid(fit, past, rows)`: components with a `row`, a `value` of z'u and a `weight`.
#' * `quantiles(values, weights, probs)`: the quantiles of such components, laid out as matrices.
#' @noRd
normal_effects <- function() {
  list(
    log_moment = normal_log_moment,
    draw_effects = draw_normal_effects, prior_grid = normal_prior_grid,
    posterior = normal_posterior,
    posterior_grid = normal_posterior_grid, quantiles = grid_quantiles
  )
}

# Evenly spaced values, close enough that the counts' distributions overlap.
normal_prior_grid <- function(fit, z, eta) {
  deviation <- sqrt(effects_variance(fit, z))
  # A count's spread on the log scale, two deviations up, is the width that the grid must resolve.
  width <- sqrt(exp(-eta - 2 * deviation) + 1 / fitted_theta(fit))
  # In standard deviations of the effect. The limits keep between 27 and 435 values.
  spacing <- min(max(0.8 * min(width / deviation), 0.03), 0.5)
  reach <- 6.5 # Less than 1e-10 of the normal lies beyond.
  at <- spacing * seq(-ceiling(reach / spacing), ceiling(reach / spacing))
  list(value = outer(deviation, at), weight = proportions(dnorm(at)))
}

# The kernel's problem for the past rows and then `rows`, which are asked about but not observed.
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
  # A row that is asked about has a mean too small to matter, whose log is still finite.
  eta <- pmax(c(past$eta, rep(-Inf, asked)), -700)
  problem <- new_problem(
    c(past$y, numeric(asked))[order], eta[order], edges = design$panel$edges, panel = design$panel,
    own = 1 / fitted_theta(fit),
    asked = if (asked > 0L) position[length(past$y) + seq_len(asked)] else position
  )
  with_fitted_effects(problem, fit, design)
}

normal_posterior <- function(fit, past, rows) {
  problem <- joint_problem(fit, past, if (!identical(rows$frame, past$frame)) rows)
  found <- cpp_effects_posterior(problem, problem$own, fit_threads(fit))
  list(
    mean = t(found$mean[, problem$asked, drop = FALSE]),
    sd = t(found$sd[, problem$asked, drop = FALSE]),
    variance = found$variance[problem$asked]
  )
}

# A fine grid for each row's z'u. Its weights are exact where the row's cluster has up to three
# effects, and otherwise those of the normal approximation at the mode.
normal_posterior_grid <- function(fit, past, rows) {
  problem <- joint_problem(fit, past, rows)
  found <- cpp_effects_posterior(problem, problem$own, fit_threads(fit))
  at <- seq(-10, 10, by = 0.05)
  deviation <- sqrt(found$variance[problem$asked])
  value <- colSums(found$mean * problem$z)[problem$asked] + outer(deviation, at)
  weight <- matrix(dnorm(at), nrow(value), length(at), byrow = TRUE)
  cluster <- findInterval(problem$asked - 1L, problem$edges)
  for (i in which(problem$dimension[cluster] <= 3L & deviation > 0)) {
    laplace <- cluster_laplace(problem, found, cluster[[i]])
    weight[i, ] <- marginal_density(
      laplace, laplace$rows == problem$asked[[i]], value[i, ], fitted_theta(fit)
    )
  }
  list(row = c(row(value)), value = c(value), weight = c(proportions(weight, 1L)))
}

# One cluster on the standard normal scale: its `loadings`, and the `mode` and `covariance` there.
cluster_laplace <- function(problem, found, cluster) {
  rows <- seq(problem$edges[[cluster]] + 1L, problem$edges[[cluster + 1L]])
  size <- problem$dimension[[cluster]]
  effects <- c(problem$index[, rows]) + 1L
  loadings <- matrix(0, length(rows), size)
  loadings[cbind(rep(seq_along(rows), each = nrow(problem$z)), effects)] <-
    crossprod(lambda_matrix(problem, problem$own), problem$z[, rows, drop = FALSE])
  list(
    rows = rows, y = problem$y[rows], eta = problem$offset[rows], loadings = loadings,
    mode = replace(numeric(size), effects, found$standard[, rows]),
    covariance = solve(diag(size) + crossprod(loadings * sqrt(found$weight[rows])))
  )
}

# The posterior density of the `target` row's z'u at `values`, up to a constant. The cluster's
# other directions are integrated by quadrature about their conditional mean.
marginal_density <- function(laplace, target, values, theta) {
  direction <- laplace$loadings[target, ]
  others <- length(direction) - 1L
  gain <- drop(laplace$covariance %*% direction)
  line <- laplace$mode + outer(gain, values - sum(direction * laplace$mode)) / sum(gain * direction)
  across <- matrix_root(laplace$covariance - tcrossprod(gain) / sum(gain * direction))
  grid <- cpp_hermite_grid(9L, others)
  heights <- apply(across[, seq_len(others), drop = FALSE] %*% grid$positions, 2L, function(shift) {
    v <- line + shift
    terms <- dnbinom(laplace$y, theta, mu = exp(laplace$eta + laplace$loadings %*% v), log = TRUE)
    colSums(matrix(terms, length(laplace$y))) - colSums(v^2) / 2
  })
  drop(exp(heights - max(heights)) %*% grid$weight)
}
