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
  rho <- reported_rho(-log1p(-one_minus_rho) / interval, xi, state[[2L]], spec)
  if (is.na(rho$estimate)) {
    state[[2L]] <- "unidentified"
  }

  label <- if (spec$options$correlation == "ar1") {
    paste("correlation at", spec$time_label)
  } else {
    "correlation between any two visits"
  }
  is_estimated <- rho$state == "estimated"
  rho_derivative <- if (is_estimated) -rho$estimate / (interval * (1 - one_minus_rho)) else 0
  list(
    parameters = join_parameters(
      xi_parameter(xi, state[[1L]]),
      rho_parameter(rho$estimate, rho$state, label)
    ),
    jacobian = diag(c(1, rho_derivative)),
    state = state,
    fields = list(decay = rho$decay, typical_gap = problem$details$typical * interval)
  )
}
