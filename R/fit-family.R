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
  if (is_name(family) && family %in% names(other_families)) other_families[[family]] else family
}

# glmmTMB's names.
other_families <- c(nbinom2 = "negbin", nbinom1 = "negbin1")

check_theta <- function(family, theta) {
  check_number(theta, 0, open = TRUE, infinite = TRUE, null = TRUE)
  if ((family == "poisson" && any(is.finite(theta))) || (family == "negbin1" && !is.null(theta))) {
    abort("argument", "`theta` belongs to `family = \"negbin\"`, not to ", quoted(family), ".")
  }
}

held_theta <- function(family, theta) list(theta = if (family == "poisson") Inf else theta)

theta_parameter <- function(estimate, state) {
  parameter_table(
    "theta", estimate, state, "variance", "negative binomial index", lower = 0, upper = Inf,
    reaches = "upper", null = Inf, needs = list(character()), holdable = TRUE
  )
}

# The kernel's dispersion, which is 1 / theta or phi, if the spec holds it.
held_dispersion <- function(spec) {
  if (is.null(spec$held$theta)) spec$held$phi else 1 / spec$held$theta
}

# The family's parameters, from the kernel's `dispersion`.
family_parameters <- function(dispersion, state, spec) {
  switch(spec$options$family,
    poisson = no_parameters(),
    negbin = theta_parameter(spec$held$theta %||% (1 / dispersion), state),
    negbin1 = parameter_table(
      "phi", dispersion, state, "variance", "in variance (1 + phi) mu", lower = 0, upper = Inf,
      reaches = "lower", null = 0, needs = list(character()), holdable = TRUE
    )
  )
}

# The derivative of theta in the dispersion. On the boundary theta is taken as known.
theta_slope <- function(dispersion) if (dispersion > 0) -1 / dispersion^2 else 0

theta_note <- function(fit) {
  for (term in c("theta", "phi")[parameter_state(fit, c("theta", "phi")) %in% "boundary"]) {
    return(paste(
      term, "is on its boundary: there is no further overdispersion, and this is the Poisson fit."
    ))
  }
}

# A negative binomial family is named as in MASS, by which other packages recognise it.
fitted_family <- function(fit) {
  family <- poisson()
  if (fit$spec$options$family == "poisson") {
    return(family)
  }
  family$family <- c(negbin = "nbinom2", negbin1 = "nbinom1")[[fit$spec$options$family]]
  family[c("dev.resids", "aic", "simulate")] <- NULL
  if (!is.null(fit$parts$dispersion)) {
    family$variance <- NULL
  } else if (fit$spec$options$family == "negbin1") {
    phi <- parameter_value(fit, "phi")
    family$variance <- function(mu) mu * (1 + phi)
  } else {
    theta <- parameter_value(fit, "theta")
    family$family <- paste0("Negative Binomial(", signif(theta, 4L), ")")
    family$variance <- function(mu) mu + mu^2 / theta
  }
  family
}

fitted_theta <- function(fit) {
  if (fit$spec$options$family == "poisson") Inf else parameter_value(fit, "theta")
}

shape_parameter <- function(estimate, state) {
  parameter_table(
    "shape", estimate, state, "variance", "of the Weibull baseline", lower = 0, upper = Inf,
    reaches = "neither", null = 1, needs = list(character()), holdable = TRUE
  )
}
