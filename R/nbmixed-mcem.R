# Monte Carlo EM. src/core/mixed/monte_carlo.h has the E step. This file has the M step, the growth
# of the sample and the stopping rule.
#
# `parameters` are the kernel's: the coefficients, the entries of Lambda and the dispersion.
# `bounds` is their matrix from parameter_bounds().

# The engine of a fit by Monte Carlo EM.
model_engine.longcount_mcem <- function(spec) { # nolint: object_name_linter.
  likelihood <- exact_likelihood(sample_size = nobs)
  likelihood$monte_carlo_error <- function(fit) fit$monte_carlo$loglik_error
  method <- new_mixed_method(
    name = function(fit) "Monte Carlo EM", estimate_mcem, likelihood,
    checks = new_checks(family_assumptions, caveat = nothing, count_confounding),
    refusals = list(leverage = no_leverage(spec)),
    notes = monte_carlo_note, plots = function(fit) list(trace = plot_trace)
  )
  mixed_engine(spec, method, normal_effects())
}

# Estimates the model by Monte Carlo EM, starting from the Laplace fit. The result is a
# `new_estimate()` with a record of the simulation, `monte_carlo`.
estimate_mcem <- function(problem, spec, control) {
  laplace <- maximise_with_restarts(
    mixed_start(problem, spec, control), quadrature_kernel(1L), problem, spec, control
  )
  start <- away_from_zero(run_start(laplace, problem), problem, "sampled")
  n_coefficients <- length(start$beta)
  bounds <- rbind(
    parameter_bounds(start$beta), mixed_parameters(problem, spec, start$lambda, start$dispersion)
  )
  em <- iterate_mcem(problem, bounds, control)

  # The last E step, in the form of an optimiser's run that ended at `parameters`.
  run_at <- function(parameters) {
    run <- em$expectation
    run[c("parameters", "status", "iterations")] <- list(parameters, 0L, em$iterations)
    run$scores_at <- function(beta) em$expectation$scores
    split_run(run, bounds, n_coefficients)
  }
  lambda_margin <- em$margin[n_coefficients + lambda_entries(problem)]
  run <- round_lambda_to_zero(run_at(em$parameters), problem, lambda_margin)

  # The last sample is by importance sampling alone, which also estimates the likelihood.
  final <- expectation_step(
    problem, c(run$beta, run$auxiliary), em$draws, control, rejection = FALSE
  )
  run[c("value", "information")] <- final[c("value", "information")]
  run$scores_at <- function(beta) final$scores
  estimate <- mixed_estimate(run, problem, spec)
  if (!em$converged) {
    estimate$convergence <- failed_iteration(
      em$iterations, em$error, control$mc_tolerance,
      "That is in standard errors. Raise `max_draws` or `mc_tolerance` in longcount_control()."
    )
  }

  errors <- monte_carlo_errors(run, em$expectation$gradient_variance, problem, spec)
  trace <- lapply(em$trace, function(parameters) {
    all_estimates(mixed_estimate(run_at(parameters), problem, spec))
  })
  monte_carlo <- list(
    errors = errors[names(all_estimates(estimate))],
    loglik_error = sqrt(final$value_variance),
    trace = data.frame(draws = em$sample_sizes, do.call(rbind, trace), check.names = FALSE),
    rejection_clusters = em$expectation$rejection_clusters
  )
  c(estimate, list(monte_carlo = monte_carlo))
}

# The Monte Carlo standard error of each reported estimate. An error in the gradient moves the
# estimates as a subject's score does. So this is the sandwich V G V, where V is the inverse
# information and G is the gradient's Monte Carlo variance, and a root of G stands in for the
# scores.
monte_carlo_errors <- function(run, gradient_variance, problem, spec) {
  run$scores_at <- function(beta) t(matrix_root(gradient_variance))
  influence <- influence_on(mixed_estimate(run, problem, spec))
  sqrt(colSums(influence^2))
}

#' The E step
#'
#' @param draws One number: the size of the sample for each cluster.
#' @param rejection One logical: whether a cluster may use the rejection sampler.
#' @return A list of Monte Carlo estimates: the log-likelihood's `value` (only without `rejection`),
#'   its `gradient`, the clusters' `scores`, the observed `information` by Louis's formula, and the
#'   `complete_information`. It also has the Monte Carlo `value_variance` and `gradient_variance`,
#'   and the number of `rejection_clusters`.
#' @noRd
expectation_step <- function(problem, parameters, draws, control, rejection = TRUE) {
  sampling <- list(
    draws = draws, seed = kernel_seed(), rejection = rejection, threads = thread_count(control)
  )
  expectation <- cpp_expectation_step(problem, as.double(parameters), sampling)
  if (!all(is.finite(c(expectation$value, expectation$information)))) {
    abort("convergence", "Monte Carlo EM left the range of the model. Use `method = \"laplace\"`.")
  }
  expectation
}

# The size of the first sample, and the least with which the iteration may converge. Both are
# chosen: early steps need little accuracy, but the stopping rule needs a good estimate of the
# error.
first_draws <- 100
least_final_draws <- 1000

#' Alternate the E and M steps
#'
#' The sample grows quickly whenever a step is swamped by Monte Carlo error (Booth & Hobert 1999).
#' The iteration has converged when a step is swamped although that error is below `mc_tolerance`
#' standard errors.
#'
#' @return A list: the last `parameters`, `margin` and `error` of `maximisation_step()`, the last
#'   `expectation`, the current number of `draws`, the number of `iterations`, whether they
#'   `converged`, and each iteration's parameters (`trace`) and draws (`sample_sizes`).
#' @noRd
iterate_mcem <- function(problem, bounds, control) {
  tolerance <- control$mc_tolerance
  parameters <- bounds[, "initial"]
  draws <- min(first_draws, control$max_draws)
  enough_draws <- min(least_final_draws, control$max_draws)
  trace <- list()
  sample_sizes <- numeric()
  bar <- cli::cli_progress_bar(
    "Monte Carlo EM", format = "Monte Carlo EM: iteration {cli::pb_current}, {cli::pb_status}"
  )
  for (iteration in seq_len(control$max_iterations)) {
    cli::cli_progress_update(
      status = paste(format_count(draws), "draws for each cluster"), id = bar
    )
    expectation <- expectation_step(problem, parameters, draws, control)
    step <- maximisation_step(expectation, parameters, bounds, tolerance)
    parameters <- step$parameters
    trace[[iteration]] <- parameters
    sample_sizes[[iteration]] <- draws

    converged <- step$swamped && step$error < tolerance && draws >= enough_draws
    out_of_draws <- step$swamped && draws >= control$max_draws
    if (converged || out_of_draws) {
      break
    }
    growth <- sample_growth(step, draws, tolerance)
    draws <- min(ceiling(growth * draws), control$max_draws)
  }
  list(
    parameters = parameters, margin = step$margin, error = step$error, expectation = expectation,
    draws = draws, iterations = iteration, converged = converged, trace = trace,
    sample_sizes = sample_sizes
  )
}

# The factor by which the sample grows after an M `step`. It is 1.1 while the steps make progress.
# Monte Carlo error is proportional to 1 / sqrt(draws), so a swamped step calls for the factor
# (error / tolerance)^2. That gets 20% to spare, and is kept between the chosen limits 1.5 and 4.
sample_growth <- function(step, draws, tolerance) {
  if (!step$swamped) {
    return(1.1)
  }
  needed <- max(1.2 * (step$error / tolerance)^2, least_final_draws / draws)
  min(max(needed, 1.5), 4)
}

#' The M step
#'
#' It moves along `accelerated_direction()`, as far as the bounds allow. Let g be the gradient, G
#' its Monte Carlo variance, and V the inverse of the observed information. The Monte Carlo variance
#' of the new parameters is V G V. A full Newton step has the squared length g'V g in standard
#' errors, and at the maximum Monte Carlo error alone would give that the mean trace(V G).
#'
#' @param expectation A list from `expectation_step()`.
#' @param tolerance One number: the Monte Carlo error that is allowed, in standard errors.
#' @return A list:
#' * `parameters`: the new values.
#' * `swamped`: whether the step was taken in full, and was shorter than either the tolerance or
#'   twice the length that Monte Carlo error would give it.
#' * `error`: the largest Monte Carlo error of a parameter, in standard errors.
#' * `margin`: how far each parameter may be from the maximum, taken as three Monte Carlo errors
#'   plus the tolerance.
#' @noRd
maximisation_step <- function(expectation, parameters, bounds, tolerance) {
  lower <- bounds[, "lower"]
  direction <- accelerated_direction(expectation, parameters, bounds)
  move <- direction$move
  free <- direction$free

  # The step stops at the first bound. No parameter moves by more than half of its size, or by more
  # than 0.5 if its size is under one.
  fraction_to_bound <- ifelse(move < 0, (lower - parameters) / move, Inf)
  largest_move <- max(abs(move) / pmax(abs(parameters), 1))
  fraction <- min(1, 0.5 / largest_move, fraction_to_bound)
  updated <- ifelse(fraction_to_bound <= fraction, lower, parameters + fraction * move)

  # The floor keeps V finite where the likelihood is flat.
  curvature <- pmax(direction$observed, 1e-6)
  covariance <- direction$axes %*% (t(direction$axes) / curvature)
  standard_errors <- sqrt(diag(covariance))
  noise <- covariance %*% expectation$gradient_variance[free, free, drop = FALSE]
  errors <- sqrt(pmax(rowSums(noise * covariance), 0))
  squared_length <- sum(direction$slope^2 / curvature)
  squared_noise <- sum(diag(noise))
  list(
    parameters = updated,
    swamped = fraction == 1 && squared_length < max(4 * squared_noise, tolerance^2),
    error = max(errors / standard_errors),
    margin = replace(0 * parameters, free, 3 * errors + tolerance * standard_errors)
  )
}

#' A Newton step on EM's Q function, lengthened where information is missing (Louis 1982)
#'
#' Choose axes A for which A'CA is the identity and A'OA is diagonal, where C is the complete
#' information and O the observed. Each diagonal entry f is the proportion of the information that
#' is observed along its axis. Plain EM moves along an axis by the gradient there, which is only the
#' proportion f of the way to the maximum. So this divides each such move by f.
#'
#' @return A list: the `move` of every parameter, and which are `free` to move. For those it has the
#'   `axes` as columns, with the gradient (`slope`) and the size of f (`observed`) along each.
#' @noRd
accelerated_direction <- function(expectation, parameters, bounds) {
  # Monte Carlo error can put f near zero, so no move is made more than 50 times as long as EM's.
  least_observed <- 0.02
  at_bound <- parameters <= bounds[, "lower"]
  is_held <- bounds[, "lower"] >= bounds[, "upper"]
  free <- !is_held & !(at_bound & expectation$gradient <= 0)
  repeat {
    inverse_root <- whitening(expectation$complete_information[free, free, drop = FALSE])
    information <- expectation$information[free, free, drop = FALSE]
    decomposition <- eigen(crossprod(inverse_root, information %*% inverse_root), symmetric = TRUE)
    axes <- inverse_root %*% decomposition$vectors
    observed <- abs(decomposition$values)
    slope <- drop(crossprod(axes, expectation$gradient[free]))
    move <- 0 * parameters
    move[free] <- axes %*% (slope / pmax(observed, least_observed))

    # A parameter that would cross the bound that it is on stays there, and the rest are solved
    # again.
    blocked <- at_bound & move < 0
    if (!any(blocked)) {
      break
    }
    free <- free & !blocked
  }
  list(move = move, free = free, axes = axes, slope = slope, observed = observed)
}

# The summary's sentences on the size of the Monte Carlo errors, and on the last sample.
monte_carlo_note <- function(fit) {
  record <- fit$monte_carlo
  standard_errors <- sqrt(diag(vcov(fit, "model", full = TRUE)))
  largest_error <- max(record$errors / standard_errors, 0, na.rm = TRUE)
  last_draws <- utils::tail(record$trace$draws, 1L)
  importance_clusters <- length(fit$subjects$ids) - record$rejection_clusters
  sprintf(
    paste(
      "Monte Carlo errors are at most %.1f%% of the standard errors, and %.2g for the",
      "log-likelihood.",
      "The last sample had %s draws for each cluster: by rejection in %d, and by importance in %d."
    ),
    100 * largest_error, record$loglik_error, format_count(last_draws), record$rejection_clusters,
    importance_clusters
  )
}

# Each parameter's distance from its final estimate at each iteration, in standard errors.
plot_trace <- function(fit) {
  trace <- fit$monte_carlo$trace
  standard_errors <- sqrt(diag(vcov(fit, "model", full = TRUE)))
  # The trace's first column is the number of draws. These have a column for each iteration.
  estimates <- t(trace[-1L])
  standardised <- (estimates - all_estimates(fit)) / standard_errors
  distance <- t(standardised[is.finite(standard_errors), , drop = FALSE])
  iteration <- seq_len(nrow(trace))
  # A row of NA breaks the line between one parameter and the next.
  heights <- rbind(distance, NA)
  top <- max(distance, 0.05)
  labelled <- evenly_spaced_rows(nrow(trace), 6L)
  layers <- list(
    reference_layer(h = 0), lines_layer(c(row(heights)), c(heights), col = "grey30"),
    text_layer(labelled, top, format_count(trace$draws[labelled]), cex = 0.7)
  )
  covered <- range(distance, -0.05, top)
  new_figure(
    trace, layers, iteration, covered + c(0, 0.1) * diff(covered), "Iteration (draws above)",
    "Standard errors from the estimate", main = "Monte Carlo EM"
  )
}
