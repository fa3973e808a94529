# Maximising the joint frailty model's likelihood.

death_problem <- function(design, spec, control) {
  empty <- design$stop == design$start
  design$x <- blank_rows(design$x, design$at_risk == 0 | (empty & design$y == 0))
  design$parts$terminal$x <- blank_rows(design$parts$terminal$x, empty & design$terminal == 0)
  design$panel <- interval_panel(design$panel$subject, design$start, design$stop)
  rows <- lapply(design[c("start", "stop", "terminal", "observed", "at_risk")], function(x) {
    as.double(x)[design$panel$order]
  })
  limits <- list(mean = rate_limits(design$y), terminal = rate_limits(design$terminal))
  with_details(panel_problem(design, control, limits), list(
    start = rows$start, time = rows$stop, death = rows$terminal, observed = rows$observed,
    at_risk = rows$at_risk, weibull = spec$options$baseline == "weibull"
  ))
}

# Past this power, a frailty a fifth above another has six times its hazard of death.
most_alpha <- 10

# The most that the integration is tested for.
most_joint_xi <- 100

estimate_joint <- function(spec, design, control) {
  problem <- death_problem(design, spec, control)
  held <- spec$held
  shapes <- c(held$shape %||% 1, held[["terminal~shape"]] %||% 1)
  free_shapes <- problem$details$weibull & !c("shape", "terminal~shape") %in% names(held)
  # From the end of a `run`, with xi and alpha at the `start`, and `free` or held there.
  climb <- function(run, start, free, control) {
    own <- parameter_bounds(
      c(start, run$auxiliary[3:4]), c(0, -most_alpha, 0, 0), c(most_joint_xi, most_alpha, Inf, Inf),
      c(free, free_shapes)
    )
    maximise(cpp_joint_frailty, problem, run$beta, own, control)
  }
  free <- !c("xi", "alpha") %in% names(held)
  start <- list(beta = constant_rates(problem), auxiliary = c(0, 0, shapes))
  run <- plain <- climb(start, c(0, held$alpha %||% 0), c(FALSE, FALSE), control)
  if (!isTRUE(held$xi == 0)) {
    # A free alpha climbs from the fit that holds it, and so cannot end below that.
    from <- function(alpha) {
      run <- climb(plain, c(held$xi %||% 0.5, alpha), c(free[[1L]], FALSE), control)
      if (free[[2L]] && run$auxiliary[[1L]] > 0) climb(run, run$auxiliary[1:2], free, control) else run
    }
    run <- from(held$alpha %||% 1)
    # With few deaths or little frailty, the likelihood can have a maximum for each sign of alpha.
    clear <- is_maximum(run) && run$value > plain$value + 2 * flat_margin
    deaths <- sum(design$weights * subject_sums(design$terminal, design$panel))
    if (free[[2L]] && !(clear && deaths >= 50)) {
      run <- Reduce(better_run, lapply(c(0, -2), from), run)
    }
    if (free[[1L]] && !isTRUE(run$value > plain$value + same_value)) {
      run <- plain
    }
  }
  if (run$auxiliary[[1L]] == 0) {
    run$state[1:2] <- ifelse(free, c("boundary", "unidentified"), "fixed")
  }
  joint_estimate(run, problem, spec)
}

# The coefficients at which each process has its mean rate.
constant_rates <- function(problem) {
  length <- problem$details$time - problem$details$start
  c(
    constant_rate(problem, problem$y, length * problem$details$at_risk),
    constant_rate(problem$parts$terminal, problem$details$death, length)
  )
}

joint_estimate <- function(run, problem, spec) {
  alpha <- parameter_table(
    "alpha", if (run$state[[2L]] == "unidentified") NA_real_ else run$auxiliary[[2L]],
    run$state[[2L]],
    "real", "its power in the hazard of death", lower = -most_alpha, upper = most_alpha,
    reaches = "neither", null = NA_real_, needs = list("xi"), holdable = TRUE
  )
  shapes <- if (problem$details$weibull) {
    of_death <- shape_parameter(run$auxiliary[[4L]], run$state[[4L]])
    join_parameters(
      shape_parameter(run$auxiliary[[3L]], run$state[[3L]]),
      replace(of_death, "term", "terminal~shape")
    )
  }
  parameters <- join_parameters(xi_parameter(run$auxiliary[[1L]], run$state[[1L]]), alpha, shapes)
  cautions <- c(
    if (run$state[[2L]] == "boundary") {
      "alpha has run to its limit, so the data say little about it. Hold it, as with `alpha = 1`."
    },
    if (run$auxiliary[[1L]] >= most_joint_xi) "xi has run to its limit. Look for an outlying subject."
  )
  jacobian <- diag(4L)[seq_len(nrow(parameters)), , drop = FALSE]
  c(new_estimate(run, problem, parameters, jacobian), list(cautions = cautions))
}
