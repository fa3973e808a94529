# What a family of counts gives. Each family has a file of its own, and fit-families.R lists them.

#' Describe a family
#'
#' The kernels call its `dispersion` what is zero for Poisson counts. The user sees a parameter that
#' is the dispersion or its reciprocal, and a dispersion part is for the log of that parameter.
#'
#' @param title One string: its name in a summary.
#' @param kernel One string: the class that src/bind_mixed.cpp gives the kernels.
#' @param term One string: the name of its parameter, or `NULL` if it has none.
#' @param power 1 or -1: the power of the dispersion that the parameter is.
#' @param parameter `function(estimate, state)`: the parameter's row of a `parameter_table()`.
#' @param size `function(mu, dispersion)`: the negative binomial size of counts with the mean `mu`.
#' @param has_fixed_size One logical: whether that is free of the mean. A count is then Poisson
#'   given a gamma variable that any stretch of its time shares.
#' @param extra_variance `function(dispersion, mean, mean_square)`: the variance beyond Poisson
#'   counts', averaged over values of `mu` that have those first two moments.
#' @param glm_name `function(estimate)`: its name in `family()`, given the parameter, or given
#'   `NULL` where that differs between rows.
#' @return A list of those fields.
#' @noRd
new_family <- function(title, kernel, term, power, parameter, size, has_fixed_size, extra_variance,
                       glm_name) {
  stopifnot(power %in% c(1, -1))
  mget(names(formals(new_family)))
}
