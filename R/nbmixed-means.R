# What a mixed model predicts: for a typical subject, for the population, or given a subject's
# counts.

# The distribution of a fit's random effects: see normal_effects().
mixing_distribution <- function(fit) engine(fit)$details$mixing

# Each `type` of prediction that is not simply the count part's mean: its `value` given the effects,
# and the `link` on whose scale its interval is made.
mixed_quantity <- function(fit, type) {
  switch(type %||% "response",
    count = NULL,
    zero = list(link = qlogis, value = zero_chance),
    excess = list(link = qlogis, value = function(response, mu, shift) {
      zero_part_chance(response, shift) + 0 * mu
    }),
    dispersion = list(link = log, value = function(response, mu, shift) {
      # A dispersion part that has run to the Poisson limit holds a stand-in of about 1e-15.
      dispersion <- replace(response$dispersion, response$dispersion < 1e-12, 0)
      dispersion^response$family$power + 0 * mu
    }),
    if (!is.null(fit$parts$zero)) list(link = log, value = overall_mean)
  )
}

mixed_quantities <- function(spec) {
  c(
    list(count = "log", zero = "logit"), if ("zero" %in% spec$parts) list(excess = "logit"),
    if (spec$options$family != "poisson") list(dispersion = "log")
  )
}

mixed_effect <- function(fit, rows, level, variance = FALSE) {
  quantity <- mixed_quantity(fit, rows$type)
  effects <- if (level == "subject") subject_effects(fit, rows) else list(count = 0, zero = 0)
  if (is.null(quantity)) {
    spread <- if (level == "population") mixing_distribution(fit)$log_moment(fit, rows$z)
    return(list(value = spread %||% effects$count, variance = effects$count_variance))
  }
  if (level == "population") {
    eta <- fitted_predictor(fit, rows)
    mean <- quantity$link(population_mean(fit, rows, quantity$value))
    return(list(value = ifelse(eta == -Inf, 0, mean - eta)))
  }
  at <- quantity_shift(fit, rows, quantity)
  list(
    value = at(effects$count, effects$zero),
    variance = if (variance && level == "subject") posterior_variance(at, effects)
  )
}

# A function of the two effects that gives a quantity on its link's scale, less the linear
# predictor.
quantity_shift <- function(fit, rows, quantity) {
  response <- row_response(fit, rows)
  eta <- fitted_predictor(fit, rows)
  function(count, zero) {
    value <- quantity$link(quantity$value(response, exp(eta + count), zero)) - eta
    replace(value, which(rep_len(eta, length(value)) == -Inf), 0)
  }
}

# By the delta method.
posterior_variance <- function(at, effects) {
  step <- 1e-5
  slope <- function(count, zero) {
    ahead <- at(effects$count + count, effects$zero + zero)
    (ahead - at(effects$count - count, effects$zero - zero)) / (2 * step)
  }
  by_count <- slope(step, 0)
  by_zero <- slope(0, step)
  by_count^2 * effects$count_variance + by_zero^2 * effects$zero_variance +
    2 * by_count * by_zero * effects$covariance
}

# What each row's own effects add to its `count` and `zero` parts, with their posterior variances.
subject_effects <- function(fit, rows) {
  known <- complete.cases(cbind(rowSums(rows$z), rows$frame[effect_groupings(fit)]))
  unknown <- rep(NA_real_, length(known))
  asked <- list(
    z = rows$z[known, , drop = FALSE],
    frame = if (all(known)) rows$frame else rows$frame[known, , drop = FALSE]
  )
  found <- if (any(known)) mixing_distribution(fit)$posterior(fit, mixed_history(fit), asked)
  lapply(list(
    count = if (any(known)) rowSums(found$mean * asked$z), count_variance = found$variance,
    zero = if (any(known)) found$mean %*% as.double(is_zero_effect(fit$spec$random)),
    zero_variance = found$zero_variance, covariance = found$covariance
  ), function(x) replace(unknown, known, x %||% 0))
}

# Calls `step(total, weight, mu, shift)` at each node of a grid over the rows' effects.
fold_effects <- function(fit, rows, step, total) {
  eta <- fitted_predictor(fit, rows)
  grid <- mixing_distribution(fit)$prior_grid(fit, rows$z, eta, row_response(fit, rows))
  zero <- zero_effect_grid(fit, rows$z)
  for (k in seq_along(grid$weight)) {
    for (m in seq_along(zero$weight)) {
      shift <- zero$slope * grid$value[, k] + zero$deviation * zero$at[[m]]
      total <- step(total, grid$weight[[k]] * zero$weight[[m]], exp(eta + grid$value[, k]), shift)
    }
  }
  total
}

# The population's mean of `value(response, mu, shift)` in each row.
population_mean <- function(fit, rows, value) {
  response <- row_response(fit, rows)
  if (identical(value, overall_mean) && !response$rule$truncates) {
    # Weighting by the count's mean moves the zero part's effect by its covariance with the count's.
    zero <- zero_effect_grid(fit, rows$z, marginal = TRUE)
    shifts <- zero$covariance + outer(zero$deviation + 0 * response$zero, zero$at)
    mean <- exp(fitted_predictor(fit, rows) + mixing_distribution(fit)$log_moment(fit, rows$z))
    return(mean * drop(plogis(response$zero + shifts, lower.tail = FALSE) %*% zero$weight))
  }
  add <- function(total, weight, mu, shift) total + weight * value(response, mu, shift)
  fold_effects(fit, rows, add, 0)
}

# A subject's posterior quantiles of what mixed_effect() adds. With an effect in the zero part, a
# quantity that it moves is taken as normal on its link's scale.
mixed_quantiles <- function(fit, rows, probs) {
  quantity <- mixed_quantity(fit, rows$type)
  if (!is.null(quantity) && any(is_zero_effect(fit$spec$random))) {
    effect <- mixed_effect(fit, rows, "subject", variance = TRUE)
    return(effect$value + outer(sqrt(effect$variance), qnorm(probs)))
  }
  quantiles <- effect_quantiles(fit, rows, probs)
  if (is.null(quantity)) {
    return(quantiles)
  }
  # The chance of a zero falls as the effect rises.
  mapped <- matrix(quantity_shift(fit, rows, quantity)(quantiles, 0), nrow(quantiles))
  t(apply(mapped, 1L, sort, na.last = TRUE))
}

# Rows that share their groups and their columns of z share their posterior.
effect_quantiles <- function(fit, rows, probs) {
  if (is.null(fit$spec$random)) {
    return(matrix(0, nrow(rows$z), length(probs)))
  }
  groups <- rows$frame[effect_groupings(fit)]
  key <- do.call(paste, c(unname(lapply(groups, id_labels)), asplit(rows$z, 2L)))
  distinct <- which(!duplicated(key) & complete.cases(rows$z, groups))
  if (length(distinct) == 0L) {
    return(matrix(NA_real_, length(key), length(probs)))
  }
  asked <- list(z = rows$z[distinct, , drop = FALSE], frame = groups[distinct, , drop = FALSE])
  mixing <- mixing_distribution(fit)
  grid <- mixing$posterior_grid(fit, mixed_history(fit), asked)
  quantiles <- mixing$quantiles(
    matrix(grid$value, length(distinct)), matrix(grid$weight, length(distinct)), probs
  )
  quantiles[match(key, key[distinct]), , drop = FALSE]
}

# The rows whose counts a subject's effects are conditioned on.
mixed_history <- function(fit, history = NULL) {
  rows <- mixed_rows(fit, history, "response", "subject", TRUE, "history")
  checked <- rows$frame
  totals <- lapply(rows$parts, function(part) row_totals(part$x))
  checked[sprintf("(%s)", names(totals))] <- totals
  if (anyNA(checked)) {
    return(mixed_history(fit, history[complete_history(checked), , drop = FALSE]))
  }
  c(rows, list(y = frame_counts(rows$frame), eta = fitted_predictor(fit, rows)))
}
