# The negative binomial family with the variance mu + mu^2 / theta, and its Poisson limit. The
# kernels' side is src/core/mixed/negbin2.h.

negbin2_family <- function() {
  new_family(
    title = "Negative binomial", kernel = "negbin2", term = "theta", power = -1,
    parameter = theta_parameter, size = function(mu, dispersion) 1 / dispersion,
    has_fixed_size = TRUE,
    extra_variance = function(dispersion, mean, mean_square) dispersion * mean_square,
    # Other packages recognise the name that MASS gives it.
    glm_name = function(estimate) {
      if (is.null(estimate)) "nbinom2" else paste0("Negative Binomial(", signif(estimate, 4L), ")")
    }
  )
}

# Its spec holds theta at infinity.
poisson_family <- function() {
  with_fields(negbin2_family(), list(
    title = "Poisson", term = NULL, parameter = function(estimate, state) no_parameters(),
    glm_name = function(estimate) "poisson"
  ))
}

theta_parameter <- function(estimate, state) {
  parameter_table(
    "theta", estimate, state, "variance", "negative binomial index", lower = 0, upper = Inf,
    reaches = "upper", null = Inf, needs = list(character()), holdable = TRUE
  )
}
