# The negative binomial family with the variance mu + mu^2 / theta, whose dispersion is 1 / theta,
# and its Poisson limit. The kernels' side of both is src/core/mixed/negbin2.h.

negbin2_family <- function() {
  new_family(
    title = "Negative binomial",
    kernel = "negbin2",
    term = "theta",
    power = -1,
    parameter = theta_parameter,
    size = function(mu, dispersion) 1 / dispersion,
    has_fixed_size = TRUE,
    extra_variance = function(dispersion, mean, mean_square) dispersion * mean_square,
    glm_family = negbin2_glm_family
  )
}

# Other packages recognise this family by the name that MASS gives it, which includes theta. Where
# theta differs between rows, it has glmmTMB's name.
negbin2_glm_family <- function(estimate, variance) {
  if (is.null(estimate)) {
    return(log_link_family("nbinom2", variance))
  }
  name <- paste0("Negative Binomial(", signif(estimate, 4L), ")")
  log_link_family(name, variance)
}

# The Poisson family is the negative binomial with theta fixed at infinity, and not reported.
poisson_family <- function() {
  with_fields(negbin2_family(), list(
    title = "Poisson",
    fixed_value = Inf,
    term = NULL,
    parameter = function(estimate, state) no_parameters(),
    glm_family = function(estimate, variance) poisson()
  ))
}

# The description of theta. Its upper bound, infinity, is the Poisson model.
theta_parameter <- function(estimate, state) {
  parameter_table(
    "theta", estimate, state, kind = "variance", label = "negative binomial index", lower = 0,
    upper = Inf, reaches = "upper", null = Inf, needs = list(character()), holdable = TRUE
  )
}
