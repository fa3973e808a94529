# The negative binomial family with the variance (1 + phi) mu, whose dispersion is phi itself. The
# kernels' side of it is src/core/mixed/negbin1.h.

negbin1_family <- function() {
  new_family(
    title = "Negative binomial 1",
    kernel = "negbin1",
    term = "phi",
    power = 1,
    parameter = phi_parameter,
    # The size is mu / phi. The floor keeps a mean of zero from giving 0 / 0 where phi is zero too.
    size = function(mu, dispersion) pmax(mu, 1e-300) / dispersion,
    has_fixed_size = FALSE,
    extra_variance = function(dispersion, mean, mean_square) dispersion * mean,
    glm_family = function(estimate, variance) log_link_family("nbinom1", variance)
  )
}

# The description of phi. Its lower bound, zero, is the Poisson model.
phi_parameter <- function(estimate, state) {
  parameter_table(
    "phi", estimate, state, kind = "variance", label = "in variance (1 + phi) mu", lower = 0,
    upper = Inf, reaches = "lower", null = 0, needs = list(character()), holdable = TRUE
  )
}
