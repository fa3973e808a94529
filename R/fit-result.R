# The class that every fit has, and the table through which shared methods reach a model.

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

fit_threads <- function(fit) thread_count(fit$control)

row_weights <- function(fit) fit$subjects$weights[fit$subjects$of_row]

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

has_likelihood <- function(fit) fit$spec$likelihood %in% c("full", "integrated")

check_likelihood <- function(fit, wanted) {
  if (!has_likelihood(fit)) {
    abort("unsupported", wanted, " does not exist for this fit. ", engine(fit)$no_likelihood(fit))
  }
}

check_independent_units <- function(fit, wanted) {
  if (length(fit$subjects$ids) < 2L) {
    abort(
      "unsupported", wanted, " needs independent subjects or clusters, and these data form one ",
      "(as crossed random effects do). Use the model-based errors or the parametric bootstrap."
    )
  }
}
