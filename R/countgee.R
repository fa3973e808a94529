#' Generalized estimating equations for counts
#'
#' A log-linear model for the population's mean, with a working correlation between a subject's
#' counts (Liang & Zeger 1986). The coefficients and their robust errors hold even if that
#' correlation, or the variance, is wrong. Visits must be missed for reasons unrelated to the
#' counts.
#'
#' @inheritParams corgamma
#' @param formula A formula, `count ~ terms`, as for [glm()]. The counts may be fractions.
#' @param time The column of visit times, which AR(1), unstructured and fixed correlations need.
#'   AR(1) uses the real gaps, as [corgamma()] does. The others also take labels such as `"week 4"`.
#' @param family The variance, up to an estimated scale: `mu` for `"poisson"`, or
#'   `mu + mu^2 / theta` for `"negbin"`.
#' @param correlation `"independence"`, `"exchangeable"`, `"ar1"`, `"unstructured"`, or a fixed
#'   correlation matrix. That has a row for each distinct time in order, or row names that are
#'   times.
#' @param theta `NULL` to estimate it, or one number at which to hold it.
#'
#' @section Moment estimators:
#' With Pearson residuals `r`, `N` rows and `p` coefficients, the scale is `sum(r^2) / (N - p)`, as
#' in a quasi-Poisson [glm()]. If `theta` is estimated, it is chosen so that the scale is 1. A
#' correlation is the mean of `r[j] * r[k]` over the available pairs, divided by the mean of `r^2`:
#'
#' * exchangeable: over all of a subject's pairs, as in geepack;
#' * unstructured: over the pairs at those two times, as in geepack. If that matrix is not positive
#'   definite, each time's own mean of `r^2` is used, with a warning;
#' * AR(1): over neighbouring visits, and equated to the mean of `rho^gap`. For balanced data this
#'   is the estimator of the package gee. It can be negative only if every gap is a multiple of the
#'   shortest, and the sign then alternates with each such step.
#'
#' @return A fit of class `c("countgee", "longcount")`, read as one from [mixpois()] is. It has no
#'   likelihood: [anova()][anova.longcount] gives Wald and score tests, and [qic()] compares fits.
#'   The working parameters have no standard errors.
#' @references Liang, K.-Y. and Zeger, S. L. (1986). Longitudinal data analysis using generalized
#'   linear models. *Biometrika* 73, 13-22.
#' @seealso [vcov.longcount()] for small trials, [working_correlation()] and
#'   [dfbeta()][dfbeta.longcount].
#' @examples
#' fit <- countgee(count ~ treatment + log(baseline), seizures, id, period, correlation = "ar1")
#' summary(fit)
#' rate_ratios(fit, correction = "md")
#' @export
countgee <- function(formula, data = NULL, id, time, ..., family = c("poisson", "negbin"),
                     correlation = c("independence", "exchangeable", "ar1", "unstructured"),
                     theta = NULL, subset, weights, offset, exposure, na.action = NULL,
                     contrasts = NULL, control = longcount_control(), cluster, sampling_weights) {
  check_dots(..., .advice = visit_advice)
  family <- family_name(family)
  family <- choose_option(family)
  check_theta(family, theta)
  structure <- if (is.matrix(correlation)) "fixed" else choose_option(correlation)
  control <- as_control(control)
  call <- written_call("countgee")
  timed <- structure %in% c("ar1", "unstructured", "fixed")
  request <- data_request(call, formula, data, na.action, parent.frame(), c("id", "time"[timed]))
  frame <- fitting_frame(request, screen = screen_exposure)
  # The options gain a working correlation's `times`, and its `matrix` if that is fixed.
  spec <- new_spec(
    "countgee", "countgee", "none", variant = structure, held = held_theta(family, theta),
    options = list(family = family, correlation = structure)
  )
  check_design_size(terms(frame), frame, control)
  design <- gee_design(frame, terms(frame), contrasts, structure)
  check_subjects(design, frame)
  spec$time_label <- describe_time_unit(frame, attr(design$time, "unit"))
  if (structure %in% c("unstructured", "fixed")) {
    spec$options$times <- occasion_labels(frame, design, control)
  }
  if (structure == "fixed") {
    words <- is.character(frame[["(time)"]]) && any(classify_text(spec$options$times) != "number")
    spec$options$matrix <- fixed_correlation(correlation, spec$options$times, ordered = !words)
  }
  finish_fit(estimate_gee(spec, design, control), spec, design, frame, request, call, control)
}

# Where gaps do not matter, times may be labels. The design's `occasion` numbers the distinct times.
# `labels` are those of a fit's occasions, in its order.
gee_design <- function(frame, terms, contrasts, structure, labels = NULL) {
  time <- frame[["(time)"]]
  if (structure != "ar1" && is_text(time) && any(classify_text(text_values(time)) != "number")) {
    labels <- labels %||% levels(sortable_ids(time))
    frame[["(time)"]] <- as.double(match(as.character(time), labels))
  }
  design <- count_design(frame, terms, contrasts, fractions = TRUE)
  if (structure %in% c("unstructured", "fixed")) {
    # An occasion is one of the distinct times, numbered in order.
    occasion <- new_panel(merge_ties(as.vector(design$time)))$subject
    design <- with_row_values(design, list(occasion = occasion))
  }
  design
}

occasion_labels <- function(frame, design, control) {
  size <- max(design$occasion)
  if (size > control$max_times) {
    abort(
      "limit", column_label(frame, "(time)"), " has ", format_count(size), " distinct times, past ",
      "the limit of ", control$max_times,
      " for a full correlation matrix. Use `correlation = \"ar1\"` ",
      "or \"exchangeable\", or raise `max_times` in longcount_control()."
    )
  }
  as.character(frame[["(time)"]][match(seq_len(size), design$occasion)])
}

# Labels that are words have no order but the alphabet's, in which "week 10" comes before "week 2".
fixed_correlation <- function(matrix, times, ordered) {
  if (!is.numeric(matrix) || anyNA(matrix) || !isSymmetric(unname(matrix)) ||
    any(abs(diag(matrix) - 1) > 1e-8)) {
    abort("argument", "`correlation` must be a symmetric numeric matrix with ones on its diagonal.")
  }
  rows <- if (all(times %in% rownames(matrix))) {
    match(times, rownames(matrix))
  } else if (ordered) {
    seq_len(nrow(matrix))
  } else {
    abort(
      "argument", "The times are text, such as ", quoted(times[[1L]]), ", so their order is ",
      "unknown. Name the rows of `correlation` by them, or make them a factor."
    )
  }
  if (length(rows) != length(times)) {
    abort(
      "argument", "`correlation` has ", count_items(nrow(matrix), "row"),
      ", but the data have the ",
      "times ", enumerate(times), ". Give it a row for each, or name its rows by the times."
    )
  }
  matrix <- unname(matrix[rows, rows, drop = FALSE]) + 0
  check_definite(matrix, "The given", "Correct the matrix.")
  matrix
}

model_engine.longcount_countgee <- function(spec) { # nolint: object_name_linter.
  options <- spec$options
  design <- function(fit) {
    gee_design(fit$model, fit$terms, fit_contrasts(fit), options$correlation, options$times)
  }
  new_engine(
    fitting = new_fitting(design, estimate_gee, same_spec, every_row),
    prediction = log_linear_prediction(prediction_rows, gee_effect),
    report = count_report(countgee_title, countgee_notes, countgee_plots, fitted_family),
    comparison = new_comparison(
      count_outcome, countgee_nesting, implied = numeric(), embed = identity, already_aligned
    ),
    checks = new_checks(assumptions = nothing, caveat = nothing),
    counts = new_count_distribution(
      variance = gee_variance, covariance = gee_covariance, tails = gee_tails,
      simulate = simulate_gee, subject_sampler = poisson_sampler, stand_in = gee_stand_in,
      zeros_remedy = call_with_zero_part,
      pearson = FALSE # It is reported as the scale.
    ),
    score_influence = gee_score_influence,
    refusals = list(
      likelihood = paste(
        "GEE has no likelihood.", "anova() gives Wald and score tests, and qic() compares fits."
      ),
      subjects = no_subject_effects
    )
  )
}

countgee_notes <- function(fit) {
  has_matrix <- !is.null(fit$spec$options$times)
  c(family_note(fit), if (has_matrix) "working_correlation() shows the working correlation.")
}

countgee_plots <- function(fit) {
  has_times <- !is.null(fit$columns$time) && !is_text(fit$model[["(time)"]])
  c(if (has_times) list(correlation = plot_correlation), list(influence = plot_influence))
}

countgee_nesting <- function(fit, design) {
  options <- fit$spec$options
  list(
    model = "GEE", family = options$family, correlation = options$correlation,
    subjects = subject_pattern(design)
  )
}

countgee_title <- function(fit) {
  structure <- sub("ar1", "AR(1)", fit$spec$options$correlation, fixed = TRUE)
  variance <- c(poisson = "Poisson", negbin = "negative binomial")[[fit$spec$options$family]]
  paste0("GEE with ", variance, " variance and ", structure, " working correlation")
}
