# The semiparametric gamma frailty model for events (see src/core/events/frailty_profile.h). It is
# the Andersen-Gill model with each subject's rate multiplied by a frailty of variance xi.

model_engine.longcount_frailty <- function(spec) { # nolint: object_name_linter.
  notes <- function(fit) {
    if (parameter_state(fit, "xi") == "boundary") {
      "xi is on its boundary: this is the Andersen-Gill fit."
    }
  }
  baseline <- cox_baseline(
    estimate = estimate_event_frailty, tables = frailty_curves, average_errors = frailty_mean_errors
  )
  event_engine(
    spec, event_kind("Semiparametric gamma frailty model", has_totals = TRUE), baseline,
    frailty = shared_event_frailty(event_frailties, frailty_marginal_expected),
    future = gamma_future(frailty_row_rates),
    notes = notes, assumptions = frailty_assumptions, embed = embed_andersen_gill,
    simulate_design = if (is.infinite(spec$options$max_events)) simulate_event_design,
    dependence = shared_dependence
  )
}

# Maximises the profile likelihood, starting from the Andersen-Gill fit. The estimate also has the
# `totals`: each subject's number of `events`, and the number `expected` for a frailty of one.
estimate_event_frailty <- function(spec, design, control) {
  cox <- fit_cox(design, spec, control)
  problem <- cox$problem
  xi_is_free <- is.null(spec$held$xi)
  maximise_from <- function(xi) {
    bounds <- parameter_bounds(xi, 0, free = xi_is_free)
    maximise(cpp_frailty_profile, problem, cox$run$beta, bounds, control, scores = TRUE)
  }

  # The start solves var(events) = expected + xi expected^2. The chosen limits of 0.1 and 3 keep it
  # off the boundary, and stop an outlier from taking it far away.
  events <- sum_by_subject(design$y, design$panel)
  expected <- evaluate_kernel(cpp_frailty_profile, problem, c(cox$run$beta, 0), control)$expected
  moment_estimate <- sum((events - expected)^2 - events) / sum(expected^2)
  run <- maximise_from(spec$held$xi %||% min(max(moment_estimate, 0.1), 3))
  # The Andersen-Gill fit has xi = 0, so the maximum cannot be below it by more than rounding.
  if (xi_is_free && !isTRUE(run$value >= cox$run$value - 1e-9)) {
    run <- maximise_from(0)
  }

  xi <- xi_parameter(run$auxiliary, run$state)
  estimate <- new_estimate(with_risk_scores(run, kept_scores(run)), problem, xi)
  totals <- list(events = events, expected = run$expected)
  c(estimate, list(totals = totals))
}

# Each row's expected events, averaged over the frailty. Without pauses that is its cumulative rate
# for a frailty of one. With pauses, the frailer subjects are at risk for less time, so the average
# is given the subject's past.
frailty_marginal_expected <- function(fit) {
  subject <- fit$subjects$of_row
  rate <- cox_expected(fit) / event_frailties(fit)$mean[subject]
  if (!frame_gaps(fit$model)$has_pauses) {
    return(rate)
  }
  panel <- interval_panel(subject, fit$model[["(start)"]], fit$model[["(stop)"]])
  gamma_compensator(parameter_value(fit, "xi"), used_events(fit), rate, panel)
}

# The `row_rates` of gamma_future().
frailty_row_rates <- function(fit) {
  jumps <- cox_jumps(fit)
  function(design) jump_totals(jumps, fitted_predictor(fit, design), design)
}

# Lets anova() take an Andersen-Gill fit as nested in this model, since its partial likelihood is
# this model's likelihood with xi = 0.
embed_andersen_gill <- function(view) {
  if (identical(view$variant, "ag")) {
    # The `form` is the model's name. A feature that one view lacks is not compared.
    view$nesting$form <- NULL
  }
  view
}

# The check that the frailties are gamma. It needs each subject's score and information for a shift
# in its log rate. The model has no intercept to give them, so they come from the subject's N events
# and E expected: (N - E) / (1 + xi E), and E (1 + xi N) / (1 + xi E)^2.
frailty_assumptions <- function(fit, design, derivatives) {
  xi <- parameter_value(fit, "xi")
  totals <- fit$totals
  shrink <- 1 / (1 + xi * totals$expected)
  level <- list(
    score = (totals$events - totals$expected) * shrink,
    information = totals$expected * (1 + xi * totals$events) * shrink^2
  )
  list(intercept_assumption(
    level, design, "The frailties are gamma", "the frailties have a heavier tail than the gamma's",
    function() changed_call(fit, model = "ag")
  ))
}
