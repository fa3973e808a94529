# The negative binomial family with the variance (1 + phi) mu. The kernels have it in
# the header src/core/mixed/negbin1.h.

negbin1_family <- function() {
  new_family(
    title = "Negative binomial 1", kernel = "negbin1", term = "phi", power = 1,
    parameter = phi_parameter,
    # The floor keeps a mean of zero from giving 0 / 0 where phi is zero too.
    size = function(mu, dispersion) pmax(mu, 1e-300) / dispersion, has_fixed_size = FALSE,
    extra_variance = function(dispersion, mean, mean_square) dispersion * mean,
    glm_name = function(estimate) "nbinom1"
  )
}

phi_parameter <- function(estimate, state) {
  parameter_table(
    "phi", estimate, state, "variance", "in variance (1 + phi) mu", lower = 0, upper = Inf,
    reaches = "lower", null = 0, needs = list(character()), holdable = TRUE
  )
}
