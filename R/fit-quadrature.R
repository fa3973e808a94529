# Choosing the number of nodes for adaptive Gauss-Hermite quadrature.
#
# Throughout, `nodes` is the number for each effect, and `kernel_with(nodes)` is a function that
# gives the kernel with that many. A grid's error is measured by its `gap`: how much a finer grid
# changes the log-likelihood, at the same parameters.
#
# A cluster is a set of rows whose random effects are integrated together. A problem's detail
# `dimension` holds each cluster's number of effects, and is absent if the model has none. Its
# detail `outer` is present only if the quadrature nests two effects: see mixed_problem().

# The numbers of nodes that are tried, in order. Each is odd, so that one node lies at the mode.
node_counts <- c(3L, 5L, 7L, 9L, 13L, 17L, 25L, 35L, 51L, 75L, 101L, 151L, 201L, 301L, 401L, 451L)

# The error in a log-likelihood that an automatic grid promises to stay within.
grid_accuracy <- 1e-3

# The gap at which a grid is accepted. Half the promised error leaves room for the estimates to move
# when the model is fitted again on that grid.
accepted_gap <- grid_accuracy / 2

# Past three effects in a cluster, a full grid costs hundreds of times what Laplace's method does.
most_grid_effects <- 3L

# Whether every cluster has few enough effects for a full grid.
suits_grid <- function(problem) max(problem$details$dimension, 0L) <= most_grid_effects

# The power of `nodes` that gives the size of the largest grid. Nested effects are integrated one
# inside the other, so for them it is two, however many of them a cluster has.
grid_dimension <- function(problem) {
  if (is.null(problem$details$outer)) max(problem$details$dimension) else 2L
}

# The node counts above `nodes` whose grids have at most so many `points`.
finer_grids <- function(nodes, problem, points) {
  grid_sizes <- node_counts^grid_dimension(problem)
  node_counts[node_counts > nodes & grid_sizes <= points]
}

# Makes a function of `nodes` that gives the log-likelihood at the `parameters`, and remembers its
# results. `known` is a list of those that are known already, named by their numbers of nodes.
grid_logliks <- function(kernel_with, problem, parameters, control, known = list()) {
  function(nodes) {
    key <- as.character(nodes)
    if (is.null(known[[key]])) {
      known[[key]] <<- evaluate_kernel(kernel_with(nodes), problem, parameters, control)$value
    }
    known[[key]]
  }
}

#' Check a run's grid, and find a finer one if it needs that
#'
#' A grid is compared with the one two steps further along `node_counts`, or one step if there is no
#' other. That is evaluated only once, so it may have ten times the points that `control` allows.
#'
#' @param kernel_with,nodes See the top of this file.
#' @param problem,control Lists from `new_problem()` and `longcount_control()`.
#' @param run A run of the kernel with `nodes`.
#' @param grow One logical: whether more nodes may be chosen.
#' @return A list of the fewest `nodes` whose `gap` is accepted, or else the most that are allowed,
#'   and of that gap. The gap is `NULL` if there is no finer grid to compare with.
#' @noRd
refine_grid <- function(kernel_with, problem, run, nodes, grow, control) {
  parameters <- c(run$beta, run$auxiliary)
  known <- setNames(list(run$value), nodes)
  loglik <- grid_logliks(kernel_with, problem, parameters, control, known)
  repeat {
    finer <- finer_grids(nodes, problem, 10 * control$max_grid)
    if (length(finer) == 0L) {
      return(list(nodes = nodes, gap = NULL))
    }
    reference <- finer[[min(2L, length(finer))]]
    gap <- abs(loglik(reference) - loglik(nodes))

    # The next grid must be within the limit, and have a finer one against which to check it.
    next_nodes <- finer[[1L]]
    is_allowed <- next_nodes %in% finer_grids(nodes, problem, control$max_grid)
    can_grow <- grow && is_allowed && length(finer) >= 2L
    if (!can_grow || !isTRUE(gap > accepted_gap)) {
      return(list(nodes = nodes, gap = gap))
    }
    nodes <- next_nodes
  }
}

# Guesses the number of nodes that refine_grid() would choose, without the cost of its finest grids.
# It compares each grid, from `nodes` upwards, with the next.
guess_nodes <- function(kernel_with, problem, parameters, nodes, control) {
  loglik <- grid_logliks(kernel_with, problem, parameters, control)
  # The largest count is left for refine_grid() to check against.
  candidates <- setdiff(finer_grids(nodes, problem, control$max_grid), max(node_counts))
  previous_gap <- 0
  for (finer in candidates) {
    gap <- abs(loglik(finer) - loglik(nodes))
    if (!isTRUE(gap > accepted_gap)) {
      break
    }
    nodes <- finer
    # If the gaps shrink geometrically, the next one will be gap^2 / previous_gap. There is no need
    # to compute it if that would be accepted.
    if (gap^2 < previous_gap * accepted_gap) {
      break
    }
    previous_gap <- gap
  }
  nodes
}

# The fields in which a fit records a `grid` from refine_grid(), with a caution if it is too coarse.
# `automatic` is whether the package chose the grid, and `remedy` is a sentence on what to try.
grid_estimate <- function(grid, automatic, remedy) {
  # A grid that the user chose gets a caution only if its error could change a printed test.
  allowed <- if (automatic) grid_accuracy else 10 * grid_accuracy
  is_too_coarse <- anyNA(grid$gap) || isTRUE(grid$gap > allowed)
  caution <- if (is_too_coarse) {
    paste0(
      "With ", grid$nodes, " nodes the log-likelihood is not settled: a finer grid changes it by ",
      signif(grid$gap, 2L), ". ", remedy
    )
  }
  list(nodes = grid$nodes, grid_gap = grid$gap, cautions = caution)
}

# A sentence for the summary on the grid's accuracy, or NULL if that was not measured.
grid_note <- function(fit) {
  if (!is.null(fit$grid_gap)) {
    sprintf("A finer grid changes the log-likelihood by %.1g.", fit$grid_gap)
  }
}
