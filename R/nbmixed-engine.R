# What the engines of nbmixed()'s methods of fitting have in common. Each method calls
# mixed_engine() from its model_engine() method: see nbmixed-marginal.R, nbmixed-mcem.R,
# nbmixed-npml.R and nbmixed-quasi.R.

#' The engine of one method of fitting
#'
#' @param spec A list from `new_spec()`.
#' @param method A list from `new_mixed_method()`.
#' @param mixing A list: the distribution of the random effects. See `normal_effects()`.
#' @return An engine, whose details hold the `mixing`.
#' @noRd
mixed_engine <- function(spec, method, mixing) {
  design <- function(fit) mixed_design(fit$model, fit$terms, fit_contrasts(fit), fit$spec$random)
  estimate <- function(spec, design, control) {
    method$estimate(mixed_problem(design, spec, control), spec, control)
  }
  rule <- spec_zero_rule(spec)
  informative_rows <- function(design, part) informs_part(rule, design$y, part)
  new_engine(
    fitting = new_fitting(design, estimate, method$refit_spec, informative_rows),
    prediction = new_prediction(
      rows = mixed_rows, effect = mixed_effect, reparameterise = mixing$reparameterise,
      new_response = "response", quantities = mixed_quantities(spec),
      proportional = !rule$truncates,
      mean_has_parameters = rule$truncates || length(spec$random) > 0L,
      is_certain_zero = zero_part_is_certain, extra_columns = nothing
    ),
    report = mixed_report(spec, method),
    comparison = new_comparison(
      count_outcome, mixed_nesting, implied = numeric(),
      embed = function(view) embed_constant_dispersion(view, spec), method$align
    ),
    checks = method$checks,
    likelihood = method$likelihood,
    counts = new_count_distribution(
      variance = mixed_variance, covariance = mixed_covariance, tails = mixed_tails,
      simulate = simulate_mixed, subject_sampler = mixed_sampler, stand_in = nothing,
      zeros_remedy = mixed_zeros_remedy, pearson = TRUE
    ),
    subjects = new_subject_effects(mixed_ranef, mixed_quantiles),
    random_effects = new_random_effects(mixing$entries, mixing$mean),
    forecast = new_forecast(mixed_forecast, function(fit) grouping_variables(spec$random)),
    imputation = if (can_impute(spec)) new_imputation(mixed_multipliers, new_whole_frame),
    related = new_related_models(
      absent_mixed_part, without_inflation, function(view) gamma_frailty_view(view, spec)
    ),
    simulate_design = simulate_count_design,
    dependence = mixed_dependence,
    refusals = method$refusals,
    details = list(mixing = mixing)
  )
}

#' What differs between the methods of fitting
#'
#' @param name `function(fit)`: the method's name, for the title.
#' @param estimate `function(problem, spec, control)`, which returns a `new_estimate()`.
#' @param likelihood,checks,refusals As for `new_engine()`.
#' @param notes,plots `function(fit)`: what the method adds to the summary and to `plot()`.
#' @param refit_spec,align As for `new_fitting()` and `new_comparison()`.
#' @noRd
new_mixed_method <- function(name, estimate, likelihood, checks, refusals = list(), notes = nothing,
                             plots = nothing, refit_spec = same_spec, align = already_aligned) {
  list(
    name = name, estimate = estimate, likelihood = likelihood, checks = checks, refusals = refusals,
    notes = notes, plots = plots, refit_spec = refit_spec, align = align
  )
}

# What a mixed model adds to its summary and its plots. With several grouping factors, the
# independent units are clusters of subjects.
mixed_report <- function(spec, method) {
  groupings <- count_groupings(spec)
  count_report(
    title = function(fit) nbmixed_title(fit, method$name(fit)),
    notes = function(fit) {
      c(effects_notes(fit), family_note(fit), part_notes(fit), method$notes(fit))
    },
    plots = function(fit) {
      effects_plot <- if (groupings > 0L) list(effects = plot_random_effects)
      c(effects_plot, method$plots(fit))
    },
    family = fitted_family,
    unit_noun = if (groupings > 1L) "cluster" else "subject"
  )
}

# The lines that head the summary: the model and its method, and then any grouping factors with
# their numbers of levels.
nbmixed_title <- function(fit, method_name) {
  spec <- fit$spec
  has_effects <- length(spec$random) > 0L
  kind <- if (has_effects) " mixed model" else " regression"
  title <- paste0(spec_family(spec)$title, kind, spec_zero_rule(spec)$title, ", by ", method_name)
  if (!has_effects) {
    return(title)
  }
  levels <- vapply(spec$random, `[[`, 0L, "levels")
  groups <- paste0(term_groups(spec$random), " (", format_count(levels), ")")
  c(title, paste("Groups:", toString(unique(groups))))
}

# What two fits must have in common to be nested. An entry is NULL or empty where it does not apply.
# The Poisson family has no form of the variance, since it is a limit of both forms.
mixed_nesting <- function(fit, design) {
  spec <- fit$spec
  list(
    family = "random effects",
    method = if (length(spec$random) > 0L) spec$options$method,
    "number of mass points" = fit$points,
    hurdle = spec_zero_rule(spec)$truncates,
    "form of the variance" = setdiff(spec$options$family, "poisson"),
    subjects = if (count_groupings(spec) == 1L) subject_pattern(design)
  )
}

# A smaller model's `model_view()`, in the terms of the model of `spec`. If that has a dispersion
# part, a constant dispersion is a case of the part, and not a parameter that the larger model
# lacks.
embed_constant_dispersion <- function(view, spec) {
  if ("dispersion" %in% spec$parts) {
    is_dispersion <- view$parameters$term %in% spec_family(spec)$term
    view$parameters <- view$parameters[!is_dispersion, ]
  }
  view
}

# Whether the model can impute missing counts, which are drawn as Poisson counts with a random
# multiplier. Truncated counts cannot be written in that way. With no random effect, only a gamma
# variable links a count to the time that was missed.
can_impute <- function(spec) {
  if (spec_zero_rule(spec)$truncates) {
    return(FALSE)
  }
  length(spec$random) > 0L || is_gamma_mixture(spec)
}

# The assumption that every method can test: that counts are Poisson given the random effects. It is
# NULL for any model that does not assume so.
family_assumptions <- function(fit, design, derivatives) {
  # The Poisson family is held in the spec as an infinite theta.
  is_poisson <- identical(fit$spec$held$theta, Inf) && is.null(fit$parts$zero)
  if (!is_poisson) {
    return(NULL)
  }
  list(poisson_assumption(
    test = function() conditional_poisson_test(fit),
    remedy = function() changed_call(fit, family = "negbin", theta = NULL)
  ))
}

# Dean's test at the means mu = exp(x'beta + z'u), where u are the predicted random effects. A
# count's leverage on its fitted mean is mu times the posterior variance of z'u.
conditional_poisson_test <- function(fit) {
  past <- mixed_history(fit)
  posterior <- mixing_distribution(fit)$posterior(fit, past, past)
  mu <- exp(past$eta + rowSums(posterior$mean * past$z))
  leverage <- mu * posterior$variance
  poisson_test(past$y, mu, leverage, row_weights(fit))
}

# The message with which a method refuses the corrections that need each subject's leverage.
no_leverage <- function(spec) {
  paste0(
    "A subject's leverage is not defined for `method = \"", spec$options$method, "\"`. ",
    "Use `correction = \"df\"`, or refit with `method = \"auto\"`."
  )
}
