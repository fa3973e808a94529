# The distributions that models are built on, and their parameters: the Poisson and negative
# binomial families with theta, and the Weibull with its shape.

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

held_theta <- function(family, theta) list(theta = if (family == "poisson") Inf else theta)

theta_parameter <- function(estimate, state) {
  parameter_table(
    "theta", estimate, state, "variance", "negative binomial index", lower = 0, upper = Inf,
    reaches = "upper", null = Inf, needs = list(character()), holdable = TRUE
  )
}

# The family's parameters, from the kernel's `dispersion`, which is 1 / theta.
family_parameters <- function(dispersion, state, spec) {
  if (spec$family == "poisson") {
    return(no_parameters())
  }
  theta_parameter(spec$held$theta %||% (1 / dispersion), state)
}

# The derivative of theta in the dispersion. On the boundary theta is taken as known.
theta_slope <- function(dispersion) if (dispersion > 0) -1 / dispersion^2 else 0

theta_note <- function(fit) {
  if (identical(parameter_state(fit, "theta"), "boundary")) {
    "theta is on its boundary: there is no further overdispersion, and this is the Poisson fit."
  }
}

# A negative binomial family is named as in MASS, by which other packages recognise it.
fitted_family <- function(fit) {
  family <- poisson()
  if (fit$spec$family == "negbin") {
    theta <- parameter_value(fit, "theta")
    family$family <- paste0("Negative Binomial(", signif(theta, 4L), ")")
    family$variance <- function(mu) mu + mu^2 / theta
    family[c("dev.resids", "aic", "simulate")] <- NULL
  }
  family
}

fitted_theta <- function(fit) {
  if (fit$spec$family == "poisson") Inf else parameter_value(fit, "theta")
}

shape_parameter <- function(estimate, state) {
  parameter_table(
    "shape", estimate, state, "variance", "of the Weibull baseline", lower = 0, upper = Inf,
    reaches = "neither", null = 1, needs = list(character()), holdable = TRUE
  )
}
