# How many nodes adaptive quadrature needs.

node_ladder <- c(3L, 5L, 7L, 9L, 13L, 17L, 25L, 35L, 51L, 75L, 101L, 151L, 201L, 301L, 401L, 451L)

# The fewest nodes, from `nodes` up if it may `grow`, at which a grid two rungs finer agrees. The
# finer grid is used once, and may be ten times past the limit. `kernel_with(nodes)` gives the
# kernel, and `value` is its log-likelihood at `nodes` if that is known.
settle_grid <- function(kernel_with, problem, parameters, nodes, grow, control, value = NULL) {
  values <- setNames(as.list(value), nodes[length(value)])
  loglik <- function(nodes) {
    name <- as.character(nodes)
    values[[name]] <<- values[[name]] %||%
      evaluate_kernel(kernel_with(nodes), problem, parameters, control)$value
    values[[name]]
  }
  size <- function(nodes) nodes^max(problem$dimension)
  repeat {
    above <- node_ladder[node_ladder > nodes & size(node_ladder) <= 10 * control$max_grid]
    gap <- if (length(above) > 0L) abs(loglik(above[[min(2L, length(above))]]) - loglik(nodes))
    can_grow <- grow && length(above) >= 2L && size(above[[1L]]) <= control$max_grid
    # Half the promised accuracy leaves room for the estimates to move.
    if (!can_grow || !isTRUE(gap > grid_accuracy / 2)) {
      return(list(nodes = nodes, gap = gap))
    }
    nodes <- above[[1L]]
  }
}

# The error in a log-likelihood that an automatic grid promises to stay within.
grid_accuracy <- 1e-3

grid_caution <- function(grid, automatic) {
  # A grid that the user chose is left alone unless it could change a printed test.
  allowed <- if (automatic) grid_accuracy else 10 * grid_accuracy
  if (anyNA(grid$gap) || isTRUE(grid$gap > allowed)) {
    paste0(
      "With ", grid$nodes, " nodes the log-likelihood is not settled: a finer grid changes it by ",
      signif(grid$gap, 2L), ". ",
      if (automatic) {
        "Raise `max_grid` in longcount_control(), or use `method = \"mcem\"`."
      } else {
        "Leave out `nodes`."
      }
    )
  }
}

grid_note <- function(fit) {
  if (!is.null(fit$grid_gap)) {
    sprintf("A finer grid changes the log-likelihood by %.1g.", fit$grid_gap)
  }
}
