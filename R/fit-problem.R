# From a design to a problem, which is what a kernel reads: rows that are sorted by subject, and
# columns that are scaled. The simplest starting values for a problem are here too.

#' Make a problem
#'
#' A problem holds what a kernel reads, with rows in the kernel's order and coefficients in a basis
#' (see fit-scaling.R).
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
  mean <- prepare_predictor(design, limits[["mean"]], order, threads)
  parts <- Map(
    function(predictor, part) prepare_predictor(predictor, limits[[part]], order, threads),
    design$parts, names(design$parts)
  )
  problem <- new_problem(
    in_order(design$y, order), mean$offset, mean$x, mean$scaling, mean$names,
    parts = parts, edges = design$panel$edges, weights = design$weights
  )
  if (is.null(design$slices)) problem else use_slices(problem, design, threads)
}

#' Sort and scale one linear predictor, and take out any separation
#'
#' @param predictor A list with a model matrix `x` and an `offset`, in the order of the data.
#' @param limits A list from `predictor_limits()`, in the same order.
#' @param order An integer vector: the rows in the kernel's order.
#' @param threads One integer.
#' @return A list of the kernel's `x` and `offset`, their `scaling`, and the coefficients' `names`.
#' @noRd
prepare_predictor <- function(predictor, limits, order, threads) {
  scaling <- find_basis(predictor$x, threads)
  rows <- scaled_rows(predictor, order, scaling, threads)
  scaled <- c(rows, list(scaling = scaling, names = colnames(predictor$x)))

  sorted_limits <- lapply(limits, function(limit) {
    if (length(limit) == 1L) limit else in_order(limit, order)
  })
  separation <- separate_rows(scaled, sorted_limits, threads)
  if (is.null(separation)) scaled else separation$predictor
}

# The kernel's `x` and `offset` for the given `rows` of a design, or of any list with those two
# fields. The scaling's shift is a fixed part of the coefficients, so it goes into the offset.
scaled_rows <- function(design, rows, scaling, threads) {
  offset <- design$offset
  if (any(scaling$shift != 0)) {
    offset <- offset + matrix_times(design$x, scaling$shift)
  }
  list(x = in_basis(design$x, scaling, threads, rows), offset = in_order(offset, rows))
}

# Replaces a problem's rows by the design's slices, for a mean that is an integral over each row's
# time. As src/core/frailty/shared.h asks, a row's first slice holds its count and its number of
# slices, and its other slices hold zero for both.
use_slices <- function(problem, design, threads) {
  # The fit starts from a constant rate, because that is sure to have a finite integral.
  problem$beta <- constant_rate(problem, problem$y)

  sorted_position <- unsort(seq_along(design$y), design$panel)
  row_of_slice <- sorted_position[design$slices$row]
  slice_counts <- tabulate(row_of_slice, length(design$y))
  slice_edges <- c(0L, cumsum(slice_counts))
  first_slices <- slice_edges[-length(slice_edges)] + 1L
  total <- length(row_of_slice)

  slices <- scaled_rows(design$slices, order(row_of_slice), problem$scaling, threads)
  problem$x <- slices$x
  problem$offset <- slices$offset
  problem$y <- replace(numeric(total), first_slices, problem$y)
  problem$details$slice_counts <- replace(integer(total), first_slices, slice_counts)
  problem$edges <- slice_edges[problem$edges + 1L]
  problem
}

# The problem without its other parts, such as a zero part. A fit starts from this one.
mean_problem <- function(problem) with_fields(problem, list(parts = list()))

# The joined scaling of every part's coefficients, with their `names` and the part that each is
# `part_of`.
coefficient_layout <- function(problem) {
  predictors <- c(list(mean = problem), problem$parts)
  scalings <- lapply(predictors, `[[`, "scaling")
  columns <- lapply(predictors, `[[`, "names")
  names_by_part <- Map(part_names, names(predictors), columns)
  c(join_scalings(scalings), list(
    names = unlist(names_by_part, use.names = FALSE),
    part_of = rep(names(predictors), lengths(columns))
  ))
}

# The mean's starting coefficients, in the kernel's basis. Unless the problem supplies them, they
# come from a least-squares regression of log(y + 1/2) - offset.
starting_coefficients <- function(problem, threads = 1L) {
  if (!is.null(problem$beta)) {
    return(problem$beta)
  }
  # Separated rows have hugely negative offsets, and would dominate the regression. So no offset is
  # then taken as less than the least in any row with events.
  has_separation <- ncol(problem$scaling$unbounded) > 0L
  least_offset <- if (has_separation) min(problem$offset[problem$y > 0]) else -Inf
  products <- cpp_cross_log_counts(problem, least_offset, threads) / length(problem$y)
  solve_products(problem$scaling, products)
}

# A predictor's coefficients that come nearest to giving every row the overall rate. That is the
# total of the `counts` over the total exposure, where a row's exposure is `time` times exp(offset).
constant_rate <- function(predictor, counts, time = 1) {
  exposure <- sum(time * exp(predictor$offset))
  project(predictor, log(sum(counts) / exposure))
}

#' The details of a problem that give its rows' times
#'
#' @param time A double vector: each row's time, in the order of the data.
#' @param panel A list from `new_panel()`.
#' @return A list:
#'   * `time_step`: the shortest gap between two rows of a subject, or 1 if none has two.
#'   * `time`: the time since the subject's first row, in such steps and in the panel's order.
#'   * `typical`: the median gap, in such steps.
#'   * `regular`: whether all the gaps are equal.
#' @noRd
kernel_clock <- function(time, panel) {
  gaps <- gap_range(time, panel)
  shortest <- gaps[[1L]]
  longest <- gaps[[2L]]
  time_step <- if (is.finite(shortest)) shortest else 1
  regular <- longest <= time_step
  typical <- if (regular) 1 else median(neighbour_gaps(time, panel)) / time_step
  list(
    time = cpp_elapsed_times(time, panel$order, panel$edges, time_step), time_step = time_step,
    typical = typical, regular = regular
  )
}
