# The shared methods of a mixed model, for either distribution of the effects.

# The rows whose counts a subject's effects are conditioned on.
mixed_history <- function(fit, history = NULL) {
  rows <- mixed_rows(fit, history, "response", "subject", TRUE, "history")
  if (anyNA(rows$frame)) {
    return(mixed_history(fit, history[complete_history(rows$frame), , drop = FALSE]))
  }
  c(rows, list(y = frame_counts(rows$frame), eta = fitted_predictor(fit, rows)))
}

mixed_effect <- function(fit, rows, level, variance = FALSE) {
  if (level != "subject") {
    return(list(value = if (level == "population") engine(fit)$law$log_moment(fit, rows$z) else 0))
  }
  groups <- grouping_variables(fit$spec$random)
  known <- complete.cases(rows$z, rows$frame[groups])
  effect <- list(value = rep(NA_real_, length(known)), variance = rep(NA_real_, length(known)))
  if (any(known)) {
    rows <- list(
      z = rows$z[known, , drop = FALSE],
      frame = if (all(known)) rows$frame else rows$frame[known, , drop = FALSE]
    )
    posterior <- engine(fit)$law$posterior(fit, mixed_history(fit), rows)
    effect$value[known] <- rowSums(posterior$mean * rows$z)
    effect$variance[known] <- posterior$variance
  }
  effect
}

# E(exp(a'u) exp(b'u)) over the product of the two means, less one.
effects_association <- function(fit, first, second) {
  log_moment <- function(z) engine(fit)$law$log_moment(fit, z)
  expm1(log_moment(first + second) - log_moment(first) - log_moment(second))
}

mixed_variance <- function(fit, rows, mu) {
  spread <- effects_association(fit, rows$z, rows$z)
  mu + mu^2 * (spread + (1 + spread) / fitted_theta(fit))
}

# Terms are independent, so only those whose level two rows share add to their covariance.
mixed_covariance <- function(fit, design, first, second) {
  shared <- lapply(design$groups, function(codes) codes[first] == codes[second])
  shared <- do.call(cbind, rep(shared, term_sizes(fit$spec$random)))
  effects_association(
    fit, design$z[first, , drop = FALSE] * shared, design$z[second, , drop = FALSE] * shared
  )
}

simulate_mixed <- function(fit, design) {
  mu <- fitted_means(fit, design) * exp(engine(fit)$law$draw_effects(fit, design))
  draw_response(fit, design, mu)
}

draw_response <- function(fit, design, mu) {
  draw_counts(
    mu * unsort(draw_frailty(length(mu), 1 / fitted_theta(fit)), design$panel), design$panel
  )
}

mixed_tails <- function(fit, design) {
  eta <- fitted_predictor(fit, design)
  grid <- engine(fit)$law$prior_grid(fit, design$z, eta)
  parts <- list(below = -Inf, at = -Inf, above = -Inf)
  for (k in seq_along(grid$weight)) {
    tails <- negbin_tails(design$y, fitted_theta(fit), exp(eta + grid$value[, k]))
    parts <- Map(function(sum, term) log_add(sum, term + log(grid$weight[[k]])), parts, tails)
  }
  parts
}

mixed_ranef <- function(fit) {
  past <- mixed_history(fit)
  posterior <- engine(fit)$law$posterior(fit, past, past)
  random <- fit$spec$random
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
  rows <- mixed_rows(fit, newdata, "response", "subject")
  rows$frame[["(id)"]] <- group_ids(fit$spec$random[[1L]], rows$frame)
  future <- forecast_rows(fit, rows)
  grid <- engine(fit)$law$posterior_grid(fit, mixed_history(fit, history), rows)
  c(future, list(
    row = grid$row, weight = grid$weight, size = fitted_theta(fit),
    mean = exp(future$eta[grid$row] + grid$value)
  ))
}

# Rows that share their groups and their columns of z share their posterior.
mixed_quantiles <- function(fit, rows, probs) {
  groups <- rows$frame[grouping_variables(fit$spec$random)]
  key <- do.call(paste, c(lapply(groups, id_labels), asplit(rows$z, 2L)))
  distinct <- which(!duplicated(key) & complete.cases(rows$z, groups))
  if (length(distinct) == 0L) {
    return(matrix(NA_real_, length(key), length(probs)))
  }
  asked <- list(z = rows$z[distinct, , drop = FALSE], frame = groups[distinct, , drop = FALSE])
  law <- engine(fit)$law
  grid <- law$posterior_grid(fit, mixed_history(fit), asked)
  quantiles <- law$quantiles(
    matrix(grid$value, length(distinct)), matrix(grid$weight, length(distinct)), probs
  )
  quantiles[match(key, key[distinct]), , drop = FALSE]
}
