# What a family of counts must give. Each family has a file, and fit-families.R lists them by name.

#' Describe a family
#'
#' A family's overdispersion is written in two ways. The kernels work with the *dispersion*, which
#' is zero for Poisson counts. The user sees the family's *parameter*, which is the dispersion to
#' the `power` 1 or -1. For example, the variance mu + mu^2 / theta has the parameter theta and the
#' dispersion 1 / theta. A dispersion part is a linear predictor for the log of the parameter.
#'
#' @param title One string: the family's name in a summary.
#' @param kernel One string: the name by which src/bind_mixed.cpp chooses the kernels' class.
#' @param term One string: the name of the parameter, or `NULL` if a fit does not report it.
#' @param power 1 or -1: the power of the dispersion that gives the parameter.
#' @param parameter `function(estimate, state)`: the parameter's row of a `parameter_table()`.
#' @param size `function(mu, dispersion)`: the negative binomial size of counts with the mean `mu`.
#' @param has_fixed_size One logical: whether the size is free of the mean. A count is then Poisson
#'   given a gamma frailty, which is the same however much of the row's time is observed.
#' @param extra_variance `function(dispersion, mean, mean_square)`: the variance less the mean,
#'   averaged over values of `mu` that have those first two moments.
#' @param glm_family `function(estimate, variance)`: the result of `family()`, given the parameter
#'   and the variance function. Both are `NULL` where the parameter differs between rows.
#' @param fixed_value One number if the family itself fixes the parameter, as the Poisson family
#'   fixes theta at infinity. It is `NULL` if the parameter can be estimated.
#' @return A list of those fields.
#' @noRd
new_family <- function(title, kernel, term, power, parameter, size, has_fixed_size, extra_variance,
                       glm_family, fixed_value = NULL) {
  stopifnot(power %in% c(1, -1))
  list(
    title = title, kernel = kernel, term = term, power = power, parameter = parameter, size = size,
    has_fixed_size = has_fixed_size, extra_variance = extra_variance, glm_family = glm_family,
    fixed_value = fixed_value
  )
}

# An object of class "family" with the log link, the given `name` and any `variance` function. It
# is made from poisson(), without the components that are true only of Poisson counts.
log_link_family <- function(name, variance) {
  family <- poisson()
  family[c("dev.resids", "aic", "simulate", "variance")] <- NULL
  family$family <- name
  family$variance <- variance
  family
}
