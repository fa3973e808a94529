# The shared methods of a mixed model, for any distribution of the effects.

# E(exp(a'u) exp(b'u)) over the product of the two means, less one.
effects_association <- function(fit, first, second) {
  log_moment <- function(z) mixing_distribution(fit)$log_moment(fit, z)
  expm1(log_moment(first + second) - log_moment(first) - log_moment(second))
}

mixed_variance <- function(fit, rows, mu) {
  response <- row_response(fit, rows)
  if (!is.null(response$zero)) {
    return(population_mean(fit, rows, overall_square) - mu^2)
  }
  spread <- effects_association(fit, rows$z, rows$z)
  mu + mu^2 * spread + response$family$extra_variance(response$dispersion, mu, mu^2 * (1 + spread))
}

# Terms are independent, so only those whose level two rows share add to their covariance.
mixed_covariance <- function(fit, design, first, second) {
  if (length(design$groups) == 0L) {
    return(0)
  }
  shared <- lapply(design$groups, function(codes) codes[first] == codes[second])
  shared <- do.call(cbind, rep(shared, term_sizes(fit$spec$random)))
  if (spec_zero_rule(fit$spec)$truncates || any(is_zero_effect(fit$spec$random))) {
    return(gridded_covariance(fit, design, first, second, all(shared)))
  }
  effects_association(
    fit, design$z[first, , drop = FALSE] * shared, design$z[second, , drop = FALSE] * shared
  )
}

# Where the mean is not log-linear in the effects, by quadrature over them all.
gridded_covariance <- function(fit, design, first, second, all_shared) {
  size <- ncol(design$z)
  if (!all_shared || size > most_grid_effects) {
    abort(
      "unsupported", "With a hurdle or an effect in the zero part, correlations are computed only ",
      "for up to three effects of one grouping. Use simulate()."
    )
  }
  grid <- normal_grid(c(31L, 15L, 9L)[[size]], size)
  effects <- effects_root(fit) %*% grid$at
  shift <- rep(is_zero_effect(fit$spec$random) %*% effects, each = nrow(design$z))
  mu <- exp(fitted_predictor(fit, design) + design$z %*% effects)
  means <- overall_mean(row_response(fit, design), mu, shift)
  means <- means / drop(means %*% grid$weight)
  drop((means[first, , drop = FALSE] * means[second, , drop = FALSE]) %*% grid$weight) - 1
}

simulate_mixed <- function(fit, design) {
  effects <- mixing_distribution(fit)$draw_effects(fit, design)
  mu <- fitted_means(fit, design) * exp(effects$count)
  draw_response(row_response(fit, design), mu, effects$zero, design$panel)
}

mixed_sampler <- function(fit, design) {
  effects <- subject_effects(fit, mixed_rows(fit, NULL, "response", "subject"))
  mu <- fitted_means(fit, design) * exp(effects$count)
  function() draw_response(row_response(fit, design), mu, effects$zero, design$panel)
}

mixed_tails <- function(fit, design) {
  response <- row_response(fit, design)
  add <- function(sums, weight, mu, shift) {
    tails <- response_tails(response, design$y, mu, shift)
    Map(function(sum, term) log_add(sum, term + log(weight)), sums, tails)
  }
  fold_effects(fit, design, add, list(below = -Inf, at = -Inf, above = -Inf))
}

mixed_ranef <- function(fit) {
  random <- fit$spec$random
  if (length(random) == 0L) {
    abort("unsupported", "This fit has no random effect. mixpois() gives each subject a frailty.")
  }
  past <- mixed_history(fit)
  posterior <- mixing_distribution(fit)$posterior(fit, past, past)
  block <- rep(seq_along(random), term_sizes(random))
  do.call(rbind, lapply(seq_along(random), function(t) {
    term <- random[[t]]
    rows <- first_rows(new_panel(group_codes(term, fit$model)))
    data.frame(
      group = term$group, id = id_labels(group_ids(term, fit$model[rows, , drop = FALSE])),
      term = rep(term$columns, each = length(rows)), estimate = c(posterior$mean[rows, block == t]),
      std.error = c(posterior$sd[rows, block == t])
    )
  }))
}

mixed_forecast <- function(fit, newdata, history) {
  random <- fit$spec$random
  if (length(random) == 0L && !is.null(history)) {
    abort("unsupported", "With no random effect, a `history` says nothing. Use mixpois() for that.")
  }
  rows <- mixed_rows(fit, newdata, "response", "subject")
  rows$frame[["(id)"]] <- if (length(random) > 0L) group_ids(random[[1L]], rows$frame)
  future <- forecast_rows(fit, rows)
  response <- row_response(fit, rows)
  grid <- mixing_distribution(fit)$posterior_grid(
    fit, mixed_history(fit, history), rows, response$zero
  )
  chance <- grid$chance %||% zero_part_chance(response_at(response, grid$row))
  c(future, response_components(response, grid, exp(future$eta[grid$row] + grid$value), chance))
}

# Rows share their random effects. The counts of one row's two stretches of time share its gamma
# variable too.
mixed_multipliers <- function(fit, past, future) {
  response <- row_response(fit, future)
  if (length(fit$spec$random) == 0L) {
    return(draw_shared_multipliers(response$dispersion, past, future))
  }
  problem <- joint_problem(fit, past, future)
  lanes <- matrix(cpp_draw_effects(problem, kernel_seed()), z_columns_per_row(problem))
  effect <- exp(lanes[1L, problem$details$asked])
  shift <- if (nrow(lanes) > 1L) lanes[2L, problem$details$asked] else 0
  earlier <- match(future$own, past$own)
  if (all(is.na(earlier))) {
    return(effect * draw_row_multipliers(response, exp(future$eta) * effect, shift))
  }
  if (!is_gamma_mixture(fit$spec)) {
    abort(
      "unsupported", "A zero part and \"negbin1\" do not say how a count divides between two ",
      "stretches of time, so they cannot take `planned`."
    )
  }
  observed <- list(
    id = seq_along(earlier), y = past$y[earlier], eta = past$eta[earlier] + log(effect)
  )
  observed <- take_rows(observed, !is.na(earlier))
  effect * draw_shared_multipliers(response$dispersion, observed, list(id = seq_along(earlier)))
}

mixed_dependence <- function(fit) {
  if (!is_extended_model(fit$spec) && all(term_columns(fit$spec$random) == "(Intercept)")) {
    lasting <- sum(effects_covariance(fit))
    decay <- if (is.null(fit$spec$random)) 0 else Inf
    list(xi = 1 / fitted_theta(fit), decay = decay, lasting = lasting)
  }
}

is_gamma_mixture <- function(spec) spec_family(spec)$has_fixed_size && !"zero" %in% spec$parts
