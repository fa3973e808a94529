# The serial frailty model's step baseline: its problem, the errors that allow for it, and its jumps
# at other values of the parameters. The kernel profiles it out (src/core/serial/step_profile.h).

# The weighted number of events at each of the `jumps`.
jump_events <- function(design, jumps) {
  weights <- design$weights[design$panel$subject]
  events <- which(design$y > 0)
  place <- jump_places(jumps, take_rows(design[c("start", "stop", "stratum")], events))$exit
  group_sums(weights[events], place, size = length(jumps$time))
}

# The problem of a design in_time_order(). It has the basis and the `beta` of the Andersen-Gill fit,
# and its jumps start at Breslow's estimate.
step_problem <- function(design, spec, control) {
  cox <- fit_cox(design, spec, control)
  sorted <- design$panel$order
  in_cox_problem <- order(cox$problem$details$order)[sorted]
  jumps <- event_jumps(design)
  span <- mean_follow_up(design)
  least_gap <- min(diff(sort(unique(jumps$time))), span)
  details <- serial_details(sorted_intervals(design), jumps, span, least_gap)
  problem <- new_problem(
    design$y[sorted], cox$problem$offset[in_cox_problem],
    cox$problem$x[in_cox_problem, , drop = FALSE], cox$problem$scaling, cox$problem$names,
    edges = design$panel$edges, weights = design$weights, beta = cox$run$beta, details = details
  )
  events <- jump_events(design, jumps)
  score <- exp(problem$offset + matrix_times(problem$x, problem$beta))
  weighted <- score * design$weights[design$panel$subject[sorted]]
  at_risk <- at_risk_sums(details, weighted, length(events))
  # Those sums are differences, which rounding can take to zero beside a far larger score.
  at_risk <- pmax(at_risk, 1e-12 * max(at_risk))
  with_details(problem, list(jump_events = events, log_jumps = log(events / at_risk)))
}

# The log jumps that maximise the likelihood at these `parameters`.
profiled_log_jumps <- function(problem, parameters, control) {
  evaluate_kernel(cpp_serial_profile, problem, parameters, control)$log_jumps
}

# The step for a difference of the profiled jumps, in a parameter of about unit size. The jumps are
# good to 1e-11, so the relative errors from that and from truncation are both under about 1e-5.
jump_step <- 1e-5

#' Give a run the subjects' scores that allow for the baseline
#'
#' They are the scores of the model in which the log jumps follow the tangent to their profile, the
#' least favourable submodel. That has the profile likelihood's information.
#'
#' @param run,problem,control The final run, its problem, and a list from `longcount_control()`.
#' @return The run, as from `with_risk_scores()`.
#' @noRd
with_profile_scores <- function(run, problem, control) {
  estimates <- run$parameters
  problem$details$log_jumps <- run$log_jumps
  slopes <- matrix(0, length(run$log_jumps), length(estimates))
  for (j in which(free_parameters(run))) {
    step <- jump_step * max(abs(estimates[[j]]), 1)
    moved <- replace(estimates, j, estimates[[j]] + step)
    slopes[, j] <- (profiled_log_jumps(problem, moved, control) - run$log_jumps) / step
  }
  submodel_scores <- function(parameters) {
    problem$details$log_jumps <- run$log_jumps + drop(slopes %*% (parameters - estimates))
    direct <- evaluate_kernel(cpp_serial_likelihood, problem, parameters, control, scores = TRUE)
    as.matrix(direct$scores) +
      cpp_serial_jump_scores(problem, parameters, slopes, thread_count(control))
  }
  gradient <- function(parameters) cross(submodel_scores(parameters), problem$weights)
  run <- with_differenced_information(run, gradient)
  with_risk_scores(run, function(beta) submodel_scores(c(beta, run$auxiliary)))
}

# The run, with the information of its free parameters from differences of `gradient(parameters)`.
# The optimiser's own differences are of the profile's gradient, which has the error of EM in it.
with_differenced_information <- function(run, gradient) {
  estimates <- run$parameters
  free <- which(free_parameters(run))
  at_estimates <- gradient(estimates)
  columns <- vapply(free, function(j) {
    # This balances the errors of rounding and of truncation, at about 1e-7 each.
    step <- 1e-7 * max(abs(estimates[[j]]), 1)
    (at_estimates - gradient(replace(estimates, j, estimates[[j]] + step)))[free] / step
  }, numeric(length(free)))
  run$information[free, free] <- (columns + t(columns)) / 2
  run
}

# The new_jumps() of an estimate, with the `values` of its coefficients and parameters.
estimated_jumps <- function(estimate, run, problem, design) {
  # The kernel's covariates are centred in each stratum, and the reported ones are not.
  sorted <- design$panel$order
  kernel_eta <- problem$offset + matrix_times(problem$x, run$beta)
  shift <- kernel_eta - linear_predictor(design, estimate$coefficients)[sorted]
  level <- shift[match(seq_len(max(design$stratum)), design$stratum[sorted])]
  found <- event_jumps(design)
  jumps <- new_jumps(found$time, found$stratum, exp(run$log_jumps), level)
  c(jumps, list(values = parameter_values(estimate)))
}

parameter_values <- function(fit) unname(c(fit$coefficients, fit$parameters$estimate))

# A fit's jumps, or NULL if its baseline is parametric. If a caller has changed the fit's
# parameters, as for a derivative, they are found again.
serial_jumps <- function(fit) {
  jumps <- fit[["jumps"]]
  if (is.null(jumps) || identical(jumps$values, parameter_values(fit))) {
    return(jumps)
  }
  problem <- fitted_step_problem(fit, fit_design(fit))
  log_jumps <- profiled_log_jumps(problem, problem$details$auxiliary, as_control(fit$control))
  with_fields(jumps, list(size = exp(log_jumps)))
}

# The known_serial_problem() of a fit's own design, with what is needed to profile its jumps.
fitted_step_problem <- function(fit, design) {
  problem <- known_serial_problem(fit, design, fit$jumps)
  with_details(problem, list(jump_events = jump_events(design, fit$jumps)))
}

#' The error of some sums of the jumps, if the parameters were known
#'
#' With H the information about the log jumps, the log of a sum whose terms have the shares c has
#' the variance c' H^-1 c. H^-1 c is how the estimates move if c is added to the events at the
#' jumps.
#'
#' @param fit A fit with a step baseline.
#' @param in_sums A logical matrix, with a row for each jump and a column for each sum.
#' @return A list of the `covariance` of the sums' logs, and each subject's `influence` on them.
#'   Both are zero for an empty sum.
#' @noRd
jump_sum_errors <- function(fit, in_sums) {
  problem <- fitted_step_problem(fit, fit_design(fit))
  control <- as_control(fit$control)
  parameters <- problem$details$auxiliary
  events <- problem$details$jump_events
  terms <- in_sums * fit$jumps$size
  shares <- t(t(terms) / pmax(colSums(terms), .Machine$double.xmin))
  moves <- 0 * shares
  for (k in which(colSums(in_sums) > 0)) {
    step <- jump_step * min(events / shares[, k])
    moved <- with_details(problem, list(jump_events = events + step * shares[, k]))
    change <- profiled_log_jumps(moved, parameters, control) - problem$details$log_jumps
    moves[, k] <- change / step
  }
  list(
    covariance = crossprod(shares, moves),
    influence = cpp_serial_jump_scores(problem, parameters, moves, fit_threads(fit))
  )
}
