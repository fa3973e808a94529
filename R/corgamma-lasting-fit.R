# Maximising the likelihood of lasting normal effects over the drifting frailty.
#
# A point is a list of the coefficients `beta`, the entries of `lambda`, `xi` and `loss`, and
# perhaps an `earlier` climb.

lasting_kernel <- function(nodes) function(problem, task) cpp_lasting_frailty(problem, task, nodes)

lasting_problem <- function(design, spec, control) {
  with_details(
    correlated_problem(design, control), effects_problem(design, spec, thread_count(control))
  )
}

# The fewest nodes of a final grid. With one effect, seven cost little and are right to about 1e-6.
least_lasting_nodes <- function(effects) if (effects == 1L) 7L else 5L

estimate_lasting <- function(spec, design, control) {
  problem <- lasting_problem(design, spec, control)
  check_count_limit(problem$y, design$panel, control, spec$options$process)
  nested <- nested_points(problem, design$panel, spec, control)
  starts <- best_first(interior_points(nested, problem, spec), problem, control)
  edges <- Filter(function(point) obeys_spec(point, problem, spec), nested)
  nodes <- least_lasting_nodes(nrow(problem$details$z))
  run <- search_lasting(starts, edges, nodes, problem, spec, control)
  repeat {
    grid <- settle_grid(lasting_kernel, problem, run, nodes, grow = TRUE, control)
    if (grid$nodes == nodes) {
      break
    }
    # A finer grid moves the maximum a little, so it needs no new search.
    nodes <- grid$nodes
    start <- away_from_zero(run_point(run, problem), problem, "small")
    start$earlier <- warm_start(run)
    run <- maximise_lasting(start, nodes, problem, spec, control)
    run <- top_edges(run, edges, nodes, problem, spec, control)
  }
  remedy <- "Raise `max_grid` in longcount_control(), or drop a slope."
  c(lasting_estimate(run, problem, spec), grid_estimate(grid, automatic = TRUE, remedy))
}

point_values <- function(point) unlist(point[c("beta", "lambda", "xi", "loss")], use.names = FALSE)

run_point <- function(run, problem) {
  frailty <- run$auxiliary[-lambda_entries(problem)]
  list(
    beta = run$beta, lambda = run$auxiliary[lambda_entries(problem)], xi = frailty[[1L]],
    loss = frailty[[2L]]
  )
}

point_value <- function(point, nodes, problem, control) {
  evaluate_kernel(lasting_kernel(nodes), problem, point_values(point), control)$value
}

# One node is enough to rank starts.
best_first <- function(points, problem, control) {
  points[order(-vapply(points, point_value, 0, 1L, problem, control))]
}

# The fits of the models that this one contains, which have quicker kernels of their own: with no
# lasting effect, with independent frailties, and with no frailty if the last does not cover it.
# The last two are by Laplace, which is near enough to start from.
nested_points <- function(problem, panel, spec, control) {
  drifting <- fit_drifting(problem, panel, spec, control)
  mixed <- function(theta, loss) {
    spec <- with_options(with_held(spec, "theta", theta), family = "negbin")
    problem$details$family <- spec_family(spec)
    start <- mixed_start(problem, spec, control)
    run <- maximise_with_restarts(start, quadrature_kernel(1L), problem, spec, control)
    found <- run_start(run, problem)
    list(beta = found$beta, lambda = found$lambda, xi = found$dispersion, loss = loss)
  }
  xi <- spec$held$xi
  loss <- held_one_minus_rho(spec, problem)
  points <- list(
    drifting = list(
      beta = drifting$beta, lambda = 0 * lambda_entries(problem), xi = drifting$auxiliary[[1L]],
      loss = drifting$auxiliary[[2L]]
    ),
    independent = mixed(if (!is.null(xi)) 1 / xi, 1)
  )
  c(points, if (is.null(xi) && isTRUE(loss < 1)) list(poisson = mixed(Inf, loss)))
}

obeys_spec <- function(point, problem, spec) {
  holds_variance <- !isTRUE(problem$details$held_value > 0) || any(point$lambda != 0)
  holds_variance && point$loss == (held_one_minus_rho(spec, problem) %||% point$loss)
}

# Two starts between the nested fits. One lets the independent frailties drift a little. The other
# gives a quarter of the drifting variance to the lasting effects, and keeps the rate at which the
# frailty changes, which high counts fix sharply.
interior_points <- function(nested, problem, spec) {
  independent <- nested$independent
  drifting <- nested$drifting
  # With no frailty to start from, one that adds about 5% to the Poisson variance.
  faint <- 0.05 / (1 + mean(problem$y))
  points <- list(
    list(
      beta = independent$beta, lambda = 0.95 * independent$lambda,
      xi = max(1.25 * independent$xi, faint), loss = moderate_correlation_starts(problem)[[1L]]
    ),
    list(
      beta = (3 * drifting$beta + independent$beta) / 4, lambda = independent$lambda / 2,
      xi = max(0.75 * drifting$xi, faint), loss = min(drifting$loss / 0.75, 0.95)
    )
  )
  # A slow frailty fixes the effects within subjects far more sharply than the other fit knows them.
  points[[3L]] <- replace(points[[2L]], "beta", list(drifting$beta))
  held <- list(xi = spec$held$xi, loss = held_one_minus_rho(spec, problem))
  lapply(points, function(point) {
    away_from_zero(utils::modifyList(point, held[lengths(held) > 0L]), problem, "small")
  })
}

maximise_lasting <- function(point, nodes, problem, spec, control, hold_loss = FALSE) {
  free <- c(is.null(spec$held$xi), is.null(held_one_minus_rho(spec, problem)) && !hold_loss)
  own <- rbind(
    lambda_parameters(problem, point$lambda),
    parameter_bounds(c(point$xi, point$loss), 0, c(Inf, 1), free)
  )
  kernel <- lasting_kernel(nodes)
  run <- maximise(kernel, problem, point$beta, own, control, earlier = point$earlier)
  round_lambda_to_zero(run, problem)
}

# Climbs from the first of `starts`, and from elsewhere if that may have found a lesser maximum.
search_lasting <- function(starts, edges, nodes, problem, spec, control) {
  from <- function(point, ...) maximise_lasting(point, nodes, problem, spec, control, ...)
  # One node costs a quarter as much as seven, and leaves only a few steps to take.
  rough <- maximise_lasting(starts[[1L]], 1L, problem, spec, control)
  if (is_maximum(rough) && !any(rough$state == "boundary")) {
    starts[[1L]] <- c(run_point(rough, problem), list(earlier = warm_start(rough)))
  }
  run <- from(starts[[1L]])
  value <- screened_value(run, rough, nodes, problem, control)
  heights <- vapply(edges, value, 0)
  if (!is_maximum(run) || !isTRUE(run$value > max(heights, -Inf) + flat_margin)) {
    for (start in starts[-1L]) {
      run <- better_run(run, from(start))
    }
  }
  run <- top_edges(run, edges, nodes, problem, spec, control, heights)
  if (is_singular(run, problem) && is.null(problem$details$held_value)) {
    run <- better_run(run, from(away_from_zero(run_point(run, problem), problem, "typical")))
  }
  if (is.null(held_one_minus_rho(spec, problem))) {
    run <- try_lasting_correlations(run, from, value, nodes, problem, control)
  }
  run
}

# A function that gives a point's log-likelihood, or its value by one node if even that is far below
# the `run`. The `rough` run, by one node, shows how wrong that value can be.
screened_value <- function(run, rough, nodes, problem, control) {
  far_below <- run$value - 10 * flat_margin - 3 * abs(run$value - rough$value)
  function(point) {
    value <- point_value(point, 1L, problem, control)
    if (isTRUE(value < far_below)) value else point_value(point, nodes, problem, control)
  }
}

# Climbs from each nested model's point that the run does not clearly beat, so that it ends no lower
# than any of them.
top_edges <- function(run, edges, nodes, problem, spec, control,
                      heights = vapply(edges, point_value, 0, nodes, problem, control)) {
  for (i in seq_along(edges)) {
    if (!isTRUE(run$value > heights[[i]] + flat_margin)) {
      edge <- away_from_zero(edges[[i]], problem, "slight")
      run <- better_run(run, maximise_lasting(edge, nodes, problem, spec, control))
    }
  }
  run
}

# Where the data say little about the correlation, its best value may lie at one, or anywhere.
try_lasting_correlations <- function(run, from, value, nodes, problem, control) {
  at <- function(loss) {
    away_from_zero(replace(run_point(run, problem), "loss", loss), problem, "small")
  }
  # A frailty that never changes takes over some of the lasting variance once it is refitted, which
  # can make up a good deal.
  if (isTRUE(value(at(0)) > run$value - 5 * flat_margin)) {
    constant <- from(at(0), hold_loss = TRUE)
    if (isTRUE(constant$value > run$value + same_value)) {
      run <- better_run(run, from(run_point(constant, problem)))
    }
  }
  point <- run_point(run, problem)
  if (point$xi == 0) {
    rising <- correlation_that_raises_xi(lasting_kernel(nodes), problem, c(point$beta, point$lambda), control)
    return(if (is.null(rising)) run else better_run(run, from(at(rising))))
  }
  if (isTRUE(value(at(1)) > run$value - flat_margin)) {
    for (loss in moderate_correlation_starts(problem)) {
      run <- better_run(run, from(at(loss)))
    }
  }
  run
}

lasting_estimate <- function(run, problem, spec) {
  entries <- lambda_entries(problem)
  effects <- effects_estimate(problem, run$auxiliary)
  frailty <- frailty_estimate(run$auxiliary[-entries], run$state[-entries], problem, spec)
  run$state[-entries] <- frailty$state
  parameters <- join_parameters(effects$parameters, frailty$parameters)
  jacobian <- block_diagonal(effects$jacobian, frailty$jacobian)
  c(new_estimate(run, problem, parameters, jacobian), frailty$fields)
}
