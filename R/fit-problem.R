# From a design to what a kernel reads.

#' Make a problem
#'
#' A problem holds what a kernel reads, with rows in the kernel's order and coefficients in a basis
#' (see `design_basis()`).
#'
#' @param y,offset Double vectors: each row's count, and the mean's offset.
#' @param x,scaling,names The mean's double matrix in its basis, that basis, and its column names.
#' @param parts A named list with an `x`, `offset`, `scaling` and `names` for each other predictor.
#' @param edges,weights An integer vector of where each subject's rows begin, from 0, and then the
#'   end; and a double vector of the subjects' frequencies.
#' @param beta A double vector: starting coefficients, where least squares would not serve.
#' @param details A named list of what only this model's kernel and files read. The function that
#'   adds each says what it is, as `kernel_clock()` and `effects_problem()` do.
#' @return A list of those fields.
#' @noRd
new_problem <- function(y, offset, x = NULL, scaling = NULL, names = NULL, parts = list(),
                        edges = NULL, weights = NULL, beta = NULL, details = list()) {
  stopifnot(is.double(y), is.double(offset), length(offset) == length(y))
  as.list(environment())
}

#' Sort and scale a design for the kernels
#'
#' @param design A list from `new_design()`.
#' @param control A list from `longcount_control()`.
#' @param limits A named list with the `predictor_limits()` of the mean and of each other part.
#' @return A list from `new_problem()`, with rows in the panel's order.
#' @noRd
panel_problem <- function(design, control, limits = list(mean = rate_limits(design$y))) {
  threads <- thread_count(control)
  order <- design$panel$order
  scaled <- function(predictor, part) {
    own <- limits[[part]]
    scaling <- find_basis(predictor$x, threads)
    scaled <- c(
      scaled_rows(predictor, order, scaling, threads),
      list(scaling = scaling, names = colnames(predictor$x))
    )
    own <- lapply(own, function(limit) if (length(limit) == 1L) limit else in_order(limit, order))
    separate_rows(scaled, own, threads)$predictor %||% scaled
  }
  mean <- scaled(design, "mean")
  problem <- new_problem(
    in_order(design$y, order), mean$offset, mean$x, mean$scaling, mean$names,
    parts = Map(scaled, design$parts, names(design$parts)), edges = design$panel$edges,
    weights = design$weights
  )
  if (is.null(design$slices)) problem else use_slices(problem, design, threads)
}

# The problem of the mean alone, from which a fit starts.
mean_problem <- function(problem) with_fields(problem, list(parts = list()))

# The scaling of every part's coefficients, with their `names` and the part that each is `part_of`.
coefficient_layout <- function(problem) {
  predictors <- c(list(mean = problem), problem$parts)
  columns <- lapply(predictors, `[[`, "names")
  c(join_scalings(lapply(predictors, `[[`, "scaling")), list(
    names = unlist(Map(part_names, names(predictors), columns), use.names = FALSE),
    part_of = rep(names(predictors), lengths(columns))
  ))
}

scaled_rows <- function(design, rows, scaling, threads) {
  offset <- design$offset
  if (any(scaling$shift != 0)) {
    offset <- offset + matrix_times(design$x, scaling$shift)
  }
  list(x = in_basis(design$x, scaling, threads, rows), offset = in_order(offset, rows))
}

# Least squares on the log counts, unless the problem brings a start of its own.
starting_coefficients <- function(problem, threads = 1L) {
  least <- if (ncol(problem$scaling$unbounded) > 0L) min(problem$offset[problem$y > 0]) else -Inf
  products <- function() cpp_cross_log_counts(problem, least, threads) / length(problem$y)
  problem$beta %||% solve_products(problem$scaling, products())
}

# A predictor's coefficients for one rate in every row, which gives the `counts` over the `time`.
constant_rate <- function(predictor, counts, time = 1) {
  project(predictor, log(sum(counts) / sum(time * exp(predictor$offset))))
}

# Gives the kernel a problem's slices in place of its rows, laid out as src/core/frailty/shared.h
# asks. The start is a constant rate, whose integral is finite.
use_slices <- function(problem, design, threads) {
  position <- unsort(seq_along(design$y), design$panel)[design$slices$row]
  sizes <- tabulate(position, length(design$y))
  ends <- c(0L, cumsum(sizes))
  first <- ends[-length(ends)] + 1L
  problem$beta <- constant_rate(problem, problem$y)
  problem[c("x", "offset")] <- scaled_rows(design$slices, order(position), problem$scaling, threads)
  problem$y <- replace(numeric(length(position)), first, problem$y)
  problem$details$slice_counts <- replace(integer(length(position)), first, sizes)
  problem$edges <- ends[problem$edges + 1L]
  problem
}

# The kernels' `time`: sorted, and in ticks. A `time_step` is the shortest gap, and `typical` the
# median.
kernel_clock <- function(time, panel) {
  gaps <- gap_range(time, panel)
  time_step <- if (is.finite(gaps[[1L]])) gaps[[1L]] else 1
  regular <- gaps[[2L]] <= time_step
  list(
    time = cpp_elapsed_times(time, panel$order, panel$edges, time_step), time_step = time_step,
    typical = if (regular) 1 else median(neighbour_gaps(time, panel)) / time_step, regular = regular
  )
}
