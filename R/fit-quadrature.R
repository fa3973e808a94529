# How many nodes adaptive quadrature needs.

node_ladder <- c(3L, 5L, 7L, 9L, 13L, 17L, 25L, 35L, 51L, 75L, 101L, 151L, 201L, 301L, 401L, 451L)

# The fewest nodes, from `nodes` up if it may `grow`, at which a grid two rungs finer agrees. The
# finer grid is used once, and may be ten times past the limit.
settle_grid <- function(problem, parameters, nodes, grow, control, value = NULL) {
  values <- setNames(as.list(value), nodes[length(value)])
  loglik <- function(nodes) {
    name <- as.character(nodes)
    values[[name]] <<- values[[name]] %||%
      evaluate_kernel(quadrature_kernel(nodes), problem, parameters, control)$value
    values[[name]]
  }
  size <- function(nodes) nodes^max(problem$dimension)
  repeat {
    above <- node_ladder[node_ladder > nodes & size(node_ladder) <= 10 * control$max_grid]
    gap <- if (length(above) > 0L) abs(loglik(above[[min(2L, length(above))]]) - loglik(nodes))
    if (!grow || !isTRUE(gap > 5e-4) || length(above) < 2L ||
      size(above[[1L]]) > control$max_grid) {
      return(list(nodes = nodes, gap = gap))
    }
    nodes <- above[[1L]]
  }
}

grid_caution <- function(grid, automatic) {
  if (anyNA(grid$gap) || isTRUE(grid$gap > if (automatic) 1e-3 else 1e-2)) {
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
