# Which method can fit a structure of random effects.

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
