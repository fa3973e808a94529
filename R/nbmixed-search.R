# The search for the maximum of the likelihood, by quadrature or the Laplace approximation.
#
# The likelihood can have several maxima. Overdispersion can come from the family or from the random
# effects, and zeros can come from either or from a zero part. The search has four steps.
#
# 1. Choose the candidates, each a problem with a start. The usual model has one, from
#    mixed_start(). An extended model has up to three, from quick fits in nbmixed-starts.R.
# 2. Maximise each candidate on a grid of quadrature nodes. maximise_with_restarts() tries other
#    starts if the run fails, ends below the model with no random effects, or is singular.
# 3. If a finer grid changes the log-likelihood, add nodes and go back to step 2.
# 4. Keep the best candidate. The simplest wins a tie.

#' Estimate a model by its marginal likelihood
#'
#' @param problem,spec,control Lists from `mixed_problem()`, `new_spec()` and `longcount_control()`.
#' @return A list from `new_estimate()`.
#' @noRd
estimate_by_likelihood <- function(problem, spec, control) {
  has_effects <- length(spec$random) > 0L
  if (!is_extended_model(spec) && !has_effects) {
    # Negative binomial regression has a quicker kernel, and needs no search.
    poisson <- fit_poisson(problem, control)
    run <- fit_gamma_frailty(problem, poisson, held_dispersion(spec), per_row = TRUE, control)
    return(mixed_estimate(run, problem, spec))
  }
  if (!is_extended_model(spec)) {
    return(maximise_on_grids(mixed_start(problem, spec, control), problem, spec, control))
  }

  estimates <- list()
  for (candidate in extended_candidates(problem, spec, control)) {
    limits <- candidate_control(candidate, spec, control)
    estimate <- maximise_on_grids(candidate$start, candidate$problem, spec, limits)
    estimates <- c(estimates, list(with_part_limits(estimate, candidate$problem)))
  }

  # The simplest comes first, and each must beat those before it by more than the optimiser's error.
  penalty <- 10 * same_value * seq_along(estimates)
  values <- vapply(estimates, `[[`, 0, "objective") - penalty
  best <- if (all(is.na(values))) 1L else which.max(values)
  check_laplace_maximum(estimates[[best]]$convergence, problem, spec)
  estimates[[best]]
}

# Steps 2 and 3, for one candidate. The head of fit-marginal.R lists the fields of its `start`,
# which may also name the `nodes` with which it was found.
maximise_on_grids <- function(start, problem, spec, control) {
  if (is.null(problem$details$z)) {
    run <- maximise_from(start, quadrature_kernel(1L), problem, spec, control)
    return(mixed_estimate(run, problem, spec))
  }
  if (spec$options$method == "laplace") {
    run <- maximise_with_restarts(start, quadrature_kernel(1L), problem, spec, control)
    return(mixed_estimate(run, problem, spec))
  }

  automatic <- is.null(spec$options$nodes)
  nodes <- spec$options$nodes %||% first_nodes(start, problem, spec, control)
  if (!automatic && nodes > 9L && nodes^grid_dimension(problem) > 5000) {
    # Past a few thousand points each run is slow, so the restarts are made with nine nodes.
    # The new start has neither `no_effects` nor `poisson`, so the finer grid does not repeat them.
    coarse <- maximise_with_restarts(start, quadrature_kernel(9L), problem, spec, control)
    start <- away_from_zero(run_start(coarse, problem), problem, "slight")
  }

  repeat {
    run <- maximise_with_restarts(start, quadrature_kernel(nodes), problem, spec, control)
    grid <- refine_grid(quadrature_kernel, problem, run, nodes, automatic, control)
    if (grid$nodes == nodes) {
      break
    }
    nodes <- grid$nodes
    reached <- away_from_zero(run_start(run, problem), problem, "small")
    start[names(reached)] <- reached
    start$earlier <- warm_start(run)
  }

  remedy <- if (automatic) {
    "Raise `max_grid` in longcount_control(), or use `method = \"mcem\"`."
  } else {
    "Leave out `nodes`."
  }
  c(mixed_estimate(run, problem, spec), grid_estimate(grid, automatic, remedy))
}

# The nodes of the first automatic grid. A warm start is already at its maximum for its nodes, so
# they are tried first. Otherwise a guess at the start saves a run on too coarse a grid.
first_nodes <- function(start, problem, spec, control) {
  fewest <- start$nodes %||% node_counts[[1L]]
  if (!is.null(start$earlier)) {
    return(fewest)
  }
  auxiliary <- mixed_parameters(problem, spec, start$lambda, start$dispersion)[, "initial"]
  guess_nodes(quadrature_kernel, problem, c(start$beta, auxiliary), fewest, control)
}

# The `control` for one candidate, which allows less of any work that cannot succeed.
candidate_control <- function(candidate, spec, control) {
  problem <- candidate$problem
  if (is.null(problem$details$z)) {
    return(control)
  }
  # An effect in the zero part that is at its limit makes the integrand a step, on which no grid
  # would settle. So the grid stops at a chosen 25 nodes for each of two effects, and the fit warns.
  zero_deviations <- abs(candidate$start$lambda[zero_entries(problem)])
  if (any(zero_deviations >= most_zero_deviation)) {
    control$max_grid <- min(control$max_grid, 25^2)
  }
  # A candidate that was found on a grid starts near the maximum. One with too many effects for a
  # grid was found by Laplace itself, and may have further to go.
  if (is_inflated_laplace(problem, spec) && suits_grid(problem)) {
    control$max_iterations <- min(control$max_iterations, most_laplace_steps)
  }
  control
}

# Whether zero inflation is being fitted by the Laplace approximation. A subject with only zeros can
# have two modes under zero inflation: one with a low rate, and one whose zeros are all in excess.
# Between them the curvature passes through zero, and there the Laplace approximation is infinite.
is_inflated_laplace <- function(problem, spec) {
  spec$options$method == "laplace" && problem$details$rule$inflates
}

# From near the maximum, a longer run than this is taken to be on its way to an infinite peak of the
# Laplace approximation: see is_inflated_laplace().
most_laplace_steps <- 50L

# Stops if a Laplace fit with zero inflation did not converge, as it was then drawn to an infinite
# peak. That cannot be said if the user allowed it fewer steps than `most_laplace_steps`.
check_laplace_maximum <- function(convergence, problem, spec) {
  cut_short <- convergence$status == "iteration_limit" &&
    convergence$iterations < most_laplace_steps
  if (is_inflated_laplace(problem, spec) && !convergence$converged && !cut_short) {
    abort(
      "convergence", "The Laplace approximation found no maximum. With excess zeros it can be ",
      "infinite for a subject whose counts are nearly all zero. ",
      if (suits_grid(problem)) "Use `method = \"quadrature\"`." else "Try `hurdle = TRUE`."
    )
  }
}

# Adds to an estimate what its parts could not estimate, and why. `vanished` names the parts that
# are on their boundary in every row: see nbmixed-separation.R.
with_part_limits <- function(estimate, problem) {
  estimate$cautions <- zero_effect_caution(estimate, problem) %||% estimate$cautions
  if (problem$details$rule$truncates) {
    estimate <- with_hurdle_limits(estimate, problem)
  }
  c(estimate, list(vanished = problem$details$vanished))
}
