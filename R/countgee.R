#' Generalized estimating equations for counts
#'
#' A log-linear model for the population's mean, with a working correlation between a subject's
#' counts (Liang & Zeger 1986). The coefficients and their robust errors hold even if that
#' correlation, or the variance, is wrong. Visits must be missed for reasons unrelated to the
#' counts, unless `dropout` gives a model of who leaves.
#'
#' @inheritParams corgamma
#' @param formula A formula, `count ~ terms`, as for [glm()]. The counts may be fractions.
#' @param id The column that tells subjects apart, as for [mixpois()].
#' @param time The column of visit times, which AR(1), unstructured and fixed correlations need.
#'   AR(1) uses the real gaps, as [corgamma()] does. The others also take labels such as `"week 4"`.
#' @param family The variance, up to an estimated scale: `mu` for `"poisson"`, or
#'   `mu + mu^2 / theta` for `"negbin"`.
#' @param correlation `"independence"`, `"exchangeable"`, `"ar1"`, `"unstructured"`, or a fixed
#'   correlation matrix. That has a row for each distinct time in order, or row names that are
#'   times.
#' @param theta `NULL` to estimate it, or one number at which to hold it.
#' @param dropout `NULL`, or a one-sided formula for the chance of staying in the study, such as
#'   `~ log1p(count) + treatment`. See the section on dropout.
#' @param sampling_weights As for [mixpois()]. Under working independence and with no `dropout`,
#'   they may change within a subject, as weights for treatment or censoring do.
#'
#' @section Dropout:
#' A GEE is biased if those who leave differ in their earlier counts from those who stay.
#' [check_model()] tests for that. `dropout` removes the bias with inverse-probability weights
#' (Robins, Rotnitzky & Zhao 1995), provided that its model is right and that leaving does not
#' depend on the counts that were never seen.
#'
#' The formula is read at each visit, in a logistic model of being seen at the next, so that visit's
#' count may be in it. The planned visits are the distinct values of `time`. Everyone must be seen
#' at each until they leave, and the working correlation must be independence. The errors allow for
#' estimating the weights, and [bootstrap_fit()] estimates them again in each sample.
#'
#' The summary shows the model of staying, the largest weight and the effective size, which is
#' `sum(w)^2 / sum(w^2)` over the rows. [weights()] gives the weights. There is a warning if one is
#' over 20, or if a chance of staying is under 0.05. The plots of residuals are not weighted.
#'
#' @section Counts between irregular visits:
#' `visit` and `since` mean what they do in [mixpois()]. The rate is taken to be constant within an
#' interval, at its value in the middle, and the visits' times must not depend on the events. The
#' robust errors assume nothing of any frailty. The middle is also the visit's time, unless `time`
#' is given: do that, with the number of the planned visit, for `dropout` or a full correlation
#' matrix.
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
#'
#'   Robins, J. M., Rotnitzky, A. and Zhao, L. P. (1995). Analysis of semiparametric regression
#'   models for repeated outcomes in the presence of missing data. *Journal of the American
#'   Statistical Association* 90, 106-121.
#' @seealso [vcov.longcount()] for small trials, [working_correlation()] and
#'   [dfbeta()][dfbeta.longcount].
#' @examples
#' fit <- countgee(count ~ treatment + log(baseline), seizures, id, period, correlation = "ar1")
#' summary(fit)
#' rate_ratios(fit, correction = "md")
#'
#' # Some patients with many seizures are made to leave after the second period.
#' leavers <- with(seizures, id[period == 2 & count > 5 & id %% 2 == 0])
#' seen <- subset(seizures, period <= 2 | !id %in% leavers)
#' summary(countgee(count ~ treatment + period, seen, id, period, dropout = ~ log1p(count)))
#' @export
countgee <- function(formula, data = NULL, id, time, ..., family = c("poisson", "negbin"),
                     correlation = c("independence", "exchangeable", "ar1", "unstructured"),
                     theta = NULL, subset, weights, offset, exposure, na.action = NULL,
                     contrasts = NULL, control = longcount_control(), cluster, sampling_weights,
                     visit, since, dropout = NULL) {
  check_dots(...)
  family <- family_name(family)
  family <- choose_option(family)
  check_theta(family, theta)
  structure <- if (is.matrix(correlation)) "fixed" else choose_option(correlation)
  control <- as_control(control)
  call <- written_call("countgee")
  is_weighted <- !is.null(dropout)
  if (is_weighted) {
    check_dropout_structure(structure)
  }
  needs_time <- any(structure == "ar1", has_full_matrix(structure), is_weighted)
  request <- data_request(
    call, formula, data, na.action, parent.frame(), parts = list(dropout = dropout)
  )
  request <- with_visit_times(request, needs_time)
  request$row_sampling <- structure == "independence" && !is_weighted
  frame <- set_dropout_aside(count_frame(request))
  spec <- new_spec(
    "countgee", "countgee", "none", variant = structure, held = held_theta(family, theta),
    options = list(family = family, correlation = structure)
  )
  spec$options$dropout <- if (is_weighted) TRUE
  check_design_size(terms(frame), frame, control)
  design <- gee_design(frame, terms(frame), contrasts, structure)
  check_subjects(design, frame)

  spec$time_label <- describe_time_unit(frame, attr(design$time, "unit"))
  if (has_full_matrix(structure)) {
    spec$options$times <- occasion_labels(frame, design, control)
  }
  if (structure == "fixed") {
    # Words have no order but the alphabet's, in which "week 10" comes before "week 2". A factor's
    # levels do have one.
    time <- frame[["(time)"]]
    ordered <- !(is.character(time) && has_words(time))
    spec$options$matrix <- fixed_correlation(correlation, spec$options$times, ordered)
  }
  estimate <- estimate_gee(spec, design, control)
  if (is_weighted) {
    frame[["(dropout weights)"]] <- estimate$staying$weight
    estimate <- with_dropout_report(estimate, design, frame)
  }
  finish_fit(estimate, spec, design, frame, request, call, control)
}

# Whether the working correlation named `structure` is a matrix with a row for each occasion. An
# occasion is one of the distinct times, and the spec's option `times` holds their labels.
has_full_matrix <- function(structure) structure %in% c("unstructured", "fixed")

#' The design of a GEE
#'
#' Only AR(1) uses the gaps between times. For the other structures the times may be words, which
#' are replaced by their positions among the `labels`.
#'
#' @param structure One string: the name of the working correlation.
#' @param labels A character vector of a fit's occasions in its order, or `NULL` to sort the
#'   frame's.
#' @return A design. For a full matrix, it has the number of each row's `occasion`.
#' @noRd
gee_design <- function(frame, terms, contrasts, structure, labels = NULL) {
  given <- frame
  time <- frame[["(time)"]]
  if (structure != "ar1" && has_words(time)) {
    # R cannot translate text in the "bytes" encoding, so labels are compared in printable form.
    time <- sortable_ids(time)
    levels <- printable_text(levels(time))
    positions <- match(levels, printable_text(labels %||% levels))
    frame[["(time)"]] <- as.double(positions[as.integer(time)])
  }
  design <- count_design(frame, terms, contrasts, fractions = TRUE)
  if (has_full_matrix(structure)) {
    design <- with_row_values(design, list(occasion = planned_visits(design$time)))
  }
  if (is.null(attr(frame, "dropout"))) design else with_staying_rows(design, given)
}

# The label of each occasion, in order. It stops if there are too many for a full matrix.
occasion_labels <- function(frame, design, control) {
  n_occasions <- max(design$occasion)
  if (n_occasions > control$max_times) {
    abort(
      "limit", column_label(frame, "(time)"), " has ", format_count(n_occasions),
      " distinct times, past the limit of ", control$max_times,
      " for a full correlation matrix. Use `correlation = \"ar1\"` ",
      "or \"exchangeable\", or raise `max_times` in longcount_control()."
    )
  }
  rows <- match(seq_len(n_occasions), design$occasion)
  printable_text(frame[["(time)"]][rows])
}

#' Check a correlation matrix that the user gave, and put it in the order of the occasions
#'
#' @param given A matrix.
#' @param times A character vector: the occasions' labels.
#' @param ordered One logical: whether the times have a natural order. If so, and the matrix's
#'   row names do not include them all, its rows are taken to be in that order.
#' @return A double matrix without names.
#' @noRd
fixed_correlation <- function(given, times, ordered) {
  is_symmetric <- is.numeric(given) && !anyNA(given) && isSymmetric(unname(given))
  # The tolerance allows for rounding in a matrix that was computed.
  if (!is_symmetric || any(abs(diag(given) - 1) > 1e-8)) {
    abort("argument", "`correlation` must be a symmetric numeric matrix with ones on its diagonal.")
  }
  rows <- match(times, printable_text(rownames(given)))
  if (anyNA(rows)) {
    if (!ordered) {
      abort(
        "argument", "The times are text, such as ", quoted(times[[1L]]), ", so their order is ",
        "unknown. Name the rows of `correlation` by them, or make them a factor."
      )
    }
    rows <- seq_len(nrow(given))
  }
  if (length(rows) != length(times)) {
    abort(
      "argument", "`correlation` has ", count_items(nrow(given), "row"), ", but the data have the ",
      "times ", enumerate(times), ". Give it a row for each, or name its rows by the times."
    )
  }
  correlation <- unname(given[rows, rows, drop = FALSE])
  storage.mode(correlation) <- "double"
  check_definite(correlation, "The given", "Correct the matrix.")
  correlation
}

# The engine of a GEE, which has no likelihood and no effects for subjects.
model_engine.longcount_countgee <- function(spec) { # nolint: object_name_linter.
  options <- spec$options
  design <- function(fit) {
    gee_design(fit$model, fit$terms, fit_contrasts(fit), options$correlation, options$times)
  }
  new_engine(
    fitting = new_fitting(design, estimate_gee, same_spec, every_row),
    prediction = log_linear_prediction(prediction_rows, gee_effect),
    report = count_report(
      countgee_title, countgee_notes, countgee_plots, fitted_family, dropout_summary_fields
    ),
    comparison = new_comparison(
      count_outcome, countgee_nesting, implied = numeric(), embed = identity, already_aligned
    ),
    checks = new_checks(assumptions = nothing, caveat = nothing, biases = dropout_assumptions),
    counts = new_count_distribution(
      variance = gee_variance, covariance = gee_covariance, tails = gee_tails,
      simulate = simulate_gee, stand_in = gee_stand_in,
      subject_sampler = function(fit, design) abort("unsupported", no_subject_effects),
      zeros_remedy = call_with_zero_part,
      pearson = FALSE # It is reported as the scale.
    ),
    score_influence = gee_score_influence,
    refusals = list(
      likelihood = paste(
        "GEE has no likelihood.", "anova() gives Wald and score tests, and qic() compares fits."
      ),
      subjects = no_subject_effects,
      model_errors = if (isTRUE(options$dropout)) {
        "Model-based errors do not allow for the weights for dropout."
      }
    )
  )
}

# The line that heads the summary.
countgee_title <- function(fit) {
  options <- fit$spec$options
  variance <- if (options$family == "poisson") "Poisson" else "negative binomial"
  structure <- if (options$correlation == "ar1") "AR(1)" else options$correlation
  weighted <- if (isTRUE(options$dropout)) ", weighted for dropout"
  paste0("GEE with ", variance, " variance and ", structure, " working correlation", weighted)
}

# The sentences at the foot of the summary, which does not print a full correlation matrix.
countgee_notes <- function(fit) {
  matrix_note <- if (has_full_matrix(fit$spec$options$correlation)) {
    "working_correlation() shows the working correlation."
  }
  c(family_note(fit), matrix_note)
}

# The panels that plot() adds. That of the correlation against the lag needs times that are not
# text.
countgee_plots <- function(fit) {
  has_lags <- !is.null(fit$model[["(time)"]]) && !is_text(fit$model[["(time)"]])
  correlation_plot <- if (has_lags) list(correlation = plot_correlation)
  c(correlation_plot, list(influence = plot_influence))
}

# What two fits must have in common to be nested.
countgee_nesting <- function(fit, design) {
  options <- fit$spec$options
  list(
    model = "GEE", family = options$family, correlation = options$correlation,
    subjects = subject_pattern(design),
    "weights of the rows" = signif(design$relative_weights %||% 1, 8L)
  )
}
