# The families of counts by name, and what a spec or a fit says of its family. `new_family()`
# explains the difference between a family's parameter and the kernels' dispersion.

# The list from new_family() for one of the names that the `family` argument takes.
count_family <- function(name) {
  switch(name,
    poisson = poisson_family(),
    negbin = negbin2_family(),
    negbin1 = negbin1_family()
  )
}

spec_family <- function(spec) count_family(spec$options$family)

# glmmTMB's names for the families, which are accepted as well.
other_families <- c(nbinom2 = "negbin", nbinom1 = "negbin1")

# The name of a family that the user gave as a string, a function or a "family" object. A link other
# than the log stays in the name, as in "poisson(sqrt)", so that the caller refuses it.
family_name <- function(family) {
  if (is.function(family)) {
    family <- family()
  }
  name <- family
  if (inherits(family, "family")) {
    name <- family$family
    if (family$link != "log") {
      name <- paste0(name, "(", family$link, ")")
    }
  }
  if (is_name(name) && name %in% names(other_families)) other_families[[name]] else name
}

# Stops unless the argument `theta` is NULL, or a value that suits the family with this name.
check_theta <- function(family, theta) {
  check_number(theta, 0, open = TRUE, infinite = TRUE, null = TRUE)
  is_poisson_limit <- family == "poisson" && identical(theta, Inf)
  if (!is.null(theta) && family != "negbin" && !is_poisson_limit) {
    abort("argument", "`theta` belongs to `family = \"negbin\"`, not to ", quoted(family), ".")
  }
}

# A spec's list of `held` parameters, from the name of the family and the argument `theta`.
held_theta <- function(family, theta) list(theta = count_family(family)$fixed_value %||% theta)

# Raises `value` to the family's power, 1 or -1. That turns the dispersion into the parameter, and
# also the parameter into the dispersion.
to_family_power <- function(family, value) if (family$power == 1) value else 1 / value

# The derivative of the parameter with respect to the dispersion, for the delta method.
family_slope <- function(family, dispersion) {
  if (family$power == 1) {
    return(1)
  }
  # At a dispersion of zero the parameter is infinite, and is treated as known.
  if (dispersion > 0) -1 / dispersion^2 else 0
}

# The value at which the family or the spec holds the parameter, or NULL if it is to be estimated.
held_family_value <- function(spec) {
  family <- spec_family(spec)
  family$fixed_value %||% spec$held[[family$term]]
}

# The dispersion that corresponds to held_family_value(), or NULL.
held_dispersion <- function(spec) {
  held <- held_family_value(spec)
  if (!is.null(held)) to_family_power(spec_family(spec), held)
}

# The parameter's value in a fit that has no dispersion part.
fitted_family_value <- function(fit) {
  family <- spec_family(fit$spec)
  family$fixed_value %||% parameter_value(fit, family$term)
}

# The dispersion that corresponds to fitted_family_value().
fitted_dispersion <- function(fit) to_family_power(spec_family(fit$spec), fitted_family_value(fit))

# The negative binomial size of a fit whose family `has_fixed_size`. It is infinite for Poisson
# counts.
fitted_theta <- function(fit) 1 / fitted_dispersion(fit)

# The family's rows of a parameter_table(), from the kernel's `dispersion` and its `state`. A held
# value is reported exactly as it was given, and not as the reciprocal of its reciprocal.
family_parameters <- function(dispersion, state, spec) {
  family <- spec_family(spec)
  estimate <- held_family_value(spec) %||% to_family_power(family, dispersion)
  family$parameter(estimate, state)
}

# A sentence for the summary if the parameter was estimated at its Poisson limit, or else NULL.
family_note <- function(fit) {
  term <- spec_family(fit$spec)$term
  if ("boundary" %in% parameter_state(fit, term)) {
    paste(
      term, "is on its boundary: there is no further overdispersion, and this is the Poisson fit."
    )
  }
}

# The result of family(). With a dispersion part, the variance is no function of the mean alone.
fitted_family <- function(fit) {
  family <- spec_family(fit$spec)
  if (!is.null(fit$parts$dispersion)) {
    return(family$glm_family(estimate = NULL, variance = NULL))
  }
  dispersion <- fitted_dispersion(fit)
  variance <- function(mu) mu + family$extra_variance(dispersion, mu, mu^2)
  family$glm_family(fitted_family_value(fit), variance)
}
