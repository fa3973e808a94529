# Solving the generalized estimating equations (Liang & Zeger 1986).
#
# For one subject, let D be the derivative of its means mu in the coefficients, and V its working
# covariance. The equations set U, the sum over subjects of D'V^-1 (y - mu), to zero. Their
# information I is the sum of D'V^-1 D. Fisher scoring steps I^-1 U alternate with the moment
# estimators in countgee-moments.R.
#
# `working` is a list of what determines V. A count's variance is `scale` times mu + `dispersion`
# mu^2, where the dispersion is 1 / theta. The correlation has a `structure`, and either the one
# parameter `alpha` or a full `matrix`. For AR(1), alpha is the correlation at the shortest gap. A
# full matrix has a row for each occasion, which is one of the distinct times. The spec's option
# `times` holds their labels, and is NULL for the other structures.

# The kernel's code for each structure: see src/core/gee/working_correlation.h.
gee_structures <- c(independence = 0L, exchangeable = 1L, ar1 = 2L, unstructured = 3L, fixed = 3L)

# What the kernel is to return as `scores`: nothing, each subject's term of U, or its term of I.
gee_subject_terms <- c(none = 0L, scores = 1L, information = 2L)

# A chosen tolerance. The iteration has converged when a step is shorter than this many standard
# errors.
gee_tolerance <- 1e-7

# The kernel's problem. Its details have the weighted number of `rows`, and the weighted number of
# the `pairs` of rows from which the correlation is estimated. They also have any `relative_weights`
# of the rows, and any model of `staying` from which that comes.
gee_problem <- function(design, spec, control) {
  staying <- if (!is.null(design$stays)) fit_staying(design)
  relative_weights <- staying$weight %||% design$relative_weights
  problem <- panel_problem(design, control)
  correlation <- spec$options$correlation
  sizes <- panel_sizes(design$panel)
  weighted_sizes <- sizes
  if (!is.null(relative_weights)) {
    weighted_sizes <- sum_by_subject(relative_weights, design$panel)
  }
  n_rows <- sum(design$weights * weighted_sizes)
  details <- if (correlation == "ar1") {
    autoregression_details(design)
  } else if (!is.null(spec$options$times)) {
    occasion_details(design, length(spec$options$times))
  } else {
    list(pairs = sum(design$weights * sizes * (sizes - 1) / 2))
  }
  if (correlation %in% c("exchangeable", "ar1", "unstructured") && max(sizes) == 1L) {
    abort("data", "No subject has two rows, so there is no correlation to estimate. Check the ids.")
  }
  if (n_rows <= ncol(problem$x)) {
    abort("data", "There are no more rows than coefficients, so the scale cannot be estimated.")
  }
  weighting <- list(relative_weights = relative_weights[design$panel$order], staying = staying)
  with_details(problem, c(details, list(rows = n_rows), weighting))
}

# The details for AR(1): those of kernel_clock(), the distinct `gaps` between consecutive visits in
# units of the shortest, and the number of `pairs` of consecutive visits with each gap.
autoregression_details <- function(design) {
  panel <- design$panel
  clock <- kernel_clock(design$time, panel)
  gaps <- if (clock$regular) 1 else neighbour_gaps(design$time, panel) / clock$time_step
  pairs_per_subject <- panel_sizes(panel) - 1L
  # Gaps that differ only by rounding count as equal.
  if (max(gaps) < 1 + 1e-9) {
    return(c(clock, list(gaps = 1, pairs = sum(design$weights * pairs_per_subject))))
  }
  pairs <- group_sums(rep(design$weights, pairs_per_subject), value_ranks(gaps))
  c(clock, list(gaps = sort(unique(gaps)), pairs = pairs))
}

# The details for a full matrix. The kernel's `time` is each row's occasion, from 0. `pairs` is a
# matrix of the number of subjects who were seen on both of two occasions.
occasion_details <- function(design, n_occasions) {
  panel <- design$panel
  seen <- matrix(0, length(panel$ids), n_occasions)
  seen[cbind(panel$subject, design$occasion)] <- 1
  list(time = design$occasion[panel$order] - 1, pairs = crossprod(seen * design$weights, seen))
}

# Solves the equations, starting from a rough Poisson fit and from independence.
estimate_gee <- function(spec, design, control) {
  threads <- thread_count(control)
  problem <- gee_problem(design, spec, control)
  start <- fit_poisson(problem, replace(control, "tolerance", 0.01))
  if (!is.finite(start$value)) {
    # The estimate reports the Poisson fit's failure. The Jacobian has a column for that run's xi,
    # and no row, as no parameter is reported.
    return(new_estimate(start, problem, no_parameters(), matrix(0, 0L, 1L)))
  }
  beta <- start$beta
  working <- initial_working(spec)
  for (iteration in seq_len(control$max_iterations)) {
    working <- update_working(problem, beta, working, spec, threads)
    equations <- gee_equations(problem, beta, working, "none", threads)
    step <- drop(invert_information(equations$information) %*% equations$gradient)
    # The step's length in standard errors, which is the square root of U'I^-1 U.
    change <- sqrt(abs(sum(step * equations$gradient)))
    if (!is.finite(change) || change < gee_tolerance) {
      break
    }
    # No coefficient of the kernel moves by more than one. An iteration that is still going after 25
    # steps is usually oscillating, which halving the steps cures.
    least_divisor <- if (iteration > 25L) 2 else 1
    beta <- beta + step / max(least_divisor, abs(step))
  }
  gee_estimate(problem, beta, working, spec, control, iteration, change)
}

# The `working` list to start from: independence unless a matrix was given, and the Poisson variance
# unless theta is held. update_working() adds the scale.
initial_working <- function(spec) {
  options <- spec$options
  correlation <- options$matrix
  if (options$correlation == "unstructured") {
    correlation <- diag(length(options$times))
  }
  theta <- spec$held$theta %||% Inf
  list(
    structure = gee_structures[[options$correlation]], alpha = 0, dispersion = 1 / theta,
    matrix = correlation
  )
}

# The equations at the kernel's coefficients `beta`: a list of U as the `gradient`, the
# `information` I, and as `scores` the `by_subject` terms, which is a name in `gee_subject_terms`.
# It stops if a subject's working correlation is not positive definite.
gee_equations <- function(problem, beta, working, by_subject, threads) {
  wanted <- gee_subject_terms[[by_subject]]
  equations <- cpp_gee_equations(problem, as.double(beta), working, wanted, threads)
  if (is.nan(equations$value)) {
    why <- if (is.null(working$matrix)) {
      most_rows <- max(diff(problem$edges))
      paste("rho is", signif(working$alpha, 3L), "and a subject has", most_rows, "rows")
    } else {
      "its part for some subject's times is not"
    }
    abort_indefinite("The estimated", why, indefinite_remedy)
  }
  if (by_subject == "scores" && !is.null(problem$details$staying)) {
    equations$scores <- projected_scores(equations$scores, problem$details$staying, problem$weights)
  }
  # The kernel takes the scale to be one.
  lapply(equations, scale_rows, 1 / working$scale)
}

# The `new_estimate()` after so many `iterations`, of which the last step had the length `change`.
# It also holds the `working` list, to which AR(1) adds its shortest `gap`.
gee_estimate <- function(problem, beta, working, spec, control, iterations, change) {
  threads <- thread_count(control)
  parameters <- gee_parameters(working, problem, spec)
  equations <- gee_equations(problem, beta, working, "scores", threads)
  # The solution, in the form of an optimiser's run. The working parameters are taken as known.
  # `scores_at` gives the scores at the solution only, whatever its argument. The status is that of
  # success, and a failure to settle is recorded below.
  run <- list(
    information = equations$information, beta = beta, auxiliary = numeric(), state = character(),
    status = 0L, iterations = iterations, threads = threads,
    scores_at = function(beta) equations$scores,
    subject_information = function() {
      gee_equations(problem, beta, working, "information", threads)$scores
    }
  )
  estimate <- new_estimate(run, problem, parameters, matrix(0, nrow(parameters), 0L))
  # A GEE maximises nothing, so the field is kept with the value NULL.
  estimate["objective"] <- list(NULL)
  if (!isTRUE(change < gee_tolerance) && estimate$convergence$converged) {
    estimate$convergence <- failed_iteration(iterations, change, gee_tolerance, paste(
      "That is in standard errors. The coefficients and the working correlation do not settle:",
      "use a simpler `correlation`, or raise `max_iterations` in longcount_control()."
    ))
  }
  working$gap <- problem$details$time_step
  cautions <- if (!is.null(working$indefinite)) {
    paste0(
      "The unstructured working correlation is not positive definite (least eigenvalue ",
      signif(working$indefinite, 2L), "), because the residuals' variance differs between times. ",
      "Each time's own variance was used instead. Robust errors hold; check the model for the mean."
    )
  }
  df <- sum(!is.na(estimate$coefficients))
  results <- list(working = working, df = df, cautions = cautions)
  results$staying <- problem$details$staying
  c(estimate, results)
}

# The table of the working parameters: the scale, any theta, and any single correlation rho.
gee_parameters <- function(working, problem, spec) {
  scale <- reported_parameters(
    "scale", working$scale, "moment", "variance", "multiplies the variance"
  )
  theta_state <- if (!is.null(spec$held$theta)) {
    "fixed"
  } else if (working$dispersion == 0) {
    "boundary"
  } else {
    "moment"
  }
  theta <- family_parameters(working$dispersion, theta_state, spec)

  alpha <- working$alpha
  rho <- NULL
  if (spec$options$correlation == "exchangeable") {
    rho <- reported_parameters("rho", alpha, "moment", "real", "correlation between any two visits")
  } else if (spec$options$correlation == "ar1") {
    # Alpha is for the shortest gap, and rho for one unit of time.
    per_unit <- sign(alpha) * abs(alpha)^(1 / problem$details$time_step)
    meaning <- paste("correlation at", spec$time_label)
    rho <- reported_parameters("rho", per_unit, "moment", "real", meaning)
  }
  join_parameters(scale, theta, rho)
}

# What a score test needs, at the smaller model's fit: the subjects' `scores` for the larger model's
# coefficients, and the `bread` that turns a score into its influence on the reported coefficients.
# `smaller` and `larger` are lists of a `fit` and its `design`.
gee_score_influence <- function(smaller, larger) {
  # With the smaller fit as the offset, the larger model's coefficients are all zero there.
  design <- larger$design
  design$offset <- fitted_predictor(smaller$fit, smaller$design)

  # A group with no events would lose its column to separation, but the test needs that column. So
  # the problem is built from counts with no zeros, and the real counts are then put back.
  without_zeros <- with_fields(design, list(y = design$y + 1))
  problem <- gee_problem(without_zeros, larger$fit$spec, larger$fit$control)
  problem$y <- design$y[design$panel$order]
  # Scaling can add a shift to the offset, which would move it away from the smaller fit.
  problem$offset <- design$offset[design$panel$order]

  beta <- numeric(ncol(problem$x))
  equations <- gee_equations(problem, beta, smaller$fit$working, "scores", fit_threads(larger$fit))
  bread <- product(problem$scaling$basis, invert_information(equations$information))
  list(scores = equations$scores, bread = bread)
}
