# How many nodes adaptive quadrature needs.

node_counts <- c(3L, 5L, 7L, 9L, 13L, 17L, 25L, 35L, 51L, 75L, 101L, 151L, 201L, 301L, 401L, 451L)

# Nested effects are integrated one inside the other, however many of them a cluster has.
grid_dimension <- function(problem) {
  if (is.null(problem$details$outer)) max(problem$details$dimension) else 2L
}

# The rungs above `nodes` whose grids have at most so many `points`.
finer_grids <- function(nodes, problem, points) {
  node_counts[node_counts > nodes & node_counts^grid_dimension(problem) <= points]
}

# The log-likelihood as a function of the nodes, which computes each once. At the `known` nodes it
# has the given `values`.
grid_logliks <- function(kernel_with, problem, parameters, control, known = NULL, values = NULL) {
  values <- setNames(as.list(values), known)
  function(nodes) {
    name <- as.character(nodes)
    values[[name]] <<- values[[name]] %||%
      evaluate_kernel(kernel_with(nodes), problem, parameters, control)$value
    values[[name]]
  }
}

# The fewest nodes, from `nodes` up if it may `grow`, at which a grid two rungs finer agrees. The
# finer grid is used once, and may be ten times past the limit. `kernel_with(nodes)` gives the
# kernel, and `run` is a run of it with `nodes`.
settle_grid <- function(kernel_with, problem, run, nodes, grow, control) {
  parameters <- c(run$beta, run$auxiliary)
  loglik <- grid_logliks(kernel_with, problem, parameters, control, nodes, run$value)
  repeat {
    above <- finer_grids(nodes, problem, 10 * control$max_grid)
    gap <- if (length(above) > 0L) abs(loglik(above[[min(2L, length(above))]]) - loglik(nodes))
    can_grow <- grow && length(above) >= 2L &&
      above[[1L]] %in% finer_grids(nodes, problem, control$max_grid)
    # Half the promised accuracy leaves room for the estimates to move.
    if (!can_grow || !isTRUE(gap > grid_accuracy / 2)) {
      return(list(nodes = nodes, gap = gap))
    }
    nodes <- above[[1L]]
  }
}

# About the nodes that settle_grid() would give, from coarser grids alone. Each rung is taken to cut
# the error by as much as the one before did.
guess_nodes <- function(kernel_with, problem, parameters, nodes, control) {
  loglik <- grid_logliks(kernel_with, problem, parameters, control)
  # The top rung is kept for the check.
  finer <- setdiff(finer_grids(nodes, problem, control$max_grid), max(node_counts))
  last_gap <- 0
  for (rung in finer) {
    gap <- abs(loglik(rung) - loglik(nodes))
    if (!isTRUE(gap > grid_accuracy / 2)) {
      break
    }
    nodes <- rung
    if (gap^2 < last_gap * grid_accuracy / 2) {
      break
    }
    last_gap <- gap
  }
  nodes
}

# The error in a log-likelihood that an automatic grid promises to stay within.
grid_accuracy <- 1e-3

# What a fit records of its grid. `remedy` is a sentence for one that is too coarse.
grid_estimate <- function(grid, automatic, remedy) {
  # A grid that the user chose is left alone unless it could change a printed test.
  allowed <- if (automatic) grid_accuracy else 10 * grid_accuracy
  caution <- if (anyNA(grid$gap) || isTRUE(grid$gap > allowed)) {
    paste0(
      "With ", grid$nodes, " nodes the log-likelihood is not settled: a finer grid changes it by ",
      signif(grid$gap, 2L), ". ", remedy
    )
  }
  list(nodes = grid$nodes, grid_gap = grid$gap, cautions = caution)
}

grid_note <- function(fit) {
  if (!is.null(fit$grid_gap)) {
    sprintf("A finer grid changes the log-likelihood by %.1g.", fit$grid_gap)
  }
}

# Past three effects in a cluster, a full grid costs hundreds of times what Laplace does.
most_grid_effects <- 3L

suits_grid <- function(problem) max(problem$details$dimension, 0L) <= most_grid_effects
