# Starting values for corgamma() with random effects. In names, "lasting" means the subject's normal
# random effects, and "drifting" the serially correlated gamma frailty.
#
# A start is a list of the coefficients `beta`, the entries `lambda` of the root of the effects'
# covariance, `xi`, and `one_minus_rho`, which is one minus the frailty's correlation over one time
# step. It may also have an `earlier` run from warm_start().

# The start at which a run ended.
lasting_run_start <- function(run, problem) {
  entries <- lambda_entries(problem)
  frailty <- run$auxiliary[-entries]
  list(
    beta = run$beta, lambda = run$auxiliary[entries], xi = frailty[[1L]],
    one_minus_rho = frailty[[2L]]
  )
}

# The fits of the models that this one contains, which have quicker kernels, as a list of starts.
# The `drifting` one has no random effects, and the `independent` one has rho = 0. If rho is held
# above zero, then the latter cannot be the answer, so there is a `poisson` one with xi = 0 too.
nested_lasting_starts <- function(problem, panel, spec, control) {
  held_xi <- spec$held$xi
  held_theta <- if (!is.null(held_xi)) 1 / held_xi
  run <- fit_correlated_frailty(problem, panel, spec, control)
  starts <- list(
    drifting = list(
      beta = run$beta, lambda = numeric(length(lambda_entries(problem))),
      xi = run$auxiliary[[1L]], one_minus_rho = run$auxiliary[[2L]]
    ),
    independent = negbin_mixed_start(held_theta, one_minus_rho = 1, problem, spec, control)
  )
  one_minus_rho <- held_one_minus_rho(spec, problem)
  if (is.null(held_xi) && isTRUE(one_minus_rho < 1)) {
    starts$poisson <- negbin_mixed_start(theta = Inf, one_minus_rho, problem, spec, control)
  }
  starts
}

# Fits the negative binomial mixed model, and gives it as a start with xi = 1 / theta and the given
# `one_minus_rho`. `theta` is the value at which to hold that parameter, or NULL. The Laplace
# approximation is near enough for a start.
negbin_mixed_start <- function(theta, one_minus_rho, problem, spec, control) {
  spec <- with_held(spec, "theta", theta)
  spec <- with_options(spec, family = "negbin")
  problem$details$family <- spec_family(spec)
  start <- mixed_start(problem, spec, control)
  run <- maximise_with_restarts(start, quadrature_kernel(1L), problem, spec, control)
  found <- run_start(run, problem)
  list(
    beta = found$beta, lambda = found$lambda, xi = found$dispersion, one_minus_rho = one_minus_rho
  )
}

# Whether a nested model's start agrees with the parameters that the spec holds. It does not if it
# has no random effects and a variance is held above zero, or if rho is held at another value.
agrees_with_held <- function(start, problem, spec) {
  # `held_value` is the entry of Lambda for a held variance, or NULL: see effects_problem().
  needs_effects <- isTRUE(problem$details$held_value > 0)
  if (needs_effects && all(start$lambda == 0)) {
    return(FALSE)
  }
  held <- held_one_minus_rho(spec, problem)
  is.null(held) || start$one_minus_rho == held
}

# Three starts that lie between the `nested` ones, with both random effects and a correlated
# frailty. Their proportions are chosen values, which decide only where the optimiser begins.
interior_lasting_starts <- function(nested, problem, spec) {
  independent <- nested$independent
  drifting <- nested$drifting
  # A nested fit's xi can be zero. A frailty with this variance adds about 5% to the Poisson one.
  least_xi <- 0.05 / (1 + mean(problem$y))

  # The first gives the independent frailties a little correlation, and a little more of the
  # variance.
  near_independent <- list(
    beta = independent$beta,
    lambda = 0.95 * independent$lambda,
    xi = max(1.25 * independent$xi, least_xi),
    one_minus_rho = moderate_correlation_starts(problem)[[1L]]
  )

  # The second moves a quarter of the way from the drifting fit to the independent one, in the
  # coefficients and the random effects' variance, and takes a quarter off xi. The variance of the
  # frailty's change in one step is 2 xi (1 - rho). High counts determine that precisely, so it is
  # kept, unless rho would come too near to zero.
  near_drifting <- list(
    beta = (3 * drifting$beta + independent$beta) / 4,
    lambda = independent$lambda / 2,
    xi = max(0.75 * drifting$xi, least_xi),
    one_minus_rho = min(drifting$one_minus_rho / 0.75, 0.95)
  )

  # The third keeps the drifting fit's coefficients. If the frailty changes slowly, that fit
  # determines the effects within subjects far more precisely than the independent one does.
  for_slow_frailty <- near_drifting
  for_slow_frailty$beta <- drifting$beta

  lapply(list(near_independent, near_drifting, for_slow_frailty), function(start) {
    start$xi <- spec$held$xi %||% start$xi
    start$one_minus_rho <- held_one_minus_rho(spec, problem) %||% start$one_minus_rho
    away_from_zero(start, problem, "small")
  })
}
