# Running the optimiser on a kernel, and reading and comparing its results.
#
# A kernel's parameters are the coefficients `beta`, and then its `auxiliary` parameters, such as
# variances and a dispersion. The result of one call of the optimiser is a *run*.

# A matrix with a row for each parameter, and the columns "initial", "lower" and "upper". A
# parameter that is not `free` has both bounds at its initial value, which holds it there.
parameter_bounds <- function(initial, lower = -Inf, upper = Inf, free = TRUE) {
  size <- length(initial)
  is_held <- !rep_len(free, size)
  bounds <- cbind(initial, lower = rep_len(lower, size), upper = rep_len(upper, size))
  bounds[is_held, c("lower", "upper")] <- initial[is_held]
  bounds
}

#' Say what a binding is to do with its kernel
#'
#' @param parameters A matrix from `parameter_bounds()`, for all the kernel's parameters.
#' @param control A list from `longcount_control()`.
#' @param maximise One logical. If it is `FALSE`, the kernel is evaluated at the initial values.
#' @param scores One logical: whether to give each subject's scores too.
#' @param subject_information One logical: whether to give only each subject's information about the
#'   coefficients.
#' @return The list that `run_task()` reads, in src/bind.cpp.
#' @noRd
optimiser_task <- function(parameters, control, maximise = TRUE, scores = FALSE,
                           subject_information = FALSE) {
  list(
    initial = as.double(parameters[, "initial"]),
    lower = as.double(parameters[, "lower"]),
    upper = as.double(parameters[, "upper"]),
    maximise = maximise,
    scores = scores,
    subject_information = subject_information,
    max_iterations = control$max_iterations,
    tolerance = control$tolerance,
    threads = thread_count(control)
  )
}

#' Maximise a kernel's objective
#'
#' @param kernel A function of a problem and a task: a binding with its options filled in.
#' @param problem A list from `new_problem()`.
#' @param beta A double vector: the starting coefficients, in the problem's basis.
#' @param auxiliary A matrix from `parameter_bounds()`, for the auxiliary parameters.
#' @param control A list from `longcount_control()`.
#' @param hold One logical: whether the coefficients are held at `beta`.
#' @param scores One logical: whether the kernel keeps the subjects' scores while it is maximised.
#' @param earlier `NULL`, or a list from `warm_start()`.
#' @return A run: the list from `split_run()`, with the number of `threads` and two functions that
#'   only a final run needs. `scores_at(beta)` gives each subject's scores at those coefficients.
#'   `subject_information()` gives each one's information about them, if the kernel is a panel's.
#' @noRd
maximise <- function(kernel, problem, beta, auxiliary, control, hold = FALSE, scores = FALSE,
                     earlier = NULL) {
  bounds <- rbind(parameter_bounds(beta, free = !hold), auxiliary)
  task <- optimiser_task(bounds, control, scores = scores)
  task$earlier <- earlier
  run <- split_run(kernel(problem, task), bounds, length(beta))

  final_auxiliary <- run$auxiliary
  final_parameters <- run$parameters
  run$scores_at <- function(beta) {
    evaluate_kernel(kernel, problem, c(beta, final_auxiliary), control, scores = TRUE)$scores
  }
  run$subject_information <- function() {
    at <- parameter_bounds(final_parameters)
    request <- optimiser_task(at, control, maximise = FALSE, subject_information = TRUE)
    kernel(problem, request)$subject_information
  }
  run$threads <- task$threads
  run
}

# Adds three fields to the list that a binding gave. Its first so many `coefficients` are `beta`,
# and the other parameters are `auxiliary`. Each of the latter has a `state` that follows from its
# `bounds`: "estimated", "boundary" or "fixed".
split_run <- function(run, bounds, coefficients) {
  values <- unname(run$parameters)
  lower <- bounds[, "lower"]
  upper <- bounds[, "upper"]
  state <- rep("estimated", length(values))
  state[values <= lower | values >= upper] <- "boundary"
  state[lower == upper] <- "fixed"

  is_auxiliary <- seq_along(values) > coefficients
  c(run, list(
    beta = values[!is_auxiliary], auxiliary = values[is_auxiliary], state = state[is_auxiliary]
  ))
}

# The kernel's value and gradient at one point, and each subject's `scores` if they are wanted.
evaluate_kernel <- function(kernel, problem, parameters, control, scores = FALSE) {
  task <- optimiser_task(parameter_bounds(parameters), control, maximise = FALSE, scores = scores)
  kernel(problem, task)
}

# The meaning of a run's `status`, which the optimiser numbers from 0.
convergence_codes <- c("converged", "iteration_limit", "stalled", "not_finite")

# What a fit records of how its run ended. The `decrement` is the last Newton decrement.
run_convergence <- function(run) {
  status <- convergence_codes[[run$status + 1L]]
  list(
    converged = status == "converged", status = status, iterations = run$iterations,
    decrement = run$decrement
  )
}

# A record like that of run_convergence(), for an iteration in R that reached its limit, with a last
# `change` in the estimates that is still above the `threshold`. `remedy` is a sentence on what to
# try.
failed_iteration <- function(iterations, change, threshold, remedy) {
  message <- paste0(
    "Did not converge in ", count_items(iterations, "iteration"), ": the estimates still change ",
    "by ", signif(change, 2L), ", and converged is below ", threshold, ". ", remedy
  )
  list(converged = FALSE, status = "iteration_limit", iterations = iterations, message = message)
}

# Whether each of a run's parameters has a standard error. Every coefficient has, and so has each
# auxiliary parameter that is neither fixed nor on a boundary.
free_parameters <- function(run) c(rep(TRUE, length(run$beta)), run$state == "estimated")

# The inverse information of the free_parameters(), or NAs if it is not positive definite.
run_covariance <- function(run) {
  free <- free_parameters(run)
  invert_information(run$information[free, free, drop = FALSE])
}

# Whether a run converged to a proper maximum, and not to a saddle or a ridge.
is_maximum <- function(run) run$status == 0L && !anyNA(run_covariance(run))

# What the optimiser can reuse of a `run` when it starts near that run's end, or NULL if that is not
# a maximum. See src/core/numeric/optimiser.h.
warm_start <- function(run) if (is_maximum(run)) run[c("parameters", "value", "information")]

# Two runs that reach the same maximum have log-likelihoods closer than this.
same_value <- 1e-7

# The run with the higher log-likelihood. In a tie, `candidate` is taken if it is a proper maximum.
better_run <- function(run, candidate) {
  if (!is.finite(run$value)) {
    return(candidate)
  }
  gain <- candidate$value - run$value
  is_higher <- isTRUE(gain > same_value)
  is_as_high <- isTRUE(gain > -same_value)
  if (is_higher || (is_as_high && is_maximum(candidate))) candidate else run
}

# A log-likelihood within this of a simpler model's is not significantly better: half the 5% point
# of chi-square on one degree of freedom is 1.92. It is then nearly flat, and may have several
# maxima.
flat_margin <- 2
