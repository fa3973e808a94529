# The engines of nbmixed()'s fits by a likelihood that is computed without simulation, and the
# assumptions that they test. nbmixed-search.R finds their estimates.

# The engine of a fit by quadrature or the Laplace approximation, or with no random effect.
model_engine.longcount_marginal <- function(spec) { # nolint: object_name_linter.
  if (length(spec$random) == 0L) {
    return(regression_engine(spec))
  }
  likelihood <- exact_likelihood(sample_size = nobs)
  if (spec$options$method == "laplace") {
    likelihood$approximation <- "Laplace"
  }
  name <- function(fit) {
    if (is.null(fit$nodes)) {
      "the Laplace approximation"
    } else {
      paste0("adaptive quadrature (", fit$nodes, " nodes)")
    }
  }
  method <- new_mixed_method(
    name, estimate_by_likelihood, likelihood,
    checks = new_checks(marginal_assumptions, caveat = nothing, count_confounding),
    notes = grid_note, align = align_approximations
  )
  mixed_engine(spec, method, normal_effects())
}

# The family's assumption, and that no random slope is missing. The score tests of the slopes need
# enough independent clusters. `level` is an argument so that R evaluates it at most once, and only
# if a test is run.
marginal_assumptions <- function(fit, design, derivatives, level = intercept_scores(derivatives)) {
  # Any `nodes` are dropped, since with one more effect they could make too large a grid.
  call_with_effect <- function(effect) {
    changed_call(fit, formula = richer_formula(fit, effect), nodes = NULL)
  }
  family <- family_assumptions(fit, design, derivatives)
  slopes <- if (has_enough_units(fit)) {
    slope_assumptions(fit, design, derivatives, level, call_with_effect)
  }
  c(family, slopes)
}

# The engine of a model with no random effect, in which each row is a subject.
regression_engine <- function(spec) {
  likelihood <- exact_likelihood(sample_size = nobs)
  if (!is_extended_model(spec)) {
    likelihood$deviance <- regression_deviance
  }
  method <- new_mixed_method(
    name = function(fit) "maximum likelihood", estimate_by_likelihood, likelihood,
    checks = new_checks(regression_assumptions, caveat = nothing, biases = nothing)
  )
  mixed_engine(spec, method, no_effects())
}

# A regression assumes that the counts have the family's variance. The score test of a random
# intercept for each row tests that. If theta was held, the remedy is to estimate it.
regression_assumptions <- function(fit, design, derivatives) {
  remedy <- function() {
    if (!is.null(fit$spec$held$theta)) changed_call(fit, family = "negbin", theta = NULL)
  }
  list(intercept_assumption(
    intercept_scores(derivatives), design, "The counts have the family's variance",
    "the counts vary more than the family allows", remedy
  ))
}

# The residual deviance, as glm() has it: twice what the log-likelihood would gain from a mean for
# each row, at the fitted theta.
regression_deviance <- function(fit) {
  saturated <- dnbinom(fit$y, fitted_theta(fit), mu = fit$y, log = TRUE)
  2 * (sum(row_weights(fit) * saturated) - fit$objective)
}
