# What the shared frailty's model-based errors assume. `level` is evaluated once, if a test needs
# it.

mixpois_assumptions <- function(fit, design, derivatives, level = level_scores(derivatives)) {
  # No other model takes counts between visits.
  richer <- function(fitter, effect = NULL, ...) {
    if (is.null(fit$spec$options$rate)) {
      changed_call(fit, fitter, formula = richer_formula(fit, effect), id = NULL, xi = NULL, ...)
    }
  }
  drifting <- function() {
    time <- time_expression(fit, design$panel)
    if (is.null(time)) richer("nbmixed") else richer("corgamma", time = time)
  }
  spread <- if (parameter_state(fit, "xi") == "fixed") {
    level_assumption(
      level, design, "Subjects differ as the given `xi` says",
      "subjects differ more than the given `xi` allows", function() changed_call(fit, xi = NULL)
    )
  } else {
    level_assumption(
      level, design, "The frailties are gamma",
      "the frailties have a heavier tail than the gamma's", function() richer("nbmixed")
    )
  }
  c(
    list(poisson_assumption(function() multinomial_test(fit, design), drifting), spread),
    slope_assumptions(fit, design, derivatives, level, function(effect) richer("nbmixed", effect))
  )
}

# Under one frailty, a subject's counts are multinomial given their total, whatever its
# distribution.
multinomial_test <- function(fit, design) {
  panel <- design$panel
  mu <- fitted_means(fit, design)
  totals <- sum_by_subject(cbind(design$y, mu), panel)
  share <- mu / pmax(totals[, 2L], .Machine$double.xmin)[panel$subject]
  poisson_test(design$y, share * totals[panel$subject, 1L], share, row_weights(fit))
}
