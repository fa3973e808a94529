# The Poisson and negative binomial families of nbmixed() and countgee(), and the parameter theta.

# The name of a family that was given as a function or an object.
family_name <- function(family) {
  if (is.function(family)) {
    family <- family()
  }
  if (inherits(family, "family")) {
    family <- if (family$link == "log") {
      family$family
    } else {
      paste0(family$family, "(", family$link, ")")
    }
  }
  if (identical(family, "nbinom2")) "negbin" else family
}

check_theta <- function(family, theta) {
  check_number(theta, 0, open = TRUE, infinite = TRUE, null = TRUE)
  if (family == "poisson" && any(is.finite(theta))) {
    abort("argument", "`theta` belongs to `family = \"negbin\"`, not to the Poisson family.")
  }
}

theta_parameter <- function(dispersion, state, spec) {
  if (spec$family == "poisson") {
    return(parameter_table())
  }
  parameter_table(
    "theta", spec$theta %||% (1 / dispersion), state, "variance", "negative binomial index"
  )
}

theta_note <- function(fit) {
  if (identical(parameter_state(fit, "theta"), "boundary")) {
    "theta is on its boundary: there is no further overdispersion, and this is the Poisson fit."
  }
}

# Named as in MASS, by which other packages recognise it.
negbin_family <- function(family, theta) {
  family$family <- paste0("Negative Binomial(", signif(theta, 4L), ")")
  family$variance <- function(mu) mu + mu^2 / theta
  family[c("dev.resids", "aic", "simulate")] <- NULL
  family
}

fitted_theta <- function(fit) {
  if (fit$spec$family == "poisson") Inf else parameter_value(fit, "theta")
}
