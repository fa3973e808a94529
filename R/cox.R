# Maximising the partial likelihood.

# The kernel's table (see src/core/events/partial_likelihood.h), less its covariates. `order`
# gives the design's rows in the kernel's order.
risk_problem <- function(design, spec) {
  stratified <- min(design$stratum) < max(design$stratum)
  falling <- function(time, stratum) {
    if (stratified) {
      order(stratum, time, decreasing = c(FALSE, TRUE), method = "radix")
    } else {
      order(time, decreasing = TRUE, method = "radix")
    }
  }
  order <- falling(design$stop, design$stratum)
  stratum <- if (stratified) design$stratum[order] else design$stratum
  start <- design$start[order]
  subject <- design$panel$subject[order]
  weights <- design$weights[subject]
  list(
    order = order, start = start, stop = design$stop[order], y = design$y[order],
    offset = design$offset[order], subject = subject, weights = design$weights, stratum = stratum,
    row_weights = if (is.null(design$inflation)) weights else weights * design$inflation[order],
    strata = c(0L, if (stratified) which(diff(stratum) != 0), length(order)),
    leaving = falling(start, stratum), discount = design$discount[order],
    efron = spec$ties == "efron",
    frequencies = all(design$weights == round(design$weights))
  )
}

# The means of the covariates in each stratum, which the partial likelihood cannot see: `centres`,
# and each row's `group` if there are several.
stratum_means <- function(design) {
  if (min(design$stratum) == max(design$stratum)) {
    return(list(centres = matrix(colMeans(design$x), 1L)))
  }
  group <- match(design$stratum, sort(unique(design$stratum)))
  list(centres = unname(rowsum(design$x, group)) / tabulate(group), group = group)
}

# The centred covariates times `basis`, with a column for each of the problem's rows.
centred_covariates <- function(design, means, problem, basis, threads) {
  cpp_change_basis(design$x, problem$order, basis, threads, TRUE, means$centres, means$group)
}

scaled_risk_problem <- function(problem, design, means, scaling, threads) {
  problem$x <- centred_covariates(design, means, problem, scaling$basis, threads)
  if (any(scaling$shift != 0)) {
    problem$offset <- problem$offset +
      c(centred_covariates(design, means, problem, matrix(scaling$shift), threads))
  }
  c(problem, list(scaling = scaling, names = colnames(design$x)))
}

#' Fit the partial likelihood
#'
#' @param design A list from `with_dead_rows()`.
#' @param spec,control The model's settings, and a list from `longcount_control()`.
#' @return A list of a `run` and its `problem`, whose basis leaves out aliased columns and
#'   directions with no finite estimate.
#' @noRd
fit_cox <- function(design, spec, control) {
  threads <- thread_count(control)
  base <- c(risk_problem(design, spec), list(leverage = control$leverage))
  means <- stratum_means(design)
  factor <- cpp_triangular_factor(
    design$x, seq_along(design$y), threads, means$centres, means$group
  ) / sqrt(length(design$y))
  factor[, colSums(factor^2) <= 1e-22 * colMeans(means$centres^2)] <- 0
  fit <- function(scaling, gamma = numeric(ncol(scaling$basis))) {
    problem <- scaled_risk_problem(base, design, means, scaling, threads)
    list(
      problem = problem,
      run = maximise(cpp_partial_likelihood, problem, gamma, own_parameter(numeric()), control)
    )
  }
  found <- fit(orthonormal_basis(factor))
  if (!looks_degenerate(found)) {
    return(found)
  }
  at_zero <- function(found) {
    evaluate_kernel(cpp_partial_likelihood, found$problem, 0 * found$run$gamma, control)$information
  }
  unseen <- unseen_columns(found$problem, at_zero(found))
  if (any(unseen)) {
    factor[, unseen] <- 0
    found <- fit(orthonormal_basis(factor))
  }
  span <- flattened_directions(found$run$information, at_zero(found))
  if (ncol(span) == 0L) {
    return(found)
  }
  gamma <- found$run$gamma
  fit(
    set_unbounded(found$problem$scaling, span, span %*% crossprod(span, gamma)),
    drop(gamma %*% null_space(t(span)))
  )
}

# Whether the information is nearly singular, or the risk scores far apart.
looks_degenerate <- function(found) {
  run <- found$run
  length(run$gamma) > 0L && all(is.finite(run$information)) && (
    min(eigen(run$information, TRUE, only.values = TRUE)$values) < 1e-3 ||
      diff(range(crossprod(found$problem$x, run$gamma))) > 12)
}

# Columns that add nothing within the risk sets, though they do over all the rows.
unseen_columns <- function(problem, information) {
  scaling <- problem$scaling
  eigen <- eigen(information, symmetric = TRUE)
  seen <- eigen$vectors[, eigen$values > 1e-11 * sum(problem$y * problem$row_weights), drop = FALSE]
  factor <- crossprod(scaling$factor %*% scaling$basis %*% seen, scaling$factor)
  factor[, colSums(factor^2) < 1e-14 * colSums(scaling$factor^2)] <- 0
  decomposition <- qr(rbind(factor, 0), tol = 1e-7)
  !seq_len(ncol(factor)) %in% decomposition$pivot[seq_len(decomposition$rank)] &
    ncol(seen) < ncol(information)
}

# The likelihood flattens as a coefficient runs to infinity: its information all but vanishes.
flattened_directions <- function(information, at_zero) {
  if (length(information) == 0L) {
    return(information)
  }
  white <- whitening(at_zero, 1e-300)
  eigen <- eigen(crossprod(white, information %*% white), symmetric = TRUE)
  flat <- white %*% eigen$vectors[, eigen$values < 1e-7, drop = FALSE]
  if (ncol(flat) == 0L) flat else qr.Q(qr(flat))
}

estimate_cox <- function(spec, design, control) {
  design <- with_dead_rows(design, spec)
  found <- fit_cox(design, spec, control)
  weighted <- spec$form == "ghosh_lin"
  scores_at <- function(gamma) {
    details <- cpp_risk_details(found$problem, gamma, weighted, thread_count(control))
    details$scores + if (weighted) censoring_scores(design, found$problem, details, gamma) else 0
  }
  new_estimate(replace(found$run, "scores_at", list(scores_at)), found$problem, parameter_table())
}

# The kernel gives no scores for the profile likelihood, so they are differences of each
# subject's term of it.
estimate_event_frailty <- function(spec, design, control) {
  found <- fit_cox(design, spec, control)
  problem <- found$problem
  at <- function(parameters) evaluate_kernel(cpp_frailty_profile, problem, parameters, control)
  from <- function(xi) {
    maximise(
      cpp_frailty_profile, problem, found$run$gamma, own_parameter(xi, 0, free = is.null(spec$xi)),
      control
    )
  }
  events <- subject_sums(design$y, design$panel)
  expected <- at(c(found$run$gamma, 0))$expected
  run <- from(spec$xi %||% min(max(sum((events - expected)^2 - events) / sum(expected^2), 0.1), 3))
  if (is.null(spec$xi) && !isTRUE(run$value >= found$run$value - 1e-9)) {
    run <- from(0)
  }
  scores_at <- function(gamma) {
    values <- function(step) at(c(gamma, run$own) + step)$subject_values
    centre <- values(0)
    # One-sided, and accurate to second order, because xi may be zero.
    apply(diag(1e-4, length(run$parameters)), 2L, function(step) {
      (4 * values(step) - 3 * centre - values(2 * step)) / 2e-4
    })
  }
  estimate <- new_estimate(
    replace(run, "scores_at", list(scores_at)), problem, xi_parameter(run$own, run$state)
  )
  c(estimate, list(totals = list(events = events, expected = at(run$parameters)$expected)))
}

event_frailties <- function(fit) {
  shared_posterior(parameter_value(fit, "xi"), fit$totals$events, fit$totals$expected)
}

#' The kernel's details at a fit's estimates
#'
#' @param fit A fit with a partial likelihood.
#' @param design Its design.
#' @param multiplier `NULL`, or a function of the event times that scales what each adds.
#' @return The list from `cpp_risk_details()`, with its `problem` and `design`, and the `centres` of
#'   the strata. Covariates are as in `coef()`, less those centres.
#' @noRd
fitted_risk <- function(fit, design = fit_design(fit), multiplier = NULL) {
  design <- with_dead_rows(design, fit$spec)
  if (fit$spec$form == "frailty") {
    design$offset <- design$offset + log(event_frailties(fit)$mean)[design$panel$subject]
  }
  problem <- risk_problem(design, fit$spec)
  means <- stratum_means(design)
  problem$x <- centred_covariates(design, means, problem, diag(ncol(design$x)), fit_threads(fit))
  if (!is.null(multiplier)) {
    problem$multiplier <- replace(problem$y, problem$y > 0, multiplier(problem$stop[problem$y > 0]))
  }
  beta <- unname(replace(fit$coefficients, is.na(fit$coefficients), 0))
  details <- cpp_risk_details(problem, as.double(beta), TRUE, fit_threads(fit))
  c(details, list(problem = problem, design = design, centres = means$centres, beta = beta))
}

# The baseline's steps in one stratum, in order of time: a list of their `time`, `hazard`,
# `variance` and `mean` covariates, the weighted number of `events`, and the `discount`.
baseline_steps <- function(problem, details, stratum) {
  events <- rev(which(problem$y > 0 & problem$stratum == stratum))
  rows <- events[!duplicated(problem$stop[events])]
  hazard <- exp(details$log_hazard[rows])
  list(
    time = problem$stop[rows], hazard = hazard, variance = details$step_variance[rows] * hazard^2,
    mean = details$hazard_mean[rows, , drop = FALSE], discount = problem$discount[rows],
    events = as.vector(rowsum(problem$row_weights[events], problem$stop[events]))
  )
}
