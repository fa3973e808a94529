# Fitting a model that has a zero part, a dispersion part, or a size that depends on the mean.
#
# A part can run to a bound, in some rows or in all: no excess zeros, or no overdispersion. And the
# likelihood can have several maxima, since zeros can come from the zero part or from
# overdispersion. So the search has three steps.
#
# 1. Maximise roughly, from a start with many excess zeros. Unless that clearly finds them, try one
#    with few too. Take out of the problem any direction in which a part has run to a bound.
# 2. If it is still unclear that any zeros are in excess, do the same with no zero part. If that
#    fits about as well it is a candidate too, and so is a start with no effect in the zero part.
# 3. Maximise each candidate fully, and keep the best. The simplest wins a tie.

estimate_compound <- function(problem, spec, control) {
  first <- rough_maximum(problem, spec, control)
  candidates <- list(first)

  has_vanished <- "zero" %in% first$problem$details$vanished
  has_inflation <- problem$details$rule$inflates
  if (has_inflation && !first$clear && !has_vanished) {
    uninflated <- pin_part(problem, NULL, "zero", gone = TRUE, side = -1, control)$problem
    simplest <- rough_maximum(uninflated, spec, control)
    if (isTRUE(simplest$value > first$value - flat_margin)) {
      if (z_columns_per_row(problem) > 1L) {
        candidates <- c(list(rough_maximum(problem, spec, control, zero_effect = 0)), candidates)
      }
      candidates <- c(list(simplest), candidates)
    }
  }

  estimates <- lapply(candidates, finish_compound, spec, control)
  # Each must beat the simpler ones before it by more than the optimiser's error.
  handicap <- 10 * same_value * seq_along(estimates)
  values <- vapply(estimates, `[[`, 0, "objective") - handicap
  best <- if (all(is.na(values))) 1L else which.max(values)
  check_laplace_maximum(estimates[[best]], problem, spec)
}

#' The first step of the search
#'
#' @param problem,spec,control Lists from `mixed_problem()`, `new_spec()` and `longcount_control()`.
#' @param zero_effect One number: the starting standard deviation of any effect in the zero part.
#' @return A list: the `problem` without the directions that run to a bound, a `start` for it, the
#'   log-likelihood's `value`, and whether it is `clear` that some zeros are in excess.
#' @noRd
rough_maximum <- function(problem, spec, control, zero_effect = starting_deviations[["typical"]]) {
  rough <- replace(control, "tolerance", rough_tolerance)
  kernel <- quadrature_kernel(search_nodes(problem, spec))
  starts <- compound_starts(problem, spec, rough, zero_effect)
  run <- climb(starts[[1L]], kernel, problem, spec, rough)
  clear <- has_clear_zeros(run, problem)
  if (!clear) {
    for (start in starts[-1L]) {
      run <- better_run(run, climb(start, kernel, problem, spec, rough))
    }
  }
  bounded <- pin_runaways(problem, run_start(run, problem), control)
  kept_every_direction <- length(bounded$start$beta) == length(run$beta)
  if (clear && kept_every_direction) {
    bounded$start$earlier <- warm_start(run)
  }
  c(bounded, list(value = run$value, clear = clear))
}

suits_grid <- function(problem) max(problem$details$dimension, 0L) <= most_grid_effects

is_inflated_laplace <- function(problem, spec) {
  spec$options$method == "laplace" && problem$details$rule$inflates
}

# Whether a run has found the zero part's logit to within 0.2, and no variance near zero. The
# likelihood is then far above those of the simpler models, and no rival maximum is sought.
has_clear_zeros <- function(run, problem) {
  own <- part_positions(problem, "zero")
  variance <- diag(run_covariance(run))[own]
  isTRUE(all(length(own) > 0L, run$status == 0L, sum(variance) < 0.2^2, !is_singular(run, problem)))
}

# With more than one node, a subject with only zeros is integrated over both of its modes. An effect
# on the chance of an excess zero can make any subject's peak flat, which takes more nodes.
search_nodes <- function(problem, spec) {
  if (!suits_grid(problem)) {
    return(if (spec$options$method == "laplace") 1L else 3L)
  }
  flat <- z_columns_per_row(problem) > 1L && !problem$details$rule$truncates
  # In one dimension, finding the mode costs far more than the nodes do.
  (if (flat) c(17L, 7L, 5L) else c(7L, 3L, 3L))[[max(problem$details$dimension, 1L)]]
}

# Between the two modes of a subject with only zeros the curvature passes through zero, and there
# the Laplace approximation is infinite. A climb that is drawn to such a point finds nothing.
check_laplace_maximum <- function(estimate, problem, spec) {
  convergence <- estimate$convergence
  cut_short <- convergence$status == "iteration_limit" &&
    convergence$iterations < most_laplace_steps
  if (is_inflated_laplace(problem, spec) && !convergence$converged && !cut_short) {
    abort(
      "convergence", "The Laplace approximation found no maximum. With excess zeros it can be ",
      "infinite for a subject whose counts are nearly all zero. ",
      if (suits_grid(problem)) "Use `method = \"quadrature\"`." else "Try `hurdle = TRUE`."
    )
  }
  estimate
}

# A part on its way to a bound then has about this much left to gain.
rough_tolerance <- 1e-8

finish_compound <- function(found, spec, control) {
  problem <- found$problem
  start <- found$start
  estimate <- if (is.null(problem$details$z)) {
    mixed_estimate(climb(start, quadrature_kernel(1L), problem, spec, control), problem, spec)
  } else {
    rough <- replace(control, "tolerance", rough_tolerance)
    alone <- start[c("beta", "dispersion")]
    plain <- if (!found$clear) {
      climb(alone, quadrature_kernel(1L), without_effects(problem), spec, rough)
    }
    start <- away_from_zero(start, problem, "small")
    start[c("plain", "nodes")] <- list(plain, search_nodes(problem, spec))
    estimate_marginal(problem, spec, hopeless_limits(control, start, problem, spec), start)
  }
  estimate$cautions <- zero_effect_caution(estimate, problem) %||% estimate$cautions
  if (problem$details$rule$truncates) {
    estimate <- with_hurdle_limits(estimate, problem)
  }
  c(estimate, list(vanished = problem$details$vanished))
}

# The `control`, with less room for work that cannot succeed.
hopeless_limits <- function(control, start, problem, spec) {
  # An effect at its limit makes the integrand a step, on which no grid would settle.
  if (any(abs(start$lambda[zero_entries(problem)]) >= most_zero_deviation)) {
    control$max_grid <- min(control$max_grid, 25^2)
  }
  if (is_inflated_laplace(problem, spec) && suits_grid(problem)) {
    control$max_iterations <- min(control$max_iterations, most_laplace_steps)
  }
  control
}

# The search ends near the maximum, so a longer climb from there is on its way to an infinite peak.
most_laplace_steps <- 50L

without_effects <- function(problem) {
  with_details(problem, list(z = NULL, entries = NULL, covariances = NULL))
}

# Zeros can come from the zero part or from overdispersion, and the likelihood can have a maximum
# for each. So one start has many excess zeros, and the other few. `zero_effect` is the
# starting deviation of any random effect in the zero part.
compound_starts <- function(problem, spec, control, zero_effect) {
  mean <- mean_problem(problem)
  negbin <- fit_gamma_frailty(mean, fit_poisson(mean, control), NULL, TRUE, control)
  zeros <- mean(problem$y == 0)
  shares <- if (length(part_positions(problem, "zero")) == 0L || problem$details$rule$truncates) {
    1
  } else {
    c(0.7, 0.1)
  }
  lapply(shares, function(share) {
    chance <- if (is.null(problem$parts$zero)) 0 else min(max(share * zeros, 1e-3), 0.99)
    excess <- if (problem$details$rule$truncates || "zero" %in% problem$details$vanished) {
      0
    } else {
      chance
    }
    # Zeros of a chance p multiply 1 + xi by 1 / (1 - p).
    counts <- list(
      beta = negbin$beta - project(problem, log1p(-excess)),
      auxiliary = max((1 + negbin$auxiliary) * (1 - excess) - 1, negbin$auxiliary / 10)
    )
    start <- if (is.null(problem$details$z)) {
      list(beta = counts$beta, dispersion = counts$auxiliary)
    } else {
      taken <- effects_share[[if (is.null(held_dispersion(spec))) "with_theta" else "alone"]]
      shared <- share_overdispersion(problem, counts, taken)
      shared$lambda[zero_entries(problem) & on_diagonal(problem)] <- zero_effect
      shared
    }
    start_parts(start, problem, chance)
  })
}

# Adds the coefficients of the other parts, as near to constants as they can give.
start_parts <- function(start, problem, chance) {
  family <- problem$details$family
  # The start has the size 1 / dispersion, which this family is to have at the mean count.
  start$dispersion <- start$dispersion * family$size(mean(problem$y), 1)
  # The Poisson limit lies at infinity for a part, so its start keeps a little overdispersion.
  constants <- c(
    zero = qlogis(chance), dispersion = family$power * log(max(start$dispersion, 0.01))
  )
  for (name in names(problem$parts)) {
    part <- problem$parts[[name]]
    # An offset that stands for a bound is not to be undone.
    offset <- ifelse(abs(part$offset) < 20, part$offset, constants[[name]])
    start$beta <- c(start$beta, project(part, constants[[name]] - offset))
  }
  start
}

estimate_likelihood <- function(problem, spec, control) {
  if (is_extended_model(spec)) {
    return(estimate_compound(problem, spec, control))
  }
  if (length(spec$random) > 0L) {
    return(estimate_marginal(problem, spec, control))
  }
  poisson <- fit_poisson(problem, control)
  run <- fit_gamma_frailty(problem, poisson, held_dispersion(spec), TRUE, control)
  mixed_estimate(run, problem, spec)
}

estimate_marginal <- function(problem, spec, control, start = mixed_start(problem, spec, control)) {
  fit <- function(start, nodes) {
    fit_marginal(start, quadrature_kernel(nodes), problem, spec, control)
  }
  if (spec$options$method == "laplace") {
    return(mixed_estimate(fit(start, 1L), problem, spec))
  }
  automatic <- is.null(spec$options$nodes)
  nodes <- spec$options$nodes
  if (automatic) {
    own <- mixed_parameters(problem, spec, start$lambda, start$dispersion)[, "initial"]
    at <- c(start$beta, own)
    nodes <- start$nodes %||% node_counts[[1L]]
    # A start with an earlier climb is at its maximum for those nodes, and the check comes after.
    if (is.null(start$earlier)) {
      nodes <- guess_nodes(quadrature_kernel, problem, at, nodes, control)
    }
  } else if (nodes > 9L && nodes^grid_dimension(problem) > 5000) {
    # Past a few thousand points each climb is slow, so rival maxima are sought with nine nodes.
    start <- away_from_zero(run_start(fit(start, 9L), problem), problem, "slight")
  }
  restart <- function(run) {
    moved <- c(
      away_from_zero(run_start(run, problem), problem, "small"), list(earlier = warm_start(run))
    )
    replace(start, names(moved), moved)
  }
  found <- maximise_until_settled(
    fit, restart, start, nodes, quadrature_kernel, problem, automatic, control
  )
  remedy <- if (automatic) {
    "Raise `max_grid` in longcount_control(), or use `method = \"mcem\"`."
  } else {
    "Leave out `nodes`."
  }
  c(mixed_estimate(found$run, problem, spec), grid_estimate(found$grid, automatic, remedy))
}
