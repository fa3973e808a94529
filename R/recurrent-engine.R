# What the engines of recurrent()'s models have in common. recurrent-interfaces.R describes the
# pieces that differ.

#' The engine of one model of events
#'
#' @param spec The model's settings.
#' @param kind,baseline,steps Lists from `event_kind()`, `new_baseline()` and `event_steps()`.
#' @param frailty A list from `new_event_frailty()`, or `NULL`.
#' @param future A list from `new_event_future()`, for a model with a likelihood.
#' @param notes,plots,optional_plots,summary_fields What the model adds to those of `new_report()`.
#' @param assumptions,embed,align As for `new_checks()` and `new_comparison()`.
#' @param simulate_design,dependence As for `new_engine()`.
#' @return An engine, whose details hold the `kind`, `baseline`, `steps`, `frailty` and `future`.
#' @noRd
event_engine <- function(spec, kind, baseline, steps = event_steps(), frailty = NULL,
                         future = NULL, notes = nothing, plots = nothing, optional_plots = nothing,
                         summary_fields = nothing, assumptions = nothing, embed = identity,
                         align = align_breaks, simulate_design = NULL, dependence = NULL) {
  design <- function(fit) event_design(fit$model, fit$terms, fit_contrasts(fit), fit$spec)
  nesting <- function(fit, design) {
    risk_sets <- list(design$start, design$stop, as.double(whole_strata(design)))
    list(model = "events", form = kind$name, ties = spec$options$ties, "risk sets" = risk_sets)
  }
  all_assumptions <- function(fit, design, derivatives) {
    soon_after <- if (!is.null(future)) list(soon_after_assumption(fit, design))
    c(assumptions(fit, design, derivatives), soon_after)
  }
  biases <- if (is.null(frailty)) nothing else event_confounding
  has_period_strata <- has_periods(spec) && !baseline$intercept
  average_errors <- baseline$curves$average_errors
  has_normal_effect <- !is.null(spec$random)
  forecasts <- !is.null(future) && is.infinite(spec$options$max_events)
  new_engine(
    fitting = new_fitting(design, baseline$estimate, same_spec, informative_event_rows),
    prediction = new_prediction(
      rows = event_rows, effect = event_effect, reparameterise = identity, new_response = "rate",
      quantities = list(), proportional = TRUE, mean_has_parameters = has_normal_effect,
      is_certain_zero = never_certain, extra_columns = extra_event_columns
    ),
    report = event_report(kind, baseline, notes, plots, optional_plots, summary_fields),
    comparison = new_comparison(event_outcome, nesting, implied = numeric(), embed, align),
    checks = new_checks(all_assumptions, caveat = nothing, biases),
    likelihood = if (spec$likelihood != "none") exact_likelihood(sample_size = event_count),
    curves = if (has_period_strata) stepped_period_curves(average_errors) else baseline$curves,
    subjects = frailty$subjects,
    random_effects = if (has_normal_effect) new_random_effects(covariance_entries, zero_mean),
    forecast = if (forecasts) new_forecast(forecast_events, id_argument_variables),
    simulate_design = simulate_design,
    dependence = dependence,
    baseline_strata = if (!baseline$intercept) function(design) design$stratum,
    refusals = event_refusals,
    details = list(
      kind = kind, baseline = baseline, steps = steps, frailty = frailty, future = future
    )
  )
}

# The engine's `report`. The arguments are those of event_engine().
event_report <- function(kind, baseline, notes, plots, optional_plots, summary_fields) {
  new_report(
    title = function(fit) paste0(kind$name, " (", baseline$detail(fit$spec), ")"),
    notes = function(fit) c(recurrent_notes(fit), notes(fit)),
    summary_fields = function(fit, covariance, form) {
      c(
        list(unprinted = baseline_pieces(fit)), equal_ratio_fields(fit, covariance),
        summary_fields(fit, covariance, form)
      )
    },
    plots = function(fit) {
      c(event_plots(fit), if (has_periods(fit$spec)) list(varying = plot_periods), plots(fit))
    },
    optional_plots = function(fit) {
      c(list(fitted = plot_event_fitted, history = plot_history), optional_plots(fit))
    },
    family = poisson_given_frailty, unit_noun = "subject"
  )
}

# The messages for what a model of events may not be able to give.
event_refusals <- list(
  likelihood = paste(
    "A subject's events are dependent, so ratios of partial likelihoods are not valid. anova()",
    "gives robust Wald tests; the \"frailty\", \"corgamma\" and \"poisson\" models have a",
    "likelihood."
  ),
  subjects = "Only `model = \"frailty\"`, \"corgamma\" and \"joint\" have frailties."
)

# BIC's sample size is the number of events (Volinsky & Raftery 2000), which no splitting of the
# rows can change.
event_count <- function(fit) sum(frame_frequencies(fit$model) * used_events(fit))

# What two fits must have in common for their likelihoods to be comparable: the model, its treatment
# of ties and of late events, and the times at risk.
event_outcome <- function(fit) {
  c(
    event_model(fit$spec)$kind$outcome %||% fit$spec$variant, fit$spec$options["max_events"],
    if (has_risk_sets(fit$spec)) fit$spec$options$ties,
    lapply(fit$model[c("(start)", "(stop)")], sort)
  )
}

# The summary's sentences on the events that were not used, and on the deaths.
recurrent_notes <- function(fit) {
  frame <- fit$model
  total <- function(x) sum(frame_frequencies(frame) * x)
  counted <- frame[["(counted)"]]
  past_limit <- frame[["(number)"]] > fit$spec$options$max_events
  late <- total(counted * past_limit)
  dropped <- total(as.double(frame[[1L]]) - counted)
  c(
    if (late > 0) paste0("Not used: ", count_items(late, "event"), " past `max_events`."),
    if (dropped > 0) paste0("Not used: ", count_items(dropped, "simultaneous event"), "."),
    if (!is.null(frame[["(terminal)"]])) {
      deaths <- total(frame[["(terminal)"]])
      paste0("Follow-up ended in ", count_items(deaths, "death"), ".")
    }
  )
}

# The `terms` of a piecewise baseline, if there are enough to bury the covariates in a printed
# summary, and the `note` that takes their place.
baseline_pieces <- function(fit) {
  pieces <- length(fit$spec$options$breaks) + 1L
  strata <- max(length(fit$spec$options$strata), 1L)
  columns <- pieces * strata - 1L
  if (columns * (1L + length(fit$parts)) <= 3L) {
    return(NULL)
  }
  list(
    terms = utils::tail(names(part_coefficients(fit)), columns),
    note = paste0(
      "The baseline has ", count_items(pieces, "piece"),
      if (strata > 1L) paste(" in each of", strata, "strata"), ". The intercept is the first's, ",
      "and coef() has the others' log ratios", if (strata == 1L) " to it", "."
    )
  )
}
