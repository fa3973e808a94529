# The baseline and each row's share of it, at a fit's estimates.

#' The kernel's details at a fit's estimates
#'
#' @param fit A fit with a partial likelihood.
#' @param design Its design.
#' @param multiplier `NULL`, or a function of the events' times and weights that scales each.
#' @return The list from `cpp_risk_details()`, with its `problem` and `design`, and the `centres` of
#'   the strata. Covariates are as in `coef()`, less those centres.
#' @noRd
fitted_risk <- function(fit, design = fit_design(fit), multiplier = NULL) {
  design <- event_model(fit$spec)$baseline$risk_rows(design)
  if (has_frailty(fit)) {
    design$offset <- design$offset + log(frailty_posterior(fit)$mean)[design$panel$subject]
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
  beta <- unname(replace(fit$coefficients, is.na(fit$coefficients), 0))
  details <- cpp_risk_details(problem, as.double(beta), TRUE, fit_threads(fit))
  c(details, list(problem = problem, design = design, centres = means$centres, beta = beta))
}

# The fit with one row of its risk sets for each row of the data, or several.
with_rows_apart <- function(fit) {
  fit$spec$options$apart <- TRUE
  fit
}

# Sums a vector or a matrix, in the order of `risk`, over each row of the frame.
by_source <- function(fit, risk, x) {
  share <- (risk$design$inflation %||% rep(1, length(risk$design$y)))[risk$problem$details$order]
  sum_at(share * x, risk$design$source[risk$problem$details$order], nrow(fit$model))
}

cox_expected <- function(fit) {
  risk <- fitted_risk(with_rows_apart(fit))
  pmax(by_source(fit, risk, risk$expected), 0)
}

cox_row_scores <- function(fit) {
  risk <- fitted_risk(with_rows_apart(fit))
  by_source(fit, risk, risk$score)
}

# A stratum's steps, with the variance of their sum at fixed coefficients, and its covariance with
# the coefficients (which is zero under the model).
baseline_moments <- function(fit, risk, stratum, inference) {
  problem <- risk$problem
  steps <- baseline_steps(problem, risk, stratum)
  living <- problem$details$stratum == stratum & is.finite(problem$details$stop)
  steps[c("entry", "end")] <- list(
    min(problem$details$start[living]), max(problem$details$stop[living])
  )
  if (!identical(inference$type, "robust") || length(steps$time) == 0L) {
    return(c(steps, list(own_variance = cumsum(steps$variance), covariance = 0)))
  }
  martingales <- baseline_martingales(risk, stratum, steps)
  moments <- unit_moments(
    martingales$rows, martingales$integrals, fit$subjects,
    influence_on(fit, which(!is.na(fit$coefficients)))
  )
  moments <- take_rows(moments, martingales$at)
  c(steps, list(own_variance = moments$variance, covariance = moments$covariance))
}

# The `rows` and `integrals` whose sum is a subject's influence on the steps that are `counted`.
# They are on a grid that has any censoring times too, in which the steps are `at` some positions.
baseline_martingales <- function(risk, stratum, steps, counted = TRUE) {
  problem <- risk$problem
  ends <- risk$design$details$censoring
  grid <- sort(unique(c(steps$time, ends$end[!as.logical(ends$died)])))
  at <- match(steps$time, grid)
  on_grid <- function(x, at) replace(numeric(length(grid)), at, x)
  own <- which(problem$details$stratum == stratum)
  dead <- problem$details$stop[own] == Inf
  subject <- problem$details$subject[own]
  score <- exp(problem$offset[own] + matrix_times(problem$x, risk$beta)[own]) *
    problem$details$row_weights[own] / problem$weights[subject]
  integrand <- on_grid(counted * steps$hazard / steps$events, at)
  # After the problem's rows comes one for each subject, for its censoring.
  extra <- numeric(length(ends$end))
  rows <- grid_rows(problem$details$start[own], problem$details$stop[own], grid, subject)
  if (length(extra) > 0L) {
    reach <- censoring_reach(ends$end, ends$died, grid)
    rows <- join_rows(rows, list(entry = 0L * reach, exit = reach, subject = seq_along(reach)))
  }
  living <- martingale_integral(
    c(problem$y[own], extra), c(score * !dead, extra), integrand, on_grid(steps$hazard, at)
  )
  weighted <- Map(function(censoring, cohort) {
    hazard <- on_grid(steps$hazard * steps$discount[, cohort], at)
    leaving <- match(censoring$time, grid)
    # Censoring at c raises the weights of those dead by then, at each later step.
    so_far <- dead_sums(problem, risk$beta, stratum, cohort, censoring$time)[, 1L]
    lost <- on_grid(so_far * censoring_scale(censoring), leaving)
    exposed <- cumsum(integrand * hazard)
    by_censoring <- function(integrand, multiplier) {
      martingale_integral(
        c(0 * own, censoring$censored), c(0 * own, censoring$member), integrand,
        on_grid(censoring$hazard, leaving), multiplier
      )
    }
    in_cohort <- c(score * (dead & problem$details$cohort[own] == cohort), extra)
    list(
      martingale_integral(0, in_cohort, integrand, hazard), by_censoring(lost, exposed),
      by_censoring(-lost * exposed, 1)
    )
  }, ends$cohorts, seq_along(ends$cohorts))
  list(rows = rows, integrals = c(list(living), do.call(c, weighted)), at = at)
}
