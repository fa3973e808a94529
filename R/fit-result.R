# The class that every fit has, and the table through which shared methods reach a model.

format_version <- 1L

count_models <- c("mixpois", "corgamma", "nbmixed", "countgee")

#' Make a fit
#'
#' @param estimate A list from `new_estimate()`.
#' @param spec A list of the model's settings. `model` names the fitting function, `likelihood` is
#'   "full", "integrated", "composite", "partial" or "none", and `vcov` is the default type of
#'   covariance.
#' @param design,frame The design that was fitted, and the model frame that it came from.
#' @param request A list from `data_request()`.
#' @param call The matched call.
#' @param control A list from `longcount_control()`.
#' @param terms The terms of the regression coefficients.
#' @return A list of plain data, of class `c(spec$model, "longcount")`.
#' @noRd
new_fit <- function(estimate, spec, design, frame, request, call, control,
                    terms = attr(frame, "terms")) {
  report_estimate(estimate)
  fit <- c(estimate, list(
    format_version = format_version, call = call, spec = spec, control = control,
    formula = expand_dot(request$formula, frame), terms = terms, model = frame,
    columns = request$columns, xlevels = .getXlevels(terms, frame),
    contrasts = attr(design$x, "contrasts"), assign = attr(design$x, "assign"),
    na.action = attr(frame, "na.action"), time_unit = attr(design$time, "unit"),
    subjects = list(
      ids = design$panel$ids, rows = panel_sizes(design$panel), weights = design$weights,
      of_row = design$panel$subject
    ),
    y = design$y
  ))
  structure(fit, class = c(spec$model, "longcount"))
}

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

# The parts of an engine that a count model need not change.
count_engine <- function(...) {
  defaults <- list(
    design = function(fit) count_design(fit$model, fit$terms, fit$contrasts),
    rows = prediction_rows, primitive = identity, notes = function(fit) character(),
    checks = list(residuals = plot_residuals, counts = plot_counts),
    implied = function(fit, terms) rep(NA_real_, length(terms)),
    parametric = function(fit, design) {
      replace(design, "y", list(as.double(engine(fit)$simulate(fit, design))))
    }
  )
  utils::modifyList(defaults, list(...))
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

fit_threads <- function(fit) thread_count(fit$control)

row_weights <- function(fit) fit$subjects$weights[fit$subjects$of_row]

parameter_value <- function(fit, term) fit$parameters$estimate[match(term, fit$parameters$term)]

parameter_state <- function(fit, term) fit$parameters$state[match(term, fit$parameters$term)]

parameter_count <- function(estimate) {
  estimate[["df"]] %||% (sum(!is.na(estimate$coefficients)) +
    sum(estimate$parameters$state != "fixed"))
}

# Names a value per fitted row as the data did, and pads it where na.exclude asks.
by_row <- function(fit, x) {
  if (is.null(dim(x))) {
    names(x) <- row.names(fit$model)
  } else {
    rownames(x) <- row.names(fit$model)
  }
  naresid(fit$na.action, x)
}

fitted_means <- function(fit, design) exp(linear_predictor(design, fit$coefficients))

# The subject number of each row of a frame, or NA for an id that the fit has not seen.
match_subjects <- function(fit, frame) {
  match(id_labels(frame[["(id)"]]), id_labels(fit$subjects$ids))
}
