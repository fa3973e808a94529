# From nbmixed()'s design to its kernels' problem, and back: which method can fit the random
# effects, what the kernel reads, and what is reported of its run.

# How many dimensions a cluster's quadrature would have.
quadrature_dimension <- function(layout, design, spec) {
  largest <- max(layout$dimension)
  nested <- largest > most_grid_effects && !is.null(outer_slot(layout, design$panel$edges)) &&
    !any(is_zero_effect(spec$random))
  if (nested) 2L else largest
}

choose_method <- function(spec, dimension) {
  method <- spec$options$method
  if (method == "auto") {
    affordable <- dimension <= most_grid_effects || isTRUE(spec$options$nodes > 1)
    method <- if (affordable) "quadrature" else "laplace"
  }
  if (method == "quadrature" && isTRUE(spec$options$nodes == 1)) "laplace" else method
}

regression_method <- function(spec) {
  by_quadrature <- spec$options$method %in% c("auto", "quadrature", "laplace")
  if (!by_quadrature || !is.null(spec$options$nodes)) {
    abort("argument", "With no random effect, leave out `method` and `nodes`.")
  }
  "exact"
}

# Returns the method to use, or stops if the chosen one cannot fit these random effects.
check_structure <- function(spec, design, control) {
  if (length(spec$random) == 0L) {
    return(regression_method(spec))
  }
  layout <- effect_layout(design, spec$random)
  largest <- max(layout$dimension)
  dimension <- quadrature_dimension(layout, design, spec)
  method <- choose_method(spec, dimension)
  size <- paste("A cluster has", count_items(largest, "random effect"))
  dense <- largest <= cpp_largest_dense()
  sampled <- dense & !is_extended_model(spec)
  others <- paste0("Use `method = \"laplace\"`", if (sampled) " or `method = \"mcem\"`")
  nodes <- spec$options$nodes %||% 7 # An automatic grid seldom settles with fewer.
  too_fine <- nodes^dimension > control$max_grid || dimension > cpp_largest_dense()
  if (method == "quadrature" && too_fine) {
    abort(
      "limit", size, ", so ", nodes, " nodes for each make a grid past the limit of ",
      format_count(control$max_grid), " points. ", others,
      ", or raise `max_grid` in longcount_control()."
    )
  }
  if (method == "mcem" && !dense) {
    abort(
      "unsupported", size, ", and Monte Carlo EM takes at most ", cpp_largest_dense(), ". ", others,
      "."
    )
  }
  if (method == "npml" && length(unique(term_groups(spec$random))) > 1L) {
    abort("unsupported", "Mass points need a single grouping factor. ", others, ".")
  }
  method
}

# An intercept for each row is overdispersion under another name.
warn_row_effects <- function(spec, design) {
  for (term in spec$random) {
    of_rows <- term$levels == length(design$y) && "(Intercept)" %in% term$columns
    if (of_rows && spec$options$family == "negbin" && is.null(spec$held$theta)) {
      warn(
        "data", "Each level of ", backtick(term$group), " has one row, so only the shape of the ",
        "counts' distribution tells its variance apart from `theta`. Take out that random effect, ",
        "or use `family = \"poisson\"`."
      )
    }
  }
}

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

# The problem of the counts given their random effects. Its details have the `family` and the `rule`
# for its zeros.
response_problem <- function(design, spec, control) {
  rule <- spec_zero_rule(spec)
  limits <- list(
    mean = rate_limits(design$y),
    # A zero is likeliest where the zero part is certain, and any other count where it is absent.
    zero = predictor_limits(
      interior = numeric(length(design$y)), side = ifelse(design$y == 0, 1, -1)
    ),
    # Only the fit can show that a dispersion is infinite: see nbmixed-separation.R.
    dispersion = predictor_limits(interior = rep(1, length(design$y)), side = 1)
  )
  problem <- if (rule$truncates) {
    truncated_problem(design, limits, control)
  } else {
    panel_problem(design, control, limits)
  }
  with_details(problem, list(family = spec_family(spec), rule = rule, hurdle = rule$truncates))
}

# The zeros say nothing about a truncated family, so their rows are taken out of its basis, and are
# given almost no mean. The mean's scaling also says which coefficients are `lost_with_zeros`: those
# that are aliased only once these rows are out.
truncated_problem <- function(design, limits, control) {
  all_rows <- design$x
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
    collinear <- find_basis(all_rows, thread_count(control))$aliased
    problem$scaling$lost_with_zeros <- aliased & !collinear
  }
  problem
}

# If each row has two effects, of which one is the same throughout its cluster: that one's slot,
# from 0. `layout` is from effect_layout(), and `edges` are the clusters'.
outer_slot <- function(layout, edges) {
  if (nrow(layout$index) == 2L) {
    first <- rep(edges[-length(edges)] + 1L, diff(edges))
    Find(function(slot) all(layout$index[slot + 1L, ] == layout$index[slot + 1L, first]), 0:1)
  }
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

# Whether the model extends that of Booth et al. (2003), by a zero part, a dispersion part, or a
# family whose size depends on the mean.
is_extended_model <- function(spec) length(spec$parts) > 0L || !spec_family(spec)$has_fixed_size
