# From a design to what a kernel reads.

#' Sort and scale a design for the kernels
#'
#' @param design A list from `count_design()`.
#' @param control A list from `longcount_control()`.
#' @return A list with rows in the panel's order: `x` (in the basis), `y`, `offset`, `edges`,
#'   `weights`, and the `scaling` from `design_basis()`.
#' @noRd
new_problem <- function(design, control) {
  threads <- thread_count(control)
  order <- design$panel$order
  scaling <- design_basis(design$x, design$y, threads)
  problem <- c(scaled_rows(design, order, scaling, threads), list(
    y = in_order(design$y, order), edges = design$panel$edges, weights = design$weights,
    scaling = scaling, names = colnames(design$x), leverage = control$leverage
  ))
  if (is.null(design$slices)) problem else use_slices(problem, design, threads)
}

scaled_rows <- function(design, rows, scaling, threads) {
  offset <- design$offset
  if (any(scaling$shift != 0)) {
    offset <- offset + c(design$x %*% scaling$shift)
  }
  list(
    x = cpp_change_basis(design$x, rows, scaling$basis, threads), offset = in_order(offset, rows)
  )
}

# Least squares on the log counts, unless the problem brings a start of its own.
starting_coefficients <- function(problem, threads = 1L) {
  least <- if (ncol(problem$scaling$unbounded) > 0L) min(problem$offset[problem$y > 0]) else -Inf
  problem$gamma %||% cpp_project_log_counts(problem, least, threads)
}

# Gives the kernel a problem's slices in place of its rows, laid out as src/core/frailty/shared.h
# asks. The start is a constant rate, whose integral is finite.
use_slices <- function(problem, design, threads) {
  position <- unsort(seq_along(design$y), design$panel)[design$slices$row]
  sizes <- tabulate(position, length(design$y))
  ends <- c(0L, cumsum(sizes))
  first <- ends[-length(ends)] + 1L
  problem$gamma <- colMeans(problem$x) * log(sum(problem$y) / sum(exp(problem$offset)))
  problem[c("x", "offset")] <- scaled_rows(design$slices, order(position), problem$scaling, threads)
  problem$y <- replace(numeric(length(position)), first, problem$y)
  problem$slice_counts <- replace(integer(length(position)), first, sizes)
  problem$edges <- ends[problem$edges + 1L]
  problem
}

# The kernels' `time`: sorted, and in ticks. A `tick` is the shortest gap, and `typical` the median.
kernel_clock <- function(time, panel) {
  gaps <- gap_range(time, panel)
  tick <- if (is.finite(gaps[[1L]])) gaps[[1L]] else 1
  regular <- gaps[[2L]] <= tick
  list(
    time = cpp_elapsed_times(time, panel$order, panel$edges, tick), tick = tick,
    typical = if (regular) 1 else median(neighbour_gaps(time, panel)) / tick, regular = regular
  )
}
