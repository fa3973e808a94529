# What a mixed model's model-based errors assume.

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

# A mass point's subjects can move to another at little cost, and take an effect between subjects
# with them. The likelihood then has many maxima, and the curvature at one shows none of that.
mass_point_caveat <- function(fit) {
  within <- terms_vary_within(fit, fit_design(fit))
  if (!all(within)) {
    bootstrap <- call("bootstrap_fit", unchecked_call(fit), type = "subject")
    c(
      paste0(
        "With mass points, the standard errors of ", enumerate(names(which(!within)), most = 3L),
        " are often far too small, robust ones too."
      ),
      advice_lines("Use the bootstrap of subjects", call("confint", bootstrap))
    )
  }
}
