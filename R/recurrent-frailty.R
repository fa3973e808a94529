# The semiparametric gamma frailty model for events (see src/core/events/frailty_profile.h).

model_engine.longcount_frailty <- function(spec) { # nolint: object_name_linter.
  notes <- function(fit) {
    if (parameter_state(fit, "xi") == "boundary") {
      "xi is on its boundary: this is the Andersen-Gill fit."
    }
  }
  event_engine(
    spec, event_kind("Semiparametric gamma frailty model", has_totals = TRUE),
    cox_baseline(estimate_event_frailty, identity, frailty_curves, frailty_mean_errors),
    frailty = new_event_frailty(event_frailties, frailty_marginal_expected),
    notes = notes, assumptions = frailty_assumptions, embed = embed_andersen_gill,
    simulate_design = if (is.infinite(spec$options$max_events)) simulate_event_design,
    dependence = shared_dependence
  )
}

estimate_event_frailty <- function(spec, design, control) {
  found <- fit_cox(design, spec, control)
  problem <- found$problem
  at <- function(parameters) evaluate_kernel(cpp_frailty_profile, problem, parameters, control)
  from <- function(xi) {
    own <- parameter_bounds(xi, 0, free = is.null(spec$held$xi))
    maximise(cpp_frailty_profile, problem, found$run$beta, own, control)
  }
  events <- subject_sums(design$y, design$panel)
  expected <- at(c(found$run$beta, 0))$expected
  # From var(events) = expected + xi expected^2, kept off the boundary and away from outliers.
  moment <- sum((events - expected)^2 - events) / sum(expected^2)
  run <- from(spec$held$xi %||% min(max(moment, 0.1), 3))
  if (is.null(spec$held$xi) && !isTRUE(run$value >= found$run$value - 1e-9)) {
    run <- from(0)
  }
  estimate <- new_estimate(
    with_risk_scores(run, run$scores_at), problem, xi_parameter(run$auxiliary, run$state)
  )
  c(estimate, list(totals = list(events = events, expected = at(run$parameters)$expected)))
}

event_frailties <- function(fit) {
  shared_posterior(parameter_value(fit, "xi"), fit$totals$events, fit$totals$expected)
}

# With pauses, the frailer subjects are at risk for less time, so a row is judged by its subject's
# earlier events N and cumulative rate R. The frailty's mean given those is (1 + xi N) / (1 + xi R),
# which is integrated over the row.
frailty_marginal_expected <- function(fit) {
  subject <- fit$subjects$of_row
  rate <- cox_expected(fit) / event_frailties(fit)$mean[subject]
  xi <- parameter_value(fit, "xi")
  if (xi == 0 || !frame_gaps(fit$model)$has_pauses) {
    return(rate)
  }
  panel <- interval_panel(subject, fit$model[["(start)"]], fit$model[["(stop)"]])
  earlier_events <- earlier_sums(used_events(fit), panel)
  earlier_rate <- earlier_sums(rate, panel)
  (1 / xi + earlier_events) * log1p(xi * rate / (1 + xi * earlier_rate))
}

# The Andersen-Gill model's partial likelihood is this model's with xi = 0.
embed_andersen_gill <- function(view) {
  if (identical(view$variant, "ag")) {
    view$nesting$form <- NULL
  }
  view
}

frailty_curves <- function(fit, curves, times, inference, replicates) {
  times <- times %||% distinct_event_times(fit)
  design <- fit_design(fit)
  tables <- cox_curves(fit, design, curves, times)
  if (replicates < 2) {
    return(tables)
  }
  values <- run_replicates(
    replicates, resampled_curves, fit, design, curves, times, label = "Bootstrap"
  )
  errors <- apply(do.call(cbind, successes(values, "refits")), 1L, sd, na.rm = TRUE)
  tables <- Map(
    function(table, error) replace(table, "std.error", list(error)), tables,
    split(errors, rep(seq_along(tables), each = length(times)))
  )
  samples <- paste(format_count(replicates), "bootstrap samples of subjects")
  structure(tables, note = paste0("The errors are from ", samples, "."))
}

resampled_curves <- function(fit, design, curves, times) {
  design <- resample_subjects(design)
  refitted <- usable_refit(fit, design)
  if (!is.null(refitted)) unlist(lapply(cox_curves(refitted, design, curves, times), `[[`, "mean"))
}

# The baseline has the intercept's place, so the scores of a subject's level come from its totals.
frailty_assumptions <- function(fit, design, derivatives) {
  xi <- parameter_value(fit, "xi")
  totals <- fit$totals
  shrink <- 1 / (1 + xi * totals$expected)
  level <- list(
    score = (totals$events - totals$expected) * shrink,
    information = totals$expected * (1 + xi * totals$events) * shrink^2
  )
  list(level_assumption(
    level, design, "The frailties are gamma", "the frailties have a heavier tail than the gamma's",
    function() changed_call(fit, model = "ag")
  ))
}
