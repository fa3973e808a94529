# Nonparametric maximum likelihood, in which the random effects take a few values: the mass points.
# Models with 1, 2, ... points are fitted in turn, each from starts that are made from the last.
#
# A mixture is a list: `beta`, `points` (a column each, on the scale of the problem's z), `masses`
# and `dispersion`. The kernel holds the first point at zero and the first log mass at zero. The
# problem's z is transposed, with a row for each effect: see effects_problem().

# The engine of a fit by mass points. A refit keeps their number.
model_engine.longcount_npml <- function(spec) { # nolint: object_name_linter.
  name <- function(fit) {
    paste0("nonparametric maximum likelihood (", count_items(fit$points, "mass point"), ")")
  }
  method <- new_mixed_method(
    name, estimate_npml, exact_likelihood(sample_size = nobs),
    checks = new_checks(family_assumptions, mass_point_caveat, count_confounding),
    refusals = list(
      leverage = no_leverage(spec),
      draws = "Mass points have no reliable standard errors. Refit with `method = \"auto\"`."
    ),
    refit_spec = function(fit, spec) with_options(spec, points = fit$points)
  )
  mixed_engine(spec, method, npml_effects())
}

# Estimates the model with the number of points that was asked for, or else with the number that has
# the least AIC. The estimate also has that number of `points`, and a `comparison` of all those
# tried.
estimate_npml <- function(problem, spec, control) {
  problem <- with_centring(problem)
  runs <- fit_mixtures(problem, spec, control)
  comparison <- data.frame(
    points = seq_along(runs), logLik = vapply(runs, `[[`, 0, "value"),
    AIC = vapply(runs, mixture_aic, 0)
  )
  wanted <- spec$options$points
  chosen <- if (is.null(wanted)) which.min(comparison$AIC) else length(runs)
  fewer_points_caution <- if (!is.null(wanted) && chosen < wanted) {
    paste0(
      "No more than ", count_items(chosen, "mass point"),
      " can raise the likelihood, so the fit has that many."
    )
  }
  run <- runs[[chosen]]
  cautions <- c(fewer_points_caution, infinite_point_caution(run, problem))
  estimate <- npml_estimate(run, problem, spec)
  c(estimate, list(points = chosen, comparison = comparison, cautions = cautions))
}

# Adds to the problem's details how the points come to have the mean zero.
#
# `absorbed` is the least-squares solution A of x A = z. If it is exact, a shift m of every point
# equals a change A m in the coefficients, so the points can be centred after the fit. That keeps
# the likelihood well shaped when a point goes to minus infinity. If it is not exact, `centre` tells
# the kernel to centre the points itself.
with_centring <- function(problem) {
  z <- problem$details$z
  projections <- apply(z, 1L, project, predictor = problem)
  absorbed <- matrix(projections, ncol(problem$x), nrow(z))
  residuals <- product(problem$x, absorbed) - t(z)
  # The columns of z are of unit size, so a residual below this tolerance is taken to be rounding.
  with_details(problem, list(absorbed = absorbed, centre = max(abs(residuals)) > 1e-7))
}

# The coefficients that leave the model as it is when `shift` is subtracted from every point.
absorb_shift <- function(beta, shift, problem) {
  if (problem$details$centre) {
    return(beta)
  }
  beta + drop(problem$details$absorbed %*% shift)
}

# The most points that are tried by default. The AIC stops long before this on all but huge data.
most_mass_points <- 15L

# A list of the best runs with 1, 2, ... points. It ends at the number that was asked for or, if
# none was, once the AIC has risen. It ends sooner if another point does not raise the likelihood.
fit_mixtures <- function(problem, spec, control) {
  # A chosen tolerance: a smaller gain in the log-likelihood is taken to be the optimiser's error.
  least_gain <- 1e-5
  by_aic <- is.null(spec$options$points)
  most_points <- spec$options$points %||% most_mass_points

  regression <- mixed_start(problem, spec, control)$no_effects
  one_point <- list(
    beta = regression$beta, points = matrix(0, nrow(problem$details$z), 1L), masses = 1,
    dispersion = regression$auxiliary
  )
  runs <- list(maximise_mixture(one_point, problem, spec, control))
  while (length(runs) < most_points) {
    previous <- runs[[length(runs)]]
    starts <- mixture_starts(run_mixture(previous, problem))
    run <- best_mixture(starts, problem, spec, control)
    if (!isTRUE(run$value > previous$value + least_gain)) {
      break
    }
    runs <- c(runs, list(run))
    if (by_aic && mixture_aic(run) > mixture_aic(previous)) {
      break
    }
  }
  runs
}

# The number of parameters that a run estimates.
mixture_df <- function(run) length(run$beta) + sum(run$state != "fixed")

# The AIC of a run, whose `value` is its log-likelihood.
mixture_aic <- function(run) 2 * (mixture_df(run) - run$value)

# A warning if a point or a log mass has reached the bound that stands for infinity.
infinite_point_caution <- function(run, problem) {
  state <- split_mixture(run$state, problem)
  if (any(c(state$points, state$log_masses) == "boundary")) {
    paste(
      "A mass point lies at infinity: it stands for subjects with no events. The likelihood and",
      "the other effects hold, but the intercept and the moments of the points do not. Use fewer",
      "`points`."
    )
  }
}

# One run of the optimiser from a `mixture`. The point with the most mass is put first, and the
# other points and log masses are measured from its.
maximise_mixture <- function(mixture, problem, spec, control) {
  by_mass <- order(-mixture$masses)
  points <- mixture$points[, by_mass, drop = FALSE]
  beta <- absorb_shift(mixture$beta, points[, 1L], problem)
  points <- points - points[, 1L]
  log_masses <- log(mixture$masses[by_mass] / max(mixture$masses))
  # A point 15 from the first, or a log mass 30 from the first's, stands for one at infinity.
  bounds <- rbind(
    parameter_bounds(as.vector(points), -15, 15, free = as.vector(col(points)) > 1L),
    parameter_bounds(log_masses, -30, 30, free = seq_along(log_masses) > 1L),
    dispersion_parameter(problem, spec, mixture$dispersion)
  )
  maximise(cpp_mass_points, problem, beta, bounds, control)
}

# Splits the kernel's auxiliary parameters, or their states, into a list of the `points`, the
# `log_masses` and the `dispersion`.
split_mixture <- function(auxiliary, problem) {
  n_effects <- nrow(problem$details$z)
  # Each point has a coordinate for each effect, and a log mass.
  n_points <- (length(auxiliary) - 1L) %/% (n_effects + 1L)
  roles <- c("points", "log_masses", "dispersion")
  role <- rep(roles, c(n_effects * n_points, n_points, 1L))
  split(auxiliary, factor(role, roles))
}

# The mixture at a run's estimates, or at other values of its `parameters`, with its points centred.
run_mixture <- function(run, problem, parameters = run$parameters) {
  is_coefficient <- seq_along(parameters) <= length(run$beta)
  auxiliary <- split_mixture(parameters[!is_coefficient], problem)
  points <- matrix(auxiliary$points, nrow(problem$details$z))
  masses <- proportions(exp(auxiliary$log_masses))
  mean <- drop(points %*% masses)
  list(
    beta = absorb_shift(parameters[is_coefficient], mean, problem), points = points - mean,
    masses = masses, dispersion = auxiliary$dispersion
  )
}

# A list of starts that have one more point than a centred `mixture`, for each effect in turn.
#
# Their distances are multiples of the effect's scale. Its square is the variance of the points,
# plus the log(1 + dispersion) that new points could take over from the family. An added 0.01 keeps
# the scale above zero, and it is at most 3.
mixture_starts <- function(mixture) {
  variances <- drop(mixture$points^2 %*% mixture$masses)
  scales <- pmin(sqrt(variances + log1p(mixture$dispersion) + 0.01), 3)
  starts <- list()
  for (effect in seq_along(scales)) {
    step <- numeric(length(scales))
    step[[effect]] <- scales[[effect]]
    starts <- c(starts, starts_along(mixture, step))
  }
  starts
}

# The starts with one more point along the vector `step`. The multiples of it and the masses are
# chosen only to make the starts differ widely.
starts_along <- function(mixture, step) {
  points <- mixture$points
  masses <- mixture$masses
  start_at <- function(points, masses, dispersion = mixture$dispersion) {
    list(beta = mixture$beta, points = points, masses = masses, dispersion = dispersion)
  }

  # One of the points is split into two halves.
  splits <- lapply(seq_along(masses), function(k) {
    pair <- points[, k] + outer(step, c(-0.3, 0.3))
    half <- masses[[k]] / 2
    start_at(cbind(points[, -k, drop = FALSE], pair), c(masses[-k], half, half))
  })

  # A point with little mass is added far out, on either side.
  outliers <- lapply(c(-2.5, 2.5), function(distance) {
    start_at(cbind(points, distance * step), c(0.97 * masses, 0.03))
  })

  # Points of equal mass lie at normal quantiles, and take over half of the dispersion.
  n_points <- length(masses) + 1L
  quantiles <- qnorm(ppoints(n_points))
  even <- start_at(outer(step, quantiles), rep(1 / n_points, n_points), mixture$dispersion / 2)
  c(splits, outliers, list(even))
}

# The best run from a list of `starts`. EM runs from every start, and Newton steps finish the two
# best.
best_mixture <- function(starts, problem, spec, control) {
  best_first <- function(runs) {
    values <- vapply(runs, `[[`, 0, "value")
    runs[order(-values)]
  }
  # The kernel always begins with EM, so allowing no iteration leaves out only the Newton steps.
  em_only <- replace(control, "max_iterations", 0L)
  rough <- lapply(starts, maximise_mixture, problem, spec, em_only)
  finished <- lapply(best_first(rough)[1:2], function(run) {
    maximise_mixture(run_mixture(run, problem), problem, spec, control)
  })
  best_first(finished)[[1L]]
}

# The estimate from a run. Its parameters are the variances and covariances of the points. The
# points and masses themselves, from which predictions are made, go in a second estimate, `mixture`.
npml_estimate <- function(run, problem, spec) {
  # The mixture at some of the kernel's parameters, with its points on the scale of the user's z.
  mixture_at <- function(parameters) {
    mixture <- run_mixture(run, problem, parameters)
    mixture$points <- problem$details$effects_basis %*% mixture$points
    mixture
  }
  best <- mixture_at(run$parameters)
  dispersion_state <- split_mixture(run$state, problem)$dispersion
  theta <- family_parameters(best$dispersion, dispersion_state, spec)
  theta_slope <- family_slope(spec_family(spec), best$dispersion)

  # The coefficients are reported for centred points, but the scores stay those of the kernel.
  scores <- run$scores_at(run$beta)
  centred_run <- run
  centred_run$beta <- best$beta
  centred_run$scores_at <- function(beta) scores

  # The estimate for a `table` of parameters, which `values_of(mixture)` computes. The delta method
  # needs the Jacobian of the coefficients, those parameters and any theta, in the kernel's.
  estimate_for <- function(table, values_of) {
    table <- join_parameters(table, theta)
    reported_at <- function(parameters) {
      mixture <- mixture_at(parameters)
      c(mixture$beta, values_of(mixture), theta_slope * mixture$dispersion)
    }
    jacobian <- map_jacobian(reported_at, run$parameters)
    # The Jacobian's last row is dropped if the family reports no theta.
    reported <- seq_len(length(run$beta) + nrow(table))
    new_estimate(centred_run, problem, table, jacobian[reported, , drop = FALSE])
  }

  entries <- all_covariances(spec$random)
  covariances_of <- function(mixture) {
    covariance <- tcrossprod(mixture_root(mixture))
    covariance[cbind(entries$row, entries$column)]
  }
  moments_table <- covariance_parameters(entries, mixture_root(best), holdable = FALSE)
  moments <- estimate_for(moments_table, covariances_of)

  # The atoms are the points, in the order of their first effect, and then their masses.
  sorted <- order(best$points[1L, ])
  atoms_of <- function(mixture) c(mixture$points[, sorted], mixture$masses[sorted])
  atoms <- atoms_of(best)
  atoms_table <- reported_parameters(
    paste("atom", seq_along(atoms)), atoms, "estimated", "real", ""
  )
  mixture <- estimate_for(atoms_table, atoms_of)[c("parameters", "covariance", "scores", "bread")]
  c(moments, list(mixture = mixture, df = mixture_df(run)))
}

# A matrix whose tcrossprod() is the covariance of a centred mixture's points.
mixture_root <- function(mixture) {
  mixture$points %*% diag(sqrt(mixture$masses), length(mixture$masses))
}
