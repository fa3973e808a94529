# What the engines of nbmixed()'s methods share.

#' The engine of one method of fitting
#'
#' @param spec The model's settings.
#' @param estimate `function(problem, spec, control)`, which returns a `new_estimate()`.
#' @param how `function(fit)`: the method's name, for the title.
#' @param ... Other arguments of `new_engine()`.
#' @param mixing A list: the mixing distribution, which is that of the effects. See
#'   `normal_effects()`.
#' @param notes,plots `function(fit)`: the method's own notes and panels.
#' @param assumptions As for `new_engine()`.
#' @return An engine, with the `mixing` added.
#' @noRd
mixed_engine <- function(spec, estimate, how, ..., mixing = normal_effects(), notes = nothing,
                         plots = nothing, assumptions = family_assumptions) {
  groups <- unique(term_groups(spec$random))
  shared <- count_engine(
    ...,
    design = function(fit) mixed_design(fit$model, fit$terms, fit_contrasts(fit), fit$spec$random),
    estimate = function(spec, design, control) {
      estimate(mixed_problem(design, spec, control), spec, control)
    },
    title = function(fit) nbmixed_title(fit, how(fit)),
    notes = function(fit) c(effects_notes(fit), family_note(fit), compound_notes(fit), notes(fit)),
    plots = function(fit) c(list(effects = plot_random_effects)[length(groups) > 0L], plots(fit)),
    rows = mixed_rows, effect = mixed_effect, variance = mixed_variance,
    covariance = mixed_covariance, simulate = simulate_mixed, tails = mixed_tails,
    subject_sampler = mixed_sampler, ranef = mixed_ranef, forecast = mixed_forecast,
    family = fitted_family, mean_has_parameters = TRUE, assumptions = assumptions,
    subject_quantiles = mixed_quantiles, quantities = mixed_quantities(spec),
    proportional = !isTRUE(spec$options$hurdle), absent_part = absent_mixed_part,
    simpler = without_inflation, dependence = mixed_dependence, nesting = mixed_nesting,
    informative_rows = function(design, part) {
      design$y > 0 | part == "zero" | !isTRUE(spec$options$hurdle)
    },
    draw_multipliers = if (can_impute(spec)) mixed_multipliers,
    id_variables = function(fit) grouping_variables(fit$spec$random),
    unit_noun = function(fit) if (length(groups) > 1L) "cluster" else "subject",
    embed = function(view) {
      # The smaller model's constant dispersion is then a case of the part.
      replaced <- "dispersion" %in% spec$parts & view$parameters$term %in% spec_family(spec)$term
      replace(view, "parameters", list(view$parameters[!replaced, ]))
    }
  )
  c(shared, list(mixing = mixing))
}

# A hurdle's counts are no mixture of Poisson counts. With no random effect, only a gamma variable
# ties a count to the time that was missed.
can_impute <- function(spec) {
  !isTRUE(spec$options$hurdle) && (length(spec$random) > 0L || is_gamma_mixture(spec))
}

mixed_nesting <- function(fit, design) {
  spec <- fit$spec
  list(
    family = "random effects", method = if (length(spec$random) > 0L) spec$options$method,
    "number of mass points" = fit$points, hurdle = isTRUE(spec$options$hurdle),
    "form of the variance" = setdiff(spec$options$family, "poisson"),
    subjects = if (length(unique(term_groups(spec$random))) == 1L) subject_pattern(design)
  )
}

nbmixed_title <- function(fit, how) {
  spec <- fit$spec
  levels <- vapply(spec$random, `[[`, 0L, "levels")
  groups <- unique(paste0(term_groups(spec$random), " (", format_count(levels), ")"))
  model <- if (length(levels) > 0L) " mixed model" else " regression"
  zeros <- if ("zero" %in% spec$parts) {
    if (spec$options$hurdle) " with a hurdle"
  } else {
    " with excess zeros"
  }
  c(
    paste0(spec_family(spec)$title, model, zeros, ", by ", how),
    if (length(levels) > 0L) paste("Groups:", toString(groups))
  )
}

no_mixed_leverage <- function(fit) {
  paste0(
    "A subject's leverage is not defined for `method = \"", fit$spec$options$method, "\"`. ",
    "Use `correction = \"df\"`, or refit with `method = \"auto\"`."
  )
}
