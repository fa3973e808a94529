#' Test whether a frailty changes over time, or is correlated at all
#'
#' Tests `rho = 1` (one frailty for each subject, as in [mixpois()]) or `rho = 0` (independent
#' counts) against the fitted correlated frailty. The statistic is twice the gain in the fit's own
#' log-likelihood, full or pairwise.
#'
#' @param fit A fit from [corgamma()] in which `rho` was estimated.
#' @param rho One number: its value under the null hypothesis, usually 0 or 1.
#' @param method
#'   * `"likelihood"`, the default for an exact fit: the likelihood ratio test. At 0 and 1, which
#'     are boundaries, it uses an equal mixture of zero and chi-squared on one degree of freedom.
#'   * `"monte_carlo"`, the default otherwise: the test of Henderson & Shimakura (2003). Data are
#'     simulated from the null fit, and both models are fitted to each. These refits run as those of
#'     [bootstrap_fit()] do.
#' @param replicates A whole number of simulations. The smallest p-value is `1 / (replicates + 1)`.
#' @param ... Must be empty.
#'
#' @return An object of class `htest`.
#' @examples
#' fit <- corgamma(requests ~ group + interval, analgesia, id = id, time = interval)
#' dependence_test(fit, rho = 1)
#' set.seed(1)
#' dependence_test(update(fit, method = "pairwise"), rho = 0, replicates = 19)
#' @export
dependence_test <- function(fit, rho = 1, ..., method = c("likelihood", "monte_carlo"),
                            replicates = 999L) {
  fit <- fit_argument(fit, "corgamma")
  check_dots(...)
  check_number(rho, 0, 1)
  check_number(replicates, 1, whole = TRUE)
  check_simple_sample(fit, "A test of `rho`")
  exact <- fit$spec$likelihood == "full"
  method <- if (missing(method) && !exact) "monte_carlo" else choose_option(method)
  if (parameter_state(fit, "rho") == "fixed") {
    abort("unsupported", "`rho` was not estimated in this fit. Refit without fixing it.")
  }
  if (method == "likelihood" && !exact) {
    abort("unsupported", "A pairwise likelihood needs `method = \"monte_carlo\"` for this test.")
  }
  design <- fit_design(fit)
  null <- with_fields(fit, list(spec = with_held(fit$spec, "rho", rho)))
  estimate <- refit(null, design)
  report_convergence(estimate$convergence)
  null <- with_estimate(null, estimate)
  statistic <- likelihood_ratio(null, fit)
  result <- if (method == "likelihood") {
    list(
      p.value = boundary_p_value(statistic, 1, rho %in% 0:1),
      method = paste0("Likelihood ratio test", if (rho %in% 0:1) " on a boundary")
    )
  } else {
    monte_carlo_p_value(statistic, null, expand_weights(design), replicates)
  }
  structure(c(result, list(
    statistic = setNames(statistic, if (exact) "LR" else "composite LR"),
    estimate = c(rho = parameter_value(fit, "rho")), null.value = c(rho = rho),
    alternative = if (rho == 0) "greater" else if (rho == 1) "less" else "two.sided",
    data.name = deparse1(fit$formula)
  )), class = "htest")
}

monte_carlo_p_value <- function(statistic, null, design, replicates) {
  values <- run_replicates(replicates, null_statistic, null, design, label = "Monte Carlo test")
  values <- unlist(successes(values, "simulations"))
  list(
    p.value = (1 + sum(values >= statistic - 1e-8)) / (1 + length(values)),
    parameter = c(simulations = length(values)), method = "Monte Carlo likelihood ratio test",
    replicates = values
  )
}

null_statistic <- function(fit, design) {
  design <- engine(fit)$simulate_design(fit, design)
  null <- usable_refit(fit, design)
  free <- usable_refit(fit, design, with_held(fit$spec, "rho", NULL))
  if (!is.null(null) && !is.null(free)) max(2 * (free$objective - null$objective), 0)
}
