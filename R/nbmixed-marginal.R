# The engines of the fits by a full likelihood that is computed without simulation.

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
    name, estimate_by_likelihood, likelihood, new_checks(marginal_assumptions, caveat = nothing),
    notes = grid_note, align = align_approximations
  )
  mixed_engine(spec, method, normal_effects())
}

# With no random effect, each row is a subject.
regression_engine <- function(spec) {
  likelihood <- exact_likelihood(sample_size = nobs)
  if (!is_extended_model(spec)) {
    likelihood$deviance <- regression_deviance
  }
  method <- new_mixed_method(
    name = function(fit) "maximum likelihood", estimate_by_likelihood, likelihood,
    new_checks(regression_assumptions, caveat = nothing)
  )
  mixed_engine(spec, method, no_effects())
}

# The residual deviance, as glm() has it: twice what the log-likelihood would gain from a mean for
# each row, at the fitted theta.
regression_deviance <- function(fit) {
  saturated <- dnbinom(fit$y, fitted_theta(fit), mu = fit$y, log = TRUE)
  2 * (sum(row_weights(fit) * saturated) - fit$objective)
}

# The slopes' tests need the scores of a likelihood, from independent clusters. `level` is evaluated
# once, if a test needs it.
marginal_assumptions <- function(fit, design, derivatives, level = level_scores(derivatives)) {
  richer <- function(effect) changed_call(fit, formula = richer_formula(fit, effect), nodes = NULL)
  c(
    family_assumptions(fit, design, derivatives),
    if (has_enough_units(fit)) slope_assumptions(fit, design, derivatives, level, richer)
  )
}

regression_assumptions <- function(fit, design, derivatives) {
  poisson <- !is.null(fit$spec$held$theta)
  list(level_assumption(
    level_scores(derivatives), design, "The counts have the family's variance",
    "the counts vary more than the family allows",
    function() if (poisson) changed_call(fit, family = "negbin", theta = NULL)
  ))
}
