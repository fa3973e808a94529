# The baseline and each row's share of it, at a fit's estimates.

#' The kernel's details at a fit's estimates
#'
#' @param fit A fit with a partial likelihood.
#' @param design Its design.
#' @param multiplier `NULL`, or a function of the event times that scales what each adds.
#' @return The list from `cpp_risk_details()`, with its `problem` and `design`, and the `centres` of
#'   the strata. Covariates are as in `coef()`, less those centres.
#' @noRd
fitted_risk <- function(fit, design = fit_design(fit), multiplier = NULL) {
  design <- with_dead_rows(design, fit$spec)
  if (fit$spec$form == "frailty") {
    design$offset <- design$offset + log(event_frailties(fit)$mean)[design$panel$subject]
  }
  problem <- risk_problem(design, fit$spec)
  means <- stratum_means(design)
  problem$x <- centred_covariates(design, means, problem, diag(ncol(design$x)), fit_threads(fit))
  if (!is.null(multiplier)) {
    problem$multiplier <- replace(problem$y, problem$y > 0, multiplier(problem$stop[problem$y > 0]))
  }
  beta <- unname(replace(fit$coefficients, is.na(fit$coefficients), 0))
  details <- cpp_risk_details(problem, as.double(beta), TRUE, fit_threads(fit))
  c(details, list(problem = problem, design = design, centres = means$centres, beta = beta))
}
