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

  # Step 3. A new run can replace the old, as it starts about as high or higher, and only climbs.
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
  # A `status` of 0 means that a run converged.
  if (first$status != 0L) {
    run[c("status", "decrement")] <- first[c("status", "decrement")]
  }
  run
}
