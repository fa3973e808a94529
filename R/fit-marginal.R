# Maximising the marginal likelihood of negative binomial counts with normal random effects, on one
# quadrature grid. nbmixed-search.R describes the whole search.
#
# The effects' covariance is Lambda Lambda' (see fit-effects.R). A start is a list of the
# coefficients `beta`, the entries of `lambda` and the family's `dispersion`. It may also have:
# * `earlier`: a `warm_start()` from a run that ended near it.
# * `no_effects`: the run of the model without random effects.
# * `poisson`: another start, for the Poisson limit of the family.

# The kernel that integrates the effects with so many `nodes` each. One node is Laplace's method.
quadrature_kernel <- function(nodes) {
  function(problem, task) {
    if (is.null(problem$details$z)) {
      return(cpp_independent_rows(problem, task))
    }
    cpp_mixed_quadrature(problem, task, nodes)
  }
}

# The kernel's auxiliary parameters are the entries of Lambda, and then the dispersion. This gives
# their bounds, from their starting values.
mixed_parameters <- function(problem, spec, lambda, dispersion) {
  rbind(
    if (length(lambda) > 0L) lambda_parameters(problem, lambda),
    dispersion_parameter(problem, spec, dispersion)
  )
}

# Splits the kernel's auxiliary parameters, or their states, into `lambda` and `dispersion`.
split_auxiliary <- function(auxiliary, problem) {
  entries <- lambda_entries(problem)
  list(lambda = auxiliary[entries], dispersion = auxiliary[[length(entries) + 1L]])
}

# A dispersion part multiplies the kernel's dispersion, which is then held at one.
dispersion_parameter <- function(problem, spec, initial) {
  held <- if (is.null(problem$parts$dispersion)) held_dispersion(spec) else 1
  parameter_bounds(held %||% initial, lower = 0, free = is.null(held))
}

# The start at which a run ended.
run_start <- function(run, problem) {
  c(list(beta = run$beta), split_auxiliary(run$auxiliary, problem))
}

# The proportion of the overdispersion that a start gives to the random effects: a little over half
# where the family's dispersion can take the rest, and nearly all where that is held.
effects_proportion <- c(dispersion_free = 0.6, dispersion_held = 0.9)

# The usual start. It fits a negative binomial regression with no random effects, and gives them
# some of the overdispersion that it finds.
mixed_start <- function(problem, spec, control) {
  mean <- mean_problem(problem)
  poisson <- fit_poisson(mean, control)
  negbin <- fit_gamma_frailty(mean, poisson, xi = NULL, per_row = TRUE, control)
  held_start <- divide_overdispersion(problem, negbin, effects_proportion[["dispersion_held"]])
  if (!is.null(spec$held$theta)) {
    no_effects <- fit_gamma_frailty(mean, poisson, 1 / spec$held$theta, per_row = TRUE, control)
    return(c(held_start, list(no_effects = no_effects)))
  }
  start <- divide_overdispersion(problem, negbin, effects_proportion[["dispersion_free"]])
  start$poisson <- c(held_start, list(no_effects = poisson))
  start$no_effects <- negbin
  start
}

# A start with the mean and the variance of a `negbin` run, whose dispersion is xi. Normal effects
# of variance v and a dispersion d give 1 + xi = exp(v) (1 + d). So log(1 + xi) is divided between
# them, and the effects get a `proportion` of it.
divide_overdispersion <- function(problem, negbin, proportion) {
  total <- log1p(negbin$auxiliary)
  # With no overdispersion to divide, the effects still add about 2% to the Poisson variance.
  least_variance <- 0.02 / (1 + mean(problem$y))
  variance <- max(proportion * total, least_variance)

  # The first effect of a term is usually the intercept, and the largest. Each other effect starts
  # with a fifth as much variance, which is only a choice, and no two are correlated.
  is_first <- !duplicated(problem$details$covariances$block)
  weight <- on_diagonal(problem) * ifelse(is_first, 1, 0.2)

  # The effects multiply the mean by exp(v / 2).
  beta <- negbin$beta
  in_mean <- seq_len(ncol(problem$x))
  beta[in_mean] <- beta[in_mean] - project(problem, variance / 2)
  list(
    beta = beta, lambda = sqrt(variance * weight / sum(weight)),
    dispersion = expm1(total * (1 - proportion))
  )
}

# The likelihood is even in each column of Lambda, so its gradient is zero where a diagonal entry is
# zero, and no start may lie there. Lambda is for columns of unit size, so these least values are
# standard deviations of the log rate:
starting_deviations <- c(
  slight = 1e-3, # Leaves the likelihood as it was.
  small = 0.05, # A few steps can undo it.
  sampled = 0.1, # A Monte Carlo sample can tell it from zero.
  typical = 0.5 # As large as real effects often are.
)

# The start, with no diagonal entry of Lambda below the deviation that `size` names.
away_from_zero <- function(start, problem, size) {
  least <- starting_deviations[[size]]
  too_small <- on_diagonal(problem) & abs(start$lambda) < least
  start$lambda[too_small] <- least
  start
}

# One run of the optimiser.
maximise_from <- function(start, kernel, problem, spec, control) {
  bounds <- mixed_parameters(problem, spec, start$lambda, start$dispersion)
  run <- maximise(kernel, problem, start$beta, bounds, control, earlier = start$earlier)
  round_lambda_to_zero(run, problem)
}

# The best of a run from `start`, and of a run from each other start that its result calls for. An
# ordinary fit needs only the first.
maximise_with_restarts <- function(start, kernel, problem, spec, control) {
  run <- maximise_from(start, kernel, problem, spec, control)
  best_with <- function(other_start) {
    run_or_restart(run, maximise_from(other_start, kernel, problem, spec, control))
  }

  # The run stopped short of a maximum, which is usually at a saddle where a variance is zero.
  if (!is_maximum(run)) {
    run <- best_with(away_from_zero(run_start(run, problem), problem, "typical"))
  }

  # The run ended below the model without random effects. That model is a case of this one, unless
  # a variance is held above zero.
  no_effects <- start$no_effects
  if (is.null(no_effects)) {
    return(run)
  }
  held_deviation <- problem$details$held_value
  is_case <- !isTRUE(held_deviation > 0)
  if (is_case && !isTRUE(run$value > no_effects$value - same_value)) {
    zero <- list(
      beta = no_effects$beta, lambda = 0 * start$lambda, dispersion = no_effects$auxiliary
    )
    run <- best_with(away_from_zero(zero, problem, "slight"))
  }

  if (!is.null(held_deviation) || !is_singular(run, problem)) {
    return(run)
  }

  # The fit is singular. That can be a lesser maximum, at which the family's dispersion stands in
  # for the effects. The Poisson fit shows whether it is.
  if (!is.null(start$poisson)) {
    poisson_spec <- with_held(spec, "theta", Inf)
    poisson <- maximise_with_restarts(start$poisson, kernel, problem, poisson_spec, control)
    if (isTRUE(poisson$value > run$value + same_value)) {
      run <- best_with(run_start(poisson, problem))
    }
  }

  # A fit can also be singular because one extreme value of a covariate holds its random slope near
  # zero. That value sets the column's scale, so an ordinary slope is many units of it. This start
  # gives each slope a deviation of about 5, and each term's first effect 0.2. Both values are only
  # choices.
  is_slope <- on_diagonal(problem) & duplicated(problem$details$covariances$block)
  if (any(is_slope)) {
    wide <- run_start(run, problem)
    wide$lambda <- 5 * is_slope + 0.2 * on_diagonal(problem)
    run <- best_with(wide)
  }
  run
}

# The better of a `run` and its `restart`. Where a subject's peak is flat, a grid overstates the
# likelihood and is not smooth. A restart that is drawn there stalls, so its higher value is no
# reason to leave a proper maximum.
run_or_restart <- function(run, restart) {
  has_stalled <- run_convergence(restart)$status == "stalled"
  if (has_stalled && is_maximum(run)) run else better_run(run, restart)
}

# Whether the effects' covariance is nearly singular: some effect, given the earlier ones of its
# term, moves the rate by less than 1%. Lambda's diagonal holds those standard deviations.
is_singular <- function(run, problem) {
  deviations <- run$auxiliary[which(on_diagonal(problem))]
  any(abs(deviations) < 0.01)
}
