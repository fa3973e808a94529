# The engines of the fits by a full likelihood that is computed without simulation.

model_engine.longcount_marginal <- function(spec) { # nolint: object_name_linter.
  if (length(spec$random) == 0L) {
    return(regression_engine(spec))
  }
  mixed_engine(
    spec, estimate_likelihood, notes = grid_note, assumptions = marginal_assumptions,
    align = align_approximations,
    approximation = function(fit) if (fit$spec$options$method == "laplace") "Laplace",
    how = function(fit) {
      if (is.null(fit$nodes)) {
        "the Laplace approximation"
      } else {
        paste0("adaptive quadrature (", fit$nodes, " nodes)")
      }
    }
  )
}

# With no random effect, each row is a subject.
regression_engine <- function(spec) {
  mixed_engine(
    spec, estimate_likelihood, how = function(fit) "maximum likelihood", mixing = no_effects(),
    assumptions = regression_assumptions, deviance = regression_deviance
  )
}

# Twice the loss in log-likelihood from a mean for each row, at the fitted theta.
regression_deviance <- function(fit) {
  if (!is_compound(fit$spec)) {
    saturated <- dnbinom(fit$y, fitted_theta(fit), mu = fit$y, log = TRUE)
    2 * (sum(row_weights(fit) * saturated) - fit$objective)
  }
}

estimate_likelihood <- function(problem, spec, control) {
  if (is_compound(spec)) {
    return(estimate_compound(problem, spec, control))
  }
  if (length(spec$random) > 0L) {
    return(estimate_marginal(problem, spec, control))
  }
  poisson <- fit_poisson(problem, control)
  run <- fit_gamma_frailty(problem, poisson, held_dispersion(spec), TRUE, control)
  mixed_estimate(run, problem, spec)
}
