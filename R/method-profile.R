# Profile likelihood intervals, from refits with one parameter held fixed.

# `rows` count through the coefficients and then the variance parameters.
profile_intervals <- function(fit, rows, level) {
  if (engine(fit)$likelihood$monte_carlo_error(fit) > 0) {
    abort(
      "unsupported", "A Monte Carlo likelihood is too rough to profile. Use `method = \"auto\"`."
    )
  }
  design <- fit_design(fit)
  errors <- sqrt(diag(inference(fit, "model")$covariance))
  size <- length(fit$coefficients)
  limits <- vapply(rows, function(row) {
    profile <- if (row <= size) {
      coefficient_profile(fit, design, row, errors[[row]])
    } else {
      parameter_profile(fit, design, row - size, errors[[row]])
    }
    if (is.null(profile)) {
      return(c(NA_real_, NA_real_))
    }
    # The signed root of the likelihood ratio is nearly linear, which suits the root finder.
    excess <- function(position) {
      held <- profile$refit(profile$inverse(position))
      sqrt(max(2 * (fit$objective - held$objective), 0)) - qnorm((1 + level) / 2)
    }
    profile$inverse(c(profile_limit(excess, profile, -1), profile_limit(excess, profile, 1)))
  }, numeric(2L))
  t(limits)
}

# A profile has a `refit` at a value, the `inverse` of the scale that is searched, and on that
# scale a `centre` inside the interval, a first `step`, and the sides that are known to be `open`.
# `ends` are the sides on which the parameter's limit is itself a model.
coefficient_profile <- function(fit, design, j, error) {
  estimate <- fit$coefficients[[j]]
  if (is.na(estimate)) {
    return(NULL)
  }
  others <- setdiff(which(!is.na(fit$coefficients)), j)
  infinite <- names(fit$coefficients)[[j]] %in% fit$infinite
  # A limit lies about two errors away. With no error, a fraction of the estimate sets the scale.
  step <- if (infinite || is.na(error)) abs(estimate) / 8 + 1e-3 else 2 * error
  list(
    refit = function(value) refit(fit, hold_column(design, j, value, others)),
    inverse = identity, centre = estimate, open = if (infinite) sign(estimate), step = step
  )
}

parameter_profile <- function(fit, design, i, error) {
  parameter <- fit$parameters[i, ]
  if (parameter$state %in% c("fixed", "unidentified")) {
    return(NULL)
  }
  scale <- parameter_scales[[parameter$kind]]
  centre <- scale$link(parameter$estimate)
  # Near a bound the error on this scale is huge, and a step of two there is a factor of seven.
  step <- min(2 * error * scale$slope(parameter$estimate), 2)
  list(
    refit = function(value) refit(fit, design, hold_parameter(fit, parameter$term, value)),
    inverse = scale$inverse,
    ends = list(lower = -1, upper = 1, both = c(-1, 1))[[parameter$reaches]],
    centre = if (is.finite(centre)) centre else sign(centre) * scale$far,
    step = if (is.finite(step)) step else 1, open = if (is.infinite(centre)) sign(centre)
  )
}

# A point inside the interval. The stand-in for a boundary may itself lie outside a narrow one.
profile_inside <- function(excess, profile, side) {
  inner <- profile$centre
  overflow <- floor(log(.Machine$double.xmax))
  while (length(profile$open) > 0L && excess(inner) > 0 && abs(inner) < overflow) {
    inner <- inner - side * 2
  }
  inner
}

profile_limit <- function(excess, profile, side) {
  if (side %in% profile$open || (side %in% profile$ends && excess(side * Inf) <= 0)) {
    return(side * Inf)
  }
  inner <- profile_inside(excess, profile, side)
  # These steps add up to some 470 of the first. A limit beyond that is as good as infinite.
  for (step in profile$step * 1.6^(0:11)) {
    outer <- inner + side * step
    beyond <- excess(outer)
    if (!is.finite(beyond)) {
      break
    }
    if (beyond > 0) {
      return(uniroot(excess, sort(c(inner, outer)), tol = 1e-7 * step)$root)
    }
    inner <- outer
  }
  side * Inf
}
