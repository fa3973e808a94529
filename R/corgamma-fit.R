# Maximising the likelihood of the correlated gamma frailty model.
#
# Kernels measure time in units of the shortest gap, and take the correlation as its `loss` over
# that gap (see src/core/frailty/correlation.h): 0 for a shared frailty and 1 for independence.

estimate_corgamma <- function(spec, design, control) {
  problem <- correlated_problem(design, control, spec$options$correlation)
  run <- fit_drifting(problem, design$panel, spec, control)
  frailty <- frailty_estimate(run$auxiliary, run$state, problem, spec)
  run$state <- frailty$state
  c(new_estimate(run, problem, frailty$parameters, frailty$jacobian), frailty$fields)
}

# The loss at which the spec holds the correlation, or NULL. With no frailty any value serves.
held_one_minus_rho <- function(spec, problem) {
  if (!is.null(spec$held$rho)) {
    one_minus_correlation(-log(spec$held$rho), problem$details$span)
  } else if (isTRUE(spec$held$xi == 0)) {
    1
  }
}

fit_drifting <- function(problem, panel, spec, control) {
  poisson <- fit_poisson(problem, control)
  xi <- spec$held$xi
  loss <- held_one_minus_rho(spec, problem)
  if (spec$options$method == "exact" && isTRUE(loss %in% 0:1)) {
    return(with_fixed_correlation(fit_gamma_frailty(problem, poisson, xi, loss == 1, control), loss, "fixed"))
  }
  check_count_limit(problem$y, panel, control, spec$options$process)
  kernel <- if (spec$options$method == "exact") cpp_exact_frailty else pairwise_kernel(spec)
  fit <- if (spec$options$method == "twostage") fit_two_stages else fit_correlated
  fit(kernel, problem, poisson, xi, loss, control)
}

# `span` is the time over which `loss` applies.
correlated_problem <- function(design, control, correlation = "ar1") {
  problem <- with_details(panel_problem(design, control), kernel_clock(design$time, design$panel))
  problem$details$span <- problem$details$time_step
  if (correlation == "exchangeable") {
    problem <- with_details(problem, list(span = 1, typical = 1))
  }
  problem
}

pairwise_kernel <- function(spec) {
  function(problem, task) {
    cpp_pairwise_frailty(
      problem, task, spec$options$process == "renewal", spec$options$correlation == "exchangeable",
      spec$options$max_lag * lag_allowance / problem$details$time_step
    )
  }
}

# `y` is in the panel's order.
check_count_limit <- function(y, panel, control, process) {
  totals <- if (sum(y) > control$max_count) diff(c(0, cumsum(y)[panel$edges])) else 0
  if (max(totals) > control$max_count) {
    abort(
      "limit", "The counts of ", name_subjects(panel, which.max(totals)), " add up to ",
      format_count(max(totals)), ", past the limit of ", format_count(control$max_count),
      ". Use mixpois() or countgee(), or raise `max_count` in longcount_control()."
    )
  }
  if (process == "renewal" && max(y)^2 > 4 * control$max_count) {
    abort(
      "limit", "A count of ", format_count(max(y)), " is past the renewal process's limit of ",
      format_count(floor(2 * sqrt(control$max_count))), ". Use the autoregressive process, or ",
      "raise `max_count` in longcount_control()."
    )
  }
}

# Gives a run of the closed-form kernel the correlation that it stands for.
with_fixed_correlation <- function(run, loss, state) {
  run$auxiliary <- c(run$auxiliary, loss)
  run$state <- c(run$state, state)
  run$information <- block_diagonal(run$information, matrix(0))
  scores_at <- run$scores_at
  run$scores_at <- function(beta) {
    scores <- scores_at(beta)
    bind_columns(scores, matrix(0, nrow(scores)))
  }
  run
}

fit_correlated <- function(kernel, problem, poisson, xi, loss, control) {
  from <- function(beta, own) {
    own <- parameter_bounds(own, 0, c(Inf, 1), free = c(is.null(xi), is.null(loss)))
    maximise(kernel, problem, beta, own, control)
  }
  independent <- fit_gamma_frailty(problem, poisson, xi, TRUE, control)
  shared <- if (is.null(loss)) fit_gamma_frailty(problem, poisson, xi, FALSE, control)
  start <- correlated_start(problem, poisson, independent, shared, xi, loss)
  run <- from(start$beta, start$auxiliary)

  # The likelihood can have a second maximum at an edge, so each edge's own fit is a rival start.
  rivals <- if (is.null(xi)) list(with_fixed_correlation(poisson, loss %||% run$auxiliary[[2L]], "fixed"))
  if (is.null(loss)) {
    rivals <- c(rivals, list(with_fixed_correlation(independent, 1, "fixed"), with_fixed_correlation(shared, 0, "fixed")))
  }
  value <- function(beta, own) evaluate_kernel(kernel, problem, c(beta, own), control)$value
  edges <- vapply(rivals, function(rival) value(rival$beta, rival$auxiliary), 0)
  for (i in seq_along(rivals)) {
    if (!isTRUE(run$value > edges[[i]] + 1e-9)) {
      run <- from(rivals[[i]]$beta, rivals[[i]]$auxiliary)
    }
  }
  if (is.null(loss) && isTRUE(run$value < max(edges) + flat_margin)) {
    run <- try_other_correlations(run, problem, value, from)
  }
  rising <- if (is.null(loss) && run$auxiliary[[1L]] == 0) {
    correlation_that_raises_xi(kernel, problem, run$beta, control)
  }
  if (is.null(rising)) run else from(run$beta, c(0, rising))
}

# A frailty that changes slowly fixes the effects within subjects far more sharply than the
# independent fit knows them, so the start is then the shared frailty's fit.
correlated_start <- function(problem, poisson, independent, shared, xi, loss) {
  xi <- xi %||% max(independent$auxiliary, moment_xi(problem, poisson$beta, TRUE) / 2)
  from <- function(run) {
    list(beta = run$beta, auxiliary = c(xi, loss %||% moment_one_minus_rho(problem, run$beta, xi)))
  }
  slow <- if (is.null(loss) && shared$status == 0L) from(shared)
  # Just under the floor that noise alone can set in moment_one_minus_rho(): the data show so little change.
  typical_loss <- slow$auxiliary[[2L]] * problem$details$typical
  if (isTRUE(typical_loss < 0.9 * noisy_loss)) slow else from(independent)
}

# A likelihood that is nearly flat in the correlation can have several maxima if the gaps vary.
try_other_correlations <- function(run, problem, value, from) {
  if (run$auxiliary[[1L]] == 0) {
    return(run)
  }
  # A start that is well below the run is not climbed.
  for (loss in moderate_correlation_starts(problem)) {
    own <- c(run$auxiliary[[1L]], loss)
    if (isTRUE(value(run$beta, own) > run$value - 1)) {
      run <- better_run(run, from(run$beta, own))
    }
  }
  run
}

# Correlations of about a third and two thirds, over the median gap.
moderate_correlation_starts <- function(problem) one_minus_correlation(-log(c(0.3, 0.65)), 1 / problem$details$typical)

# The two stages' estimating equations are stacked, so that one sandwich covers both: the first
# stage's rows of the information and its scores replace those of the pairs.
fit_two_stages <- function(kernel, problem, poisson, xi, loss, control) {
  first <- fit_gamma_frailty(problem, poisson, xi, TRUE, control)
  free <- is.null(loss) && first$auxiliary > 0
  from <- function(start) {
    own <- parameter_bounds(c(first$auxiliary, start), 0, c(Inf, 1), free = c(FALSE, free))
    maximise(kernel, problem, first$beta, own, control, hold = TRUE)
  }
  run <- from(loss %||% moment_one_minus_rho(problem, first$beta, first$auxiliary))
  edges <- if (free) 0:1
  for (edge in edges) {
    rival <- evaluate_kernel(kernel, problem, c(first$beta, first$auxiliary, edge), control)
    if (!isTRUE(run$value > rival$value + 1e-9)) {
      run <- from(edge)
    }
  }
  stage <- seq_along(first$parameters)
  run$information[stage, ] <- cbind(first$information, 0)
  pairs_at <- run$scores_at
  run$scores_at <- function(beta) {
    bind_columns(first$scores_at(beta), pairs_at(beta)[, -stage, drop = FALSE])
  }
  run$subject_information <- first$subject_information
  run$state[[1L]] <- first$state
  run$iterations <- run$iterations + first$iterations
  if (first$status != 0L) {
    run[c("status", "decrement")] <- first[c("status", "decrement")]
  }
  run
}

# At xi = 0 the correlation has no gradient, but it decides whether xi would rise from there. Gives
# the loss at which it would rise fastest, or NULL. `leading` are the parameters before xi.
correlation_that_raises_xi <- function(kernel, problem, leading, control) {
  losses <- one_minus_correlation(
    -log(c(0, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 1)), 1 / problem$details$typical
  )
  slopes <- vapply(losses, function(loss) {
    evaluate_kernel(kernel, problem, c(leading, 0, loss), control)$gradient[[length(leading) + 1L]]
  }, 0)
  if (isTRUE(max(slopes) > 0)) losses[[which.max(slopes)]]
}

# A start for the correlation, from the changes between neighbouring visits. It is no nearer to one
# than the Poisson noise lets the data show.
moment_one_minus_rho <- function(problem, beta, xi) {
  change <- cpp_change_moments(problem, beta, xi)
  # The variance of the change in frailty is 2 xi times the correlation that is lost.
  lost <- change$frailty / (2 * xi)
  # A change of less than about a tenth of the noise's variance cannot be seen.
  least <- min(0.05 * change$noise / xi, noisy_loss)
  # Nearer to independence, the likelihood is too flat to start from.
  most <- 0.9
  lost <- if (is.finite(lost) && !is.na(least)) min(max(lost, least), most) else 0.5
  one_minus_correlation(-log1p(-lost), 1 / problem$details$typical)
}

# However noisy the counts, a start may be this near to a frailty that never changes.
noisy_loss <- 0.01

# From the kernel's xi and loss, and their states: the frailty's `parameters`, their `jacobian`, the
# `state` that new_estimate() is to see, and the fit's `fields` for the decay.
frailty_estimate <- function(own, state, problem, spec) {
  loss <- own[[2L]]
  held <- spec$held
  decay <- if (is.null(held$rho)) -log1p(-loss) / problem$details$span else -log(held$rho)
  rho <- held$rho %||% exp(-decay)
  rho_state <- state[[2L]]
  if (is.null(held$rho) && own[[1L]] == 0) {
    state[[2L]] <- "unidentified"
    rho_state <- if (is.null(held$xi)) "unidentified" else "fixed"
    rho <- NA_real_
    decay <- Inf
  }
  where <- if (spec$options$correlation == "ar1") {
    paste("at", spec$time_label)
  } else {
    "between any two visits"
  }
  slope <- if (rho_state == "estimated") -rho / (problem$details$span * (1 - loss)) else 0
  list(
    parameters = join_parameters(
      xi_parameter(own[[1L]], state[[1L]]),
      rho_parameter(rho, rho_state, paste("correlation", where))
    ),
    jacobian = diag(c(1, slope)), state = state,
    fields = list(decay = decay, typical_gap = problem$details$typical * problem$details$span)
  )
}
