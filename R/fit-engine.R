# The table through which shared code reaches a model.

#' The functions that differ between models
#'
#' They are looked up when needed and never stored, so a saved fit holds no code.
#'
#' @param fit A fit.
#' @return A list of functions:
#' * `design(fit)`: rebuilds the design that was fitted.
#' * `estimate(spec, design, control)`: fits it, in silence, and returns a `new_estimate()`.
#' * `title(fit)`, `notes(fit)`: lines for the summary.
#' * `rows(fit, newdata, type, level)`: the `frame`, `x` and `offset` to predict for.
#' * `effect(fit, rows, level)`: the `value` that the random part adds to their log mean and, for
#'   a subject, its posterior `variance`.
#' * `primitive(fit)`: the fit with the parameters that `effect()` reads, if others are reported.
#' * `variance(fit, design, mu)`: each count's marginal variance.
#' * `simulate(fit, design)`: new counts.
#' * `tails(fit, design)`: for quantile residuals, the log-probabilities `below`, `at` and `above`
#'   each count.
#' * `covariance(fit, design, first, second)`: that of the counts in pairs of rows of one subject,
#'   over the product of their means.
#' * `ranef(fit)`, and `forecast(fit, newdata, history)`: see `forecast_counts()`.
#' * `checks` (a list) and `plots(fit)`: the usual panels for `plot()`, and the model's own.
#'   Those in the list `optional` are drawn on request.
#' * `nesting(fit, design)`: a named list of what two fits must share to be nested.
#' * `implied(fit, terms)`: the values at which the model holds parameters that it lacks.
#' * `no_likelihood(fit)`: which test to use instead, for a fit without a full likelihood.
#' * `score_influence(smaller, larger)`, if the model has a score test.
#' * `parametric(fit, design)`: a simulated design, or `NULL` in place of the function.
#' @noRd
engine <- function(fit) {
  if (fit$format_version > format_version) {
    abort("unsupported", "This fit was saved by a newer version of longcount. Update the package.")
  }
  switch(fit$spec$model,
    mixpois = mixpois_engine(),
    corgamma = corgamma_engine(),
    nbmixed = nbmixed_engine(fit$spec$method),
    countgee = countgee_engine(),
    recurrent = recurrent_engine(fit$spec)
  )
}

# A smaller model that anova() made from a fit names the columns that it `kept`.
fit_design <- function(fit) {
  design <- engine(fit)$design(fit)
  if (is.null(fit[["kept"]])) design else select_columns(design, fit[["kept"]])
}

# Fits the same model to a changed design, or with changed settings.
refit <- function(fit, design, spec = fit$spec) {
  spec$points <- fit[["points"]]
  engine(fit)$estimate(spec, design, as_control(fit$control))
}

hold_parameter <- function(fit, term, value) {
  if (term %in% names(fit$spec)) {
    return(replace(fit$spec, term, value))
  }
  if (!startsWith(term, "var(") || fit$spec$method == "npml") {
    abort(
      "unsupported", "There is no profile for ", backtick(term), ". Use its Wald interval or ",
      "bootstrap_fit()."
    )
  }
  c(fit$spec, list(held = setNames(value, term)))
}
