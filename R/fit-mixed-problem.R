# A mixed model in the kernels' terms, and back. A kernel's own parameters are the entries of
# Lambda, and then those of the response.

mixed_problem <- function(design, spec, control) {
  problem <- with_fields(
    panel_problem(design, control), effects_problem(design, spec, thread_count(control))
  )
  if (spec$method == "quadrature" && max(problem$dimension) > most_grid_effects) {
    problem["outer"] <- list(outer_slot(problem))
  }
  large <- grid_dimension(problem) > cpp_largest_dense()
  if (large && cpp_factor_work(problem, control$max_factor) > control$max_factor) {
    abort(
      "limit", "Each factorisation of the crossed effects needs more than the limit of ",
      control$max_factor, " operations. Drop a crossed term, use countgee(), or raise ",
      "`max_factor` in longcount_control()."
    )
  }
  problem
}

# Past three effects in a cluster, a full grid costs hundreds of times what Laplace does.
most_grid_effects <- 3L

# If each row has two effects, of which one is the same throughout its cluster: that one's slot,
# from 0. `layout` is from effect_layout(), and `edges` are the clusters'.
outer_slot <- function(layout, edges = layout$edges) {
  if (nrow(layout$index) == 2L) {
    first <- rep(edges[-length(edges)] + 1L, diff(edges))
    Find(function(slot) all(layout$index[slot + 1L, ] == layout$index[slot + 1L, first]), 0:1)
  }
}

# The bounds of the own parameters, from their starting values.
mixed_parameters <- function(problem, spec, lambda, dispersion) {
  rbind(lambda_parameters(problem, lambda), dispersion_parameter(problem, spec, dispersion))
}

# The response's own parameter is 1 / theta. A part for log theta scales a dispersion of one.
dispersion_parameter <- function(problem, spec, initial) {
  if (!is.null(problem$parts$dispersion)) {
    return(own_parameter(1, free = FALSE))
  }
  theta <- spec$held$theta
  own_parameter(if (is.null(theta)) initial else 1 / theta, 0, free = is.null(theta))
}

# The `lambda` and the `dispersion` among a kernel's own parameters, or among their states.
split_own <- function(own, problem) {
  list(lambda = own[lambda_entries(problem)], dispersion = own[-lambda_entries(problem)])
}

mixed_estimate <- function(run, problem, spec) {
  effects <- effects_estimate(problem, run$own)
  dispersion <- split_own(run$own, problem)$dispersion
  response <- if (is.null(problem$parts$dispersion)) {
    family_parameters(dispersion, split_own(run$state, problem)$dispersion, spec)
  }
  parameters <- join_parameters(effects$parameters, response)
  jacobian <- block_diagonal(effects$jacobian, matrix(theta_slope(dispersion)))
  new_estimate(run, problem, parameters, jacobian[seq_len(nrow(parameters)), , drop = FALSE])
}
