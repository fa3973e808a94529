# Maximising the marginal likelihood, by Laplace or by adaptive quadrature.

model_engine.longcount_marginal <- function(spec) { # nolint: object_name_linter.
  mixed_engine(estimate_marginal, notes = grid_note, how = function(fit) {
    if (is.null(fit$nodes)) {
      "the Laplace approximation"
    } else {
      paste0("adaptive quadrature (", fit$nodes, " nodes)")
    }
  })
}

estimate_marginal <- function(problem, spec, control, start = mixed_start(problem, spec, control)) {
  fit <- function(start, nodes) {
    fit_marginal(start, quadrature_kernel(nodes), problem, spec, control)
  }
  if (spec$method == "laplace") {
    return(mixed_estimate(fit(start, 1L), problem, spec))
  }
  automatic <- is.null(spec$nodes)
  settle <- function(parameters, nodes, value = NULL) {
    settle_grid(quadrature_kernel, problem, parameters, nodes, automatic, control, value)
  }
  nodes <- spec$nodes
  if (automatic) {
    own <- mixed_parameters(problem, spec, start$lambda, start$dispersion)[, "initial"]
    nodes <- settle(c(start$gamma, own), node_ladder[[1L]])$nodes
  } else if (nodes > 9L && nodes^max(problem$dimension) > 5000) {
    # Past a few thousand points each climb is slow, so rival maxima are sought with nine nodes.
    start <- off_zero(run_start(fit(start, 9L), problem), problem, "slight")
  }
  repeat {
    run <- fit(start, nodes)
    grid <- settle(c(run$gamma, run$own), nodes, run$value)
    if (grid$nodes == nodes) {
      break
    }
    nodes <- grid$nodes
    start <- utils::modifyList(start, off_zero(run_start(run, problem), problem, "small"))
  }
  c(mixed_estimate(run, problem, spec), list(
    nodes = nodes, grid_gap = grid$gap, cautions = grid_caution(grid, automatic)
  ))
}
