# The families of counts by name, and a spec's or a fit's family.

count_family <- function(name) {
  switch(name, poisson = poisson_family(), negbin = negbin2_family(), negbin1 = negbin1_family())
}

spec_family <- function(spec) count_family(spec$options$family)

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
  is_poisson_limit <- family == "poisson" && identical(theta, Inf)
  if (!is.null(theta) && family != "negbin" && !is_poisson_limit) {
    abort("argument", "`theta` belongs to `family = \"negbin\"`, not to ", quoted(family), ".")
  }
}

held_theta <- function(family, theta) list(theta = if (family == "poisson") Inf else theta)

# A family's parameter from the kernel's dispersion. It is its own inverse.
family_scale <- function(family, value) if (family$power == 1) value else 1 / value

# The derivative of that parameter in the dispersion. One that is infinite is taken as known.
family_slope <- function(family, dispersion) {
  if (family$power == 1) 1 else if (dispersion > 0) -1 / dispersion^2 else 0
}

# The kernel's dispersion if the spec holds it, and otherwise NULL.
held_dispersion <- function(spec) {
  family <- spec_family(spec)
  if (is.null(family$term)) {
    return(0)
  }
  held <- spec$held[[family$term]]
  if (!is.null(held)) family_scale(family, held)
}

# The kernel's dispersion at a fit's estimates, where no part models it.
fitted_dispersion <- function(fit) {
  family <- spec_family(fit$spec)
  if (is.null(family$term)) 0 else family_scale(family, parameter_value(fit, family$term))
}

# The family's parameters, from the kernel's `dispersion`.
family_parameters <- function(dispersion, state, spec) {
  family <- spec_family(spec)
  held <- if (!is.null(family$term)) spec$held[[family$term]]
  family$parameter(held %||% family_scale(family, dispersion), state)
}

family_note <- function(fit) {
  term <- spec_family(fit$spec)$term
  if (!is.null(term) && parameter_state(fit, term) %in% "boundary") {
    paste(
      term, "is on its boundary: there is no further overdispersion, and this is the Poisson fit."
    )
  }
}

# The result of family().
fitted_family <- function(fit) {
  family <- spec_family(fit$spec)
  result <- poisson()
  if (is.null(family$term)) {
    return(result)
  }
  result[c("dev.resids", "aic", "simulate", "variance")] <- NULL
  if (!is.null(fit$parts$dispersion)) {
    result$family <- family$glm_name(NULL)
    return(result)
  }
  dispersion <- fitted_dispersion(fit)
  result$family <- family$glm_name(parameter_value(fit, family$term))
  result$variance <- function(mu) mu + family$extra_variance(dispersion, mu, mu^2)
  result
}

fitted_theta <- function(fit) {
  if (is.null(spec_family(fit$spec)$term)) Inf else parameter_value(fit, "theta")
}
