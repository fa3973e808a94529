# What the engines of nbmixed()'s methods share.

#' The engine of one method of fitting
#'
#' @param spec The model's settings.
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
      proportional = !rule$truncates, mean_has_parameters = TRUE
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

mixed_report <- function(spec, method) {
  groupings <- length(unique(term_groups(spec$random)))
  count_report(
    title = function(fit) nbmixed_title(fit, method$name(fit)),
    notes = function(fit) {
      c(effects_notes(fit), family_note(fit), part_notes(fit), method$notes(fit))
    },
    plots = function(fit) {
      c(if (groupings > 0L) list(effects = plot_random_effects), method$plots(fit))
    },
    family = fitted_family,
    unit_noun = if (groupings > 1L) "cluster" else "subject"
  )
}

# In a model with a dispersion part, a smaller model's constant dispersion is a case of that part,
# and not a parameter that the larger model lacks.
embed_constant_dispersion <- function(view, spec) {
  if ("dispersion" %in% spec$parts) {
    is_dispersion <- view$parameters$term %in% spec_family(spec)$term
    view$parameters <- view$parameters[!is_dispersion, ]
  }
  view
}

# Truncated counts are no mixture of Poisson counts. With no random effect, only a gamma variable
# ties a count to the time that was missed.
can_impute <- function(spec) {
  !spec_zero_rule(spec)$truncates && (length(spec$random) > 0L || is_gamma_mixture(spec))
}

mixed_nesting <- function(fit, design) {
  spec <- fit$spec
  list(
    family = "random effects", method = if (length(spec$random) > 0L) spec$options$method,
    "number of mass points" = fit$points, hurdle = spec_zero_rule(spec)$truncates,
    "form of the variance" = setdiff(spec$options$family, "poisson"),
    subjects = if (length(unique(term_groups(spec$random))) == 1L) subject_pattern(design)
  )
}

nbmixed_title <- function(fit, how) {
  spec <- fit$spec
  levels <- vapply(spec$random, `[[`, 0L, "levels")
  groups <- unique(paste0(term_groups(spec$random), " (", format_count(levels), ")"))
  model <- if (length(levels) > 0L) " mixed model" else " regression"
  zeros <- spec_zero_rule(spec)$title
  c(
    paste0(spec_family(spec)$title, model, zeros, ", by ", how),
    if (length(levels) > 0L) paste("Groups:", toString(groups))
  )
}

no_leverage <- function(spec) {
  paste0(
    "A subject's leverage is not defined for `method = \"", spec$options$method, "\"`. ",
    "Use `correction = \"df\"`, or refit with `method = \"auto\"`."
  )
}

family_assumptions <- function(fit, design, derivatives) {
  if (identical(fit$spec$held$theta, Inf) && is.null(fit$parts$zero)) {
    list(poisson_assumption(
      function() conditional_poisson_test(fit),
      function() changed_call(fit, family = "negbin", theta = NULL)
    ))
  }
}

conditional_poisson_test <- function(fit) {
  past <- mixed_history(fit)
  posterior <- mixing_distribution(fit)$posterior(fit, past, past)
  mean <- exp(past$eta + rowSums(posterior$mean * past$z))
  poisson_test(past$y, mean, mean * posterior$variance, row_weights(fit))
}
