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
