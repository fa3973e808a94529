# Maximising the marginal likelihood, by Laplace or by adaptive quadrature.

quadrature_kernel <- function(nodes) {
  function(problem, task) cpp_mixed_quadrature(problem, task, nodes)
}

# The model without random effects, and a start that shares its overdispersion among them.
mixed_start <- function(problem, spec, control) {
  poisson <- fit_poisson(problem, control)
  negbin <- fit_gamma_frailty(problem, poisson, NULL, TRUE, control)
  share <- if (is.null(spec$theta)) 0.6 else 0.9
  variance <- max(share * log1p(negbin$own), 0.02 / (1 + mean(problem$y)))
  # The first effect of a term is usually the intercept, and the largest.
  leading <- !duplicated(problem$covariances$block)
  weight <- on_diagonal(problem) * ifelse(leading, 1, 0.2)
  list(
    gamma = negbin$gamma - variance / 2 * colMeans(problem$x),
    lambda = sqrt(variance * weight / sum(weight)),
    dispersion = expm1(log1p(negbin$own) * (1 - share)),
    plain = if (is.null(spec$theta)) {
      negbin
    } else {
      fit_gamma_frailty(problem, poisson, 1 / spec$theta, TRUE, control)
    }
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

is_maximum <- function(run) {
  free <- c(rep(TRUE, length(run$gamma)), run$state == "estimated")
  run$status == 0L && !anyNA(invert_information(run$information[free, free, drop = FALSE]))
}

better_run <- function(run, rival) {
  gain <- rival$value - run$value
  wins <- isTRUE(gain > 1e-7 || (gain > -1e-7 && is_maximum(rival)))
  if (wins || !is.finite(run$value)) rival else run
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
    run <- leave_boundary(run, kernel, problem, spec, control)
  }
  run
}

is_singular <- function(run, problem) any(abs(run$own[which(on_diagonal(problem))]) < 0.01)

# A singular fit can be a lesser maximum, at which overdispersion stands in for the effects, or one
# extreme covariate holds its slope near zero. The rivals are the Poisson fit and wide slopes.
leave_boundary <- function(run, kernel, problem, spec, control) {
  from <- function(start) climb(start, kernel, problem, spec, control)
  if (is.null(spec$theta)) {
    poisson <- replace(spec, "theta", Inf)
    rival <- fit_marginal(mixed_start(problem, poisson, control), kernel, problem, poisson, control)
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

estimate_marginal <- function(problem, spec, control) {
  start <- utils::modifyList(mixed_start(problem, spec, control), as.list(spec$start))
  if (spec$method == "laplace") {
    return(mixed_estimate(
      fit_marginal(start, quadrature_kernel(1L), problem, spec, control), problem, spec
    ))
  }
  own <- mixed_parameters(problem, spec, start$lambda, start$dispersion)
  grid <- settle_grid(
    problem, c(start$gamma, own[, "start"]), spec$nodes %||% 3L, is.null(spec$nodes), control
  )
  repeat {
    nodes <- grid$nodes
    run <- fit_marginal(start, quadrature_kernel(nodes), problem, spec, control)
    grid <- settle_grid(
      problem, c(run$gamma, run$own), nodes, is.null(spec$nodes), control, run$value
    )
    if (grid$nodes == nodes) {
      break
    }
    start <- c(off_zero(run_start(run), problem, 0.05), start["plain"])
  }
  c(mixed_estimate(run, problem, spec), list(
    nodes = nodes, grid_gap = grid$gap, cautions = grid_caution(grid, is.null(spec$nodes))
  ))
}

node_ladder <- c(3L, 5L, 7L, 9L, 13L, 17L, 25L, 35L, 51L, 75L, 101L, 151L, 201L, 301L, 401L, 451L)

# The fewest nodes, from `nodes` up if it may `grow`, at which a grid two rungs finer agrees. The
# finer grid is used once, and may be ten times past the limit.
settle_grid <- function(problem, parameters, nodes, grow, control, value = NULL) {
  values <- setNames(as.list(value), nodes[length(value)])
  loglik <- function(nodes) {
    name <- as.character(nodes)
    values[[name]] <<- values[[name]] %||%
      evaluate_kernel(quadrature_kernel(nodes), problem, parameters, control)$value
    values[[name]]
  }
  size <- function(nodes) nodes^max(problem$dimension)
  repeat {
    above <- node_ladder[node_ladder > nodes & size(node_ladder) <= 10 * control$max_grid]
    gap <- if (length(above) > 0L) abs(loglik(above[[min(2L, length(above))]]) - loglik(nodes))
    if (!grow || !isTRUE(gap > 5e-4) || length(above) < 2L ||
      size(above[[1L]]) > control$max_grid) {
      return(list(nodes = nodes, gap = gap))
    }
    nodes <- above[[1L]]
  }
}

grid_caution <- function(grid, automatic) {
  if (anyNA(grid$gap) || isTRUE(grid$gap > if (automatic) 1e-3 else 1e-2)) {
    paste0(
      "With ", grid$nodes, " nodes the log-likelihood is not settled: a finer grid changes it by ",
      signif(grid$gap, 2L), ". ",
      if (automatic) {
        "Raise `max_grid` in longcount_control(), or use `method = \"mcem\"`."
      } else {
        "Leave out `nodes`."
      }
    )
  }
}
