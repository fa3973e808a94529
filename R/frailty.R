# What mixpois() and corgamma() share: the closed-form fits, and the parameter xi.

shared_kernel <- function(per_row) {
  function(problem, task) cpp_shared_frailty(problem, task, per_row)
}

fit_poisson <- function(problem, control) {
  start <- starting_coefficients(problem)
  maximise(shared_kernel(FALSE), problem, start, own_parameter(0, free = FALSE), control)
}

#' Fit a gamma frailty that is shared by a subject's rows, or new in each row
#'
#' @param problem A list from `new_problem()`.
#' @param poisson The run from `fit_poisson()`.
#' @param xi One number to hold the variance at, or `NULL`.
#' @param per_row One logical: `TRUE` for independent negative binomial counts.
#' @param control A list from `longcount_control()`.
#' @return A run, whose likelihood is at least the Poisson one if `xi` is estimated.
#' @noRd
fit_gamma_frailty <- function(problem, poisson, xi, per_row, control) {
  from <- function(start) {
    own <- own_parameter(start, lower = 0, free = is.null(xi))
    maximise(shared_kernel(per_row), problem, poisson$gamma, own, control)
  }
  if (!is.null(xi)) {
    return(from(xi))
  }
  run <- from(moment_xi(problem, poisson$gamma, per_row))
  if (isTRUE(run$value >= poisson$value)) run else from(0)
}

# A start for xi from var(y) = mu + xi mu^2. It is never zero: a few large counts that fit well
# can make zero a local maximum.
moment_xi <- function(problem, gamma, per_row) {
  sample <- starting_sample(problem, gamma)
  y <- sample$y
  mu <- sample$mu
  if (!per_row) {
    y <- diff(c(0, cumsum(y)[sample$start]))
    mu <- diff(c(0, cumsum(mu)[sample$start]))
  }
  weight <- 1 / (1 + mu)^2
  estimate <- sum(weight * ((y - mu)^2 - y)) / sum(weight * mu^2)
  if (is.finite(estimate)) min(max(estimate, 0.1 / (1 + mean(mu))), 5) else 1
}

xi_parameter <- function(estimate, state) {
  parameter_table("xi", estimate, state, "variance", "frailty variance")
}

frailty_notes <- function(fit) {
  if (parameter_state(fit, "xi") == "boundary") {
    "xi is on its boundary: there is no overdispersion, and this is the Poisson fit."
  }
}

frailty_variance <- function(fit, rows, mu) mu + parameter_value(fit, "xi") * mu^2

fitted_means <- function(fit, design) exp(linear_predictor(design, fit$coefficients))

# Gamma variables with mean 1 and variance xi.
draw_frailty <- function(n, xi) if (xi > 0) rgamma(n, 1 / xi, 1 / xi) else rep(1, n)

# The log-probabilities below, at and above `y` of negative binomial counts.
negbin_tails <- function(y, size, mu) {
  list(
    below = pnbinom(y - 1, size, mu = mu, log.p = TRUE),
    at = dnbinom(y, size, mu = mu, log = TRUE),
    above = pnbinom(y, size, mu = mu, lower.tail = FALSE, log.p = TRUE)
  )
}

# The subject number of each row of a frame, or NA for an id that the fit has not seen.
match_subjects <- function(fit, frame) {
  match(id_labels(frame[["(id)"]]), id_labels(fit$subjects$ids))
}
