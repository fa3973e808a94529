# Profile likelihood intervals, from refits with one parameter held fixed. The search for a limit
# runs on a scale on which the parameter has no bounds. A `side` is -1 for the lower limit and 1 for
# the upper.

# A matrix of lower and upper limits, with a row for each of `rows`. Those are positions that count
# through the coefficients and then the variance parameters.
profile_intervals <- function(fit, rows, level) {
  if (engine(fit)$likelihood$monte_carlo_error(fit) > 0) {
    abort(
      "unsupported", "A Monte Carlo likelihood is too rough to profile. Use `method = \"auto\"`."
    )
  }
  design <- fit_design(fit)
  errors <- sqrt(diag(inference(fit, "model")$covariance))
  coefficient_count <- length(fit$coefficients)
  critical <- qnorm((1 + level) / 2)
  limits <- vapply(rows, function(row) {
    profile <- if (row <= coefficient_count) {
      coefficient_profile(fit, design, row, errors[[row]])
    } else {
      parameter_profile(fit, design, row - coefficient_count, errors[[row]])
    }
    if (is.null(profile)) {
      return(c(NA_real_, NA_real_))
    }
    # This is negative inside the interval and positive outside. It uses the square root of the
    # likelihood ratio statistic, which is nearly linear on each side and so suits the root finder.
    excess <- remembering(function(position) {
      if (is.null(profile$infinite_side) && position == profile$centre) {
        return(-critical)
      }
      held <- profile$refit(profile$inverse(position))
      statistic <- max(2 * (fit$objective - held$objective), 0)
      # A zero ends the root finder, here within a chosen 1e-7 of a standard error.
      distance <- sqrt(statistic) - critical
      if (isTRUE(abs(distance) < 1e-7)) 0 else distance
    })
    lower <- profile_limit(excess, profile, side = -1)
    upper <- profile_limit(excess, profile, side = 1)
    profile$inverse(c(lower, upper))
  }, numeric(2L))
  t(limits)
}

# The function `f` of one number, which is evaluated only once at each.
remembering <- function(f) {
  known <- list(x = numeric(), value = numeric())
  function(x) {
    if (!x %in% known$x) {
      known <<- list(x = c(known$x, x), value = c(known$value, f(x)))
    }
    known$value[[match(x, known$x)]]
  }
}

#' What the search needs to know of one parameter
#'
#' @param refit `function(value)`: the estimate with the parameter held at `value`.
#' @param inverse A function that takes a position on the scale of the search to such a value.
#' @param centre One number: the position of the estimate, or a finite stand-in for it.
#' @param step One number: the length of the first step from there.
#' @param infinite_side `NULL`, or the side on which the estimate is itself at infinity.
#' @param attainable_sides `NULL`, or the sides on which the parameter's bound is a model that can
#'   be fitted.
#' @noRd
new_profile <- function(refit, inverse, centre, step, infinite_side, attainable_sides) {
  list(
    refit = refit, inverse = inverse, centre = centre, step = step, infinite_side = infinite_side,
    attainable_sides = attainable_sides
  )
}

# The new_profile() of coefficient `j`, whose standard error is `error`, or NULL if it is aliased.
coefficient_profile <- function(fit, design, j, error) {
  estimate <- fit$coefficients[[j]]
  if (is.na(estimate)) {
    return(NULL)
  }
  others <- setdiff(which(!is.na(fit$coefficients)), j)
  is_infinite <- names(fit$coefficients)[[j]] %in% fit$infinite
  # A limit lies about two standard errors away. Without one, the step is a chosen fraction of the
  # estimate, plus a little so that it is never zero.
  step <- if (is_infinite || is.na(error)) abs(estimate) / 8 + 1e-3 else 2 * error
  new_profile(
    refit = function(value) refit(fit, hold_column(design, j, value, others)),
    inverse = identity,
    centre = estimate,
    step = step,
    infinite_side = if (is_infinite) sign(estimate),
    attainable_sides = NULL
  )
}

# The new_profile() of variance parameter `i`, or NULL if it is fixed or not identified.
parameter_profile <- function(fit, design, i, error) {
  parameter <- fit$parameters[i, ]
  if (parameter$state %in% c("fixed", "unidentified")) {
    return(NULL)
  }
  scale <- parameter_scales[[parameter$kind]]
  position <- scale$link(parameter$estimate)
  # The step is two standard errors on this scale. Near a bound that is huge, so it is capped at 2,
  # which on a log scale is a factor of about seven.
  step <- min(2 * error * scale$slope(parameter$estimate), 2)
  new_profile(
    refit = function(value) refit(fit, design, hold_parameter(fit, parameter$term, value)),
    inverse = scale$inverse,
    centre = if (is.finite(position)) position else sign(position) * scale$far,
    # A parameter on a boundary has no standard error, and gets a chosen step of one.
    step = if (is.finite(step)) step else 1,
    infinite_side = if (is.infinite(position)) sign(position),
    attainable_sides = switch(parameter$reaches, lower = -1, upper = 1, both = c(-1, 1))
  )
}

# The position of the limit on one `side`, which is a root of `excess` or else infinite. The search
# steps outwards until it has left the interval, and then finds the root within the last step.
profile_limit <- function(excess, profile, side) {
  bound <- side * Inf
  if (side %in% profile$infinite_side) {
    return(bound)
  }
  if (side %in% profile$attainable_sides && excess(bound) <= 0) {
    return(bound)
  }
  inner <- point_inside_interval(excess, profile, side)
  # These steps add up to about 470 times the first. A limit beyond that is reported as infinite.
  steps <- profile$step * 1.6^(0:11)
  for (step in steps) {
    outer <- inner + side * step
    outer_excess <- excess(outer)
    # Where the refit has no finite likelihood the search ends, and the limit is infinite too.
    if (!is.finite(outer_excess)) {
      break
    }
    if (outer_excess > 0) {
      return(uniroot(excess, sort(c(inner, outer)), tol = 1e-7 * step)$root)
    }
    inner <- outer
  }
  bound
}

# A position inside the interval, from which to search towards one `side`. It is usually the centre.
# But a finite stand-in for an infinite estimate may lie outside a narrow interval, and is then
# moved towards that estimate for as long as its exponential does not overflow.
point_inside_interval <- function(excess, profile, side) {
  position <- profile$centre
  if (is.null(profile$infinite_side)) {
    return(position)
  }
  largest_exponent <- floor(log(.Machine$double.xmax))
  while (excess(position) > 0 && abs(position) < largest_exponent) {
    position <- position - side * 2
  }
  position
}
