# Starting values for the correlated gamma frailty model.
#
# A start is a list of the coefficients `beta` and the `auxiliary` parameters: xi, and then
# `one_minus_rho`, which is one minus the frailty's correlation over one time step.

#' The first start of the search
#'
#' The coefficients usually come from the fit with independent frailties. But if the frailty changes
#' slowly, the data determine the effects within subjects far more precisely than that fit does, so
#' they then come from the fit with a shared frailty.
#'
#' @param problem A list from `correlated_problem()`.
#' @param nested A list of runs from `nested_frailty_runs()`.
#' @param held A list of `xi` and `one_minus_rho`. Each is one number, or `NULL` if it is estimated.
#' @return A start.
#' @noRd
correlated_start <- function(problem, nested, held) {
  xi <- held$xi
  if (is.null(xi)) {
    # The independent fit's xi can be zero, where the correlation has no gradient. The moment
    # estimate is always positive, so a chosen half of it is the least start.
    by_moments <- moment_xi(problem, nested$poisson$beta, per_row = TRUE)
    xi <- max(nested$independent$auxiliary, by_moments / 2)
  }
  start_at <- function(beta) {
    one_minus_rho <- held$one_minus_rho %||% moment_one_minus_rho(problem, beta, xi)
    list(beta = beta, auxiliary = c(xi, one_minus_rho))
  }

  if (is.null(held$one_minus_rho) && nested$shared$status == 0L) {
    start <- start_at(nested$shared$beta)
    # For a slow frailty, this product is about one minus the correlation over the median gap. The
    # factor of 0.9 excludes a start that only noise has put at `slow_frailty_limit`.
    over_median_gap <- start$auxiliary[[2L]] * problem$details$typical
    if (isTRUE(over_median_gap < 0.9 * slow_frailty_limit)) {
      return(start)
    }
  }
  start_at(nested$independent$beta)
}

# A frailty counts as slow if one minus its correlation over the median gap is under this chosen
# value. However noisy the counts are, a start may come this near to a correlation of 1.
slow_frailty_limit <- 0.01

# A start for `one_minus_rho`, by the method of moments.
#
# Between neighbouring visits whose frailties have the correlation r, the mean square of the change
# in y / mu is 2 xi (1 - r) from the frailty, plus Poisson noise. That gives an estimate of 1 - r,
# which is kept within bounds and taken to apply over the median gap.
moment_one_minus_rho <- function(problem, beta, xi) {
  change <- cpp_change_moments(problem, beta, xi)
  estimate <- change$frailty / (2 * xi)
  # Where 1 - r is 0.05 noise / xi, the frailty's part is a tenth of the noise, and the data could
  # not show less.
  least <- min(0.05 * change$noise / xi, slow_frailty_limit)
  # Nearer to independence, the likelihood is too flat to start from.
  most <- 0.9
  if (is.finite(estimate) && !is.na(least)) {
    over_median_gap <- min(max(estimate, least), most)
  } else {
    # There is no estimate, as when xi is zero, so the start is midway.
    over_median_gap <- 0.5
  }
  one_minus_rho_for_decay(-log1p(-over_median_gap), problem)
}

# The `one_minus_rho` at which the correlation over the median gap is exp(-decay).
one_minus_rho_for_decay <- function(decay, problem) {
  one_minus_correlation(decay, 1 / problem$details$typical)
}

# Two values of `one_minus_rho`, for correlations of about a third and two thirds over the median
# gap.
moderate_correlation_starts <- function(problem) {
  one_minus_rho_for_decay(-log(c(0.3, 0.65)), problem)
}

#' The correlation at which the likelihood rises fastest as xi leaves zero
#'
#' At xi = 0 the likelihood does not depend on the correlation, so the optimiser cannot move it. But
#' the derivative in xi does depend on it, and may be positive at another value.
#'
#' @param kernel,problem,control As for `maximise()`.
#' @param leading A double vector: the kernel's parameters that come before xi.
#' @return A value of `one_minus_rho`, or `NULL` if the derivative is positive at none of those
#'   that are tried.
#' @noRd
correlation_that_raises_xi <- function(kernel, problem, leading, control) {
  # A chosen grid of correlations over the median gap. Each costs one evaluation of the kernel.
  correlations <- c(0, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 1)
  candidates <- one_minus_rho_for_decay(-log(correlations), problem)
  xi_position <- length(leading) + 1L
  derivatives <- vapply(candidates, function(one_minus_rho) {
    result <- evaluate_kernel(kernel, problem, c(leading, 0, one_minus_rho), control)
    result$gradient[[xi_position]]
  }, 0)
  if (isTRUE(max(derivatives) > 0)) {
    candidates[[which.max(derivatives)]]
  }
}
