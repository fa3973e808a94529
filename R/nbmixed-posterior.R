# The posterior of normal random effects u, given the counts of their clusters.
#
# `past` is a list from mixed_history(), and `rows` is a list of the `frame` and `z` of the rows
# that are asked about. The kernel's z has one column for each row or, if the zero part has a random
# effect, three: for the count part, for the zero part, and for their sum. The list `at_mode`, from
# cpp_effects_posterior(), has a column or an element for each of those columns: the effects' `mean`
# and `sd`, the mode of the `standard` normal effects, the kernel's `weight`, and the `variance` of
# z'u.

#' The kernel's problem for the past rows together with those that are asked about
#'
#' A row that is asked about has no count, and must not change the posterior. So it is entered as a
#' certain zero, with a mean of exp(-700) and a logit of 50 in any zero part.
#'
#' @param rows A list as above, or `NULL` to ask about the past rows themselves.
#' @return A problem whose offsets are the whole linear predictors. Its details have the clusters'
#'   `panel`, the positions in it of the rows that are `asked` about, and the kernel's auxiliary
#'   parameters at the fit's estimates, which the kernel reads as `auxiliary`.
#' @noRd
joint_problem <- function(fit, past, rows) {
  groups <- lapply(fit$spec$random, joint_group_codes, past, rows)
  panel <- new_panel(row_clusters(groups))
  design <- list(z = rbind(past$z, rows$z), groups = groups, panel = panel)
  n_asked <- NROW(rows$z)
  position <- unsort(seq_along(panel$order), panel)
  asked <- if (n_asked > 0L) position[length(past$y) + seq_len(n_asked)] else position

  # The values of the past rows, and one value for all the others, in the panel's order.
  joined <- function(past_values, asked_value) {
    c(past_values, rep(asked_value, n_asked))[panel$order]
  }
  response <- row_response(fit, past)
  no_columns <- matrix(0, length(panel$order), 0L)
  parts <- list()
  if (!is.null(fit$parts$zero)) {
    parts$zero <- list(x = no_columns, offset = joined(response$zero, 50))
  }
  dispersion <- response$dispersion
  if (!is.null(fit$parts$dispersion)) {
    predictor <- response$family$power * log(dispersion)
    parts$dispersion <- list(x = no_columns, offset = joined(predictor, 0))
    # The part multiplies the kernel's dispersion.
    dispersion <- 1
  }

  # The exponential of this is still above zero in double precision.
  least_eta <- -700
  problem <- new_problem(
    joined(past$y, 0), joined(pmax(past$eta, least_eta), least_eta), parts = parts,
    edges = panel$edges,
    details = list(
      panel = panel, rule = response$rule,
      family = response$family, auxiliary = dispersion, asked = asked
    )
  )
  with_fitted_effects(problem, fit, design)
}

# The number of each row's level of a random `term`, for the past rows and then any other `rows`.
joint_group_codes <- function(term, past, rows) {
  if (is.null(rows)) {
    return(group_codes(term, past$frame))
  }
  past_ids <- id_labels(group_ids(term, past$frame))
  asked_ids <- id_labels(group_ids(term, rows$frame))
  new_panel(c(past_ids, asked_ids))$subject
}

# The column of the kernel's z for the count part of each of the rows numbered `rows`. Any columns
# for the zero part and for the sum are the next two.
count_columns <- function(problem, rows) z_columns_per_row(problem) * (rows - 1L) + 1L

# The posterior of the effects of each of the `rows`, by the normal approximation at the mode. See
# normal_effects() for the fields.
normal_posterior <- function(fit, past, rows) {
  new_rows <- if (!identical(rows$frame, past$frame)) rows
  problem <- joint_problem(fit, past, new_rows)
  at_mode <- cpp_effects_posterior(problem, problem$details$auxiliary, fit_threads(fit))
  columns <- count_columns(problem, problem$details$asked)
  posterior <- list(
    mean = t(at_mode$mean[, columns, drop = FALSE]), sd = t(at_mode$sd[, columns, drop = FALSE]),
    variance = at_mode$variance[columns]
  )
  if (has_zero_effect(problem)) {
    posterior$zero_variance <- at_mode$variance[columns + 1L]
    # The covariance of the two parts' effects follows from the variance of their sum.
    sum_variance <- at_mode$variance[columns + 2L]
    posterior$covariance <- (sum_variance - posterior$variance - posterior$zero_variance) / 2
  }
  posterior
}

# A fine grid for the posterior of each row's z'u, with the fields that normal_effects() describes.
# Its weights come from the exact posterior where the row's cluster has up to three effects, and
# otherwise from the normal approximation at the mode.
normal_posterior_grid <- function(fit, past, rows, zero = NULL) {
  problem <- joint_problem(fit, past, rows)
  asked <- problem$details$asked
  columns <- count_columns(problem, asked)
  at_mode <- cpp_effects_posterior(problem, problem$details$auxiliary, fit_threads(fit))
  modes <- colSums(at_mode$mean * problem$details$z)
  deviation <- sqrt(at_mode$variance[columns])

  # The normal approximation, as matrices with a row for each row and a column for each node. The
  # nodes reach ten standard deviations, since the exact posterior can have a longer tail.
  at <- seq(-10, 10, by = 0.05)
  value <- modes[columns] + outer(deviation, at)
  weight <- matrix(dnorm(at), nrow(value), length(at), byrow = TRUE)
  has_chance <- has_zero_effect(problem) && !is.null(zero)
  chance <- if (has_chance) {
    matrix(plogis(zero + modes[columns + 1L]), nrow(value), length(at))
  }

  # The `edges` count rows from zero. Where z'u has no variance, there is no density to find.
  cluster <- findInterval(asked - 1L, problem$edges)
  can_be_exact <- problem$details$dimension[cluster] <= most_grid_effects & deviation > 0
  for (i in which(can_be_exact)) {
    model <- cluster_model(problem, at_mode, cluster[[i]])
    exact <- marginal_density(model, model$rows == asked[[i]], value[i, ], zero[i])
    weight[i, ] <- exact$density
    if (has_chance) {
      chance[i, ] <- exact$chance
    }
  }
  weight <- proportions(weight, 1L)
  list(row = c(row(value)), value = c(value), weight = c(weight), chance = c(chance))
}

#' The model of one cluster, in terms of standard normal effects
#'
#' Write the cluster's effects as u = Lambda v, where v is standard normal. Each column of the
#' kernel's z then adds l'v to a linear predictor, and the loadings l make the rows of a matrix L.
#' With the kernel's weights W at the mode, the normal approximation to the posterior of v has the
#' inverse of I + L'W L as its covariance.
#'
#' @param problem A list from `joint_problem()`.
#' @param at_mode A list from `cpp_effects_posterior()`.
#' @param cluster One integer: the cluster's number.
#' @return A list: the cluster's `rows` in the problem, with their `y`, `eta` and `response`; the
#'   matrices `count_loadings` and `zero_loadings`, with a row for each row; and the `mode` and
#'   `covariance` of v.
#' @noRd
cluster_model <- function(problem, at_mode, cluster) {
  details <- problem$details
  rows <- seq(problem$edges[[cluster]] + 1L, problem$edges[[cluster + 1L]])
  per_row <- z_columns_per_row(problem)
  columns <- seq(count_columns(problem, rows[[1L]]), length.out = per_row * length(rows))
  n_effects <- details$dimension[[cluster]]

  # Each entry of z belongs to one of the cluster's effects, which `index` numbers from 0.
  effect_of_entry <- c(details$index[, columns]) + 1L
  column_of_entry <- rep(seq_along(columns), each = nrow(details$z))
  lambda <- lambda_matrix(problem, details$auxiliary)
  loadings <- matrix(0, length(columns), n_effects)
  loadings[cbind(column_of_entry, effect_of_entry)] <-
    crossprod(lambda, details$z[, columns, drop = FALSE])
  precision <- diag(n_effects) + crossprod(loadings, loadings * at_mode$weight[columns])
  mode <- replace(numeric(n_effects), effect_of_entry, at_mode$standard[, columns])

  for_counts <- count_columns(problem, seq_along(rows))
  zero_loadings <- if (has_zero_effect(problem)) {
    loadings[for_counts + 1L, , drop = FALSE]
  } else {
    matrix(0, length(rows), n_effects)
  }
  list(
    rows = rows, y = problem$y[rows],
    # The floor keeps a mean from underflowing to zero far out on the grid.
    eta = pmax(problem$offset[rows], -100),
    response = problem_response(problem, rows),
    count_loadings = loadings[for_counts, , drop = FALSE], zero_loadings = zero_loadings,
    mode = mode, covariance = solve(precision)
  )
}

# The response (see nbmixed-response.R) of the rows numbered `rows` in a joint_problem().
problem_response <- function(problem, rows) {
  family <- problem$details$family
  dispersion <- split_auxiliary(problem$details$auxiliary, problem)$dispersion
  if (!is.null(problem$parts$dispersion)) {
    dispersion <- dispersion * exp(family$power * problem$parts$dispersion$offset[rows])
  }
  list(
    dispersion = dispersion, zero = problem$parts$zero$offset[rows], family = family,
    rule = problem$details$rule
  )
}

#' The exact posterior density of one row's z'u
#'
#' That is the density of l'v, where l is the row's loadings. Let m and C be the mode and covariance
#' of the normal approximation. Given that l'v is t, it gives v the mean m + C l (t - l'm) / (l'C l)
#' and the covariance C - C l l'C / (l'C l), whose rank is one less. A Gauss-Hermite grid with that
#' mean and covariance integrates the exact posterior over the other directions.
#'
#' @param model A list from `cluster_model()`.
#' @param target A logical vector that marks the row among the cluster's.
#' @param values A numeric vector: the values t.
#' @param zero The row's logit in the zero part without its random effect, or `NULL`.
#' @return A list of two vectors, with an element for each value: the `density`, up to a constant,
#'   and the posterior mean of the zero part's probability (`chance`).
#' @noRd
marginal_density <- function(model, target, values, zero) {
  loading <- model$count_loadings[target, ]
  covariance <- drop(model$covariance %*% loading)
  variance <- sum(covariance * loading)
  distance <- values - sum(loading * model$mode)
  conditional_means <- model$mode + outer(covariance, distance) / variance
  conditional_root <- matrix_root(model$covariance - tcrossprod(covariance) / variance)

  # The root's last column is zero. Each of `points` is a matrix of v, with a column for each value.
  # The nine nodes in each direction are a choice between accuracy and time.
  n_others <- length(loading) - 1L
  grid <- cpp_hermite_grid(9L, n_others)
  shifts <- conditional_root[, seq_len(n_others), drop = FALSE] %*% grid$positions
  points <- lapply(seq_along(grid$weight), function(k) conditional_means + shifts[, k])

  # These matrices have a row for each value, and a column for each node of the grid.
  log_posterior <- vapply(points, function(v) {
    mu <- exp(model$eta + model$count_loadings %*% v)
    log_density <- response_density(model$response, model$y, mu, model$zero_loadings %*% v)
    loglik <- colSums(matrix(log_density, length(model$y)))
    loglik - colSums(v^2) / 2
  }, values)
  mass <- exp(log_posterior - max(log_posterior)) * rep(grid$weight, each = length(values))
  zero_effects <- vapply(points, function(v) drop(model$zero_loadings[target, ] %*% v), values)
  chances <- plogis((zero %||% 0) + zero_effects)

  density <- rowSums(mass)
  # The floor avoids 0 / 0 at a value whose density underflows.
  list(density = density, chance = rowSums(mass * chances) / pmax(density, 1e-300))
}
