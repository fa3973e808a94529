# The posterior of normal random effects u, given the counts of their clusters.
#
# `past` is a list from mixed_history(), and `rows` is a list of the `frame` and `z` of the rows
# that are asked about. The kernel's z has one column for each row or, if the zero part has a random
# effect, three: for the count part, for the zero part, and for their sum. The list `at_mode`, from
# cpp_effects_posterior(), has a column or an element for each of those columns: the effects' `mean`
# and `sd`, and the `variance` of z'u.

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

# The normal approximation to the posterior of each of the `rows`' z'u. It is a list of the
# `problem` and, for each row, the `mode`, the standard `deviation`, the mode of any effect on the
# zero part (`zero_mode`), and whether the exact density can be found instead (`has_density`). That
# needs some variance, and a cluster with up to three effects.
row_modes <- function(fit, past, rows) {
  problem <- joint_problem(fit, past, rows)
  asked <- problem$details$asked
  columns <- count_columns(problem, asked)
  at_mode <- cpp_effects_posterior(problem, problem$details$auxiliary, fit_threads(fit))
  modes <- colSums(at_mode$mean * problem$details$z)
  deviation <- sqrt(at_mode$variance[columns])
  # The `edges` count rows from zero.
  cluster <- findInterval(asked - 1L, problem$edges)
  has_density <- problem$details$dimension[cluster] <= most_grid_effects & deviation > 0
  list(
    problem = problem, mode = modes[columns], deviation = deviation,
    zero_mode = if (has_zero_effect(problem)) modes[columns + 1L],
    has_density = has_density %in% TRUE
  )
}

# The positions of the rows that have a density in row_modes(), in the order that the kernel takes.
rows_with_density <- function(modes) {
  chosen <- which(modes$has_density)
  chosen[order(modes$problem$details$asked[chosen])]
}

# A grid reaches this many standard deviations of the normal approximation, since the exact
# posterior can have a longer tail.
posterior_reach <- 10

# The `quantiles` of normal_effects().
normal_posterior_quantiles <- function(fit, past, rows, probs) {
  modes <- row_modes(fit, past, rows)
  quantiles <- modes$mode + outer(modes$deviation, qnorm(probs))
  exact <- rows_with_density(modes)
  knots <- quantile_knots(modes$mode[exact], modes$deviation[exact], posterior_reach)
  knots$rows <- modes$problem$details$asked[exact]
  density <- cpp_effect_densities(modes$problem, knots, NULL, fit_threads(fit))
  quantiles[exact, ] <- cpp_tabulated_quantiles(knots, density$log_density, probs, fit_threads(fit))
  quantiles
}

# The `posterior_grid` of normal_effects(), which is for the trapezium rule.
normal_posterior_grid <- function(fit, past, rows) {
  modes <- row_modes(fit, past, rows)
  response <- row_response(fit, rows)
  width <- log_count_width(response, fitted_predictor(fit, rows) + modes$mode, modes$deviation)
  # The steps must resolve both the posterior and the count's probability. These limits, in standard
  # deviations, are chosen to make the rule right to about 1e-9 with at most a thousand nodes.
  spacing <- pmax(pmin(pmin(0.8 * width, 0.4) / modes$deviation, 0.7), 0.02)
  # A row whose effects have no variance, or whose mode was not found, has one node.
  has_spread <- (modes$deviation > 0) %in% TRUE
  spacing[!has_spread] <- 1

  # The rows that have a density come first.
  exact <- rows_with_density(modes)
  sorted <- c(exact, which(!modes$has_density))
  standard <- even_knots(
    numeric(length(sorted)), spacing[sorted], posterior_reach * has_spread[sorted]
  )
  row <- sorted[standard$of]
  value <- modes$mode[row] + modes$deviation[row] * standard$values
  log_weight <- -standard$values^2 / 2
  has_chance <- !is.null(modes$zero_mode)
  chance <- if (has_chance) plogis(response$zero + modes$zero_mode)[row]

  in_exact <- standard$of <= length(exact)
  knots <- list(
    rows = modes$problem$details$asked[exact], edges = standard$edges[seq_len(length(exact) + 1L)],
    values = value[in_exact]
  )
  zero <- if (has_chance) as.double(response$zero[exact])
  density <- cpp_effect_densities(modes$problem, knots, zero, fit_threads(fit))
  log_weight[in_exact] <- density$log_density
  if (has_chance) {
    chance[in_exact] <- density$chance
  }
  grid <- list(row = row, value = value, weight = node_probabilities(log_weight, standard$of))
  # Leaving out the nodes that a double's precision cannot show saves most of a forecast's time.
  take_rows(c(grid, list(chance = chance)), which(!grid$weight < 1e-16 | is.na(grid$weight)))
}

# Weights that sum to one in each `group`, from their logs. The groups are 1, 2, ..., in order.
node_probabilities <- function(log_weight, group) {
  highest_first <- order(group, -log_weight)
  peak <- log_weight[highest_first][!duplicated(group)]
  weight <- exp(log_weight - peak[group])
  weight / group_sums(weight, group)[group]
}

# The standard deviation of a count's log, which a grid for z'u must resolve. It is about the square
# root of 1 / mu + 1 / theta. That is least where mu is high, so it is taken two standard
# `deviation`s above `eta`.
log_count_width <- function(response, eta, deviation) {
  inverse_theta <- if (response$family$has_fixed_size) response$dispersion else 0
  sqrt(exp(-eta - 2 * deviation) + inverse_theta)
}
