# Solving the estimating equations: Fisher scoring steps alternate with the moment estimators.
#
# `working` is a list of what the kernel holds fixed: the `structure`, its `alpha` or `matrix`, the
# `dispersion` (1 / theta), and the `scale`.

gee_structures <- c(independence = 0L, exchangeable = 1L, ar1 = 2L, unstructured = 3L, fixed = 3L)

# Adds the kernel's times, and the weighted numbers of `rows` and `pairs`.
gee_problem <- function(design, spec, control) {
  problem <- panel_problem(design, control)
  panel <- design$panel
  sizes <- panel_sizes(panel)
  problem$details$rows <- sum(design$weights * sizes)
  problem$details$pairs <- sum(design$weights * sizes * (sizes - 1) / 2)
  if (spec$options$correlation == "ar1") {
    problem <- with_details(problem, kernel_clock(design$time, panel))
    gaps <- if (!problem$details$regular) {
      neighbour_gaps(design$time, panel) / problem$details$time_step
    }
    problem$details$gaps <- if (max(gaps, 1) < 1 + 1e-9) 1 else sort(unique(gaps))
    problem$details$pairs <- if (length(problem$details$gaps) == 1L) {
      sum(design$weights * (sizes - 1))
    } else {
      c(rowsum(rep(design$weights, sizes - 1L), gaps))
    }
  } else if (!is.null(spec$options$times)) {
    problem$details$time <- design$occasion[panel$order] - 1
    present <- matrix(0, length(sizes), length(spec$options$times))
    present[cbind(panel$subject, design$occasion)] <- 1
    problem$details$pairs <- crossprod(present * design$weights, present)
  }
  if (spec$options$correlation %in% c("exchangeable", "ar1", "unstructured") && max(sizes) == 1L) {
    abort("data", "No subject has two rows, so there is no correlation to estimate. Check the ids.")
  }
  if (problem$details$rows <= ncol(problem$x)) {
    abort("data", "There are no more rows than coefficients, so the scale cannot be estimated.")
  }
  problem
}

estimate_gee <- function(spec, design, control) {
  threads <- thread_count(control)
  problem <- gee_problem(design, spec, control)
  start <- fit_poisson(problem, replace(control, "tolerance", 0.01))
  if (!is.finite(start$value)) {
    return(new_estimate(start, problem, no_parameters(), matrix(0, 0L, 1L)))
  }
  beta <- start$beta
  working <- list(
    structure = gee_structures[[spec$options$correlation]], alpha = 0,
    dispersion = 1 / (spec$held$theta %||% Inf),
    matrix = spec$options$matrix %||%
      if (!is.null(spec$options$times)) diag(length(spec$options$times))
  )
  for (iteration in seq_len(control$max_iterations)) {
    working <- update_working(problem, beta, working, spec, threads)
    at <- gee_equations(problem, beta, working, 0L, threads)
    step <- drop(invert_information(at$information) %*% at$gradient)
    change <- sqrt(abs(sum(step * at$gradient)))
    if (!is.finite(change) || change < 1e-7) {
      break
    }
    # A slow iteration is usually one that swings to and fro, which shorter steps cure.
    beta <- beta + step / max(1, abs(step), if (iteration > 25L) 2)
  }
  gee_estimate(problem, beta, working, spec, control, iteration, change)
}

# `details` is 1 to add the subjects' `scores`, and 2 to have their shares of the information there.
gee_equations <- function(problem, beta, working, details, threads) {
  at <- cpp_gee_equations(problem, as.double(beta), working, details, threads)
  if (is.nan(at$value)) {
    why <- if (is.null(working$matrix)) {
      paste(
        "rho is", signif(working$alpha, 3L), "and a subject has", max(diff(problem$edges)), "rows"
      )
    } else {
      "its part for some subject's times is not"
    }
    abort_indefinite("The estimated", why, indefinite_remedy)
  }
  lapply(at, scale_rows, 1 / working$scale)
}

gee_estimate <- function(problem, beta, working, spec, control, iterations, change) {
  threads <- thread_count(control)
  parameters <- gee_parameters(working, problem, spec)
  at <- gee_equations(problem, beta, working, 1L, threads)
  run <- list(
    information = at$information, beta = beta, auxiliary = numeric(), state = character(),
    status = 0L,
    iterations = iterations, scores_at = function(beta) at$scores,
    subject_information = function() gee_equations(problem, beta, working, 2L, threads)$scores,
    threads = threads
  )
  estimate <- new_estimate(run, problem, parameters, matrix(0, nrow(parameters), 0L))
  estimate["objective"] <- list(NULL)
  if (!isTRUE(change < 1e-7) && estimate$convergence$converged) {
    estimate$convergence <- failed_iteration(iterations, change, 1e-7, paste(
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
  c(estimate, list(working = working, df = df, cautions = cautions))
}

gee_parameters <- function(working, problem, spec) {
  state <- if (!is.null(spec$held$theta)) {
    "fixed"
  } else if (working$dispersion == 0) {
    "boundary"
  } else {
    "moment"
  }
  alpha <- working$alpha
  join_parameters(
    reported_parameters("scale", working$scale, "moment", "variance", "multiplies the variance"),
    family_parameters(working$dispersion, state, spec),
    switch(spec$options$correlation,
      exchangeable = reported_parameters(
        "rho", alpha, "moment", "real", "correlation between any two visits"
      ),
      ar1 = reported_parameters(
        "rho", sign(alpha) * abs(alpha)^(1 / problem$details$time_step), "moment", "real",
        paste("correlation at", spec$time_label)
      )
    )
  )
}

# The `scores` and `bread` of the larger model's coefficients, at the smaller model's fit.
gee_score_influence <- function(smaller, larger) {
  design <- larger$design
  design$offset <- fitted_predictor(smaller$fit, smaller$design)
  # The test is made at the smaller fit, so a group with no events must keep its column. Counts
  # with no zeros see to that.
  without_zeros <- with_fields(design, list(y = design$y + 1))
  problem <- gee_problem(without_zeros, larger$fit$spec, larger$fit$control)
  problem$y <- design$y[design$panel$order]
  problem$offset <- design$offset[design$panel$order]
  at <- gee_equations(
    problem, numeric(ncol(problem$x)), smaller$fit$working, 1L, fit_threads(larger$fit)
  )
  bread <- product(problem$scaling$basis, invert_information(at$information))
  list(scores = at$scores, bread = bread)
}
