# From nbmixed()'s design to its kernels' problem, and back: which method can fit the random
# effects, what the kernel reads, and what is reported of its run.

# Whether the model extends that of Booth et al. (2003), by a zero part, a dispersion part, or a
# family whose size depends on the mean.
is_extended_model <- function(spec) length(spec$parts) > 0L || !spec_family(spec)$has_fixed_size

# The number of distinct grouping factors among the random terms.
count_groupings <- function(spec) length(unique(term_groups(spec$random)))

# The number of dimensions of the largest cluster's quadrature grid. It is the number of effects in
# that cluster, except that two nested effects are integrated one inside the other, in two
# dimensions. That is done only if the whole grid would be too large and the zero part has no
# effect. `layout` is from effect_layout().
quadrature_dimension <- function(layout, design, spec) {
  largest <- max(layout$dimension)
  if (largest <= most_grid_effects || any(is_zero_effect(spec$random))) {
    return(largest)
  }
  is_nested <- !is.null(outer_slot(layout, design$panel$edges))
  if (is_nested) 2L else largest
}

# Finds the outer of two nested effects, which is the same in all of a cluster's rows. It gives that
# effect's row in the layout's `index`, from 0, or NULL unless each row has just two effects and one
# of them is constant in that way. `layout` is from effect_layout(), and `edges` are the clusters'.
outer_slot <- function(layout, edges) {
  if (nrow(layout$index) != 2L) {
    return(NULL)
  }
  first_of_cluster <- rep(edges[-length(edges)] + 1L, diff(edges))
  is_constant <- function(slot) {
    effect <- layout$index[slot + 1L, ]
    all(effect == effect[first_of_cluster])
  }
  Find(is_constant, 0:1)
}

# The name of the method to use, which is "exact" if there is no random effect. It stops if the
# method that was asked for cannot fit these random effects.
resolve_method <- function(spec, design, control) {
  if (length(spec$random) == 0L) {
    by_likelihood <- spec$options$method %in% c("auto", "quadrature", "laplace")
    if (!by_likelihood || !is.null(spec$options$nodes)) {
      abort("argument", "With no random effect, leave out `method` and `nodes`.")
    }
    return("exact")
  }
  layout <- effect_layout(design, spec$random)
  dimension <- quadrature_dimension(layout, design, spec)
  method <- spec$options$method
  if (method == "auto") {
    # A user who gives more than one node has asked for a grid, whatever its dimension.
    use_grid <- dimension <= most_grid_effects || isTRUE(spec$options$nodes > 1)
    method <- if (use_grid) "quadrature" else "laplace"
  }
  if (method == "quadrature" && isTRUE(spec$options$nodes == 1)) {
    method <- "laplace"
  }
  check_method_limits(method, max(layout$dimension), dimension, spec, control)
  method
}

# Stops if the `method` cannot fit a model whose largest cluster has `n_effects` random effects, and
# whose grid would have `dimension` dimensions.
check_method_limits <- function(method, n_effects, dimension, spec, control) {
  cluster_size <- paste("A cluster has", count_items(n_effects, "random effect"))
  is_dense <- n_effects <= cpp_largest_dense()
  alternatives <- if (is_dense && !is_extended_model(spec)) {
    "Use `method = \"laplace\"` or `method = \"mcem\"`"
  } else {
    "Use `method = \"laplace\"`"
  }
  nodes <- spec$options$nodes %||% 7 # An automatic grid seldom settles with fewer.
  grid_is_too_large <- nodes^dimension > control$max_grid || dimension > cpp_largest_dense()
  if (method == "quadrature" && grid_is_too_large) {
    abort(
      "limit", cluster_size, ", so ", nodes, " nodes for each make a grid past the limit of ",
      format_count(control$max_grid), " points. ", alternatives,
      ", or raise `max_grid` in longcount_control()."
    )
  }
  if (method == "mcem" && !is_dense) {
    abort(
      "unsupported", cluster_size, ", and Monte Carlo EM takes at most ", cpp_largest_dense(), ". ",
      alternatives, "."
    )
  }
  if (method == "npml" && count_groupings(spec) > 1L) {
    abort("unsupported", "Mass points need a single grouping factor. ", alternatives, ".")
  }
}

# Warns of a random intercept for each row where theta is estimated, since both are overdispersion.
warn_row_effects <- function(spec, design) {
  estimates_theta <- spec$options$family == "negbin" && is.null(spec$held$theta)
  for (term in spec$random) {
    is_row_intercept <- term$levels == length(design$y) && "(Intercept)" %in% term$columns
    if (is_row_intercept && estimates_theta) {
      warn(
        "data", "Each level of ", backtick(term$group), " has one row, so only the shape of the ",
        "counts' distribution tells its variance apart from `theta`. Take out that random effect, ",
        "or use `family = \"poisson\"`."
      )
    }
  }
}

# The problem that nbmixed()'s kernels read. Its details have those of response_problem() and
# effects_problem(). They also have the `outer` slot if quadrature is to nest two effects, and the
# `plans` of the sparse factorisations if a cluster is too large for a dense one.
mixed_problem <- function(design, spec, control) {
  problem <- response_problem(design, spec, control)
  if (length(spec$random) == 0L) {
    return(problem)
  }
  problem <- with_details(problem, effects_problem(design, spec, thread_count(control)))
  too_large_for_grid <- max(problem$details$dimension) > most_grid_effects
  if (spec$options$method == "quadrature" && too_large_for_grid && !has_zero_effect(problem)) {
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

# The problem of the counts given their random effects. Its details have the `family` and the `rule`
# for its zeros. The `limits` say in which rows each linear predictor could go to infinity, for the
# search for separation.
response_problem <- function(design, spec, control) {
  rule <- spec_zero_rule(spec)
  n_rows <- length(design$y)
  limits <- list(
    mean = rate_limits(design$y),
    # A zero is likeliest where the zero part is certain, and any other count where it is absent.
    zero = predictor_limits(interior = numeric(n_rows), side = ifelse(design$y == 0, 1, -1)),
    # Only the fit can show that a dispersion is infinite: see nbmixed-separation.R.
    dispersion = predictor_limits(interior = rep(1, n_rows), side = 1)
  )
  problem <- if (rule$truncates) {
    truncated_problem(design, limits, control)
  } else {
    panel_problem(design, control, limits)
  }
  with_details(problem, list(family = spec_family(spec), rule = rule))
}

# The problem of a truncated family. The zeros say nothing about it, so their rows are left out of
# its basis, and are given almost no mean. The mean's scaling also says which coefficients are
# `lost_with_zeros`: those that are aliased only once these rows are out.
truncated_problem <- function(design, limits, control) {
  full_x <- design$x
  is_zero <- design$y == 0
  design$x <- blank_rows(design$x, is_zero)
  design$offset[is_zero] <- -30 # A mean of 1e-13.
  if (!is.null(design$parts$dispersion)) {
    design$parts$dispersion$x <- blank_rows(design$parts$dispersion$x, is_zero)
  }
  # A truncated count of one is likeliest at a mean of zero, as an ordinary count of zero is.
  limits$mean <- rate_limits(pmax(design$y - 1, 0))
  problem <- panel_problem(design, control, limits)
  aliased <- problem$scaling$aliased
  if (any(aliased)) {
    aliased_anyway <- find_basis(full_x, thread_count(control))$aliased
    problem$scaling$lost_with_zeros <- aliased & !aliased_anyway
  }
  problem
}

# The `new_estimate()` from a run. Its parameters are the variances and covariances of any random
# effects, and then the family's parameter, unless the family has none or a part models it.
mixed_estimate <- function(run, problem, spec) {
  dispersion <- split_auxiliary(run$auxiliary, problem)$dispersion
  family_table <- if (is.null(problem$parts$dispersion)) {
    state <- split_auxiliary(run$state, problem)$dispersion
    family_parameters(dispersion, state, spec)
  }

  # The Jacobian is of those parameters in the kernel's auxiliary ones.
  jacobian <- matrix(family_slope(spec_family(spec), dispersion))
  if (is.null(problem$details$z)) {
    parameters <- family_table %||% no_parameters()
  } else {
    effects <- effects_estimate(problem, run$auxiliary)
    parameters <- join_parameters(effects$parameters, family_table)
    jacobian <- block_diagonal(effects$jacobian, jacobian)
  }
  # Its last row is dropped if the family's parameter is not reported.
  reported <- seq_len(nrow(parameters))
  new_estimate(run, problem, parameters, jacobian[reported, , drop = FALSE])
}
