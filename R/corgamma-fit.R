# Maximising the likelihood of the correlated gamma frailty model.
#
# Kernels measure time in units of the shortest gap, and take the correlation as its `loss` over
# that gap (see src/core/frailty/correlation.h): 0 for a shared frailty and 1 for independence.

estimate_corgamma <- function(spec, design, control) {
  problem <- correlated_problem(design, control, spec$correlation)
  poisson <- fit_poisson(problem, control)
  loss <- if (!is.null(spec$held$rho)) decay_to_loss(-log(spec$held$rho), problem$span)
  if (isTRUE(spec$held$xi == 0)) {
    loss <- loss %||% 1
  }
  run <- if (spec$method == "exact" && isTRUE(loss %in% 0:1)) {
    with_loss(fit_gamma_frailty(problem, poisson, spec$held$xi, loss == 1, control), loss, "fixed")
  } else {
    check_count_limit(problem$y, design$panel, control, spec$process)
    kernel <- if (spec$method == "exact") cpp_exact_frailty else pairwise_kernel(spec)
    fit <- if (spec$method == "twostage") fit_two_stages else fit_correlated
    fit(kernel, problem, poisson, spec$held$xi, loss, control)
  }
  corgamma_estimate(run, problem, spec)
}

# `span` is the time over which `loss` applies.
correlated_problem <- function(design, control, correlation = "ar1") {
  problem <- with_fields(panel_problem(design, control), kernel_clock(design$time, design$panel))
  problem$span <- problem$tick
  if (correlation == "exchangeable") {
    problem[c("span", "typical")] <- list(1, 1)
  }
  problem
}

pairwise_kernel <- function(spec) {
  function(problem, task) {
    cpp_pairwise_frailty(
      problem, task, spec$process == "renewal", spec$correlation == "exchangeable",
      spec$max_lag * lag_allowance / problem$tick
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
with_loss <- function(run, loss, state) {
  run$own <- c(run$own, loss)
  run$state <- c(run$state, state)
  run$information <- block_diagonal(run$information, matrix(0))
  scores_at <- run$scores_at
  run$scores_at <- function(gamma) cbind(scores_at(gamma), 0)
  run
}

fit_correlated <- function(kernel, problem, poisson, xi, loss, control) {
  from <- function(gamma, own) {
    own <- own_parameter(own, 0, c(Inf, 1), free = c(is.null(xi), is.null(loss)))
    maximise(kernel, problem, gamma, own, control)
  }
  independent <- fit_gamma_frailty(problem, poisson, xi, TRUE, control)
  shared <- if (is.null(loss)) fit_gamma_frailty(problem, poisson, xi, FALSE, control)
  start <- correlated_start(problem, poisson, independent, shared, xi, loss)
  run <- from(start$gamma, start$own)

  # The likelihood can have a second maximum at an edge, so each edge's own fit is a rival start.
  rivals <- if (is.null(xi)) list(with_loss(poisson, loss %||% run$own[[2L]], "fixed"))
  if (is.null(loss)) {
    rivals <- c(rivals, list(with_loss(independent, 1, "fixed"), with_loss(shared, 0, "fixed")))
  }
  value <- function(gamma, own) evaluate_kernel(kernel, problem, c(gamma, own), control)$value
  edges <- vapply(rivals, function(rival) value(rival$gamma, rival$own), 0)
  for (i in seq_along(rivals)) {
    if (!isTRUE(run$value > edges[[i]] + 1e-9)) {
      run <- from(rivals[[i]]$gamma, rivals[[i]]$own)
    }
  }
  # A maximum within two of an edge is not significantly better: the likelihood is nearly flat.
  if (is.null(loss) && isTRUE(run$value < max(edges) + 2)) {
    run <- try_other_correlations(run, problem, value, from)
  }
  if (is.null(loss) && run$own[[1L]] == 0) {
    escape_poisson(run, kernel, problem, from, control)
  } else {
    run
  }
}

# A frailty that changes slowly fixes the effects within subjects far more sharply than the
# independent fit knows them, so the start is then the shared frailty's fit.
correlated_start <- function(problem, poisson, independent, shared, xi, loss) {
  xi <- xi %||% max(independent$own, moment_xi(problem, poisson$gamma, TRUE) / 2)
  from <- function(run) {
    list(gamma = run$gamma, own = c(xi, loss %||% moment_loss(problem, run$gamma, xi)))
  }
  slow <- if (is.null(loss) && shared$status == 0L) from(shared)
  # Just under the floor that noise alone can set in moment_loss(): the data show so little change.
  if (isTRUE(slow$own[[2L]] * problem$typical < 0.9 * noisy_loss)) slow else from(independent)
}

# A likelihood that is nearly flat in the correlation can have several maxima if the gaps vary.
try_other_correlations <- function(run, problem, value, from) {
  if (run$own[[1L]] == 0) {
    return(run)
  }
  # About a third and two thirds, over the median gap. A start that is well below is not climbed.
  for (loss in decay_to_loss(-log(c(0.3, 0.65)), 1 / problem$typical)) {
    own <- c(run$own[[1L]], loss)
    if (isTRUE(value(run$gamma, own) > run$value - 1)) {
      run <- better_run(run, from(run$gamma, own))
    }
  }
  run
}

# The two stages' estimating equations are stacked, so that one sandwich covers both: the first
# stage's rows of the information and its scores replace those of the pairs.
fit_two_stages <- function(kernel, problem, poisson, xi, loss, control) {
  first <- fit_gamma_frailty(problem, poisson, xi, TRUE, control)
  free <- is.null(loss) && first$own > 0
  from <- function(start) {
    own <- own_parameter(c(first$own, start), 0, c(Inf, 1), free = c(FALSE, free))
    maximise(kernel, problem, first$gamma, own, control, hold = TRUE)
  }
  run <- from(loss %||% moment_loss(problem, first$gamma, first$own))
  edges <- if (free) 0:1
  for (edge in edges) {
    rival <- evaluate_kernel(kernel, problem, c(first$gamma, first$own, edge), control)
    if (!isTRUE(run$value > rival$value + 1e-9)) {
      run <- from(edge)
    }
  }
  stage <- seq_along(first$parameters)
  run$information[stage, ] <- cbind(first$information, 0)
  pairs_at <- run$scores_at
  run$scores_at <- function(gamma) cbind(first$scores_at(gamma), pairs_at(gamma)[, -stage])
  run$state[[1L]] <- first$state
  run$iterations <- run$iterations + first$iterations
  if (first$status != 0L) {
    run[c("status", "decrement")] <- first[c("status", "decrement")]
  }
  run
}

# At xi = 0 the correlation has no gradient, but it decides whether xi would rise from there.
escape_poisson <- function(run, kernel, problem, from, control) {
  losses <- decay_to_loss(-log(c(0, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 1)), 1 / problem$typical)
  slopes <- vapply(losses, function(loss) {
    at <- evaluate_kernel(kernel, problem, c(run$gamma, 0, loss), control)
    at$gradient[[length(run$gamma) + 1L]]
  }, 0)
  if (isTRUE(max(slopes) > 0)) from(run$gamma, c(0, losses[[which.max(slopes)]])) else run
}

# A start for the correlation, from the changes between neighbouring visits. It is no nearer to one
# than the Poisson noise lets the data show.
moment_loss <- function(problem, gamma, xi) {
  change <- cpp_change_moments(problem, gamma, xi)
  # The variance of the change in frailty is 2 xi times the correlation that is lost.
  lost <- change$frailty / (2 * xi)
  # A change of less than about a tenth of the noise's variance cannot be seen.
  least <- min(0.05 * change$noise / xi, noisy_loss)
  # Nearer to independence, the likelihood is too flat to start from.
  most <- 0.9
  lost <- if (is.finite(lost) && !is.na(least)) min(max(lost, least), most) else 0.5
  decay_to_loss(-log1p(-lost), 1 / problem$typical)
}

# However noisy the counts, a start may be this near to a frailty that never changes.
noisy_loss <- 0.01

corgamma_estimate <- function(run, problem, spec) {
  loss <- run$own[[2L]]
  decay <- if (is.null(spec$held$rho)) -log1p(-loss) / problem$span else -log(spec$held$rho)
  rho <- spec$held$rho %||% exp(-decay)
  state <- run$state[[2L]]
  if (is.null(spec$held$rho) && run$own[[1L]] == 0) {
    run$state[[2L]] <- "unidentified"
    state <- if (is.null(spec$held$xi)) "unidentified" else "fixed"
    rho <- NA_real_
    decay <- Inf
  }
  where <- if (spec$correlation == "ar1") paste("at", spec$time_label) else "between any two visits"
  parameters <- join_parameters(
    xi_parameter(run$own[[1L]], run$state[[1L]]),
    rho_parameter(rho, state, paste("correlation", where))
  )
  slope <- if (state == "estimated") -rho / (problem$span * (1 - loss)) else 0
  estimate <- new_estimate(run, problem, parameters, diag(c(1, slope)))
  c(estimate, list(decay = decay, typical_gap = problem$typical * problem$span))
}
