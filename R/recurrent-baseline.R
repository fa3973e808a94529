# The step baseline of a fit by partial likelihood: its steps, and each row's expected events and
# scores.

#' The risk sets at a fit's estimates
#'
#' @param fit A fit with a partial likelihood.
#' @param design Its design.
#' @return The list from `cpp_risk_details()`, whose rows are in the order of the problem's. It also
#'   has the `design`, the coefficients `beta` with 0 for `NA`, the `centres` of the strata, and the
#'   covariates `x` less those centres. Its `problem` has the whole linear predictor as its offset.
#' @noRd
fitted_risk <- function(fit, design = fit_design(fit)) {
  design <- event_model(fit$spec)$baseline$risk_rows(design)
  if (has_frailty(fit)) {
    # Each frailty is taken as known, at its posterior mean, and so becomes an offset.
    design <- event_model(fit$spec)$frailty$known_rows(fit, design)
  }
  problem <- risk_problem(design, fit$spec)
  means <- stratum_means(design)
  x <- centred_covariates(design, means, problem, fit_threads(fit))
  # Sparse columns are not centred.
  centres <- matrix(0, nrow(means$centres), ncol(x))
  centres[, dense_places(design$x)] <- means$centres
  beta <- as.double(fit$coefficients)
  beta[is.na(beta)] <- 0
  problem$offset <- problem$offset + matrix_times(x, beta)
  problem$x <- matrix(0, nrow(x), 0L)
  details <- cpp_risk_details(problem, by_row = FALSE, fit_threads(fit))
  c(details, list(problem = problem, design = design, x = x, centres = centres, beta = beta))
}

# The problem of a fitted_risk() with the covariates `x`, whose coefficients are zero since the
# offset has them. Its details say which of the `columns` of `x` the kernel's are.
covariate_problem <- function(risk, x = risk$x) {
  columns <- dense_columns_first(x)
  problem <- with_fields(risk$problem, list(x = x[, columns, drop = FALSE]))
  with_details(problem, list(columns = columns))
}

# A list of the matrices `mean`, `hazard_mean` and `score` of cpp_risk_details(), with a row for
# each row of a fitted_risk() and a column for each of the covariates `x`.
risk_by_row <- function(fit, risk, x = risk$x) {
  problem <- covariate_problem(risk, x)
  details <- cpp_risk_details(problem, by_row = TRUE, fit_threads(fit))
  restored <- order(problem$details$columns)
  lapply(details[c("mean", "hazard_mean", "score")], function(values) {
    if (is.unsorted(restored)) values[, restored, drop = FALSE] else values
  })
}

#' The derivatives of the log partial likelihood at a fit's estimates
#'
#' The frailties and the Ghosh-Lin model's weights are taken as known.
#'
#' @param fit,risk A fit, and its `fitted_risk()`.
#' @param multiplier `NULL`, or a number for each row with an event, which multiplies its term.
#' @param scores One logical: whether the subjects' scores are wanted.
#' @return A list of the `gradient`, the `information` and any `scores`.
#' @noRd
risk_derivatives <- function(fit, risk, multiplier = NULL, scores = FALSE) {
  problem <- covariate_problem(risk)
  problem$details$censoring$last_time <- NULL
  if (!is.null(multiplier)) {
    problem$details$multiplier <- replace(problem$y, problem$y > 0, multiplier)
  }
  zeros <- numeric(ncol(problem$x))
  found <- evaluate_kernel(cpp_partial_likelihood, problem, zeros, as_control(fit$control), scores)
  restored <- order(problem$details$columns)
  list(
    gradient = found$gradient[restored],
    information = found$information[restored, restored, drop = FALSE],
    scores = if (scores) found$scores[, restored, drop = FALSE]
  )
}

# Each row's expected events, exp(eta) times the sum of the baseline's steps in its interval. That
# sum is a difference, which rounding can take below zero.
cox_expected <- function(fit) {
  risk <- unmerged_risk(fit)
  # The weights that a user gave to the rows do not change what is expected in them.
  is_dead <- risk$problem$details$stop == Inf
  pmax(frame_row_sums(fit, risk, risk$expected, weighted = is_dead), 0)
}

# A matrix of each row's contribution to the score.
cox_row_scores <- function(fit) {
  risk <- unmerged_risk(fit)
  frame_row_sums(fit, risk, risk_by_row(fit, risk)$score, weighted = TRUE)
}

# A fitted_risk() in which each row has a single source, as those of the WLW model otherwise do not.
unmerged_risk <- function(fit) {
  fit$spec$options$apart <- TRUE
  fitted_risk(fit)
}

# Sums some `values` over the rows of the risk sets that come from each row of the fit's frame.
# Those that are `weighted` count by their `relative_weights`, as the Ghosh-Lin model's rows for the
# dead do.
frame_row_sums <- function(fit, risk, values, weighted) {
  order <- risk$problem$details$order
  weights <- rep_len(risk$design$relative_weights[order] %||% 1, length(order))
  weights[!weighted] <- 1
  group_sums(values, risk$design$source[order], weights, size = nrow(fit$model))
}

# The strata of a list from risk_problem(), in order.
problem_strata <- function(problem) problem$details$stratum[problem$details$strata[-1L]]

# The positions of one stratum's rows in such a problem.
stratum_rows <- function(problem, stratum) {
  edges <- problem$details$strata
  position <- match(stratum, problem_strata(problem))
  if (is.na(position)) integer() else (edges[[position]] + 1L):edges[[position + 1L]]
}

#' The steps of the baseline in one stratum
#'
#' @param risk A list from `fitted_risk()`.
#' @param stratum One number.
#' @return A list with an element for each event time, in order: the `time`, one of the problem's
#'   `rows` with an event then, the step in the `hazard`, its model-based `variance`, the fraction
#'   `left` of risk_table.h, and the weighted number of `events`.
#' @noRd
baseline_steps <- function(risk, stratum) {
  problem <- risk$problem
  stop <- problem$details$stop
  # The problem's rows run backward in time.
  in_stratum <- rev(stratum_rows(problem, stratum))
  events <- in_stratum[problem$y[in_stratum] > 0]
  is_first <- !duplicated(stop[events])
  rows <- events[is_first]
  hazard <- exp(risk$log_hazard[rows])
  list(
    time = stop[rows],
    rows = rows,
    hazard = hazard,
    variance = risk$step_variance[rows] * hazard^2,
    left = risk$left[rows],
    events = group_sums(problem$details$row_weights[events], cumsum(is_first))
  )
}

# The gamma posterior of each subject's frailty, in the frailty model.
event_frailties <- function(fit) {
  shared_posterior(parameter_value(fit, "xi"), fit$totals$events, fit$totals$expected)
}
