# variance_test(): likelihood ratio tests of the null models that lie on a boundary of a fit's.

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
  nulls <- boundary_null_models(fit)
  if (length(nulls) == 0L) {
    abort("unsupported", "This fit estimates no variance that a likelihood ratio can test.")
  }
  tests <- lapply(unname(nulls), test_boundary_null, fit)
  title <- c(
    "Likelihood ratio tests of variance components",
    "Null on a boundary: p is from an equal mixture of chi-squared on Df - 1 and Df",
    unlist(lapply(tests, `[[`, "note"))
  )
  separate_tests(tests, names(nulls), title, fit)
}

# A named list of the null models, each with its `spec`, its `design` and the `df` that it lacks.
# There is one for each free parameter (`term`) that leaves the model at one of its bounds, and one
# for each part that the engine says can be left out.
boundary_null_models <- function(fit) {
  free <- fit$parameters[fit$parameters$state != "fixed", ]
  tested <- free[null_on_bound(free) & free$holdable, ]
  design <- fit_design(fit)
  nulls <- Map(function(term, null_value) {
    held <- hold_parameter(fit, term, null_value)
    spec <- engine(fit)$fitting$refit_spec(fit, held)
    # Other parameters may leave with this one, as a random effect's covariances do.
    df <- 1 + sum(drops_out_with(free, term))
    list(spec = spec, design = design, df = df, term = term)
  }, tested$term, tested$null)
  related <- engine(fit)$related
  if (is.null(related)) nulls else c(nulls, related$simpler(fit, design))
}

# Fits one of the boundary_null_models(), and gives its test against the `fit` as test_table() takes
# it.
test_boundary_null <- function(null, fit) {
  estimate_model <- model_engine(null$spec)$fitting$estimate
  estimate <- estimate_model(null$spec, null$design, as_control(fit$control))
  # Only the null model's likelihood is used, so a singular information needs no warning.
  if (estimate$convergence$status != "singular") {
    report_convergence(estimate$convergence)
  }
  tested <- identified_alternative(fit, null$design, null[["term"]])
  larger <- tested$fit %||% fit
  statistic <- likelihood_ratio(with_estimate(fit, estimate), larger)
  df <- null$df - (parameter_count(fit) - parameter_count(larger))
  p_value <- boundary_p_value(statistic, df, TRUE)
  list(df = df, statistic = statistic, p.value = p_value, name = "Chisq", note = tested$note)
}
