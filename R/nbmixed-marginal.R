# Maximising the marginal likelihood, by Laplace or by adaptive quadrature.

quadrature_kernel <- function(nodes) {
  function(problem, task) cpp_mixed_quadrature(problem, task, nodes)
}

# A start, with the `plain` fit that has no random effects. If theta is estimated, `poisson` is the
# same for the Poisson family.
mixed_start <- function(problem, spec, control) {
  poisson <- fit_poisson(problem, control)
  negbin <- fit_gamma_frailty(problem, poisson, NULL, TRUE, control)
  start <- share_overdispersion(problem, negbin, if (is.null(spec$theta)) 0.6 else 0.9)
  if (is.null(spec$theta)) {
    start$poisson <- c(share_overdispersion(problem, negbin, 0.9), list(plain = poisson))
    start$plain <- negbin
  } else {
    start$plain <- fit_gamma_frailty(problem, poisson, 1 / spec$theta, TRUE, control)
  }
  start
}

# Gives the random effects a `share` of the overdispersion in a negative binomial fit.
share_overdispersion <- function(problem, negbin, share) {
  variance <- max(share * log1p(negbin$own), 0.02 / (1 + mean(problem$y)))
  # The first effect of a term is usually the intercept, and the largest.
  leading <- !duplicated(problem$covariances$block)
  weight <- on_diagonal(problem) * ifelse(leading, 1, 0.2)
  list(
    gamma = negbin$gamma - variance / 2 * colMeans(problem$x),
    lambda = sqrt(variance * weight / sum(weight)),
    dispersion = expm1(log1p(negbin$own) * (1 - share))
  )
}

run_start <- function(run) {
  last <- length(run$own)
  list(gamma = run$gamma, lambda = run$own[-last], dispersion = run$own[[last]])
}

# Zero is a stationary point of each diagonal entry, so no start may lie there.
off_zero <- function(start, problem, least) {
  small <- on_diagonal(problem) & abs(start$lambda) < least
  start$lambda[small] <- least
  start
}

climb <- function(start, kernel, problem, spec, control) {
  own <- mixed_parameters(problem, spec, start$lambda, start$dispersion)
  snap_lambda(maximise(kernel, problem, start$gamma, own, control), problem)
}

# Climbs again from elsewhere if the first climb fails, or ends below the model without effects.
fit_marginal <- function(start, kernel, problem, spec, control) {
  from <- function(start) climb(start, kernel, problem, spec, control)
  run <- from(start)
  if (!is_maximum(run)) {
    run <- better_run(run, from(off_zero(run_start(run), problem, 0.5)))
  }
  plain <- start$plain
  if (!is.null(plain) && !isTRUE(problem$held_value > 0) &&
    !isTRUE(run$value > plain$value - 1e-7)) {
    none <- list(gamma = plain$gamma, lambda = 0 * start$lambda, dispersion = plain$own)
    run <- better_run(run, from(off_zero(none, problem, 1e-3)))
  }
  if (!is.null(plain) && is.null(problem$held_value) && is_singular(run, problem)) {
    run <- leave_boundary(run, start$poisson, kernel, problem, spec, control)
  }
  run
}

is_singular <- function(run, problem) any(abs(run$own[which(on_diagonal(problem))]) < 0.01)

# A singular fit can be a lesser maximum, at which overdispersion stands in for the effects, or one
# extreme covariate holds its slope near zero. The rivals are the Poisson fit and wide slopes.
leave_boundary <- function(run, poisson, kernel, problem, spec, control) {
  from <- function(start) climb(start, kernel, problem, spec, control)
  if (!is.null(poisson)) {
    rival <- fit_marginal(poisson, kernel, problem, replace(spec, "theta", Inf), control)
    if (isTRUE(rival$value > run$value + 1e-7)) {
      run <- better_run(run, from(run_start(rival)))
    }
  }
  slopes <- on_diagonal(problem) & duplicated(problem$covariances$block)
  if (any(slopes)) {
    wide <- run_start(run)
    wide$lambda <- 5 * slopes + 0.2 * on_diagonal(problem)
    run <- better_run(run, from(wide))
  }
  run
}

estimate_marginal <- function(problem, spec, control, start = mixed_start(problem, spec, control)) {
  fit <- function(start, nodes) {
    fit_marginal(start, quadrature_kernel(nodes), problem, spec, control)
  }
  if (spec$method == "laplace") {
    return(mixed_estimate(fit(start, 1L), problem, spec))
  }
  automatic <- is.null(spec$nodes)
  nodes <- spec$nodes
  if (automatic) {
    own <- mixed_parameters(problem, spec, start$lambda, start$dispersion)[, "initial"]
    nodes <- settle_grid(problem, c(start$gamma, own), 3L, TRUE, control)$nodes
  } else if (nodes > 9L && nodes^max(problem$dimension) > 5000) {
    # Rival maxima are sought on a grid that costs little.
    start <- off_zero(run_start(fit(start, 9L)), problem, 1e-3)
  }
  repeat {
    run <- fit(start, nodes)
    grid <- settle_grid(problem, c(run$gamma, run$own), nodes, automatic, control, run$value)
    if (grid$nodes == nodes) {
      break
    }
    nodes <- grid$nodes
    start[c("gamma", "lambda", "dispersion")] <- off_zero(run_start(run), problem, 0.05)
  }
  c(mixed_estimate(run, problem, spec), list(
    nodes = nodes, grid_gap = grid$gap, cautions = grid_caution(grid, automatic)
  ))
}
