# The test of a value of rho in a corgamma() fit, by the likelihood ratio or by simulation.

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
  null_spec <- with_held(fit$spec, "rho", rho)
  null_fit <- with_fields(fit, list(spec = null_spec))
  estimate <- refit(null_fit, design)
  report_convergence(estimate$convergence)
  null_fit <- with_estimate(null_fit, estimate)

  statistic <- likelihood_ratio(null_fit, fit)
  result <- if (method == "likelihood") {
    rho_chi_squared_test(statistic, rho)
  } else {
    rho_monte_carlo_test(statistic, null_fit, expand_weights(design), replicates)
  }
  names(statistic) <- if (exact) "LR" else "composite LR"
  description <- list(
    statistic = statistic,
    estimate = c(rho = parameter_value(fit, "rho")),
    null.value = c(rho = rho),
    alternative = rho_alternative(rho),
    data.name = deparse1(fit$formula)
  )
  structure(c(result, description), class = "htest")
}

# The alternative to a null value of rho, which has only one side at 0 and at 1.
rho_alternative <- function(rho) {
  if (rho == 0) {
    "greater"
  } else if (rho == 1) {
    "less"
  } else {
    "two.sided"
  }
}

# The `p.value` and `method` of the likelihood ratio test of the null value `rho`.
rho_chi_squared_test <- function(statistic, rho) {
  on_boundary <- rho %in% c(0, 1)
  list(
    p.value = boundary_p_value(statistic, 1, on_boundary),
    method = if (on_boundary) "Likelihood ratio test on a boundary" else "Likelihood ratio test"
  )
}

# The fields of the `htest` for the Monte Carlo test. If k of n simulated statistics are at least as
# large as the observed one, the p-value is (1 + k) / (1 + n).
rho_monte_carlo_test <- function(statistic, null_fit, design, replicates) {
  results <- run_replicates(
    replicates, simulate_rho_statistic, null_fit, design, label = "Monte Carlo test"
  )
  simulated <- unlist(successes(results, "simulations"))
  # The chosen tolerance makes a tie of two statistics that differ only by rounding.
  as_large <- sum(simulated >= statistic - 1e-8)
  list(
    p.value = (1 + as_large) / (1 + length(simulated)),
    parameter = c(simulations = length(simulated)),
    method = "Monte Carlo likelihood ratio test",
    replicates = simulated
  )
}

# The likelihood ratio statistic for one data set that is simulated from the null `fit`. It is NULL
# if either model cannot be fitted to those data.
simulate_rho_statistic <- function(fit, design) {
  design <- engine(fit)$simulate_design(fit, design)
  with_rho_held <- usable_refit(fit, design)
  with_rho_free <- usable_refit(fit, design, with_held(fit$spec, "rho", NULL))
  if (is.null(with_rho_held) || is.null(with_rho_free)) {
    return(NULL)
  }
  max(2 * (with_rho_free$objective - with_rho_held$objective), 0)
}
