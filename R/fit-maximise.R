# Handing a design to a kernel and the optimiser.

# A kernel's own parameters: a matrix with a row for each, and columns initial, lower and upper.
# A parameter that is not `free` is held at its initial value.
parameter_bounds <- function(initial, lower = -Inf, upper = Inf, free = TRUE) {
  size <- length(initial)
  held <- !rep_len(free, size)
  bounds <- cbind(initial, lower = rep_len(lower, size), upper = rep_len(upper, size))
  bounds[held, -1L] <- initial[held]
  bounds
}

optimiser_task <- function(parameters, control, maximise = TRUE, scores = FALSE, shares = FALSE) {
  list(
    initial = as.double(parameters[, "initial"]), lower = as.double(parameters[, "lower"]),
    upper = as.double(parameters[, "upper"]), maximise = maximise, scores = scores, shares = shares,
    max_iterations = control$max_iterations, tolerance = control$tolerance,
    threads = thread_count(control)
  )
}

#' Maximise a kernel's objective
#'
#' @param kernel A function of a problem and a task: a binding with its options filled in.
#' @param problem A list from `new_problem()`.
#' @param beta A double vector: the starting coefficients, in the problem's basis.
#' @param own A matrix of rows from `parameter_bounds()`.
#' @param control A list from `longcount_control()`.
#' @param hold One logical: whether the coefficients are held at `beta`.
#' @param earlier `NULL`, or a list from `warm_start()`.
#' @param scores `TRUE` to have the kernel keep the scores as it climbs.
#' @return A run: the binding's list, with the parameters split into `beta` and `own`, and for
#'   each of the latter a `state`: "estimated", "fixed" or "boundary". Its function
#'   `scores_at(gamma)` gives each subject's scores, which only a final run needs, and
#'   `subject_information()` each one's information about the coefficients, if the kernel is a
#'   panel's.
#' @noRd
maximise <- function(kernel, problem, beta, own, control, hold = FALSE, scores = FALSE,
                     earlier = NULL) {
  held <- rep(hold, length(beta))
  bounds <- rbind(parameter_bounds(beta, free = !held), own)
  task <- optimiser_task(bounds, control, scores = scores)
  task$earlier <- earlier
  run <- split_run(kernel(problem, task), bounds, length(beta))
  own <- run$auxiliary
  run$scores_at <- function(beta) {
    evaluate_kernel(kernel, problem, c(beta, own), control, TRUE)$scores
  }
  at <- run$parameters
  run$subject_information <- function() {
    kernel(problem, optimiser_task(parameter_bounds(at), control, FALSE, shares = TRUE))$shares
  }
  run$threads <- task$threads
  run
}

split_run <- function(run, bounds, coefficients) {
  own <- seq_along(run$parameters) > coefficients
  state <- rep("estimated", length(own))
  state[run$parameters <= bounds[, "lower"] | run$parameters >= bounds[, "upper"]] <- "boundary"
  state[bounds[, "lower"] == bounds[, "upper"]] <- "fixed"
  c(run, list(
    beta = unname(run$parameters[!own]), auxiliary = unname(run$parameters[own]), state = state[own]
  ))
}

# The kernel's value and gradient at one point, and each subject's `scores` if they are wanted.
evaluate_kernel <- function(kernel, problem, parameters, control, scores = FALSE) {
  kernel(problem, optimiser_task(parameter_bounds(parameters), control, FALSE, scores))
}

convergence_codes <- c("converged", "iteration_limit", "stalled", "not_finite")

run_convergence <- function(run) {
  status <- convergence_codes[[run$status + 1L]]
  list(
    converged = status == "converged", status = status, iterations = run$iterations,
    decrement = run$decrement
  )
}

# The convergence of an outer iteration that did not settle.
failed_iteration <- function(iterations, change, threshold, remedy) {
  list(
    converged = FALSE, status = "iteration_limit", iterations = iterations,
    message = paste0(
      "Did not converge in ", count_items(iterations, "iteration"),
      ": the estimates still change by ",
      signif(change, 2L), ", and converged is below ", threshold, ". ", remedy
    )
  )
}

# Which of a run's coefficients and own parameters are estimated.
free_parameters <- function(run) c(rep(TRUE, length(run$beta)), run$state == "estimated")

# Their covariance, or NAs where the run is not at a proper maximum.
run_covariance <- function(run) {
  free <- free_parameters(run)
  invert_information(run$information[free, free, drop = FALSE])
}

is_maximum <- function(run) run$status == 0L && !anyNA(run_covariance(run))

# What a climb from near a `run` can use of it: see src/core/numeric/optimiser.h.
warm_start <- function(run) if (is_maximum(run)) run[c("parameters", "value", "information")]

# Two climbs to one maximum end closer than this in log-likelihood.
same_value <- 1e-7

better_run <- function(run, rival) {
  gain <- rival$value - run$value
  wins <- isTRUE(gain > same_value || (gain > -same_value && is_maximum(rival)))
  if (wins || !is.finite(run$value)) rival else run
}

# A log-likelihood within this of a simpler model's is not significantly better: it is nearly flat,
# and may have several maxima.
flat_margin <- 2
