# How the shared methods reach a corgamma() fit with no random effects. The engine for a fit with
# them, in corgamma-lasting-engine.R, uses some of these functions too.

model_engine.longcount_corgamma <- function(spec) { # nolint: object_name_linter.
  design <- function(fit) corgamma_design(fit$model, fit$terms, fit_contrasts(fit))
  plots <- function(fit) {
    if (!is.null(fit$model[["(time)"]])) {
      list(correlation = plot_correlation, frailty = plot_frailty)
    }
  }
  # A regression has a full likelihood, so only an exact fit can be compared with one.
  embed <- if (spec$options$method == "exact") embed_regression else identity
  corgamma_engine(
    fitting = new_fitting(design, estimate_corgamma, same_spec, every_row),
    prediction = log_linear_prediction(prediction_rows, corgamma_effect),
    report = count_report(corgamma_title, corgamma_notes, plots, poisson_given_frailty),
    counts = corgamma_counts(frailty_variance, corgamma_covariance, simulate_corgamma),
    ranef = corgamma_ranef, id_variables = id_argument_variables, embed = embed,
    refusals = list(likelihood = paste(
      "It has a composite likelihood: see composite_loglik(), test terms with anova() and `rho`",
      "with dependence_test(), or refit with `method = \"exact\"`."
    ))
  )
}

#' The engine of a corgamma() fit, with random effects or without
#'
#' @param ranef,id_variables,embed As for `new_subject_effects()`, `new_forecast()` and
#'   `new_comparison()`.
#' @param ... The other arguments of `new_engine()` in which the two models differ.
#' @noRd
corgamma_engine <- function(..., ranef, id_variables, embed) {
  new_engine(
    ...,
    comparison = new_comparison(
      count_outcome, corgamma_nesting, implied = numeric(), embed, already_aligned
    ),
    checks = new_checks(corgamma_assumptions, caveat = nothing, count_confounding),
    likelihood = exact_likelihood(sample_size = nobs),
    subjects = new_subject_effects(ranef, corgamma_quantiles),
    forecast = new_forecast(corgamma_forecast, id_variables),
    imputation = new_imputation(draw_corgamma_multipliers, new_whole_frame),
    simulate_design = simulate_count_design,
    dependence = corgamma_dependence
  )
}

# The distribution of either model's counts. The arguments are as for new_count_distribution().
corgamma_counts <- function(variance, covariance, simulate) {
  new_count_distribution(
    variance = variance, covariance = covariance, tails = corgamma_tails, simulate = simulate,
    subject_sampler = poisson_sampler, stand_in = nothing, zeros_remedy = call_with_zero_part,
    pearson = TRUE
  )
}

# The lines at the top of the summary. A composite likelihood has a second, for its options.
corgamma_title <- function(fit) {
  options <- fit$spec$options
  method <- switch(options$method,
    exact = "by exact maximum likelihood",
    pairwise = "by pairwise likelihood",
    twostage = "in two stages"
  )
  title <- paste("Correlated gamma frailty model,", method)
  if (options$method == "exact") {
    return(title)
  }
  correlation <- if (options$correlation == "ar1") "AR(1)" else "exchangeable"
  lag <- if (is.finite(options$max_lag)) paste(", pairs up to lag", options$max_lag)
  c(title, paste0("Frailty: ", options$process, " process, ", correlation, " correlation", lag))
}

# The notes at the foot of the summary.
corgamma_notes <- function(fit) {
  rho_note <- if (parameter_state(fit, "rho") != "boundary") {
    NULL
  } else if (fit$decay == 0) {
    "rho is on its boundary: the frailty does not change over time, as in mixpois()."
  } else {
    "rho is on its boundary: a subject's counts are independent negative binomials."
  }
  c(frailty_notes(fit), rho_note, gap_note(fit))
}

# What another fit must have in common with this one for the two to be nested. The form of the rate
# is for comparisons with mixpois(), which can integrate its rate over time. This model never does.
corgamma_nesting <- function(fit, design) {
  c(
    list(family = "gamma frailty", subjects = subject_pattern(design), times = c(design$time)),
    fit$spec$options[c("method", "process", "correlation", "max_lag")],
    list("form of the rate" = FALSE)
  )
}

# The assumptions that check_model() tests: that subjects need no random intercept, if the fit has
# no random effects, and that they need no further random slopes. `level` is an argument so that R
# evaluates it lazily: once, and only if a test needs it.
corgamma_assumptions <- function(fit, design, derivatives, level = intercept_scores(derivatives)) {
  # The call of the model with one more random effect, and with xi and rho no longer held. `effect`
  # is as for richer_formula(). There is no call for an effect of a grouping within subjects, which
  # corgamma() does not take.
  remedy <- function(effect = NULL) {
    if (is.null(effect$within)) {
      changed_call(fit, formula = richer_formula(fit, effect), xi = NULL, rho = NULL)
    }
  }
  slopes <- slope_assumptions(fit, design, derivatives, level, remedy)
  if (!is.null(fit$spec$random)) {
    return(slopes)
  }
  intercept <- intercept_assumption(
    level, design, "Subjects have no lasting differences",
    "subjects differ for longer than the frailty lasts", remedy
  )
  c(list(intercept), slopes)
}

# What a power calculation takes from a pilot fit: `xi`, the `decay` over the median gap, and the
# variance of any random intercept, which is named `lasting`. These cannot describe a fit with
# exchangeable correlation or a random slope, for which the result is NULL.
corgamma_dependence <- function(fit) {
  only_intercepts <- all(term_columns(fit$spec$random) == "(Intercept)")
  if (fit$spec$options$correlation == "ar1" && only_intercepts) {
    list(
      xi = parameter_value(fit, "xi"),
      decay = fitted_decay(fit) * fit$typical_gap,
      lasting = sum(effects_covariance(fit))
    )
  }
}
