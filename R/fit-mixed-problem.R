# A mixed model in the kernels' terms, and back. A kernel's own parameters are the entries of
# Lambda, and then those of the response.

# Besides those of the response and the effects, its details can hold the slot of the `outer` of two
# nested effects, and the `plans` of the sparse factorisations.
mixed_problem <- function(design, spec, control) {
  problem <- response_problem(design, spec, control)
  if (length(spec$random) == 0L) {
    return(problem)
  }
  problem <- with_details(problem, effects_problem(design, spec, thread_count(control)))
  one_lane <- z_columns_per_row(problem) == 1L
  past_grid <- max(problem$details$dimension) > most_grid_effects
  if (spec$options$method == "quadrature" && past_grid && one_lane) {
    problem$details$outer <- outer_slot(problem$details, problem$edges)
  }
  if (grid_dimension(problem) <= cpp_largest_dense()) {
    return(problem)
  }
  problem$details$plans <- cpp_plan_eliminations(problem, control$max_factor)
  if (is.null(problem$details$plans)) {
    abort(
      "limit", "Each factorisation of the crossed effects needs more than the limit of ",
      control$max_factor, " operations. Drop a crossed term, use countgee(), or raise ",
      "`max_factor` in longcount_control()."
    )
  }
  problem
}

# Under a hurdle the zeros say nothing about the count part, and a group whose other counts are all
# ones has a mean of zero. So those rows are taken out of its basis, and given almost no mean. The
# mean's scaling then also says which coefficients are `lost_with_zeros`.
response_problem <- function(design, spec, control) {
  all_rows <- design$x
  limits <- list(
    mean = rate_limits(design$y),
    # A zero is likeliest where the zero part is certain, and any other count where it is absent.
    zero = predictor_limits(interior = 0 * design$y, side = ifelse(design$y == 0, 1, -1)),
    # Only the fit can show that a dispersion is infinite: see nbmixed-separation.R.
    dispersion = predictor_limits(interior = 1 + 0 * design$y, side = 1)
  )
  if (isTRUE(spec$options$hurdle)) {
    zeros <- design$y == 0
    design$x <- blank_rows(design$x, zeros)
    design$offset[zeros] <- -30
    if (!is.null(design$parts$dispersion)) {
      design$parts$dispersion$x <- blank_rows(design$parts$dispersion$x, zeros)
    }
    limits$mean <- rate_limits(pmax(design$y - 1, 0))
  }
  problem <- panel_problem(design, control, limits)
  aliased <- problem$scaling$aliased
  if (isTRUE(spec$options$hurdle) && any(aliased)) {
    collinear <- find_basis(all_rows, thread_count(control))$aliased
    problem$scaling$lost_with_zeros <- aliased & !collinear
  }
  with_details(problem, list(hurdle = spec$options$hurdle, family = spec_family(spec)))
}

# Past three effects in a cluster, a full grid costs hundreds of times what Laplace does.
most_grid_effects <- 3L

# If each row has two effects, of which one is the same throughout its cluster: that one's slot,
# from 0. `layout` is from effect_layout(), and `edges` are the clusters'.
outer_slot <- function(layout, edges) {
  if (nrow(layout$index) == 2L) {
    first <- rep(edges[-length(edges)] + 1L, diff(edges))
    Find(function(slot) all(layout$index[slot + 1L, ] == layout$index[slot + 1L, first]), 0:1)
  }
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

mixed_estimate <- function(run, problem, spec) {
  effects <- if (!is.null(problem$details$z)) effects_estimate(problem, run$auxiliary)
  dispersion <- split_auxiliary(run$auxiliary, problem)$dispersion
  response <- if (is.null(problem$parts$dispersion)) {
    family_parameters(dispersion, split_auxiliary(run$state, problem)$dispersion, spec)
  }
  parameters <- if (is.null(effects)) {
    response %||% no_parameters()
  } else {
    join_parameters(effects$parameters, response)
  }
  slope <- family_slope(spec_family(spec), dispersion)
  jacobian <- block_diagonal(effects$jacobian %||% diag(0L), matrix(slope))
  new_estimate(run, problem, parameters, jacobian[seq_len(nrow(parameters)), , drop = FALSE])
}
