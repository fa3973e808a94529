# What the model-based standard errors of a shared frailty model assume.

# A list of the assumptions: that counts are Poisson given the frailty, that the frailty has the
# model's distribution, and that no random slope is missing. `level` is an argument so that R
# evaluates it at most once, and only if a test is run.
mixpois_assumptions <- function(fit, design, derivatives, level = intercept_scores(derivatives)) {
  # The call that fits the same data by the function named `fitter`, with any other random `effect`.
  # Of the others, only corgamma() takes counts between visits.
  call_to <- function(fitter, effect = NULL, ...) {
    if (has_intervals(fit$model) && fitter != "corgamma") {
      return(NULL)
    }
    formula <- richer_formula(fit, effect)
    changed_call(fit, fitter, formula = formula, id = NULL, xi = NULL, conditional = NULL, ...)
  }
  # Extra variation within subjects calls for a frailty that changes with time, if there are times.
  poisson_remedy <- function() {
    if (has_intervals(fit$model)) {
      return(call_to("corgamma", rate = NULL))
    }
    time <- time_expression(fit, design$panel)
    if (is.null(time)) call_to("nbmixed") else call_to("corgamma", time = time)
  }
  poisson <- poisson_assumption(function() multinomial_test(fit, design), poisson_remedy)

  frailty <- if (parameter_state(fit, "xi") == "fixed") {
    intercept_assumption(
      level, design, "Subjects differ as the given `xi` says",
      "subjects differ more than the given `xi` allows", function() changed_call(fit, xi = NULL)
    )
  } else {
    intercept_assumption(
      level, design, "The frailties are gamma",
      "the frailties have a heavier tail than the gamma's", function() call_to("nbmixed")
    )
  }
  slope_remedy <- function(effect) call_to("nbmixed", effect)
  c(list(poisson, frailty), slope_assumptions(fit, design, derivatives, level, slope_remedy))
}

# Dean's test, given each subject's total. Whatever the distribution of a shared frailty, the counts
# are then multinomial with the probabilities mu / sum(mu). A count's leverage is its probability.
multinomial_test <- function(fit, design) {
  panel <- design$panel
  mu <- fitted_means(fit, design)
  totals <- sum_by_subject(cbind(design$y, mu), panel)
  observed_total <- totals[panel$subject, 1L]
  # The floor avoids 0 / 0 for a subject whose means are all zero.
  expected_total <- pmax(totals[, 2L], .Machine$double.xmin)[panel$subject]
  probability <- mu / expected_total
  poisson_test(design$y, probability * observed_total, probability, row_weights(fit))
}
