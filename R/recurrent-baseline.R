# The step baseline of a fit by partial likelihood: its steps, their variance, and each row's
# expected events and scores.

#' The risk sets at a fit's estimates
#'
#' @param fit A fit with a partial likelihood.
#' @param design Its design.
#' @param multiplier `NULL`, or a function of the events' times and weights. It gives a number for
#'   each event, which multiplies that event's term in the log partial likelihood.
#' @return The list from `cpp_risk_details()`, whose rows are in the order of the problem's. It also
#'   has the `problem`, the `design`, the coefficients `beta` with 0 for `NA`, and the `centres` of
#'   the strata. Covariates are as in `coef()`, less those centres.
#' @noRd
fitted_risk <- function(fit, design = fit_design(fit), multiplier = NULL) {
  design <- event_model(fit$spec)$baseline$risk_rows(design)
  if (has_frailty(fit)) {
    # Each frailty is taken as known, at its posterior mean, and so becomes an offset.
    design <- event_model(fit$spec)$frailty$known_rows(fit, design)
  }
  problem <- risk_problem(design, fit$spec)
  design$x <- as.matrix(design$x)
  means <- stratum_means(design)
  problem$x <- centred_covariates(design, means, problem, fit_threads(fit))
  if (!is.null(multiplier)) {
    events <- problem$y > 0
    scale <- multiplier(problem$details$stop[events], problem$details$row_weights[events])
    problem$details$multiplier <- replace(problem$y, events, scale)
  }
  beta <- as.double(fit$coefficients)
  beta[is.na(beta)] <- 0
  details <- cpp_risk_details(problem, beta, by_row = TRUE, fit_threads(fit))
  c(details, list(problem = problem, design = design, centres = means$centres, beta = beta))
}

# Each row's expected events, exp(eta) times the sum of the baseline's steps in its interval. That
# sum is a difference, which rounding can take below zero.
cox_expected <- function(fit) pmax(risk_by_frame_row(fit, "expected"), 0)

# A matrix of each row's contribution to the score.
cox_row_scores <- function(fit) risk_by_frame_row(fit, "score")

# One `field` of fitted_risk(), summed over the rows of the risk sets that come from each row of the
# fit's frame. The Ghosh-Lin model's rows for the dead are weighted by their `inflation`: see
# with_dead_rows().
risk_by_frame_row <- function(fit, field) {
  # This stops the WLW model from merging rows, so that each has a single source.
  fit$spec$options$apart <- TRUE
  risk <- fitted_risk(fit)
  order <- risk$problem$details$order
  inflation <- risk$design$inflation[order] %||% 1
  if (field == "expected") {
    # The weights that a user gave to the rows do not change what is expected in them.
    inflation <- ifelse(risk$problem$details$stop == Inf, inflation, 1)
  }
  group_sums(inflation * risk[[field]], risk$design$source[order], size = nrow(fit$model))
}

#' The steps of the baseline in one stratum
#'
#' @param problem A list from `risk_problem()`.
#' @param details The list from `cpp_risk_details()` for that problem, by row.
#' @param stratum One number.
#' @return A list with an element or a row for each event time, in order: the `time`, the step in
#'   the `hazard`, its model-based `variance`, the `mean` covariates in the risk set, the weighted
#'   number of `events`, and for the Ghosh-Lin model the `discount` of `with_dead_rows()`.
#' @noRd
baseline_steps <- function(problem, details, stratum) {
  stop <- problem$details$stop
  # The problem's rows run backward in time.
  events <- rev(which(problem$y > 0 & problem$details$stratum == stratum))
  rows <- events[!duplicated(stop[events])]
  hazard <- exp(details$log_hazard[rows])
  list(
    time = stop[rows],
    hazard = hazard,
    variance = details$step_variance[rows] * hazard^2,
    mean = details$hazard_mean[rows, , drop = FALSE],
    discount = take_rows(problem$details$discount, rows),
    events = group_sums(problem$details$row_weights[events], value_ranks(stop[events]))
  )
}

#' The steps of one stratum's baseline, and the uncertainty of their cumulative sum
#'
#' @param fit,risk A fit, and its `fitted_risk()`.
#' @param stratum One number.
#' @param inference A list from `inference()`, or `NULL`, which gives the model-based variance.
#' @return The list from `baseline_steps()`, with the stratum's first `entry` and its `end`. For
#'   each step it also has the `cumulative_variance` at fixed coefficients, and a row of the
#'   `covariance` with the coefficients. Under the model, that covariance is 0.
#' @noRd
baseline_moments <- function(fit, risk, stratum, inference) {
  rows <- risk$problem$details
  steps <- baseline_steps(risk$problem, risk, stratum)
  # A row that never stops is one that the Ghosh-Lin model adds for a dead subject.
  living <- rows$stratum == stratum & is.finite(rows$stop)
  steps$entry <- min(rows$start[living])
  steps$end <- max(rows$stop[living])
  if (!identical(inference$type, "robust") || length(steps$time) == 0L) {
    return(c(steps, list(cumulative_variance = cumsum(steps$variance), covariance = 0)))
  }
  martingales <- baseline_martingales(risk, stratum, steps)
  on_coefficients <- influence_on(fit, which(!is.na(fit$coefficients)))
  moments <- unit_moments(martingales$rows, martingales$integrals, fit$subjects, on_coefficients)
  moments <- take_rows(moments, martingales$at)
  c(steps, list(cumulative_variance = moments$variance, covariance = moments$covariance))
}

#' A subject's influence on a stratum's cumulative baseline, as a sum of martingale integrals
#'
#' At fixed coefficients the influence is the integral of dM_i(t) / S0(t), where S0 is the sum of
#' the risk scores in the risk set, which is the number of events over the step in the hazard. The
#' Ghosh-Lin model adds the integrals of `cohort_integrals()`.
#'
#' @param risk,stratum As for `baseline_moments()`.
#' @param steps A list from `baseline_steps()`.
#' @param counted A logical for each step, or one for all: whether the step is in the sum.
#' @return A list of the `rows` and `integrals` for `integral_moments()`. Their grid holds any
#'   censoring times as well as the steps, which are `at` some positions in it.
#' @noRd
baseline_martingales <- function(risk, stratum, steps, counted = TRUE) {
  problem <- risk$problem
  censoring <- risk$design$details$censoring
  # Only a Ghosh-Lin design has `censoring`, from with_dead_rows().
  censoring_times <- if (!is.null(censoring)) censoring$end[!censoring$died]
  grid <- sort(unique(c(steps$time, censoring_times)))
  at <- match(steps$time, grid)
  integrand <- on_grid(counted * steps$hazard / steps$events, at, grid)
  hazard <- on_grid(steps$hazard, at, grid)

  used <- which(problem$details$stratum == stratum)
  subject <- problem$details$subject[used]
  stop <- problem$details$stop[used]
  rows <- grid_rows(problem$details$start[used], stop, grid, subject)
  eta <- problem$offset[used] + matrix_times(problem$x, risk$beta)[used]
  # The subject's weight is taken out of the row's, since unit_moments() applies it.
  inflation <- problem$details$row_weights[used] / problem$weights[subject]
  event <- problem$y[used] * inflation
  score <- exp(eta) * inflation
  if (is.null(censoring)) {
    integral <- martingale_integral(event, score, integrand, hazard)
    return(list(rows = rows, integrals = list(integral), at = at))
  }

  # After the problem's rows comes one for each subject, in which it is at risk of censoring.
  reach <- censoring_reach(censoring$end, censoring$died, grid)
  rows <- join_rows(rows, list(entry = 0L * reach, exit = reach, subject = seq_along(reach)))
  padded <- function(x) c(x, numeric(length(reach)))
  dead <- stop == Inf
  of_living <- martingale_integral(padded(event), padded(score * !dead), integrand, hazard)
  of_cohorts <- lapply(seq_along(censoring$cohorts), function(cohort) {
    dead_in_cohort <- dead & problem$details$cohort[used] == cohort
    discounted <- on_grid(steps$hazard * steps$discount[, cohort], at, grid)
    dead_score <- padded(score * dead_in_cohort)
    cohort_integrals(risk, stratum, cohort, grid, dead_score, integrand, discounted)
  })
  list(rows = rows, integrals = c(list(of_living), do.call(c, of_cohorts)), at = at)
}

# A vector as long as the `grid`, which holds `x` at the positions `at` and zero elsewhere.
on_grid <- function(x, at, grid) replace(numeric(length(grid)), at, x)

#' The integrals that one cohort of censoring adds to the influence on a Ghosh-Lin baseline
#'
#' The first is for the cohort's dead, who stay in the risk set. The other two are for estimating G.
#' Censoring at c changes the weights of those dead by then, at each later step. That adds the
#' integral of q(c) (E(t) - E(c)) against the censoring martingale. Here q(c) is the sum of the risk
#' scores of those dead over the number who remain uncensored, and E(t) is the sum of G dL / S0 up
#' to t. The terms in E(t) and E(c) are an integral each. G is the cohort's chance of staying
#' uncensored, dL is the baseline's step, and S0 is as for `baseline_martingales()`.
#'
#' @param risk,stratum As for `baseline_moments()`.
#' @param cohort One integer.
#' @param grid A sorted double vector of times.
#' @param dead_score A double vector for the rows of `baseline_martingales()`: the risk score of a
#'   row for one of the cohort's dead, and zero for any other.
#' @param integrand,hazard Double vectors on the grid: 1 / S0, and G dL.
#' @return A list of three lists from `martingale_integral()`.
#' @noRd
cohort_integrals <- function(risk, stratum, cohort, grid, dead_score, integrand, hazard) {
  censoring <- risk$design$details$censoring$cohorts[[cohort]]
  at <- match(censoring$time, grid)
  dead_so_far <- dead_sums(risk$problem, risk$beta, stratum, cohort, censoring$time)[, 1L]
  q <- on_grid(dead_so_far * censoring_scale(censoring), at, grid)
  cumulative <- cumsum(integrand * hazard)

  problem_rows <- numeric(length(dead_score) - length(censoring$member))
  censored <- c(problem_rows, censoring$censored)
  member <- c(problem_rows, censoring$member)
  censoring_hazard <- on_grid(censoring$hazard, at, grid)
  list(
    martingale_integral(0, dead_score, integrand, hazard),
    martingale_integral(censored, member, q, censoring_hazard, multiplier = cumulative),
    martingale_integral(censored, member, -q * cumulative, censoring_hazard)
  )
}
