# What a mixed model gives the shared methods, for any distribution of its random effects u: the
# counts' moments and probabilities, simulation, the predicted effects, forecasts and imputation.
# fit-interfaces.R says what each of these functions must return.

# The covariance of exp(a'u) and exp(b'u), over the product of their means. The vectors a and b are
# the rows of the matrices `first` and `second`.
effects_association <- function(fit, first, second) {
  log_moment <- function(z) mixing_distribution(fit)$log_moment(fit, z)
  expm1(log_moment(first + second) - log_moment(first) - log_moment(second))
}

# The marginal variance of counts whose marginal means are `mu`. With no zero part it is the Poisson
# variance, plus the variance of the conditional mean, plus the mean of what the family adds.
mixed_variance <- function(fit, rows, mu) {
  response <- row_response(fit, rows)
  if (!is.null(response$zero)) {
    return(population_mean(fit, rows, overall_square) - mu^2)
  }
  relative_variance <- effects_association(fit, rows$z, rows$z)
  mean_square <- mu^2 * (1 + relative_variance)
  from_family <- response$family$extra_variance(response$dispersion, mu, mean_square)
  mu + mu^2 * relative_variance + from_family
}

# The covariance of the counts in the rows numbered `first` and `second`, over the product of their
# means. Random terms are independent, so a term contributes only if both rows have the same level.
mixed_covariance <- function(fit, design, first, second) {
  if (length(design$groups) == 0L) {
    return(0)
  }
  by_term <- lapply(design$groups, function(codes) codes[first] == codes[second])
  same_level <- do.call(cbind, rep(by_term, term_sizes(fit$spec$random)))
  if (spec_zero_rule(fit$spec)$truncates || any(is_zero_effect(fit$spec$random))) {
    return(covariance_by_quadrature(fit, design, first, second, all(same_level)))
  }
  # The columns of z for the other terms are set to zero.
  first_z <- design$z[first, , drop = FALSE] * same_level
  second_z <- design$z[second, , drop = FALSE] * same_level
  effects_association(fit, first_z, second_z)
}

# As mixed_covariance(), where the mean is not log-linear in the effects, by Gauss-Hermite
# quadrature over them all. `same_levels` is one logical: whether every pair of rows has all its
# effects in common.
covariance_by_quadrature <- function(fit, design, first, second, same_levels) {
  n_effects <- ncol(design$z)
  if (!same_levels || n_effects > most_grid_effects) {
    abort(
      "unsupported", "With a hurdle or an effect in the zero part, correlations are computed only ",
      "for up to three effects of one grouping. Use simulate()."
    )
  }
  # These are chosen to keep the grid under a thousand points.
  nodes_by_dimension <- c(31L, 15L, 9L)
  grid <- normal_grid(nodes_by_dimension[[n_effects]], n_effects)

  # Each of these matrices has a column for each point of the grid.
  effects <- effects_root(fit) %*% grid$at
  zero_effect <- is_zero_effect(fit$spec$random) %*% effects
  mu <- exp(fitted_predictor(fit, design) + design$z %*% effects)
  shift <- rep(zero_effect, each = nrow(mu))
  means <- overall_mean(row_response(fit, design), mu, shift)
  relative_means <- means / drop(means %*% grid$weight)
  products <- relative_means[first, , drop = FALSE] * relative_means[second, , drop = FALSE]
  drop(products %*% grid$weight) - 1
}

# New counts for the design's rows, with new random effects.
simulate_mixed <- function(fit, design) {
  effects <- mixing_distribution(fit)$draw_effects(fit, design)
  mu <- fitted_means(fit, design) * exp(effects$count)
  draw_response(row_response(fit, design), mu, effects$zero, design$panel)
}

# A function that draws new counts for the fitted rows, with the random effects at their
# predictions.
mixed_sampler <- function(fit, design) {
  effects <- subject_effects(fit, mixed_rows(fit, NULL, "response", "subject"))
  mu <- fitted_means(fit, design) * exp(effects$count)
  function() draw_response(row_response(fit, design), mu, effects$zero, design$panel)
}

# The marginal log-probabilities of a count `below`, `at` and `above` each observed one.
mixed_tails <- function(fit, design) {
  response <- row_response(fit, design)
  add <- function(total, weight, mu, shift) {
    tails <- response_tails(response, design$y, mu, shift)
    Map(function(so_far, tail) log_add(so_far, tail + log(weight)), total, tails)
  }
  sum_over_effects(fit, design, add, total = list(below = -Inf, at = -Inf, above = -Inf))
}

# The table for ranef(), with a row for each effect of each level of each random term.
mixed_ranef <- function(fit) {
  random <- fit$spec$random
  if (length(random) == 0L) {
    abort("unsupported", "This fit has no random effect. mixpois() gives each subject a frailty.")
  }
  past <- mixed_history(fit)
  posterior <- mixing_distribution(fit)$posterior(fit, past, past)
  term_of_column <- rep(seq_along(random), term_sizes(random))
  tables <- lapply(seq_along(random), function(t) {
    term <- random[[t]]
    columns <- term_of_column == t
    # The posterior has a row for each row of the data, and a level's first row stands for it.
    levels <- new_panel(group_codes(term, fit$model))
    rows <- first_rows(levels)
    ids <- group_ids(term, fit$model[rows, , drop = FALSE])
    data.frame(
      group = term$group, id = id_labels(ids), term = rep(term$columns, each = length(rows)),
      estimate = c(posterior$mean[rows, columns]), std.error = c(posterior$sd[rows, columns])
    )
  })
  do.call(rbind, tables)
}

# The distribution of each count in `newdata`, given the counts in `history` or else the fitted
# ones. It is a mixture over a grid for the posterior of z'u.
mixed_forecast <- function(fit, newdata, history) {
  random <- fit$spec$random
  if (length(random) == 0L && !is.null(history)) {
    abort("unsupported", "With no random effect, a `history` says nothing. Use mixpois() for that.")
  }
  rows <- mixed_rows(fit, newdata, "response", "subject")
  # The forecast's table takes its ids from this column, which here holds the first term's levels.
  rows$frame[["(id)"]] <- if (length(random) > 0L) group_ids(random[[1L]], rows$frame)
  future <- forecast_rows(fit, rows)
  response <- row_response(fit, rows)
  grid <- mixing_distribution(fit)$posterior_grid(fit, mixed_history(fit, history), rows)
  mu <- exp(future$eta[grid$row] + grid$value)
  # The grid has the zero part's probability only if a random effect changes it.
  chance <- grid$chance %||% zero_part_chance(response_at(response, grid$row))
  c(future, response_components(response, grid, mu, chance))
}

# One draw of what multiplies the Poisson mean of each `future` row, given the `past` counts. It is
# exp(z'u), with u from its posterior, times the row's gamma variable. A row that was observed for
# only part of its time is in both lists, and its two parts have the same gamma variable.
mixed_multipliers <- function(fit, past, future) {
  response <- row_response(fit, future)
  if (length(fit$spec$random) == 0L) {
    return(draw_shared_multipliers(response$dispersion, past, future))
  }
  problem <- joint_problem(fit, past, future)
  asked <- problem$details$asked
  # A column for each row: what the effects add to its count part, and then to any zero part.
  draws <- matrix(cpp_draw_effects(problem, kernel_seed()), z_columns_per_row(problem))
  effect <- exp(draws[1L, asked])
  shift <- if (has_zero_effect(problem)) draws[2L, asked] else 0

  # In both lists, `position` has the rows' numbers in the completed data: see
  # rows_in_assumed_arm().
  in_past <- match(future$position, past$position)
  if (all(is.na(in_past))) {
    return(effect * draw_row_multipliers(response, exp(future$eta) * effect, shift))
  }
  if (!is_gamma_mixture(fit$spec)) {
    abort(
      "unsupported", "A zero part and \"negbin1\" do not say how a count divides between two ",
      "stretches of time, so they cannot take `planned`."
    )
  }
  # Given the effects, each row is like a subject with a shared frailty, and its past is one count.
  id <- seq_along(in_past)
  observed <- list(id = id, y = past$y[in_past], eta = past$eta[in_past] + log(effect))
  observed <- take_rows(observed, !is.na(in_past))
  effect * draw_shared_multipliers(response$dispersion, observed, list(id = id))
}

# The model in corgamma()'s terms, or NULL if it is extended or has a random slope. Each row has a
# gamma frailty with the variance `xi`, and the random intercepts have the total variance `lasting`.
# The frailties of a subject's rows are independent, so the `decay` of their correlation is
# infinite. With no random effect a subject has one row, and the decay is given as zero.
mixed_dependence <- function(fit) {
  random <- fit$spec$random
  only_intercepts <- all(term_columns(random) == "(Intercept)")
  if (is_extended_model(fit$spec) || !only_intercepts) {
    return(NULL)
  }
  decay <- if (is.null(random)) 0 else Inf
  list(xi = 1 / fitted_theta(fit), decay = decay, lasting = sum(effects_covariance(fit)))
}

# Whether a count is Poisson given its random effects and one gamma variable, whose distribution
# does not depend on the mean.
is_gamma_mixture <- function(spec) spec_family(spec)$has_fixed_size && !"zero" %in% spec$parts
