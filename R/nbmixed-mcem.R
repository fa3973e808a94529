# Monte Carlo EM. src/core/mixed/monte_carlo.h has the E step; this has the M step, the growth of
# the sample and the stopping rule.

estimate_mcem <- function(problem, spec, control) {
  laplace <- maximise_with_restarts(
    mixed_start(problem, spec, control), quadrature_kernel(1L), problem, spec, control
  )
  start <- away_from_zero(run_start(laplace, problem), problem, "sampled")
  bounds <- rbind(
    parameter_bounds(start$beta), mixed_parameters(problem, spec, start$lambda, start$dispersion)
  )
  chain <- iterate_mcem(problem, bounds, control)

  # The last sample is by importance alone, which also estimates the likelihood.
  as_run <- function(step, parameters) {
    step$scores_at <- function(beta) step$scores
    step[c("parameters", "status", "iterations")] <- list(parameters, 0L, chain$iterations)
    split_run(step, bounds, length(start$beta))
  }
  own <- lambda_entries(problem) + length(start$beta)
  run <- round_lambda_to_zero(as_run(chain$step, chain$parameters), problem, chain$margin[own])
  final <- expectation_step(
    problem, c(run$beta, run$auxiliary), chain$draws, control, rejection = FALSE
  )
  run[c("value", "information")] <- final[c("value", "information")]
  run$scores_at <- function(beta) final$scores
  estimate <- mixed_estimate(run, problem, spec)
  if (!chain$converged) {
    estimate$convergence <- failed_iteration(
      chain$iterations, chain$error, control$mc_tolerance,
      "That is in standard errors. Raise `max_draws` or `mc_tolerance` in longcount_control()."
    )
  }
  # The Monte Carlo error of the gradient reaches the estimates as a subject's score does.
  run$scores_at <- function(beta) t(matrix_root(chain$step$gradient_variance))
  errors <- sqrt(colSums(influence_on(mixed_estimate(run, problem, spec))^2))
  trace <- lapply(chain$trace, function(x) {
    all_estimates(mixed_estimate(as_run(chain$step, x), problem, spec))
  })
  c(estimate, list(monte_carlo = list(
    errors = errors[names(all_estimates(estimate))], loglik_error = sqrt(final$value_variance),
    trace = data.frame(draws = chain$sizes, do.call(rbind, trace), check.names = FALSE),
    rejection_clusters = chain$step$rejection_clusters
  )))
}

expectation_step <- function(problem, parameters, draws, control, rejection = TRUE) {
  sampling <- list(
    draws = draws, seed = kernel_seed(), rejection = rejection, threads = thread_count(control)
  )
  step <- cpp_expectation_step(problem, as.double(parameters), sampling)
  if (!all(is.finite(c(step$value, step$information)))) {
    abort("convergence", "Monte Carlo EM left the range of the model. Use `method = \"laplace\"`.")
  }
  step
}

# The sample grows whenever a step is swamped by Monte Carlo error (Booth & Hobert 1999), and the
# iteration stops when that happens with an error that is small beside the standard errors.
iterate_mcem <- function(problem, bounds, control) {
  chain <- list(
    parameters = bounds[, "initial"], draws = min(100, control$max_draws), converged = FALSE
  )
  tolerance <- control$mc_tolerance
  bar <- cli::cli_progress_bar(
    "Monte Carlo EM", format = "Monte Carlo EM: iteration {cli::pb_current}, {cli::pb_status}"
  )
  for (iteration in seq_len(control$max_iterations)) {
    cli::cli_progress_update(
      status = paste(format_count(chain$draws), "draws for each cluster"), id = bar
    )
    chain$step <- expectation_step(problem, chain$parameters, chain$draws, control)
    move <- maximisation_step(chain$step, chain$parameters, bounds, tolerance)
    chain[c("parameters", "margin", "error")] <- move[c("parameters", "margin", "error")]
    chain$iterations <- iteration
    chain$trace <- c(chain$trace, list(move$parameters))
    chain$sizes <- c(chain$sizes, chain$draws)
    chain$converged <- move$swamped && move$error < tolerance &&
      chain$draws >= min(1000, control$max_draws)
    if (chain$converged || (move$swamped && chain$draws >= control$max_draws)) {
      break
    }
    growth <- if (move$swamped) {
      min(4, max(1.5, 1.2 * (move$error / tolerance)^2, 1000 / chain$draws))
    } else {
      1.1
    }
    chain$draws <- min(ceiling(growth * chain$draws), control$max_draws)
  }
  chain
}

# One Newton step on EM's Q, lengthened in each direction by the information that is missing there
# (Louis 1982). Plain EM would crawl where most of it is.
maximisation_step <- function(step, parameters, bounds, tolerance) {
  free <- bounds[, "lower"] < bounds[, "upper"] &
    !(parameters <= bounds[, "lower"] & step$gradient <= 0)
  repeat {
    white <- whitening(step$complete_information[free, free, drop = FALSE])
    observed <- eigen(
      crossprod(white, step$information[free, free, drop = FALSE] %*% white), symmetric = TRUE
    )
    axes <- white %*% observed$vectors
    slope <- drop(crossprod(axes, step$gradient[free]))
    move <- replace(0 * parameters, free, axes %*% (slope / pmax(abs(observed$values), 0.02)))
    pressing <- parameters <= bounds[, "lower"] & move < 0
    if (!any(pressing)) {
      break
    }
    free <- free & !pressing
  }
  room <- ifelse(move < 0, (bounds[, "lower"] - parameters) / move, Inf)
  length <- min(1, 0.5 / max(abs(move) / pmax(abs(parameters), 1)), room)
  covariance <- axes %*% (t(axes) / pmax(abs(observed$values), 1e-6))
  noise <- covariance %*% step$gradient_variance[free, free, drop = FALSE]
  error <- sqrt(pmax(rowSums(noise * covariance), 0))
  list(
    parameters = ifelse(room <= length, bounds[, "lower"], parameters + length * move),
    swamped = length == 1 && sum(slope^2 / pmax(abs(observed$values), 1e-6)) < max(
      4 * sum(diag(noise)), tolerance^2
    ),
    error = max(error / sqrt(diag(covariance))),
    margin = replace(0 * parameters, free, 3 * error + tolerance * sqrt(diag(covariance)))
  )
}

monte_carlo_note <- function(fit) {
  record <- fit$monte_carlo
  errors <- sqrt(diag(vcov(fit, "model", full = TRUE)))
  sprintf(
    paste(
      "Monte Carlo errors are at most %.1f%% of the standard errors, and %.2g for the",
      "log-likelihood.",
      "The last sample had %s draws for each cluster: by rejection in %d, and by importance in %d."
    ),
    100 * max(record$errors / errors, 0, na.rm = TRUE), record$loglik_error,
    format_count(utils::tail(record$trace$draws, 1L)), record$rejection_clusters,
    length(fit$subjects$ids) - record$rejection_clusters
  )
}

plot_trace <- function(fit, ...) {
  trace <- fit$monte_carlo$trace
  errors <- sqrt(diag(vcov(fit, "model", full = TRUE)))
  distance <- t((t(trace[-1L]) - all_estimates(fit)) / errors)[, is.finite(errors), drop = FALSE]
  iteration <- seq_len(nrow(trace))
  style <- open_plot(iteration, c(distance, -0.05, 0.05), ..., defaults = list(
    xlab = "Iteration (draws above)", ylab = "Standard errors from the estimate",
    main = "Monte Carlo EM"
  ))
  graphics::axis(
    3L, iteration, format_count(trace$draws), tick = FALSE, cex.axis = 0.7, line = -1.2
  )
  graphics::abline(h = 0, lty = 3L)
  draw(graphics::matlines, style, iteration, distance, lty = 1L, col = "grey30")
  trace
}

model_engine.longcount_mcem <- function(spec) { # nolint: object_name_linter.
  likelihood <- exact_likelihood(sample_size = nobs)
  likelihood$monte_carlo_error <- function(fit) fit$monte_carlo$loglik_error
  method <- new_mixed_method(
    name = function(fit) "Monte Carlo EM", estimate_mcem, likelihood,
    new_checks(family_assumptions, caveat = nothing),
    refusals = list(leverage = no_leverage(spec)),
    notes = monte_carlo_note, plots = function(fit) list(trace = plot_trace)
  )
  mixed_engine(spec, method, normal_effects())
}
