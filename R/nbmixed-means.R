# What a mixed model predicts: for a typical subject, whose random effects u are zero; for the
# population, by averaging over u; or for a subject, given its counts.
#
# `rows` is a list from mixed_rows(), with a `frame`, `x`, `offset`, `z`, `parts` and the `type` of
# prediction. eta is the count part's linear predictor without its random effects.

# The distribution of a fit's random effects: see normal_effects().
mixing_distribution <- function(fit) engine(fit)$details$mixing

# The scale of each `type` of prediction that the model offers beside its mean. They are the "count"
# part's mean, the chance of a "zero" of any kind, the zero part's own probability ("excess"), and
# the family's parameter ("dispersion").
mixed_quantities <- function(spec) {
  quantities <- list(count = list(link = "log"), zero = list(link = "logit"))
  if ("zero" %in% spec$parts) {
    quantities$excess <- list(link = "logit")
  }
  if (spec$options$family != "poisson") {
    # A dispersion is rightly infinite on its boundary.
    quantities$dispersion <- list(link = "log", can_be_infinite = TRUE)
  }
  quantities
}

# How to compute a `type` of prediction: a list of `value(response, mu, shift)`, which gives it at
# known random effects, and the `link` on whose scale its interval is made. The result is NULL if
# the prediction is simply the count part's mean.
mixed_quantity <- function(fit, type) {
  mean <- if (!is.null(fit$parts$zero)) list(link = log, value = overall_mean)
  switch(type %||% "response",
    count = NULL,
    zero = list(link = qlogis, value = zero_chance),
    excess = list(link = qlogis, value = predicted_zero_part),
    dispersion = list(link = log, value = predicted_dispersion),
    mean
  )
}

# The zero part's probability, in the shape of `mu`.
predicted_zero_part <- function(response, mu, shift) zero_part_chance(response, shift) + 0 * mu

# The family's parameter (theta or phi), in the shape of `mu`.
predicted_dispersion <- function(response, mu, shift) {
  # A dispersion part at the Poisson limit holds about 1e-15, which stands for zero.
  dispersion <- replace(response$dispersion, response$dispersion < 1e-12, 0)
  dispersion^response$family$power + 0 * mu
}

# The engine's `effect()`: a list whose `value` is each row's prediction on the scale of its link,
# less eta. For a subject it can also have that value's posterior `variance`.
mixed_effect <- function(fit, rows, level, variance = FALSE) {
  quantity <- mixed_quantity(fit, rows$type)
  if (level == "population") {
    return(list(value = population_effect(fit, rows, quantity)))
  }
  effects <- if (level == "subject") subject_effects(fit, rows) else list(count = 0, zero = 0)
  if (is.null(quantity)) {
    return(list(value = effects$count, variance = effects$count_variance))
  }
  effect_at <- quantity_effect(fit, rows, quantity)
  list(
    value = effect_at(effects$count, effects$zero),
    variance = if (variance && level == "subject") posterior_variance(effect_at, effects)
  )
}

# The link of the population's mean of a `quantity`, less eta. For the count part's mean, that is
# the log of the mean of exp(z'u). It is taken as zero where eta is -Inf, as it is with no exposure.
population_effect <- function(fit, rows, quantity) {
  if (is.null(quantity)) {
    return(mixing_distribution(fit)$log_moment(fit, rows$z))
  }
  eta <- fitted_predictor(fit, rows)
  mean <- population_mean(fit, rows, quantity$value)
  ifelse(eta == -Inf, 0, quantity$link(mean) - eta)
}

# A function that gives the link of a `quantity`, less eta, from what the random effects add to the
# `count` part and the `zero` part. The function gives zero where eta is -Inf.
quantity_effect <- function(fit, rows, quantity) {
  response <- row_response(fit, rows)
  eta <- fitted_predictor(fit, rows)
  function(count, zero) {
    prediction <- quantity$value(response, exp(eta + count), zero)
    effect <- quantity$link(prediction) - eta
    # `count` may be a matrix, with a column for each of several values.
    has_no_mean <- rep_len(eta == -Inf, length(effect))
    replace(effect, which(has_no_mean), 0)
  }
}

# The posterior variance of `effect_at(count, zero)`, by the delta method with central differences.
# `effects` is from subject_effects().
posterior_variance <- function(effect_at, effects) {
  # About the cube root of the machine's precision, which suits a central difference.
  step <- 1e-5
  count <- effects$count
  zero <- effects$zero
  by_count <- (effect_at(count + step, zero) - effect_at(count - step, zero)) / (2 * step)
  by_zero <- (effect_at(count, zero + step) - effect_at(count, zero - step)) / (2 * step)
  by_count^2 * effects$count_variance + by_zero^2 * effects$zero_variance +
    2 * by_count * by_zero * effects$covariance
}

# What the predicted random effects add to each row's `count` part and `zero` part, with the
# posterior `count_variance`, `zero_variance` and `covariance` of those two. All are NA in a row
# that lacks its group or a value of z.
subject_effects <- function(fit, rows) {
  groups <- rows$frame[effect_groupings(fit)]
  known <- complete.cases(cbind(rowSums(rows$z), groups))
  effects <- list(count = 0, count_variance = 0, zero = 0, zero_variance = 0, covariance = 0)
  if (any(known)) {
    asked <- list(
      z = rows$z[known, , drop = FALSE],
      frame = if (all(known)) rows$frame else rows$frame[known, , drop = FALSE]
    )
    posterior <- mixing_distribution(fit)$posterior(fit, mixed_history(fit), asked)
    in_zero_part <- as.double(is_zero_effect(fit$spec$random))
    effects <- list(
      count = rowSums(posterior$mean * asked$z), count_variance = posterior$variance,
      zero = posterior$mean %*% in_zero_part, zero_variance = posterior$zero_variance %||% 0,
      covariance = posterior$covariance %||% 0
    )
  }
  unknown <- rep(NA_real_, length(known))
  lapply(effects, function(values) replace(unknown, known, values))
}

#' Accumulate a sum over the distribution of the rows' random effects
#'
#' The grid is over z'u and, given that, over any effect in the zero part. Only one node is held at
#' a time.
#'
#' @param add `function(total, weight, mu, shift)`: the total with one more node, which has that
#'   `weight`. At the node, `mu` is each row's count mean and `shift` is added to its logit.
#' @param total The total to start from.
#' @noRd
sum_over_effects <- function(fit, rows, add, total) {
  eta <- fitted_predictor(fit, rows)
  count_grid <- mixing_distribution(fit)$prior_grid(fit, rows$z, eta, row_response(fit, rows))
  zero_grid <- zero_effect_grid(fit, rows$z)
  for (j in seq_along(count_grid$weight)) {
    count_effect <- count_grid$value[, j]
    mu <- exp(eta + count_effect)
    for (k in seq_along(zero_grid$weight)) {
      shift <- zero_grid$slope * count_effect + zero_grid$deviation * zero_grid$at[[k]]
      weight <- count_grid$weight[[j]] * zero_grid$weight[[k]]
      total <- add(total, weight, mu, shift)
    }
  }
  total
}

# The mean of `value(response, mu, shift)` over the random effects, in each row.
population_mean <- function(fit, rows, value) {
  response <- row_response(fit, rows)
  if (identical(value, overall_mean) && !response$rule$truncates) {
    return(untruncated_mean(fit, rows, response))
  }
  add <- function(total, weight, mu, shift) total + weight * value(response, mu, shift)
  sum_over_effects(fit, rows, add, total = 0)
}

# The population's mean of (1 - p) mu, which needs a grid only for the zero part's effect v.
# Weighting normal effects by exp(z'u) moves the mean of v to its covariance c with z'u. So the mean
# is that of mu, times the mean of 1 - plogis(logit + c + v).
untruncated_mean <- function(fit, rows, response) {
  log_moment <- mixing_distribution(fit)$log_moment(fit, rows$z)
  count_mean <- exp(fitted_predictor(fit, rows) + log_moment)
  grid <- zero_effect_grid(fit, rows$z, marginal = TRUE)
  deviation <- rep_len(grid$deviation, length(response$zero))
  shifts <- grid$covariance + outer(deviation, grid$at)
  not_excess <- plogis(response$zero + shifts, lower.tail = FALSE)
  count_mean * drop(not_excess %*% grid$weight)
}

# A matrix of a subject's posterior quantiles of mixed_effect(), with a column for each of `probs`.
# With a random effect in the zero part, a quantity that depends on it is taken to be normal on the
# scale of its link.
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
  # Each quantity is monotone in z'u. The chance of a zero decreases with it, so the rows are
  # sorted.
  effect_at <- quantity_effect(fit, rows, quantity)
  mapped <- matrix(effect_at(quantiles, 0), nrow(quantiles))
  t(apply(mapped, 1L, sort, na.last = TRUE))
}

# A matrix of each row's posterior quantiles of z'u. Rows with the same groups and the same z have
# the same posterior, which is computed once.
effect_quantiles <- function(fit, rows, probs) {
  if (is.null(fit$spec$random)) {
    return(matrix(0, nrow(rows$z), length(probs)))
  }
  groups <- rows$frame[effect_groupings(fit)]
  key <- first_alike(c(groups, asplit(rows$z, 2L)))
  distinct <- which(!duplicated(key) & complete.cases(rows$z, groups))
  if (length(distinct) == 0L) {
    return(matrix(NA_real_, length(key), length(probs)))
  }
  asked <- list(z = rows$z[distinct, , drop = FALSE], frame = groups[distinct, , drop = FALSE])
  quantiles <- mixing_distribution(fit)$quantiles(fit, mixed_history(fit), asked, probs)
  quantiles[match(key, key[distinct]), , drop = FALSE]
}

# The rows on whose counts a subject's effects are conditioned: the complete rows of the data frame
# `history`, or else the fitted rows. The list is that of mixed_rows(), with the counts `y` and
# `eta`.
mixed_history <- function(fit, history = NULL) {
  rows <- mixed_rows(fit, history, "response", "subject", TRUE, "history")
  # A row's total in a part's model matrix is missing if any of its covariates there is.
  part_totals <- lapply(rows$parts, function(part) row_totals(part$x))
  needed <- rows$frame
  needed[sprintf("(%s)", names(part_totals))] <- part_totals
  if (anyNA(needed)) {
    complete <- history[complete_history(needed), , drop = FALSE]
    return(mixed_history(fit, complete))
  }
  c(rows, list(y = frame_counts(rows$frame), eta = fitted_predictor(fit, rows)))
}

# The `is_certain_zero` of new_prediction(). It is one FALSE if there is no zero part, or if the
# count part's mean is itself the prediction.
zero_part_is_certain <- function(fit, rows) {
  if (is.null(rows$parts$zero) || identical(rows$type, "count")) {
    return(FALSE)
  }
  zero_logit <- linear_predictor(rows$parts$zero, part_coefficients(fit, "zero"))
  count_probability <- plogis(-zero_logit)
  !is.na(count_probability) & count_probability < negligible_proportion
}
