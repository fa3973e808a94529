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
  engine <- engine(fit)
  design <- engine$risk_rows(design)
  if (!is.null(engine$frailties)) {
    design$offset <- design$offset + log(engine$frailties(fit)$mean)[design$panel$subject]
  }
  problem <- risk_problem(design, fit$spec)
  means <- stratum_means(design)
  problem$x <- centred_covariates(design, means, problem, diag(ncol(design$x)), fit_threads(fit))
  if (!is.null(multiplier)) {
    events <- problem$y > 0
    scale <- multiplier(problem$stop[events], problem$row_weights[events])
    problem$multiplier <- replace(problem$y, events, scale)
  }
  beta <- unname(replace(fit$coefficients, is.na(fit$coefficients), 0))
  details <- cpp_risk_details(problem, as.double(beta), TRUE, fit_threads(fit))
  c(details, list(problem = problem, design = design, centres = means$centres, beta = beta))
}

# The fit with one row of its risk sets for each row of the data, or several.
with_rows_apart <- function(fit) {
  fit$spec$apart <- TRUE
  fit
}

# Sums a vector or a matrix, in the order of `risk`, over each row of the frame.
by_source <- function(fit, risk, x) {
  share <- (risk$design$inflation %||% rep(1, length(risk$design$y)))[risk$problem$order]
  sum_at(share * x, risk$design$source[risk$problem$order], nrow(fit$model))
}

cox_expected <- function(fit) {
  risk <- fitted_risk(with_rows_apart(fit))
  pmax(by_source(fit, risk, risk$expected), 0)
}

cox_row_scores <- function(fit) {
  risk <- fitted_risk(with_rows_apart(fit))
  by_source(fit, risk, risk$score)
}
