# The search for the maximum of the serial frailty model's likelihood, and the estimate there.
#
# A start is a list of the coefficients `beta` and the kernel's `auxiliary` parameters, for which
# see recurrent-serial-problem.R. The search has three steps.
#
# 1. With no random intercept, maximise from the best of some starts, which all give the subjects'
#    totals their observed variance.
# 2. If xi or the decay is not clearly above zero there, the likelihood can have several maxima. So
#    try the other starts, and the models on the boundaries.
# 3. For a random intercept, repeat both from starts that give it some of the variance.

# The problem of a parametric baseline. Its `beta` is that of the Poisson process.
continuous_problem <- function(design, control) {
  poisson <- fit_poisson_process(design, control)
  details <- serial_details(sorted_intervals(design), span = mean_follow_up(design))
  with_fields(poisson$problem, list(beta = poisson$run$beta, details = details))
}

# The kernel's `fading` for the correlation `rho`.
fading_of <- function(rho, problem) {
  span <- problem$details$span
  gap <- problem$details$gap
  if (gap == 0) -log(rho) * span else span / gap * one_minus_correlation(-log(rho), gap)
}

# The upper bound of `fading`, which stands for rho = 0. In continuous time that is only a limit,
# the Poisson process, from which the log-likelihood at 1e12 differs by about 1e-12 xi for each
# event.
most_fading <- function(problem) {
  if (problem$details$gap == 0) 1e12 else problem$details$span / problem$details$gap
}

# A named vector of the auxiliary parameters that the spec holds. In continuous time rho = 0 is the
# Poisson process, which a profile of rho can ask for.
held_serial_parameters <- function(spec, problem) {
  variance <- if (is.null(spec$random)) 0 else spec$held[[covariance_entries(spec$random)$term]]
  held <- c(
    numeric(), deviation = if (!is.null(variance)) sqrt(variance), xi = spec$held$xi,
    fading = if (!is.null(spec$held$rho)) fading_of(spec$held$rho, problem)
  )
  if (isTRUE(held["xi"] == 0) || isTRUE(held["fading"] > most_fading(problem))) {
    held[c("xi", "fading")] <- 0
  }
  held
}

#' Estimate the model
#'
#' @param spec,design,control Lists from `new_spec()`, `event_design()` and `longcount_control()`.
#' @return A list from `new_estimate()`, with the `decay`, the rho that is `held_in_tests` (see
#'   `identified_alternative()`), and any `jumps`.
#' @noRd
estimate_serial <- function(spec, design, control) {
  design <- in_time_order(design)
  has_steps <- has_step_baseline(spec)
  problem <- if (has_steps) {
    step_problem(design, spec, control)
  } else {
    continuous_problem(design, control)
  }
  run <- search_serial(problem, held_serial_parameters(spec, problem), control)
  frailty <- serial_parameters(run, problem, spec)
  run$state <- frailty$state
  if (has_steps) {
    run <- with_profile_scores(run, problem, control)
  }
  estimate <- new_estimate(run, problem, frailty$parameters, frailty$jacobian)
  # A half-life of a quarter of the follow-up is a chosen value, at which the test of xi = 0 has
  # power against both slow and quick changes.
  test_rho <- 0.5^(4 / problem$details$span)
  jumps <- if (has_steps) list(jumps = estimated_jumps(estimate, run, problem, design))
  c(estimate, list(decay = frailty$decay, held_in_tests = list(rho = test_rho)), jumps)
}

# Steps 1 to 3, which give a run. `held` is from held_serial_parameters().
search_serial <- function(problem, held, control) {
  total_xi <- totals_xi(problem, control)
  without_intercept <- replace(held, "deviation", 0)
  plain_starts <- serial_starts(problem$beta, 0, total_xi)
  if (isTRUE(held["deviation"] == 0)) {
    return(search_from(plain_starts, problem, held, control))
  }
  # Half of the totals' variation goes to the intercept, whose mean of exp(b) the rates then lose.
  variance <- unname(if (is.na(held["deviation"])) log1p(total_xi) / 2 else held["deviation"]^2)
  beta <- problem$beta
  if (is.null(problem$details$jump_times)) {
    beta <- beta - project(problem, variance / 2)
  }
  starts <- serial_starts(beta, sqrt(variance), sqrt(1 + total_xi) - 1)
  run <- search_from(starts, problem, held, control)
  if (!is.na(held["deviation"])) {
    return(run)
  }
  plain <- search_from(plain_starts, problem, without_intercept, control)
  plain$state[[serial_places[["deviation"]]]] <- "boundary"
  # The likelihood is flat at a deviation of zero, so a run that goes there only comes near it.
  if (isTRUE(run$value > plain$value + same_value)) run else plain
}

# The moment estimate of xi from the subjects' totals, as if their frailties were constant. The
# chosen limits keep it off the boundary, and stop an outlier from taking it far away.
totals_xi <- function(problem, control) {
  poisson <- with_details(problem, list(auxiliary = numeric(3L)))
  poisson$offset <- problem$offset + matrix_times(problem$x, problem$beta)
  by_row <- cbind(problem$y, cpp_serial_expected(poisson, thread_count(control)))
  totals <- group_sums(by_row, rep(seq_along(problem$weights), diff(problem$edges)))
  events <- totals[, 1L]
  expected <- totals[, 2L]
  excess <- sum(problem$weights * ((events - expected)^2 - events))
  min(max(excess / sum(problem$weights * expected^2), 0.1, na.rm = TRUE), 5)
}

# Starts whose correlations over the mean follow-up run from one to nearly none. The frailty's mean
# over a time in which it decays by d has the variance xi 2 (d - 1 + exp(-d)) / d^2, which each
# start makes equal to `total_xi`.
serial_starts <- function(beta, deviation, total_xi) {
  lapply(c(0, 1, 4, 16, 64), function(decay) {
    proportion <- if (decay == 0) 1 else 2 * (decay + expm1(-decay)) / decay^2
    list(beta = beta, auxiliary = c(deviation, total_xi / proportion, decay))
  })
}

# Steps 1 and 2, from a list of `starts`.
search_from <- function(starts, problem, held, control) {
  starts <- unique(lapply(starts, with_held_values, held))
  # A step baseline is held for this comparison, which makes it quick.
  values <- vapply(starts, function(start) serial_loglik(start, problem, control)$value, 0)
  ranked <- order(-values)
  run <- maximise_serial(starts[[ranked[[1L]]]], problem, held, control)
  if (is_clearly_inside(run)) {
    return(run)
  }
  # A run that has lost its random intercept is left to the quicker search that has none, but for
  # the model in which the intercept does all the work.
  if (is.na(held["deviation"]) && abs(run$auxiliary[[1L]]) < 1e-3) {
    return(try_serial_boundaries(run, starts[[1L]], problem, held, control, "xi"))
  }
  # A start that is further below the best than this chosen margin is not worth the time of a run.
  is_near <- values[ranked] > values[[ranked[[1L]]]] - 2 * flat_margin
  for (start in starts[ranked[which(is_near | !is_maximum(run))][-1L]]) {
    run <- better_run(run, maximise_serial(start, problem, held, control))
  }
  try_serial_boundaries(run, starts[[1L]], problem, held, control)
}

# Whether a run is at a maximum at which xi and the decay, if they are estimated, are each over
# three standard errors from zero.
is_clearly_inside <- function(run) {
  if (!is_maximum(run) || any(run$state == "boundary")) {
    return(FALSE)
  }
  errors <- sqrt(diag(run_covariance(run)))
  free <- which(free_parameters(run))
  of_frailty <- free > length(run$beta) + serial_places[["deviation"]]
  all(run$parameters[free][of_frailty] > 3 * errors[of_frailty])
}

# The best of a `run`, the model with a constant frailty, and that with none. Each is fitted from
# the `start` with the boundary held, and is then released. A boundary wins a tie. `at_zero` names
# the parameters whose boundaries are tried.
try_serial_boundaries <- function(run, start, problem, held, control, at_zero = c("fading", "xi")) {
  at_zero <- setdiff(at_zero, names(held))
  try_boundary <- function(run, boundary, release_at) {
    on_boundary <- replace(held, names(boundary), boundary)
    nested <- maximise_serial(with_held_values(start, on_boundary), problem, on_boundary, control)
    if (isTRUE(run$value > nested$value + same_value)) {
      return(run)
    }
    released <- maximise_serial(release_at(nested), problem, held, control)
    if (is.finite(released$value)) released else run
  }
  if ("fading" %in% at_zero) {
    run <- try_boundary(run, c(fading = 0), release_at = identity)
  }
  # If xi is held above zero, the frailty can be lost only by fading at once.
  if ("fading" %in% at_zero && "xi" %in% names(held)) {
    run <- try_boundary(run, c(fading = most_fading(problem)), release_at = identity)
  }
  if ("xi" %in% at_zero) {
    steepest <- function(nested) steepest_start(nested, problem, held, control)
    run <- try_boundary(run, c(xi = 0, fading = 0), release_at = steepest)
  }
  run
}

# At xi = 0 every decay gives the same likelihood. This gives the start, at the `nested` run, with
# the decay at which it rises most steeply in xi.
steepest_start <- function(nested, problem, held, control) {
  problem$details$log_jumps <- nested$log_jumps
  starts <- lapply(serial_starts(nested$beta, nested$auxiliary[[1L]], 0), with_held_values, held)
  position <- length(nested$beta) + serial_places[["xi"]]
  slope <- function(start) serial_loglik(start, problem, control)$gradient[[position]]
  starts[[order(-vapply(starts, slope, 0))[[1L]]]]
}

with_held_values <- function(start, held) {
  start$auxiliary[serial_places[names(held)]] <- held
  start
}

# The evaluation at a start, with any step baseline held.
serial_loglik <- function(start, problem, control) {
  evaluate_kernel(cpp_serial_likelihood, problem, c(start$beta, start$auxiliary), control)
}

# One run from a start. The likelihood is an even function of the deviation, which so needs no
# bound.
maximise_serial <- function(start, problem, held, control) {
  upper <- c(Inf, Inf, most_fading(problem))
  bounds <- parameter_bounds(
    pmin(start$auxiliary, upper), c(-Inf, 0, 0), upper,
    free = !names(serial_places) %in% names(held)
  )
  kernel <- if (is.null(problem$details$jump_times)) cpp_serial_likelihood else cpp_serial_profile
  maximise(kernel, problem, start$beta, bounds, control)
}

#' The reported parameters, from the kernel's
#'
#' @param run,problem,spec The final run, its problem and the spec.
#' @return A list of the `parameters`, their `jacobian` in the kernel's, the `state` to give
#'   `new_estimate()`, and the `decay`.
#' @noRd
serial_parameters <- function(run, problem, spec) {
  values <- setNames(run$auxiliary, names(serial_places))
  state <- setNames(run$state, names(serial_places))
  span <- problem$details$span
  gap <- problem$details$gap
  lost <- if (gap == 0) 0 else values[["fading"]] / (span / gap)
  decay <- if (gap == 0) values[["fading"]] / span else -log1p(-lost) / gap
  if (state[["fading"]] == "boundary" && decay > 0) {
    decay <- Inf
  }

  rho <- reported_rho(decay, values[["xi"]], state[["fading"]], spec)
  if (is.na(rho$estimate)) {
    state[["fading"]] <- "unidentified"
  }
  rho_slope <- if (rho$state == "estimated") -rho$estimate / (span * (1 - lost)) else 0
  parameters <- join_parameters(
    xi_parameter(values[["xi"]], state[["xi"]]),
    rho_parameter(rho$estimate, rho$state, paste("correlation at", spec$time_label))
  )
  jacobian <- cbind(0, diag(c(1, rho_slope)))
  if (!is.null(spec$random)) {
    deviation <- values[["deviation"]]
    variance <- covariance_table(
      covariance_entries(spec$random), deviation^2, state[["deviation"]], holdable = TRUE
    )
    parameters <- join_parameters(variance, parameters)
    jacobian <- rbind(c(2 * deviation, 0, 0), jacobian)
  }
  list(parameters = parameters, jacobian = jacobian, state = unname(state), decay = rho$decay)
}
