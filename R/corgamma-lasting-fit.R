# The search for the maximum of the likelihood of corgamma() with random effects. In names,
# "lasting" means the subject's normal random effects, which are integrated out by quadrature.
# `one_minus_rho` is one minus the frailty's correlation over one time step.
#
# Variation between subjects can come from the random effects or from the frailty, so the likelihood
# can have several maxima. The search has seven steps.
#
# 1. Fit the nested models, which lie on the boundaries, and make three starts between them: see
#    corgamma-lasting-starts.R. Rank the three by the Laplace approximation.
# 2. Maximise from the best start, by the Laplace approximation and then on a grid of nodes.
# 3. If that fails, or is not much better than the nested fits, try the other two starts.
# 4. Maximise from each nested fit that the run does not clearly beat.
# 5. If a random effect's variance is nearly zero, start again from a larger one.
# 6. If rho is estimated, try other values of it where the likelihood is nearly flat.
# 7. While a finer grid changes the log-likelihood, add nodes, maximise again and repeat step 4.

# The kernel with this many quadrature nodes for each effect. One node is the Laplace approximation.
lasting_kernel <- function(nodes) {
  function(problem, task) cpp_lasting_frailty(problem, task, nodes)
}

# The problem of the correlated frailty, with the details of the random effects too.
lasting_problem <- function(design, spec, control) {
  problem <- correlated_problem(design, control)
  effects <- effects_problem(design, spec, thread_count(control))
  with_details(problem, effects)
}

# The fewest nodes of a final grid, for this number of random effects. With one effect, seven cost
# little and are right to about 1e-6.
least_lasting_nodes <- function(effects) {
  if (effects == 1L) 7L else 5L
}

#' Estimate the model with random effects
#'
#' @param spec,design,control Lists from `new_spec()`, `mixed_design()` and `longcount_control()`.
#' @return A list from `new_estimate()`, with the fields of `frailty_estimate()` and
#'   `grid_estimate()`.
#' @noRd
estimate_lasting <- function(spec, design, control) {
  problem <- lasting_problem(design, spec, control)
  check_count_limit(problem$y, design$panel, control, spec$options$process)

  # Step 1.
  nested <- nested_lasting_starts(problem, design$panel, spec, control)
  boundary_starts <- Filter(function(start) agrees_with_held(start, problem, spec), nested)
  starts <- interior_lasting_starts(nested, problem, spec)
  laplace_logliks <- vapply(starts, lasting_loglik, 0, nodes = 1L, problem, control)
  starts <- starts[order(-laplace_logliks)]

  # Steps 2 to 6.
  nodes <- least_lasting_nodes(nrow(problem$details$z))
  run <- search_lasting(starts, boundary_starts, nodes, problem, spec, control)

  # Step 7. A finer grid moves the maximum only a little, so it needs no new search.
  repeat {
    grid <- refine_grid(lasting_kernel, problem, run, nodes, grow = TRUE, control)
    if (grid$nodes == nodes) {
      break
    }
    nodes <- grid$nodes
    start <- away_from_zero(lasting_run_start(run, problem), problem, "small")
    start$earlier <- warm_start(run)
    run <- maximise_lasting(start, nodes, problem, spec, control)
    logliks <- vapply(boundary_starts, lasting_loglik, 0, nodes, problem, control)
    run <- try_boundary_starts(run, boundary_starts, logliks, nodes, problem, spec, control)
  }
  remedy <- "Raise `max_grid` in longcount_control(), or drop a slope."
  c(lasting_estimate(run, problem, spec), grid_estimate(grid, automatic = TRUE, remedy))
}

# The log-likelihood at a start, with this many nodes.
lasting_loglik <- function(start, nodes, problem, control) {
  parameters <- unname(c(start$beta, start$lambda, start$xi, start$one_minus_rho))
  evaluate_kernel(lasting_kernel(nodes), problem, parameters, control)$value
}

# One run of the optimiser from a start. `hold_rho` keeps the correlation at the start's value, even
# if the spec does not hold it.
maximise_lasting <- function(start, nodes, problem, spec, control, hold_rho = FALSE) {
  xi_is_free <- is.null(spec$held$xi)
  rho_is_free <- !hold_rho && is.null(held_one_minus_rho(spec, problem))
  bounds <- rbind(
    lambda_parameters(problem, start$lambda),
    frailty_bounds(c(start$xi, start$one_minus_rho), free = c(xi_is_free, rho_is_free))
  )
  kernel <- lasting_kernel(nodes)
  run <- maximise(kernel, problem, start$beta, bounds, control, earlier = start$earlier)
  round_lambda_to_zero(run, problem)
}

# Steps 2 to 6, which give a run. `starts` lists the three interior starts with the best first, and
# `boundary_starts` the nested fits that the spec allows.
search_lasting <- function(starts, boundary_starts, nodes, problem, spec, control) {
  run_from <- function(start) maximise_lasting(start, nodes, problem, spec, control)

  # Step 2. One node costs a quarter as much as seven, and leaves only a few steps to take.
  start <- starts[[1L]]
  laplace <- maximise_lasting(start, 1L, problem, spec, control)
  # A run that ended on a boundary is not used as the start, since a variance of zero can leave the
  # optimiser no gradient to follow.
  if (is_maximum(laplace) && !any(laplace$state == "boundary")) {
    start <- lasting_run_start(laplace, problem)
    start$earlier <- warm_start(laplace)
  }
  run <- run_from(start)

  # Step 3.
  loglik_at <- screened_loglik(run, laplace, nodes, problem, control)
  boundary_logliks <- vapply(boundary_starts, loglik_at, 0)
  clearly_best <- isTRUE(run$value > max(boundary_logliks, -Inf) + flat_margin)
  if (!is_maximum(run) || !clearly_best) {
    for (start in starts[-1L]) {
      run <- better_run(run, run_from(start))
    }
  }

  # Step 4.
  run <- try_boundary_starts(run, boundary_starts, boundary_logliks, nodes, problem, spec, control)

  # Step 5, unless the spec holds a variance.
  if (is_singular(run, problem) && is.null(problem$details$held_value)) {
    start <- away_from_zero(lasting_run_start(run, problem), problem, "typical")
    run <- better_run(run, run_from(start))
  }

  # Step 6.
  if (is.null(held_one_minus_rho(spec, problem))) {
    run <- try_constant_frailty(run, loglik_at, nodes, problem, spec, control)
    run <- try_lasting_correlations(run, loglik_at, nodes, problem, spec, control)
  }
  run
}

# Gives a function of a start, which returns its log-likelihood. To save time, it returns the
# Laplace approximation instead if that is too far below the `run` for the start to matter.
screened_loglik <- function(run, laplace, nodes, problem, control) {
  # The `laplace` run shows how wrong that approximation can be. The multiples are chosen for
  # safety: the search compares nothing with the run by a margin wider than five times the flat one.
  laplace_error <- abs(run$value - laplace$value)
  far_below <- run$value - 10 * flat_margin - 3 * laplace_error
  function(start) {
    approximate <- lasting_loglik(start, 1L, problem, control)
    if (isTRUE(approximate < far_below)) {
      approximate
    } else {
      lasting_loglik(start, nodes, problem, control)
    }
  }
}

# Step 4, after which the run is no lower than any nested model. `logliks` has the log-likelihood at
# each of the `starts`.
try_boundary_starts <- function(run, starts, logliks, nodes, problem, spec, control) {
  for (i in seq_along(starts)) {
    if (!isTRUE(run$value > logliks[[i]] + flat_margin)) {
      start <- away_from_zero(starts[[i]], problem, "slight")
      run <- better_run(run, maximise_lasting(start, nodes, problem, spec, control))
    }
  }
  run
}

# The start at which a run ended, but with another correlation, and with no variance at zero.
start_with_correlation <- function(run, one_minus_rho, problem) {
  start <- lasting_run_start(run, problem)
  start$one_minus_rho <- one_minus_rho
  away_from_zero(start, problem, "small")
}

# The first part of step 6 tries rho = 1. It maximises with rho held there, and frees rho again if
# that beats the run. `loglik_at` is the function from screened_loglik().
try_constant_frailty <- function(run, loglik_at, nodes, problem, spec, control) {
  start <- start_with_correlation(run, one_minus_rho = 0, problem)
  # A constant frailty takes over some of the random intercept's variance once it is refitted. That
  # can gain a good deal of likelihood, so the margin is a chosen multiple of the usual one.
  if (!isTRUE(loglik_at(start) > run$value - 5 * flat_margin)) {
    return(run)
  }
  constant <- maximise_lasting(start, nodes, problem, spec, control, hold_rho = TRUE)
  if (!isTRUE(constant$value > run$value + same_value)) {
    return(run)
  }
  start <- lasting_run_start(constant, problem)
  better_run(run, maximise_lasting(start, nodes, problem, spec, control))
}

# The second part of step 6. If xi is zero, it tries the correlation at which xi would rise.
# Otherwise, if rho = 0 is nearly as good as the run, the data say little about rho, and it tries
# moderate correlations.
try_lasting_correlations <- function(run, loglik_at, nodes, problem, spec, control) {
  reached <- lasting_run_start(run, problem)
  candidates <- NULL
  if (reached$xi == 0) {
    leading <- c(reached$beta, reached$lambda)
    candidates <- correlation_that_raises_xi(lasting_kernel(nodes), problem, leading, control)
  } else {
    independent <- start_with_correlation(run, one_minus_rho = 1, problem)
    if (isTRUE(loglik_at(independent) > run$value - flat_margin)) {
      candidates <- moderate_correlation_starts(problem)
    }
  }
  for (one_minus_rho in candidates) {
    start <- start_with_correlation(run, one_minus_rho, problem)
    run <- better_run(run, maximise_lasting(start, nodes, problem, spec, control))
  }
  run
}

# The estimate from the final run, with the random effects' parameters before the frailty's.
lasting_estimate <- function(run, problem, spec) {
  entries <- lambda_entries(problem)
  effects <- effects_estimate(problem, run$auxiliary)
  frailty <- frailty_estimate(run$auxiliary[-entries], run$state[-entries], problem, spec)
  run$state[-entries] <- frailty$state
  parameters <- join_parameters(effects$parameters, frailty$parameters)
  jacobian <- block_diagonal(effects$jacobian, frailty$jacobian)
  c(new_estimate(run, problem, parameters, jacobian), frailty$fields)
}
