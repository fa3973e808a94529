# From a design to what a kernel reads.

#' Make a problem
#'
#' A problem holds what a kernel reads, with rows in the kernel's order and coefficients in a basis
#' (see `design_basis()`). A field that a kernel does not use is `NULL`.
#'
#' @param y,offset Double vectors: each row's count, and the mean's offset.
#' @param x,scaling,names The mean's double matrix in its basis, that basis, and its column names.
#' @param parts A named list with an `x`, `offset`, `scaling` and `names` for each other predictor.
#' @param edges,weights An integer vector of where each subject's rows begin, from 0, and then the
#'   end; and a double vector of the subjects' frequencies.
#' @param gamma A double vector: starting coefficients, where least squares would not serve.
#' @param slice_counts An integer vector: see `use_slices()`.
#' @param time,tick,typical,regular The clock: see `kernel_clock()`.
#' @param span One number: the time over which a correlation's loss applies.
#' @param panel,own,asked For a posterior: the rows' `new_panel()`, the kernel's own parameters, and
#'   the positions of the rows that are asked about.
#' @param z,index,dimension,entries,effects_basis,covariances,held_column,held_value Random
#'   effects: see `effects_problem()`.
#' @param outer One integer: the slot, from 0, of the outer of two nested effects.
#' @param linear_variance,hurdle One logical each: the response's law. See
#'   src/core/mixed/response.h.
#' @param vanished Character: the parts that have run to a bound in every row.
#' @param variance A double vector: the working variances of quasi-likelihood.
#' @param absorbed,centre For mass points: see `estimate_npml()`.
#' @param rows,pairs,gaps For estimating equations: see `gee_problem()`.
#' @param start,stop,weibull The ends of each row's time at risk, and whether the rate has a shape.
#' @param death,observed,at_risk Double vectors of 0 and 1: see src/core/events/joint_frailty.h.
#' @param order,subject,stratum,strata,leaving,row_weights,cohort,discount,multiplier,efron
#'   Risk sets: see `risk_problem()`.
#' @param frequencies One logical: whether their weights are whole numbers of subjects.
#' @return A list of those fields.
#' @noRd
new_problem <- function(y, offset, x = NULL, scaling = NULL, names = NULL, parts = list(),
                        edges = NULL, weights = NULL, gamma = NULL, slice_counts = NULL,
                        time = NULL, tick = NULL, typical = NULL, regular = NULL, span = NULL,
                        panel = NULL, own = NULL, asked = NULL,
                        z = NULL, index = NULL, dimension = NULL, entries = NULL,
                        effects_basis = NULL, covariances = NULL, held_column = NULL,
                        held_value = NULL, outer = NULL, variance = NULL, absorbed = NULL,
                        centre = NULL, rows = NULL, pairs = NULL, gaps = NULL,
                        start = NULL, stop = NULL, weibull = NULL,
                        order = NULL, subject = NULL, stratum = NULL, strata = NULL, leaving = NULL,
                        row_weights = NULL, discount = NULL, multiplier = NULL, efron = NULL,
                        frequencies = NULL, linear_variance = NULL, hurdle = NULL, vanished = NULL,
                        death = NULL, observed = NULL, cohort = NULL, plans = NULL,
                        at_risk = NULL) {
  stopifnot(is.double(y), is.double(offset), length(offset) == length(y))
  as.list(environment())
}

#' Sort and scale a design for the kernels
#'
#' @param design A list from `new_design()`.
#' @param control A list from `longcount_control()`.
#' @param limits A named list: any parts' limits that are not those of `part_kinds`.
#' @return A list from `new_problem()`, with rows in the panel's order.
#' @noRd
panel_problem <- function(design, control, limits = list()) {
  threads <- thread_count(control)
  order <- design$panel$order
  scaled <- function(predictor, part) {
    own <- limits[[part]] %||% part_kinds[[part]]$limits(design)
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
  problem$gamma %||% solve_products(problem$scaling, products())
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
  problem$gamma <- constant_rate(problem, problem$y)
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
