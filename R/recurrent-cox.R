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
  stratum <- in_order(design$stratum, order)
  start <- in_order(design$start, order)
  subject <- design$panel$subject[order]
  weights <- if (all(design$weights == 1)) rep(1, length(order)) else design$weights[subject]
  new_problem(
    in_order(design$y, order), in_order(design$offset, order), order = order, start = start,
    stop = in_order(design$stop, order), subject = subject,
    weights = design$weights, stratum = stratum,
    row_weights = if (is.null(design$inflation)) weights else weights * design$inflation[order],
    strata = c(0L, if (stratified) which(diff(stratum) != 0), length(order)),
    leaving = falling(start, stratum), discount = take_rows(design$discount, order),
    cohort = design$cohort[order],
    efron = spec$ties == "efron",
    frequencies = is.null(design$sampling) && cpp_all_whole(design$weights)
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
  with_fields(problem, list(scaling = scaling, names = colnames(design$x)))
}

#' Fit the partial likelihood
#'
#' @param design A list from `new_design()`, with the rows of the risk sets.
#' @param spec,control The model's settings, and a list from `longcount_control()`.
#' @return A list of a `run` and its `problem`, whose basis leaves out aliased columns and
#'   directions with no finite estimate.
#' @noRd
fit_cox <- function(design, spec, control) {
  threads <- thread_count(control)
  base <- risk_problem(design, spec)
  means <- stratum_means(design)
  factor <- cpp_triangular_factor(
    design$x, seq_along(design$y), threads, means$centres, means$group
  ) / sqrt(length(design$y))
  # A column that centring has cut to 1e-11 of its size was constant, by the tolerance of glm().
  factor[, colSums(factor^2) <= 1e-11^2 * colMeans(means$centres^2)] <- 0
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

# A quick screen, which errs on the side of yes. In the basis each event adds about one to the
# information, and no real risk scores differ by a factor of exp(12), or 160,000.
looks_degenerate <- function(found) {
  run <- found$run
  if (length(run$gamma) == 0L || !all(is.finite(run$information))) {
    return(FALSE)
  }
  least_information <- min(eigen(run$information, TRUE, only.values = TRUE)$values)
  log_scores <- crossprod(found$problem$x, run$gamma)
  least_information < 1e-3 || max(log_scores) - min(log_scores) > 12
}

# Columns that add nothing within the risk sets, though they do over all the rows.
unseen_columns <- function(problem, information) {
  scaling <- problem$scaling
  eigen <- eigen(information, symmetric = TRUE)
  # Each event adds about one to the information, and rounding a few hundred times 1e-16.
  rounding <- 1e-11 * sum(problem$y * problem$row_weights)
  seen <- eigen$vectors[, eigen$values > rounding, drop = FALSE]
  factor <- crossprod(scaling$factor %*% scaling$basis %*% seen, scaling$factor)
  # The information is a cross-product, so its directions have half a double's digits.
  tolerance <- 1e-7
  factor[, colSums(factor^2) < tolerance^2 * colSums(scaling$factor^2)] <- 0
  decomposition <- qr(rbind(factor, 0), tol = tolerance)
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
  # The optimiser stops on such a ridge with about its tolerance left, far below this share.
  flat <- white %*% eigen$vectors[, eigen$values < 1e-7, drop = FALSE]
  if (ncol(flat) == 0L) flat else qr.Q(qr(flat))
}

# `more_scores(design, problem, details, gamma)`, if given, adds to each subject's score.
estimate_cox <- function(spec, design, control, more_scores = NULL) {
  found <- fit_cox(design, spec, control)
  by_row <- !is.null(more_scores)
  scores_at <- function(gamma) {
    details <- cpp_risk_details(found$problem, gamma, by_row, thread_count(control))
    details$scores + if (by_row) more_scores(design, found$problem, details, gamma) else 0
  }
  new_estimate(replace(found$run, "scores_at", list(scores_at)), found$problem, no_parameters())
}

# The baseline's steps in one stratum, in order of time: a list of their `time`, `hazard`,
# `variance` and `mean` covariates, the weighted number of `events`, and the `discount`.
baseline_steps <- function(problem, details, stratum) {
  events <- rev(which(problem$y > 0 & problem$stratum == stratum))
  rows <- events[!duplicated(problem$stop[events])]
  hazard <- exp(details$log_hazard[rows])
  list(
    time = problem$stop[rows], hazard = hazard, variance = details$step_variance[rows] * hazard^2,
    mean = details$hazard_mean[rows, , drop = FALSE], discount = take_rows(problem$discount, rows),
    events = as.vector(rowsum(problem$row_weights[events], problem$stop[events]))
  )
}
