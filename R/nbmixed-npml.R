# Nonparametric maximum likelihood.
#
# A mixture is a list: `beta`, `points` (a column each, on the scale of the problem's z), `masses`
# and `dispersion`. The kernel holds the first point at zero and the first log mass at zero.

estimate_npml <- function(problem, spec, control) {
  # Where the fixed effects span the random ones they absorb the points' mean, which keeps the
  # likelihood well shaped when a point runs to minus infinity. Otherwise the kernel centres them.
  absorbed <- apply(problem$details$z, 1L, project, predictor = problem)
  problem$details$absorbed <- matrix(absorbed, ncol(problem$x), nrow(problem$details$z))
  unabsorbed <- product(problem$x, problem$details$absorbed) - t(problem$details$z)
  problem$details$centre <- max(abs(unabsorbed)) > 1e-7
  plain <- mixed_start(problem, spec, control)$no_effects
  one <- list(
    beta = plain$beta, points = matrix(0, nrow(problem$details$z), 1L), masses = 1,
    dispersion = plain$auxiliary
  )
  runs <- list(climb_mixture(one, problem, spec, control))
  aic <- function(run) 2 * (sum(run$state != "fixed") + length(run$beta) - run$value)
  cautions <- NULL
  most <- spec$options$points %||% 15L # The AIC stops long before this on all but huge data.
  while (length(runs) < most) {
    last <- runs[[length(runs)]]
    run <- best_mixture(mixture_starts(run_mixture(last, problem)), problem, spec, control)
    if (!isTRUE(run$value > last$value + 1e-5)) {
      cautions <- if (!is.null(spec$options$points)) {
        paste0(
          "No more than ", count_items(length(runs), "mass point"),
          " can raise the likelihood, so the fit has that many."
        )
      }
      break
    }
    runs <- c(runs, list(run))
    if (is.null(spec$options$points) && aic(run) > aic(last)) {
      break
    }
  }
  comparison <- data.frame(
    points = seq_along(runs), logLik = vapply(runs, `[[`, 0, "value"), AIC = vapply(runs, aic, 0)
  )
  chosen <- if (is.null(spec$options$points)) which.min(comparison$AIC) else length(runs)
  estimate <- npml_estimate(runs[[chosen]], problem, spec)
  c(estimate, list(
    points = chosen, comparison = comparison,
    cautions = c(cautions, runaway_caution(runs[[chosen]], problem))
  ))
}

runaway_caution <- function(run, problem) {
  if (any(unlist(split_mixture(run$state, problem)[c("points", "log_masses")]) == "boundary")) {
    paste(
      "A mass point lies at infinity: it stands for subjects with no events. The likelihood and",
      "the other effects hold, but the intercept and the moments of the points do not. Use fewer",
      "`points`."
    )
  }
}

climb_mixture <- function(mixture, problem, spec, control) {
  order <- order(-mixture$masses)
  points <- mixture$points[, order, drop = FALSE]
  beta <- mixture$beta + if (problem$details$centre) 0 else drop(
    problem$details$absorbed %*% points[, 1L]
  )
  own <- rbind(
    # A point 15 from the first, or a log mass 30 from it, stands for one at infinity.
    parameter_bounds(c(points - points[, 1L]), -15, 15, free = c(col(points)) > 1L),
    parameter_bounds(
      log(mixture$masses[order] / max(mixture$masses)), -30, 30, free = seq_along(order) > 1L
    ),
    dispersion_parameter(problem, spec, mixture$dispersion)
  )
  maximise(cpp_mass_points, problem, beta, own, control)
}

# The `points`, `log_masses` and `dispersion` among the kernel's own parameters, or their states.
split_mixture <- function(own, problem) {
  size <- nrow(problem$details$z)
  count <- (length(own) - 1L) %/% (size + 1L)
  roles <- c("points", "log_masses", "dispersion")
  split(own, factor(rep(roles, c(size * count, count, 1L)), roles))
}

# The mixture that kernel parameters stand for, with its points centred.
run_mixture <- function(run, problem, parameters = run$parameters) {
  fixed <- seq_along(parameters) <= length(run$beta)
  own <- split_mixture(parameters[!fixed], problem)
  points <- matrix(own$points, nrow(problem$details$z))
  masses <- proportions(exp(own$log_masses))
  mean <- drop(points %*% masses)
  list(
    beta = parameters[fixed] + if (problem$details$centre) 0 else drop(
      problem$details$absorbed %*% mean
    ),
    points = points - mean, masses = masses, dispersion = own$dispersion
  )
}

# Starts with one more point: each point split along each axis, a light point far out on either
# side, and points spread evenly.
mixture_starts <- function(mixture) {
  count <- length(mixture$masses)
  size <- nrow(mixture$points)
  spread <- sqrt(drop(mixture$points^2 %*% mixture$masses) + log1p(mixture$dispersion) + 0.01)
  vary <- function(points, masses, dispersion = mixture$dispersion) {
    list(beta = mixture$beta, points = points, masses = masses, dispersion = dispersion)
  }
  starts <- list()
  for (axis in seq_len(size)) {
    step <- (seq_len(size) == axis) * min(spread[[axis]], 3)
    splits <- lapply(seq_len(count), function(k) {
      half <- mixture$masses[[k]] / 2
      vary(
        cbind(mixture$points[, -k, drop = FALSE], mixture$points[, k] + outer(step, c(-0.3, 0.3))),
        c(mixture$masses[-k], half, half)
      )
    })
    far <- lapply(c(-2.5, 2.5), function(side) {
      vary(cbind(mixture$points, side * step), c(0.97 * mixture$masses, 0.03))
    })
    even <- vary(
      outer(step, qnorm(ppoints(count + 1L))), rep(1 / (count + 1), count + 1L),
      mixture$dispersion / 2
    )
    starts <- c(starts, splits, far, list(even))
  }
  starts
}

# EM runs from every start, and the optimiser finishes the two best.
best_mixture <- function(starts, problem, spec, control) {
  values <- function(runs) -vapply(runs, `[[`, 0, "value")
  rough <- lapply(starts, climb_mixture, problem, spec, replace(control, "max_iterations", 0L))
  runs <- lapply(rough[order(values(rough))[1:2]], function(run) {
    climb_mixture(run_mixture(run, problem), problem, spec, control)
  })
  runs[[order(values(runs))[[1L]]]]
}

# The reported parameters are the points' moments. The points and masses themselves, from which
# predictions are made, go in a second estimate, `mixture`.
npml_estimate <- function(run, problem, spec) {
  mixture <- function(parameters) {
    found <- run_mixture(run, problem, parameters)
    found$points <- problem$details$effects_basis %*% found$points
    found
  }
  best <- mixture(run$parameters)
  order <- order(best$points[1L, ])
  root <- function(found) found$points %*% diag(sqrt(found$masses), length(order))
  scores <- run$scores_at(run$beta)
  theta <- family_parameters(best$dispersion, split_mixture(run$state, problem)$dispersion, spec)
  estimate_of <- function(table, values) {
    table <- join_parameters(table, theta)
    jacobian <- map_jacobian(function(x) {
      found <- mixture(x)
      c(
        found$beta, values(found),
        family_slope(spec_family(spec), best$dispersion) * found$dispersion
      )
    }, run$parameters)
    run[c("beta", "scores_at")] <- list(best$beta, function(beta) scores)
    new_estimate(
      run, problem, table, jacobian[seq_len(length(run$beta) + nrow(table)), , drop = FALSE]
    )
  }
  covariances <- all_covariances(spec$random)
  moments <- estimate_of(
    covariance_parameters(covariances, root(best), holdable = FALSE),
    function(found) tcrossprod(root(found))[cbind(covariances$row, covariances$column)]
  )
  atoms <- function(found) c(found$points[, order], found$masses[order])
  table <- reported_parameters(
    paste("atom", seq_along(atoms(best))), atoms(best), "estimated", "real", ""
  )
  c(moments, list(
    mixture = estimate_of(table, atoms)[c("parameters", "covariance", "scores", "bread")],
    df = length(run$beta) + sum(run$state != "fixed")
  ))
}

model_engine.longcount_npml <- function(spec) { # nolint: object_name_linter.
  name <- function(fit) {
    paste0("nonparametric maximum likelihood (", count_items(fit$points, "mass point"), ")")
  }
  method <- new_mixed_method(
    name, estimate_npml, exact_likelihood(sample_size = nobs),
    new_checks(family_assumptions, mass_point_caveat),
    refusals = list(
      leverage = no_leverage(spec),
      draws = "Mass points have no reliable standard errors. Refit with `method = \"auto\"`."
    ),
    refit_spec = function(fit, spec) with_options(spec, points = fit$points)
  )
  mixed_engine(spec, method, npml_effects())
}
