# How the shared methods reach a drifting frailty with no lasting effects.

model_engine.longcount_corgamma <- function(spec) { # nolint: object_name_linter.
  count_engine(
    design = function(fit) corgamma_design(fit$model, fit$terms, fit_contrasts(fit)),
    estimate = estimate_corgamma, title = corgamma_title, notes = corgamma_notes,
    effect = corgamma_effect, variance = frailty_variance, simulate = simulate_corgamma,
    covariance = drifting_covariance, nesting = corgamma_nesting,
    embed = if (spec$options$method == "exact") embed_regression else identity,
    tails = corgamma_tails, ranef = corgamma_ranef, forecast = corgamma_forecast,
    assumptions = drifting_assumptions, subject_quantiles = drifting_quantiles,
    draw_multipliers = drifting_multipliers, dependence = drifting_dependence,
    plots = function(fit) {
      if (!is.null(fit$columns$time)) list(correlation = plot_correlation, frailty = plot_frailty)
    },
    no_likelihood = function(fit) {
      paste(
        "It has a composite likelihood: see composite_loglik(), test terms with anova() and `rho`",
        "with dependence_test(), or refit with `method = \"exact\"`."
      )
    }
  )
}

corgamma_title <- function(fit) {
  spec <- fit$spec
  methods <- c(
    exact = "by exact maximum likelihood", pairwise = "by pairwise likelihood",
    twostage = "in two stages"
  )
  c(
    paste("Correlated gamma frailty model,", methods[[spec$options$method]]),
    if (spec$options$method != "exact") {
      paste0(
        "Frailty: ", spec$options$process, " process, ",
        c(ar1 = "AR(1)", exchangeable = "exchangeable")[[spec$options$correlation]], " correlation",
        if (is.finite(spec$options$max_lag)) paste(", pairs up to lag", spec$options$max_lag)
      )
    }
  )
}

corgamma_notes <- function(fit) {
  state <- parameter_state(fit, "rho")
  c(
    frailty_notes(fit),
    if (state == "boundary" && fit$decay == 0) {
      "rho is on its boundary: the frailty does not change over time, as in mixpois()."
    } else if (state == "boundary") {
      "rho is on its boundary: a subject's counts are independent negative binomials."
    },
    gap_note(fit)
  )
}

corgamma_nesting <- function(fit, design) {
  c(
    list(family = "gamma frailty", subjects = subject_pattern(design), times = c(design$time)),
    fit$spec$options[c("method", "process", "correlation", "max_lag")], "form of the rate" = FALSE
  )
}

# `level` is evaluated once, if a test needs it.
drifting_assumptions <- function(fit, design, probe, level = level_scores(probe)) {
  # The model takes no grouping but the subject.
  richer <- function(effect = NULL) {
    if (is.null(effect$within)) {
      changed_call(fit, formula = richer_formula(fit, effect), xi = NULL, rho = NULL)
    }
  }
  lasting <- level_assumption(
    level, design, "Subjects have no lasting differences",
    "subjects differ for longer than the frailty lasts", richer
  )
  c(
    if (is.null(fit$spec$random)) list(lasting),
    slope_assumptions(fit, design, probe, level, richer)
  )
}
