# What the engines of nbmixed()'s methods share.

#' The engine of one method of fitting
#'
#' @param estimate `function(problem, spec, control)`, which returns a `new_estimate()`.
#' @param how `function(fit)`: the method's name, for the title.
#' @param ... Other arguments of `new_engine()`.
#' @param law A list: the distribution of the effects. See `normal_effects()`.
#' @param notes,plots `function(fit)`: the method's own notes and panels.
#' @param assumptions As for `new_engine()`.
#' @return An engine, with the `law` added.
#' @noRd
mixed_engine <- function(estimate, how, ..., law = normal_effects(), notes = nothing,
                         plots = nothing, assumptions = family_assumptions) {
  shared <- count_engine(
    ...,
    design = function(fit) mixed_design(fit$model, fit$terms, fit_contrasts(fit), fit$spec$random),
    estimate = function(spec, design, control) {
      estimate(mixed_problem(design, spec, control), spec, control)
    },
    title = function(fit) nbmixed_title(fit, how(fit)),
    notes = function(fit) c(effects_notes(fit), theta_note(fit), notes(fit)),
    plots = function(fit) c(list(effects = plot_random_effects), plots(fit)),
    rows = mixed_rows, effect = mixed_effect, variance = mixed_variance,
    covariance = mixed_covariance, simulate = simulate_mixed, tails = mixed_tails,
    simulate_given = draw_response, ranef = mixed_ranef, forecast = mixed_forecast,
    family = fitted_family,
    mean_has_parameters = TRUE, assumptions = assumptions, subject_quantiles = mixed_quantiles,
    id_variables = function(fit) grouping_variables(fit$spec$random),
    unit_noun = function(fit) {
      if (length(unique(term_groups(fit$spec$random))) > 1L) "cluster" else "subject"
    },
    nesting = function(fit, design) {
      list(
        family = "random effects", method = fit$spec$method, "number of mass points" = fit$points,
        subjects = if (length(unique(term_groups(fit$spec$random))) == 1L) subject_pattern(design)
      )
    }
  )
  c(shared, list(law = law))
}

nbmixed_title <- function(fit, how) {
  levels <- vapply(fit$spec$random, `[[`, 0L, "levels")
  groups <- unique(paste0(term_groups(fit$spec$random), " (", format_count(levels), ")"))
  family <- c(poisson = "Poisson", negbin = "Negative binomial")[[fit$spec$family]]
  c(paste0(family, " mixed model, by ", how), paste("Groups:", toString(groups)))
}

no_mixed_leverage <- function(fit) {
  paste0(
    "A subject's leverage is not defined for `method = \"", fit$spec$method, "\"`. ",
    "Use `correction = \"df\"`, or refit with `method = \"auto\"`."
  )
}
