# The semiparametric gamma frailty model for events (see src/core/events/frailty_profile.h).

# The kernel gives no scores for the profile likelihood, so they are differences of each
# subject's term of it.
estimate_event_frailty <- function(spec, design, control) {
  found <- fit_cox(design, spec, control)
  problem <- found$problem
  at <- function(parameters) evaluate_kernel(cpp_frailty_profile, problem, parameters, control)
  from <- function(xi) {
    maximise(
      cpp_frailty_profile, problem, found$run$gamma, own_parameter(xi, 0, free = is.null(spec$xi)),
      control
    )
  }
  events <- subject_sums(design$y, design$panel)
  expected <- at(c(found$run$gamma, 0))$expected
  run <- from(spec$xi %||% min(max(sum((events - expected)^2 - events) / sum(expected^2), 0.1), 3))
  if (is.null(spec$xi) && !isTRUE(run$value >= found$run$value - 1e-9)) {
    run <- from(0)
  }
  scores_at <- function(gamma) {
    values <- function(step) at(c(gamma, run$own) + step)$subject_values
    centre <- values(0)
    # One-sided, and accurate to second order, because xi may be zero.
    apply(diag(1e-4, length(run$parameters)), 2L, function(step) {
      (4 * values(step) - 3 * centre - values(2 * step)) / 2e-4
    })
  }
  estimate <- new_estimate(
    replace(run, "scores_at", list(scores_at)), problem, xi_parameter(run$own, run$state)
  )
  c(estimate, list(totals = list(events = events, expected = at(run$parameters)$expected)))
}

event_frailties <- function(fit) {
  shared_posterior(parameter_value(fit, "xi"), fit$totals$events, fit$totals$expected)
}
