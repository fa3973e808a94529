# The search for the maximum of the correlated gamma frailty model's exact or pairwise likelihood.
#
# The kernel's auxiliary parameters are xi and `one_minus_rho`, which is one minus the frailty's
# correlation over one time step. The likelihood can have several maxima, some of them on a
# boundary. The search has five steps.
#
# 1. Fit the nested models that lie on the boundaries, whose likelihoods have closed forms: Poisson
#    (xi = 0), independent frailties (rho = 0) and a shared frailty (rho = 1).
# 2. Maximise from the start that correlated_start() makes of those fits.
# 3. Maximise again from each nested fit that the run does not beat.
# 4. If the run is not much better than the nested fits, try moderate correlations as well.
# 5. If xi is zero, look for a correlation at which it would rise, and maximise from there.
#
# Steps 4 and 5 are left out if rho is held. The two-stage method has a shorter search, which is
# described at fit_two_stages().

#' Estimate the model with no random effects
#'
#' @param spec,design,control Lists from `new_spec()`, `corgamma_design()` and
#'   `longcount_control()`.
#' @return A list from `new_estimate()`, with the `decay` and the `typical_gap`.
#' @noRd
estimate_corgamma <- function(spec, design, control) {
  problem <- correlated_problem(design, control, spec$options$correlation)
  run <- fit_correlated_frailty(problem, design$panel, spec, control)
  frailty <- frailty_estimate(run$auxiliary, run$state, problem, spec)
  run$state <- frailty$state
  c(new_estimate(run, problem, frailty$parameters, frailty$jacobian), frailty$fields)
}

# Gives the final run of the spec's method. In this file, `held` is a list of the values at which
# `xi` and `one_minus_rho` are held, with NULL for one that is estimated.
fit_correlated_frailty <- function(problem, panel, spec, control) {
  method <- spec$options$method
  held <- list(xi = spec$held$xi, one_minus_rho = held_one_minus_rho(spec, problem))
  poisson <- fit_poisson(problem, control)
  if (method == "exact" && isTRUE(held$one_minus_rho %in% c(0, 1))) {
    # The model is one of the nested ones, so it needs no search.
    independent <- held$one_minus_rho == 1
    run <- fit_gamma_frailty(problem, poisson, held$xi, per_row = independent, control)
    return(with_fixed_correlation(run, held$one_minus_rho))
  }

  check_count_limit(problem$y, panel, control, spec$options$process)
  switch(method,
    exact = search_correlated(cpp_exact_frailty, problem, poisson, held, control),
    pairwise = search_correlated(pairwise_kernel(spec), problem, poisson, held, control),
    twostage = fit_two_stages(pairwise_kernel(spec), problem, poisson, held, control)
  )
}

# Adds `one_minus_rho` to a run from fit_gamma_frailty(), as a fixed parameter whose scores and
# information are zero.
with_fixed_correlation <- function(run, one_minus_rho) {
  run$auxiliary <- c(run$auxiliary, one_minus_rho)
  run$state <- c(run$state, "fixed")
  run$information <- block_diagonal(run$information, matrix(0))
  other_scores_at <- run$scores_at
  run$scores_at <- function(beta) {
    scores <- other_scores_at(beta)
    bind_columns(scores, matrix(0, nrow(scores)))
  }
  run
}

# Steps 1 to 5, which give a run. `poisson` is the run from fit_poisson(), and a start is a list of
# `beta` and `auxiliary`.
search_correlated <- function(kernel, problem, poisson, held, control) {
  free <- c(is.null(held$xi), is.null(held$one_minus_rho))
  run_from <- function(start) {
    maximise(kernel, problem, start$beta, frailty_bounds(start$auxiliary, free), control)
  }
  loglik_at <- function(start) {
    evaluate_kernel(kernel, problem, c(start$beta, start$auxiliary), control)$value
  }

  # Steps 1 and 2.
  nested <- nested_frailty_runs(problem, poisson, held, control)
  run <- run_from(correlated_start(problem, nested, held))

  # Step 3.
  boundary_starts <- nested_frailty_starts(nested, run, held)
  boundary_logliks <- vapply(boundary_starts, loglik_at, 0)
  for (i in seq_along(boundary_starts)) {
    if (!beats_boundary(run, boundary_logliks[[i]])) {
      run <- run_from(boundary_starts[[i]])
    }
  }
  if (!is.null(held$one_minus_rho)) {
    return(run)
  }

  # Step 4.
  if (isTRUE(run$value < max(boundary_logliks) + flat_margin)) {
    run <- try_moderate_correlations(run, problem, loglik_at, run_from)
  }

  # Step 5.
  if (run$auxiliary[[1L]] == 0) {
    one_minus_rho <- correlation_that_raises_xi(kernel, problem, run$beta, control)
    if (!is.null(one_minus_rho)) {
      run <- run_from(list(beta = run$beta, auxiliary = c(0, one_minus_rho)))
    }
  }
  run
}

# Step 1. Gives the runs `poisson` and `independent`, and `shared` too if rho is estimated.
nested_frailty_runs <- function(problem, poisson, held, control) {
  nested <- list(
    poisson = poisson,
    independent = fit_gamma_frailty(problem, poisson, held$xi, per_row = TRUE, control)
  )
  if (is.null(held$one_minus_rho)) {
    nested$shared <- fit_gamma_frailty(problem, poisson, held$xi, per_row = FALSE, control)
  }
  nested
}

# The starts of step 3: one at each of the `nested` runs that the held parameters allow. The Poisson
# model has no correlation, so its start takes that of the `run` from step 2.
nested_frailty_starts <- function(nested, run, held) {
  start_at <- function(nested_run, one_minus_rho) {
    list(beta = nested_run$beta, auxiliary = c(nested_run$auxiliary, one_minus_rho))
  }
  starts <- list()
  if (is.null(held$xi)) {
    starts$poisson <- start_at(nested$poisson, held$one_minus_rho %||% run$auxiliary[[2L]])
  }
  if (is.null(held$one_minus_rho)) {
    starts$independent <- start_at(nested$independent, 1)
    starts$shared <- start_at(nested$shared, 0)
  }
  starts
}

# Whether a run is above the log-likelihood on a boundary by more than a chosen tolerance for
# rounding. So the boundary wins a tie, and also wins over a run that failed.
beats_boundary <- function(run, boundary_loglik) {
  isTRUE(run$value > boundary_loglik + 1e-9)
}

# Step 4. A likelihood that is nearly flat in the correlation can have several maxima if the gaps
# vary. `loglik_at` and `run_from` are search_correlated()'s functions of a start.
try_moderate_correlations <- function(run, problem, loglik_at, run_from) {
  # At xi = 0, every correlation gives the same likelihood.
  if (run$auxiliary[[1L]] == 0) {
    return(run)
  }
  # A start that is further below the run than this chosen margin is not worth the time of a run.
  margin <- 1
  for (one_minus_rho in moderate_correlation_starts(problem)) {
    xi <- run$auxiliary[[1L]]
    start <- list(beta = run$beta, auxiliary = c(xi, one_minus_rho))
    if (isTRUE(loglik_at(start) > run$value - margin)) {
      run <- better_run(run, run_from(start))
    }
  }
  run
}

# The method of Fiocco et al. (2008), which gives a run.
#
# 1. Estimate the coefficients and xi as if the counts were independent negative binomials.
# 2. Hold those, and maximise the pairwise likelihood in the correlation, from its moment estimate.
# 3. Maximise again from rho = 1, and then from rho = 0, if the run does not beat it.
fit_two_stages <- function(kernel, problem, poisson, held, control) {
  first <- fit_gamma_frailty(problem, poisson, held$xi, per_row = TRUE, control)
  xi <- first$auxiliary
  estimates_rho <- is.null(held$one_minus_rho) && xi > 0
  run_from <- function(one_minus_rho) {
    bounds <- frailty_bounds(c(xi, one_minus_rho), free = c(FALSE, estimates_rho))
    maximise(kernel, problem, first$beta, bounds, control, hold = TRUE)
  }

  second <- run_from(held$one_minus_rho %||% moment_one_minus_rho(problem, first$beta, xi))
  if (estimates_rho) {
    for (one_minus_rho in c(0, 1)) {
      boundary <- evaluate_kernel(kernel, problem, c(first$beta, xi, one_minus_rho), control)
      if (!beats_boundary(second, boundary$value)) {
        second <- run_from(one_minus_rho)
      }
    }
  }
  stack_stages(first, second)
}

# Joins the runs of the two stages into one, by stacking their estimating equations so that one
# sandwich covers both. The coefficients and xi take their scores and their rows of the information
# from the `first` run, whose equations do not depend on the correlation. The correlation takes its
# score and its row from the `second`.
stack_stages <- function(first, second) {
  run <- second
  in_first <- seq_along(first$parameters)
  run$information[in_first, ] <- cbind(first$information, 0)
  run$scores_at <- function(beta) {
    correlation_scores <- second$scores_at(beta)[, -in_first, drop = FALSE]
    bind_columns(first$scores_at(beta), correlation_scores)
  }
  run$subject_information <- first$subject_information
  run$state[[1L]] <- first$state
  run$iterations <- second$iterations + first$iterations
  # A failure in the first stage is a failure of the whole.
  if (first$status != 0L) {
    run[c("status", "decrement")] <- first[c("status", "decrement")]
  }
  run
}

# The problem and the kernels of the correlated gamma frailty model, and the way back from a
# kernel's parameters to those that are reported.
#
# A kernel's auxiliary parameters are the frailty's variance `xi` and `one_minus_rho`, which is one
# minus the frailty's correlation over one time step. It is 0 for a frailty that all of a subject's
# visits have in common, and 1 for independent frailties. A time step is the shortest gap between
# visits: src/core/frailty/correlation.h says why.

# The problem for a design. Its details have the fields of kernel_clock(), and the `rho_interval`:
# the time, in the user's units, over which `one_minus_rho` applies. An exchangeable correlation is
# the same for any two visits, which are therefore all taken to be one unit apart.
correlated_problem <- function(design, control, correlation = "ar1") {
  clock <- kernel_clock(design$time, design$panel)
  problem <- with_details(panel_problem(design, control), clock)
  if (correlation == "exchangeable") {
    with_details(problem, list(rho_interval = 1, typical = 1))
  } else {
    with_details(problem, list(rho_interval = clock$time_step))
  }
}

#' A problem with no coefficients, because its means are known
#'
#' @param y,eta Double vectors in the panel's order: each row's count and log mean.
#' @param time A double vector in the data's order: each row's time.
#' @param panel A list from `new_panel()`.
#' @noRd
known_mean_problem <- function(y, eta, time, panel) {
  no_columns <- matrix(0, length(y), 0L)
  weights <- rep(1, length(panel$ids))
  problem <- new_problem(y, eta, no_columns, edges = panel$edges, weights = weights)
  with_details(problem, kernel_clock(time, panel))
}

# The kernel of the pairwise likelihood, for the spec's process, correlation and `max_lag`.
pairwise_kernel <- function(spec) {
  renewal <- spec$options$process == "renewal"
  exchangeable <- spec$options$correlation == "exchangeable"
  function(problem, task) {
    max_steps <- spec$options$max_lag * lag_allowance / problem$details$time_step
    cpp_pairwise_frailty(problem, task, renewal, exchangeable, max_steps)
  }
}

# The value at which the spec holds `one_minus_rho`, or NULL if it is to be estimated. If xi is held
# at zero, the likelihood does not depend on it, and it is held at 1.
held_one_minus_rho <- function(spec, problem) {
  if (!is.null(spec$held$rho)) {
    one_minus_correlation(-log(spec$held$rho), problem$details$rho_interval)
  } else if (isTRUE(spec$held$xi == 0)) {
    1
  }
}

# The rows of parameter_bounds() for xi, which is 0 or more, and `one_minus_rho`, from 0 to 1.
# `initial` and `free` each have an element for the two, in that order.
frailty_bounds <- function(initial, free) {
  parameter_bounds(initial, lower = 0, upper = c(Inf, 1), free = free)
}

# Stops if the counts `y`, which are in the panel's order, would take a kernel too long. The limit
# is `max_count` for a subject's total. The time for the renewal process grows with the square of
# the counts, so there each count also has the limit 2 sqrt(max_count).
check_count_limit <- function(y, panel, control, process) {
  # The grand total is quicker to find, and no subject's total is greater.
  if (sum(y) > control$max_count) {
    last_rows <- panel$edges[-1L]
    totals <- diff(c(0, cumsum(y)[last_rows]))
    if (max(totals) > control$max_count) {
      abort(
        "limit", "The counts of ", name_subjects(panel, which.max(totals)), " add up to ",
        format_count(max(totals)), ", past the limit of ", format_count(control$max_count),
        ". Use mixpois() or countgee(), or raise `max_count` in longcount_control()."
      )
    }
  }
  if (process == "renewal" && max(y)^2 > 4 * control$max_count) {
    largest_allowed <- floor(2 * sqrt(control$max_count))
    abort(
      "limit", "A count of ", format_count(max(y)), " is past the renewal process's limit of ",
      format_count(largest_allowed), ". Use the autoregressive process, or ",
      "raise `max_count` in longcount_control()."
    )
  }
}

#' The frailty's reported parameters, from the kernel's
#'
#' The reported rho is the correlation at one unit of the user's time. With m for `one_minus_rho`
#' and s for the `rho_interval`, rho = (1 - m)^(1 / s), whose derivative in m is -rho / (s (1 - m)).
#'
#' @param auxiliary Two numbers: the kernel's xi and `one_minus_rho`.
#' @param state Two strings: their states in the run.
#' @param problem,spec Lists from `correlated_problem()` and `new_spec()`.
#' @return A list of the `parameters` xi and rho, their `jacobian` in the kernel's parameters, the
#'   `state` to give `new_estimate()`, and the `fields` that the fit keeps about time.
#' @noRd
frailty_estimate <- function(auxiliary, state, problem, spec) {
  xi <- auxiliary[[1L]]
  one_minus_rho <- auxiliary[[2L]]
  interval <- problem$details$rho_interval
  rho_state <- state[[2L]]
  if (!is.null(spec$held$rho)) {
    rho <- spec$held$rho
    decay <- -log(rho)
  } else if (xi == 0) {
    # A frailty that does not vary has no correlation.
    rho <- NA_real_
    decay <- Inf
    state[[2L]] <- "unidentified"
    rho_state <- if (is.null(spec$held$xi)) "unidentified" else "fixed"
  } else {
    decay <- -log1p(-one_minus_rho) / interval
    rho <- exp(-decay)
  }

  label <- if (spec$options$correlation == "ar1") {
    paste("correlation at", spec$time_label)
  } else {
    "correlation between any two visits"
  }
  rho_derivative <- if (rho_state == "estimated") -rho / (interval * (1 - one_minus_rho)) else 0
  list(
    parameters = join_parameters(
      xi_parameter(xi, state[[1L]]),
      rho_parameter(rho, rho_state, label)
    ),
    jacobian = diag(c(1, rho_derivative)),
    state = state,
    fields = list(decay = decay, typical_gap = problem$details$typical * interval)
  )
}

# Starting values for the correlated gamma frailty model.
#
# A start is a list of the coefficients `beta` and the `auxiliary` parameters: xi, and then
# `one_minus_rho`, which is one minus the frailty's correlation over one time step.

#' The first start of the search
#'
#' The coefficients usually come from the fit with independent frailties. But if the frailty changes
#' slowly, the data determine the effects within subjects far more precisely than that fit does, so
#' they then come from the fit with a shared frailty.
#'
#' @param problem A list from `correlated_problem()`.
#' @param nested A list of runs from `nested_frailty_runs()`.
#' @param held A list of `xi` and `one_minus_rho`. Each is one number, or `NULL` if it is estimated.
#' @return A start.
#' @noRd
correlated_start <- function(problem, nested, held) {
  xi <- held$xi
  if (is.null(xi)) {
    # The independent fit's xi can be zero, where the correlation has no gradient. The moment
    # estimate is always positive.
    by_moments <- moment_xi(problem, nested$poisson$beta, per_row = TRUE)
    xi <- max(nested$independent$auxiliary, by_moments / 2)
  }
  start_at <- function(beta) {
    one_minus_rho <- held$one_minus_rho %||% moment_one_minus_rho(problem, beta, xi)
    list(beta = beta, auxiliary = c(xi, one_minus_rho))
  }

  if (is.null(held$one_minus_rho) && nested$shared$status == 0L) {
    start <- start_at(nested$shared$beta)
    # For a slow frailty, this product is about one minus the correlation over the median gap. The
    # factor of 0.9 excludes a start that only noise has put at `slow_frailty_limit`.
    over_median_gap <- start$auxiliary[[2L]] * problem$details$typical
    if (isTRUE(over_median_gap < 0.9 * slow_frailty_limit)) {
      return(start)
    }
  }
  start_at(nested$independent$beta)
}

# A frailty counts as slow if one minus its correlation over the median gap is under this chosen
# value. However noisy the counts are, a start may come this near to a correlation of 1.
slow_frailty_limit <- 0.01

# A start for `one_minus_rho`, by the method of moments.
#
# Between neighbouring visits whose frailties have the correlation r, the mean square of the change
# in y / mu is 2 xi (1 - r) from the frailty, plus Poisson noise. That gives an estimate of 1 - r,
# which is kept within bounds and taken to apply over the median gap.
moment_one_minus_rho <- function(problem, beta, xi) {
  change <- cpp_change_moments(problem, beta, xi)
  estimate <- change$frailty / (2 * xi)
  # At the first of these values the frailty's part is a tenth of the noise, and the data could not
  # show less.
  least <- min(0.05 * change$noise / xi, slow_frailty_limit)
  # Nearer to independence, the likelihood is too flat to start from.
  most <- 0.9
  if (is.finite(estimate) && !is.na(least)) {
    over_median_gap <- min(max(estimate, least), most)
  } else {
    over_median_gap <- 0.5
  }
  one_minus_rho_for_decay(-log1p(-over_median_gap), problem)
}

# The `one_minus_rho` at which the correlation over the median gap is exp(-decay).
one_minus_rho_for_decay <- function(decay, problem) {
  one_minus_correlation(decay, 1 / problem$details$typical)
}

# Two values of `one_minus_rho`, for correlations of about a third and two thirds over the median
# gap.
moderate_correlation_starts <- function(problem) {
  one_minus_rho_for_decay(-log(c(0.3, 0.65)), problem)
}

#' The correlation at which the likelihood rises fastest as xi leaves zero
#'
#' At xi = 0 the likelihood does not depend on the correlation, so the optimiser cannot move it. But
#' the derivative in xi does depend on it, and may be positive at another value.
#'
#' @param kernel,problem,control As for `maximise()`.
#' @param leading A double vector: the kernel's parameters that come before xi.
#' @return A value of `one_minus_rho`, or `NULL` if the derivative is positive at none of those
#'   that are tried.
#' @noRd
correlation_that_raises_xi <- function(kernel, problem, leading, control) {
  # A chosen grid of correlations over the median gap. Each costs one evaluation of the kernel.
  correlations <- c(0, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 1)
  candidates <- one_minus_rho_for_decay(-log(correlations), problem)
  xi_position <- length(leading) + 1L
  derivatives <- vapply(candidates, function(one_minus_rho) {
    result <- evaluate_kernel(kernel, problem, c(leading, 0, one_minus_rho), control)
    result$gradient[[xi_position]]
  }, 0)
  if (isTRUE(max(derivatives) > 0)) {
    candidates[[which.max(derivatives)]]
  }
}
