#' Test variance components and overdispersion
#'
#' Refits the model without each source of variation in turn: each random effect with its
#' covariances, the negative binomial's overdispersion (`theta = Inf`), the frailty (`xi = 0`), or
#' the excess zeros.
#' These nulls lie on a boundary, so twice the loss in log-likelihood is referred to an equal
#' mixture of chi-squared distributions on `Df - 1` and `Df` degrees of freedom. For a zero part
#' with more than an intercept, that is conservative.
#'
#' @param fit A fit with a full likelihood, from [nbmixed()], [mixpois()] or [corgamma()], or a
#'   frailty model from [recurrent()].
#'
#' @return A data frame of class `anova`, with a row for each test.
#' @seealso [anova()][anova.longcount] for any two nested fits, and [dependence_test()] for `rho`.
#' @examples
#' variance_test(nbmixed(count ~ log(baseline) + treatment + (1 | id), seizures))
#' @export
variance_test <- function(fit) {
  fit <- fit_argument(fit)
  check_likelihood_ratio(fit, "A likelihood ratio test")
  free <- fit$parameters[fit$parameters$state != "fixed", ]
  tested <- free[null_on_bound(free) & free$holdable, ]
  design <- fit_design(fit)
  nulls <- Map(function(term, value) {
    spec <- engine(fit)$fitting$refit_spec(fit, hold_parameter(fit, term, value))
    list(spec = spec, design = design, df = 1 + sum(goes_with(free, term)))
  }, tested$term, tested$null)
  related <- engine(fit)$related
  if (!is.null(related)) {
    nulls <- c(nulls, related$simpler(fit, design))
  }
  if (length(nulls) == 0L) {
    abort("unsupported", "This fit estimates no variance that a likelihood ratio can test.")
  }
  rows <- lapply(nulls, function(null) {
    estimate <- model_engine(null$spec)$fitting$estimate(
      null$spec, null$design, as_control(fit$control)
    )
    # Only the null's likelihood is used, and its information may be singular.
    if (estimate$convergence$status != "singular") {
      report_convergence(estimate$convergence)
    }
    df <- null$df
    statistic <- likelihood_ratio(with_estimate(fit, estimate), fit)
    list(
      df = df, statistic = statistic, p.value = boundary_p_value(statistic, df, TRUE),
      name = "Chisq"
    )
  })
  separate_tests(unname(rows), names(nulls), c(
    "Likelihood ratio tests of variance components",
    "Null on a boundary: p is from an equal mixture of chi-squared on Df - 1 and Df"
  ), fit)
}
