# The tests of a correlated frailty's parameters, by the likelihood ratio or by simulation.

#' Test whether a frailty changes over time, or is correlated at all
#'
#' Tests `rho = 1` (one frailty for each subject, as in [mixpois()]) or `rho = 0` (independent
#' counts) against the fitted correlated frailty. The statistic is twice the gain in the fit's own
#' log-likelihood, full or pairwise. With `xi = 0` it tests instead that there is no frailty at all.
#'
#' @param fit A fit from [corgamma()], or from `recurrent(model = "corgamma")`, in which the tested
#'   parameter was estimated.
#' @param rho One number: its value under the null hypothesis, usually 0 or 1.
#' @param xi `NULL` to test `rho`, or 0. The likelihood ratio test of `xi = 0` is that of
#'   [anova()][anova.longcount], which for event times holds `rho` fixed. The Monte Carlo test
#'   estimates `rho` in every simulation.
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
                            replicates = 999L, xi = NULL) {
  fit <- fit_argument(fit)
  check_dots(...)
  check_number(replicates, 1, whole = TRUE)
  null <- dependence_null(fit, rho, xi, both_given = !missing(rho) && !is.null(xi))
  term <- names(null)
  exact <- fit$spec$likelihood == "full"
  method <- if (missing(method) && !exact) "monte_carlo" else choose_option(method)
  if (method == "likelihood" && !exact) {
    abort("unsupported", "A pairwise likelihood needs `method = \"monte_carlo\"` for this test.")
  }

  result <- if (method == "monte_carlo") {
    monte_carlo_test(fit, null, replicates)
  } else if (term == "xi") {
    xi_chi_squared_test(fit)
  } else {
    rho_chi_squared_test(likelihood_ratio(null_dependence_fit(fit, null), fit), rho)
  }
  names(result$statistic) <- if (exact) "LR" else "composite LR"
  description <- list(
    estimate = setNames(parameter_value(fit, term), term),
    null.value = null,
    alternative = dependence_alternative(null),
    data.name = deparse1(fit$formula)
  )
  structure(c(result, description), class = "htest")
}

# The null value, named for its parameter, once the fit has been found to allow its test.
dependence_null <- function(fit, rho, xi, both_given) {
  if (!"decay" %in% fit$parameters$kind) {
    abort(
      "argument", "`fit` must be a fit from corgamma(), or from ",
      "`recurrent(model = \"corgamma\")`. For another model's variances, use variance_test()."
    )
  }
  check_number(rho, 0, 1)
  check_number(xi, 0, 0, null = TRUE)
  if (both_given) {
    abort("argument", "Give `rho` or `xi`, not both: at `xi = 0`, rho has no meaning.")
  }
  null <- if (is.null(xi)) c(rho = as.double(rho)) else c(xi = 0)
  check_simple_sample(fit, paste("A test of", backtick(names(null))))
  if (parameter_state(fit, names(null)) == "fixed") {
    abort(
      "unsupported", backtick(names(null)),
      " was not estimated in this fit. Refit without fixing it."
    )
  }
  # A model of events with an intercept is in continuous time.
  if (identical(null, c(rho = 0)) && !is.null(engine(fit)$curves) && has_intercept(fit)) {
    abort(
      "argument", "In continuous time, `rho = 0` is a Poisson process, whatever xi is. Test that ",
      "with `xi = 0`."
    )
  }
  null
}

# The fit with its parameter held at the `null`.
null_dependence_fit <- function(fit, null) {
  fit$spec <- with_held(fit$spec, names(null), unname(null))
  estimate <- refit(fit, fit_design(fit))
  report_convergence(estimate$convergence)
  with_estimate(fit, estimate)
}

# The alternative to a `null` value, which has only one side at 0 and at 1.
dependence_alternative <- function(null) {
  if (null == 0) {
    "greater"
  } else if (null == 1) {
    "less"
  } else {
    "two.sided"
  }
}

# Each test gives some fields of an `htest`: the `statistic`, `p.value` and `method` at least.
rho_chi_squared_test <- function(statistic, rho) {
  on_boundary <- rho %in% c(0, 1)
  list(
    statistic = statistic, p.value = boundary_p_value(statistic, 1, on_boundary),
    method = if (on_boundary) "Likelihood ratio test on a boundary" else "Likelihood ratio test"
  )
}

# This is the test that variance_test() makes.
xi_chi_squared_test <- function(fit) {
  test <- test_boundary_null(boundary_null_models(fit)$xi, fit)
  method <- paste(c("Likelihood ratio test on a boundary", test$note), collapse = ". ")
  list(statistic = test$statistic, p.value = test$p.value, method = method)
}

# If k of n simulated statistics are at least as large as the observed one, the p-value is
# (1 + k) / (1 + n).
monte_carlo_test <- function(fit, null, replicates) {
  null_fit <- null_dependence_fit(fit, null)
  statistic <- likelihood_ratio(null_fit, fit)
  design <- expand_weights(fit_design(fit))
  results <- run_replicates(
    replicates, simulate_dependence_statistic, null_fit, design, names(null),
    label = "Monte Carlo test"
  )
  simulated <- unlist(successes(results, "simulations"))
  # The chosen tolerance makes a tie of two statistics that differ only by rounding.
  as_large <- sum(simulated >= statistic - 1e-8)
  list(
    statistic = statistic,
    p.value = (1 + as_large) / (1 + length(simulated)),
    parameter = c(simulations = length(simulated)),
    method = "Monte Carlo likelihood ratio test",
    replicates = simulated
  )
}

# The likelihood ratio statistic for one data set that is simulated from the null `fit`, which holds
# the parameter `term`. It is NULL if either model cannot be fitted to those data.
simulate_dependence_statistic <- function(fit, design, term) {
  design <- engine(fit)$simulate_design(fit, design)
  held <- usable_refit(fit, design)
  free <- usable_refit(fit, design, with_held(fit$spec, term, NULL))
  if (is.null(held) || is.null(free)) {
    return(NULL)
  }
  max(2 * (free$objective - held$objective), 0)
}
