# Climbing the marginal likelihood of negative binomial counts with normal random effects.

quadrature_kernel <- function(nodes) {
  function(problem, task) {
    if (is.null(problem$details$z)) {
      return(cpp_independent_rows(problem, task))
    }
    cpp_mixed_quadrature(problem, task, nodes)
  }
}

# The shares of the overdispersion that the random effects start with: a little over half where
# theta can take the rest, and nearly all where it cannot.
effects_share <- c(with_theta = 0.6, alone = 0.9)

# A start, with the `plain` fit that has no random effects. If theta is estimated, `poisson` is the
# same for the Poisson family.
mixed_start <- function(problem, spec, control) {
  mean <- mean_problem(problem)
  poisson <- fit_poisson(mean, control)
  negbin <- fit_gamma_frailty(mean, poisson, NULL, TRUE, control)
  alone <- share_overdispersion(problem, negbin, effects_share[["alone"]])
  if (!is.null(spec$held$theta)) {
    plain <- fit_gamma_frailty(mean, poisson, 1 / spec$held$theta, TRUE, control)
    return(c(alone, list(plain = plain)))
  }
  start <- share_overdispersion(problem, negbin, effects_share[["with_theta"]])
  c(start, list(poisson = c(alone, list(plain = poisson)), plain = negbin))
}

# Gives the random effects a `share` of the overdispersion in a negative binomial fit.
share_overdispersion <- function(problem, negbin, share) {
  # With no overdispersion to share, the effects still add about 2% to the Poisson variance.
  variance <- max(share * log1p(negbin$auxiliary), 0.02 / (1 + mean(problem$y)))
  # The first effect of a term is usually the intercept, and the largest.
  leading <- !duplicated(problem$details$covariances$block)
  weight <- on_diagonal(problem) * ifelse(leading, 1, 0.2)
  beta <- negbin$beta
  in_mean <- seq_len(ncol(problem$x))
  beta[in_mean] <- beta[in_mean] - project(problem, variance / 2)
  list(
    beta = beta, lambda = sqrt(variance * weight / sum(weight)),
    dispersion = expm1(log1p(negbin$auxiliary) * (1 - share))
  )
}

run_start <- function(run, problem) {
  c(list(beta = run$beta), split_auxiliary(run$auxiliary, problem))
}

# Zero is a stationary point of each diagonal entry, so no start may lie there. Lambda is for
# columns of unit size, so these are standard deviations of the log rate: one that changes nothing
# else, one that a few steps can undo, one that is typical of real effects, and one that a Monte
# Carlo sample can see.
starting_deviations <- c(slight = 1e-3, small = 0.05, typical = 0.5, sampled = 0.1)

away_from_zero <- function(start, problem, nudge) {
  least <- starting_deviations[[nudge]]
  small <- on_diagonal(problem) & abs(start$lambda) < least
  start$lambda[small] <- least
  start
}

climb <- function(start, kernel, problem, spec, control) {
  own <- mixed_parameters(problem, spec, start$lambda, start$dispersion)
  run <- maximise(kernel, problem, start$beta, own, control, earlier = start$earlier)
  round_lambda_to_zero(run, problem)
}

# Climbs again from elsewhere if the first climb fails, or ends below the model without effects.
fit_marginal <- function(start, kernel, problem, spec, control) {
  from <- function(start) climb(start, kernel, problem, spec, control)
  run <- from(start)
  if (!is_maximum(run)) {
    run <- better_run(run, from(away_from_zero(run_start(run, problem), problem, "typical")))
  }
  plain <- start$plain
  if (!is.null(plain) && !isTRUE(problem$details$held_value > 0) &&
    !isTRUE(run$value > plain$value - same_value)) {
    none <- list(beta = plain$beta, lambda = 0 * start$lambda, dispersion = plain$auxiliary)
    run <- better_run(run, from(away_from_zero(none, problem, "slight")))
  }
  if (!is.null(plain) && is.null(problem$details$held_value) && is_singular(run, problem)) {
    run <- leave_boundary(run, start$poisson, kernel, problem, spec, control)
  }
  run
}

# Whether some effect moves the rate by less than 1%.
is_singular <- function(run, problem) any(abs(run$auxiliary[which(on_diagonal(problem))]) < 0.01)

# A singular fit can be a lesser maximum, at which overdispersion stands in for the effects, or one
# extreme covariate holds its slope near zero. The rivals are the Poisson fit and wide slopes.
leave_boundary <- function(run, poisson, kernel, problem, spec, control) {
  from <- function(start) climb(start, kernel, problem, spec, control)
  if (!is.null(poisson)) {
    rival <- fit_marginal(poisson, kernel, problem, with_held(spec, "theta", Inf), control)
    if (isTRUE(rival$value > run$value + same_value)) {
      run <- better_run(run, from(run_start(rival, problem)))
    }
  }
  slopes <- on_diagonal(problem) & duplicated(problem$details$covariances$block)
  if (any(slopes)) {
    wide <- run_start(run, problem)
    # An extreme value sets its column's scale, so an ordinary slope is many units of that.
    wide$lambda <- 5 * slopes + 0.2 * on_diagonal(problem)
    run <- better_run(run, from(wide))
  }
  run
}

# The bounds of the own parameters, from their starting values.
mixed_parameters <- function(problem, spec, lambda, dispersion) {
  rbind(
    if (length(lambda) > 0L) lambda_parameters(problem, lambda),
    dispersion_parameter(problem, spec, dispersion)
  )
}

# The response's own parameter is its family's dispersion. A dispersion part scales a dispersion of
# one.
dispersion_parameter <- function(problem, spec, initial) {
  held <- if (is.null(problem$parts$dispersion)) held_dispersion(spec) else 1
  parameter_bounds(held %||% initial, 0, free = is.null(held))
}

# The `lambda` and the `dispersion` among a kernel's own parameters, or among their states.
split_auxiliary <- function(own, problem) {
  list(lambda = own[lambda_entries(problem)], dispersion = own[[length(own)]])
}
