# Maximising the marginal likelihood, by Laplace or by adaptive quadrature.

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
