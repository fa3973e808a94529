# The settings of the fitting functions, and the limits on threads and memory.

#' Settings shared by every fitting function
#'
#' A call that has worked for two seconds shows its progress in an interactive session. The option
#' `cli.progress_show_after` sets those seconds, and `Inf` turns the display off.
#'
#' @param ... Must be empty: every setting is given by name.
#' @param threads A whole number of threads. Results are identical for any number. The default is
#'   the option `longcount.threads`, or else 2. A forked process (as in `parallel::mclapply()`)
#'   uses one if its parent had loaded the package. Work that takes under half a millisecond stays
#'   on one thread.
#' @param max_iterations A whole number: the most steps that the optimiser takes.
#' @param tolerance A positive number. The optimiser stops when the Newton decrement, about twice
#'   the log-likelihood still to be gained, is below it. The estimates are then within
#'   `sqrt(tolerance)` standard errors of the maximum.
#' @param max_count A number: the largest total of one subject's counts that [corgamma()] accepts.
#'   Rounding error in the likelihood grows with that total. The renewal process's work grows with
#'   the square of the counts, and one count may be at most `2 * sqrt(max_count)`.
#' @param max_grid A number: the most quadrature points for one cluster in [nbmixed()].
#' @param max_factor A number: the most operations in one sparse factorisation for crossed effects.
#'   The default allows two fully crossed factors of which the smaller has about 3,000 levels.
#'   Counting the operations takes seconds for 30,000 levels.
#' @param mc_tolerance A positive number. Monte Carlo EM stops when each estimate's Monte Carlo
#'   error is below this fraction of its standard error.
#' @param max_draws A whole number: the most Monte Carlo draws for one cluster.
#' @param max_cells A number: the most rows in a WLW model (subjects times events) or, with
#'   `by_event`, the most rows times events. For `recurrent(model = "corgamma")` with a
#'   nonparametric baseline, it is the most pairs of a subject and an event time at which that
#'   subject is at risk; with `(1 | id)`, each pair counts 20 times. Data with hardly any frailty
#'   are the slowest: 1,500 subjects with 1,500 event times took 20 seconds on two cores.
#' @param max_subject_events A whole number: the most events that one subject may have in
#'   `recurrent(model = "corgamma")`. The time to follow a subject's frailty grows with their
#'   square.
#' @param max_coefficients A whole number: the most coefficients in a model. A factor's levels cost
#'   little in the passes over the data, but the covariance matrix is dense: its time grows with the
#'   cube of this number, and its memory with the square. Past about 2,000, an interrupt can wait
#'   some seconds for it. `vignette("methods")` says which models cost more.
#' @param max_times A whole number: the most distinct times in an unstructured or fixed working
#'   correlation.
#' @param check One logical: whether a fit with model-based errors checks their assumptions, and
#'   warns of a misfit. See [check_model()]. The default is the option `longcount.check`, or else
#'   `TRUE`.
#'
#' @return A list of class `longcount_control`, for the `control` argument of a fitting function.
#' @examples
#' mixpois(count ~ treatment, seizures, id = id, control = longcount_control(threads = 1))
#' @export
longcount_control <- function(..., threads = getOption("longcount.threads", 2L),
                              max_iterations = 200L, tolerance = 1e-14, max_count = 1e8,
                              max_grid = 2e5, max_factor = 1e10, mc_tolerance = 0.02,
                              max_draws = 1e6, max_cells = 2e7, max_times = 200L,
                              check = getOption("longcount.check", TRUE),
                              max_coefficients = 5000L, max_subject_events = 2000L) {
  check_dots(...)
  # The upper limits are chosen round numbers, well above the defaults.
  check_number(threads, 1, 1024, whole = TRUE)
  check_number(max_iterations, 1, 1e9, whole = TRUE)
  check_number(tolerance, 0, open = TRUE)
  check_number(max_count, 1, 1e15)
  check_number(max_grid, 1, 1e8)
  check_number(max_factor, 1)
  check_number(mc_tolerance, 0, open = TRUE)
  check_number(max_draws, 10, 1e9, whole = TRUE)
  check_number(max_cells, 1)
  check_number(max_times, 1, whole = TRUE)
  check_flag(check)
  check_number(max_coefficients, 1, 3e4, whole = TRUE)
  check_number(max_subject_events, 1, whole = TRUE)
  settings <- setdiff(names(formals(longcount_control)), "...")
  structure(mget(settings), class = "longcount_control")
}

# A checked `longcount_control` object, from such an object or from a plain list of settings, which
# glm() accepts too.
as_control <- function(control) {
  if (!is.list(control)) {
    abort("argument", "`control` must come from longcount_control(), not ", describe_value(control))
  }
  # Even a classed object is rebuilt, since a saved fit's may lack a newer setting and a user may
  # have edited one. The last result is cached, to save checking the same settings again.
  if (!identical(control, the$control)) {
    the$control <- do.call("longcount_control", unclass(control))
  }
  the$control
}

# The number of threads to use. A forked process uses one, as its siblings occupy the other cores.
thread_count <- function(control) {
  if (identical(Sys.getpid(), the$process)) as.integer(control$threads) else 1L
}

# The package's state in this R session: the id of the `process` that loaded it, the last `control`
# that as_control() checked, and the last `engine` that spec_engine() made.
the <- new.env(parent = emptyenv())

# The most numbers that one result may hold. They take 4 GB, and a result is copied once or twice
# while it is put together.
most_numbers <- 5e8

# Stops if `count` repeats of a result with `size` numbers would be too large. `name` is the
# argument that gave the count, such as "nsim".
check_memory <- function(count, size, name) {
  if (as.double(count) * size > most_numbers) {
    abort(
      "limit", backtick(name), " of ", format_count(count), " would take more than the limit of ",
      format_count(most_numbers), " numbers. Ask for at most ",
      format_count(floor(most_numbers / size)), " at a time."
    )
  }
}
