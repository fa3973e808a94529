#' Test variance components and overdispersion
#'
#' Refits the model without each source of variation in turn: each random effect with its
#' covariances, the negative binomial's overdispersion (`theta = Inf`), or the frailty (`xi = 0`).
#' These nulls lie on a boundary, so twice the loss in log-likelihood is referred to an equal
#' mixture of chi-squared distributions on `Df - 1` and `Df` degrees of freedom.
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
  check_fit(fit)
  check_likelihood(fit, "A likelihood ratio test")
  parameters <- fit$parameters
  terms <- parameters$term[parameters$kind == "variance" & parameters$state != "fixed"]
  terms <- if (identical(fit$spec$method, "npml")) {
    intersect(terms, "theta")
  } else {
    setdiff(terms, "shape")
  }
  if (length(terms) == 0L) {
    abort("unsupported", "This fit estimates no variance that a likelihood ratio can test.")
  }
  design <- fit_design(fit)
  rows <- lapply(terms, function(term) {
    null <- refit(fit, design, hold_parameter(fit, term, if (term == "theta") Inf else 0))
    # Only the null's likelihood is used, and its information may be singular.
    if (null$convergence$status != "singular") {
      report_convergence(null$convergence)
    }
    df <- tied_parameters(fit, term)
    statistic <- likelihood_ratio(null, fit)
    list(
      df = df, statistic = statistic, p.value = boundary_p_value(statistic, df, TRUE),
      name = "Chisq"
    )
  })
  separate_tests(rows, terms, c(
    "Likelihood ratio tests of variance components",
    "Null on a boundary: p is from an equal mixture of chi-squared on Df - 1 and Df"
  ), fit)
}

# The number of parameters that go when a variance is zero.
tied_parameters <- function(fit, term) {
  if (term == "xi") {
    return(sum(fit$parameters$state != "fixed"))
  }
  entries <- covariance_entries(fit$spec$random)
  column <- entries$row[entries$term == term]
  max(sum(entries$row %in% column | entries$column %in% column), 1L)
}
