# How the shared methods reach a drifting frailty with no lasting effects.

model_engine.longcount_corgamma <- function(spec) { # nolint: object_name_linter.
  design <- function(fit) corgamma_design(fit$model, fit$terms, fit_contrasts(fit))
  plots <- function(fit) {
    if (!is.null(fit$columns$time)) list(correlation = plot_correlation, frailty = plot_frailty)
  }
  embed <- if (spec$options$method == "exact") embed_regression else identity
  new_engine(
    fitting = new_fitting(design, estimate_corgamma, same_spec, every_row),
    prediction = log_linear_prediction(prediction_rows, corgamma_effect),
    report = count_report(corgamma_title, corgamma_notes, plots, poisson_given_frailty),
    comparison = new_comparison(
      count_outcome, corgamma_nesting, implied = numeric(), embed, already_aligned
    ),
    checks = new_checks(drifting_assumptions, caveat = nothing),
    likelihood = exact_likelihood(sample_size = nobs),
    counts = new_count_distribution(
      variance = frailty_variance, covariance = drifting_covariance, tails = corgamma_tails,
      simulate = simulate_corgamma, subject_sampler = poisson_sampler, stand_in = nothing,
      zeros_remedy = call_with_zero_part, pearson = TRUE
    ),
    subjects = new_subject_effects(corgamma_ranef, drifting_quantiles),
    forecast = new_forecast(corgamma_forecast, id_argument_variables),
    imputation = new_imputation(drifting_multipliers, new_whole_frame),
    simulate_design = simulate_count_design,
    dependence = drifting_dependence,
    refusals = list(likelihood = paste(
      "It has a composite likelihood: see composite_loglik(), test terms with anova() and `rho`",
      "with dependence_test(), or refit with `method = \"exact\"`."
    ))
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
drifting_assumptions <- function(fit, design, derivatives, level = level_scores(derivatives)) {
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
    slope_assumptions(fit, design, derivatives, level, richer)
  )
}
