# Maximising the joint frailty model's likelihood. After the coefficients, the kernel has four
# auxiliary parameters: xi, alpha, the Weibull shape of the events, and that of death.

# The problem for the joint model's kernel, with each subject's rows in order of time. A row that
# says nothing about a process has its covariates for that process set to zero, so that it cannot
# make a coefficient seem estimable. joint_rows() describes `at_risk` and `observed`.
death_problem <- function(design, spec, control) {
  empty <- design$stop == design$start
  design$x <- blank_rows(design$x, design$at_risk == 0 | (empty & design$y == 0))
  design$parts$terminal$x <- blank_rows(design$parts$terminal$x, empty & design$terminal == 0)
  design$panel <- interval_panel(design$panel$subject, design$start, design$stop)
  sorted <- function(x) as.double(x)[design$panel$order]
  limits <- list(mean = rate_limits(design$y), terminal = rate_limits(design$terminal))
  with_details(panel_problem(design, control, limits), list(
    start = sorted(design$start),
    time = sorted(design$stop),
    death = sorted(design$terminal),
    observed = sorted(design$observed),
    at_risk = sorted(design$at_risk),
    weibull = spec$options$baseline == "weibull"
  ))
}

# The limit on the size of alpha. At this power, a frailty a fifth above another has six times its
# hazard of death.
most_alpha <- 10

# The limit on xi, which is the largest value for which the integration is tested.
most_joint_xi <- 100

# Fits the model without a frailty, in which events and death are independent, and then the model
# with one. A free xi is zero unless the frailty improves the likelihood.
estimate_joint <- function(spec, design, control) {
  problem <- death_problem(design, spec, control)
  held <- spec$held
  free <- !c("xi", "alpha") %in% names(held)
  shapes <- c(held$shape %||% 1, held[["terminal~shape"]] %||% 1)
  start <- list(beta = constant_rates(problem), auxiliary = c(0, 0, shapes))
  independent <- maximise_joint(
    problem, spec, control, start, xi = 0, alpha = held$alpha %||% 0, free = c(FALSE, FALSE)
  )
  run <- independent
  if (!isTRUE(held$xi == 0)) {
    deaths <- sum(design$weights * sum_by_subject(design$terminal, design$panel))
    run <- search_joint_frailty(problem, spec, control, independent, deaths)
    improves <- isTRUE(run$value > independent$value + same_value)
    if (is.null(held$xi) && !improves) {
      run <- independent
    }
  }
  if (run$auxiliary[[1L]] == 0) {
    # With xi at zero, alpha has no meaning.
    run$state[1:2] <- ifelse(free, c("boundary", "unidentified"), "fixed")
  }
  joint_estimate(run, problem, spec)
}

#' Maximise the joint likelihood from one start
#'
#' @param problem,spec,control The problem from `death_problem()`, and the settings.
#' @param from A run, whose coefficients and shapes are the start.
#' @param xi,alpha One number each: their starting values.
#' @param free Two logicals: whether xi and alpha may move from there.
#' @return A run.
#' @noRd
maximise_joint <- function(problem, spec, control, from, xi, alpha, free) {
  free_shapes <- problem$details$weibull & !c("shape", "terminal~shape") %in% names(spec$held)
  start <- c(xi, alpha, from$auxiliary[3:4])
  lower <- c(0, -most_alpha, 0, 0)
  upper <- c(most_joint_xi, most_alpha, Inf, Inf)
  bounds <- parameter_bounds(start, lower, upper, free = c(free, free_shapes))
  maximise(cpp_joint_frailty, problem, from$beta, bounds, control)
}

# The best run with a frailty, given the run without one (`independent`) and the number of `deaths`.
# The starting values, and the 50 deaths below which more starts are always tried, are chosen.
search_joint_frailty <- function(problem, spec, control, independent, deaths) {
  xi_is_free <- is.null(spec$held$xi)
  alpha_is_free <- is.null(spec$held$alpha)
  # A free alpha is first held at its start, so the result cannot be worse than that simpler fit.
  from_alpha <- function(alpha) {
    xi <- spec$held$xi %||% 0.5
    run <- maximise_joint(problem, spec, control, independent, xi, alpha, c(xi_is_free, FALSE))
    xi <- run$auxiliary[[1L]]
    if (alpha_is_free && xi > 0) {
      run <- maximise_joint(problem, spec, control, run, xi, alpha, c(xi_is_free, TRUE))
    }
    run
  }
  run <- from_alpha(spec$held$alpha %||% 1)
  # With few deaths or little frailty, the likelihood can have a maximum for each sign of alpha. The
  # frailty is taken as clear if it gains twice `flat_margin`, which is a chosen threshold.
  clear_frailty <- is_maximum(run) && run$value > independent$value + 2 * flat_margin
  if (alpha_is_free && !(clear_frailty && deaths >= 50)) {
    for (alpha in c(0, -2)) {
      run <- better_run(run, from_alpha(alpha))
    }
  }
  run
}

# The starting coefficients, at which the events and death each have their crude rate.
constant_rates <- function(problem) {
  duration <- problem$details$time - problem$details$start
  c(
    constant_rate(problem, problem$y, duration * problem$details$at_risk),
    constant_rate(problem$parts$terminal, problem$details$death, duration)
  )
}

# The estimate from the final run, with `cautions` for a parameter that is at its limit.
joint_estimate <- function(run, problem, spec) {
  xi <- run$auxiliary[[1L]]
  alpha_state <- run$state[[2L]]
  alpha <- if (alpha_state == "unidentified") NA_real_ else run$auxiliary[[2L]]
  alpha_row <- parameter_table(
    "alpha", alpha, alpha_state, "real", "its power in the hazard of death", lower = -most_alpha,
    upper = most_alpha, reaches = "neither", null = NA_real_, needs = list("xi"), holdable = TRUE
  )
  shapes <- NULL
  if (problem$details$weibull) {
    of_events <- shape_parameter(run$auxiliary[[3L]], run$state[[3L]])
    of_death <- shape_parameter(run$auxiliary[[4L]], run$state[[4L]])
    of_death$term <- "terminal~shape"
    shapes <- join_parameters(of_events, of_death)
  }
  parameters <- join_parameters(xi_parameter(xi, run$state[[1L]]), alpha_row, shapes)
  cautions <- c(
    if (alpha_state == "boundary") {
      "alpha has run to its limit, so the data say little about it. Hold it, as with `alpha = 1`."
    },
    if (xi >= most_joint_xi) "xi has run to its limit. Look for an outlying subject."
  )
  # The reported parameters are the first two of the kernel's four, or all of them.
  jacobian <- diag(4L)[seq_len(nrow(parameters)), , drop = FALSE]
  c(new_estimate(run, problem, parameters, jacobian), list(cautions = cautions))
}
