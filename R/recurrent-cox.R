# Maximising the partial likelihood.

# The kernel's table (see src/core/events/partial_likelihood.h), less its covariates. `order`
# gives the design's rows in the kernel's order, and `frequencies` whether the weights are whole
# numbers of subjects.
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
  details <- list(
    order = order, start = start, stop = in_order(design$stop, order), subject = subject,
    stratum = stratum,
    row_weights = if (is.null(design$inflation)) weights else weights * design$inflation[order],
    strata = c(0L, if (stratified) which(diff(stratum) != 0), length(order)),
    leaving = falling(start, stratum), discount = take_rows(design$discount, order),
    cohort = design$cohort[order],
    efron = spec$options$ties == "efron",
    frequencies = is.null(design$sampling) && cpp_all_whole(design$weights)
  )
  new_problem(
    in_order(design$y, order), in_order(design$offset, order), weights = design$weights,
    details = details
  )
}

# The means of the dense covariates in each stratum, which the partial likelihood cannot see:
# `centres`, and each row's `group` if there are several.
stratum_means <- function(design) {
  dense <- dense_columns(design$x)
  if (min(design$stratum) == max(design$stratum)) {
    return(list(centres = matrix(colMeans(dense), 1L)))
  }
  group <- match(design$stratum, sort(unique(design$stratum)))
  list(centres = group_sums(dense, group) / tabulate(group), group = group)
}

# The centred covariates, for each of the problem's rows.
centred_covariates <- function(design, means, problem, threads) {
  same <- pack(diag(ncol(design$x)), is_sparse_column(design$x))
  cpp_product(design$x, same, threads, problem$details$order, means$centres, means$group)
}

#' Fit the partial likelihood, without the columns and directions that it cannot estimate
#'
#' @param design,spec,control Lists from `new_design()`, `new_spec()` and `longcount_control()`.
#' @param scores `TRUE` to have the subjects' scores in the run.
#' @return A list of the `problem` and the `run`.
#' @noRd
fit_cox <- function(design, spec, control, scores = FALSE) {
  threads <- thread_count(control)
  base <- with_fields(risk_problem(design, spec), list(names = colnames(design$x)))
  means <- stratum_means(design)
  x <- centred_covariates(design, means, base, threads)
  fit <- function(scaling, beta = numeric(ncol(scaling$basis))) {
    rows <- scaled_rows(list(x = x, offset = base$offset), NULL, scaling, threads)
    problem <- with_fields(base, c(rows, list(scaling = scaling)))
    none <- parameter_bounds(numeric())
    run <- maximise(cpp_partial_likelihood, problem, beta, none, control, scores = scores)
    list(problem = problem, run = run)
  }
  scaling <- find_basis(x, threads)
  # A column that centring has cut to 1e-11 of its size was constant, by the tolerance of glm().
  constant <- !is_sparse_column(x)
  constant[constant] <- scaling$sizes[constant] <= 1e-11 * sqrt(colMeans(means$centres^2))
  found <- fit(if (any(constant & !scaling$aliased)) find_basis(x, threads, constant) else scaling)
  if (!looks_degenerate(found)) {
    return(found)
  }

  at_zero <- function(found) {
    evaluate_kernel(cpp_partial_likelihood, found$problem, 0 * found$run$beta, control)$information
  }
  unseen <- unseen_columns(x, constant, found$problem, at_zero(found), threads)
  if (any(unseen)) {
    found <- fit(find_basis(x, threads, unseen))
  }
  span <- flattened_directions(found$run$information, at_zero(found))
  if (ncol(span) == 0L) {
    return(found)
  }
  kept <- kept_directions(span, found$problem$scaling$sparse)
  beta <- split_coefficients(found$run$beta, span, kept)
  fit(set_unbounded(found$problem$scaling, span, beta$far, kept), beta$kept)
}

# A quick screen, which errs on the side of yes. In the basis each event adds about one to the
# information, and no real risk scores differ by a factor of exp(12), or 160,000.
looks_degenerate <- function(found) {
  run <- found$run
  if (length(run$beta) == 0L || !all(is.finite(run$information))) {
    return(FALSE)
  }
  least_information <- min(eigen(run$information, TRUE, only.values = TRUE)$values)
  log_scores <- matrix_times(found$problem$x, run$beta)
  least_information < 1e-3 || max(log_scores) - min(log_scores) > 12
}

# Columns that add nothing within the risk sets, though they do over all the rows. Those of
# `x` that are `constant` are among them, if there are any.
unseen_columns <- function(x, constant, problem, information, threads) {
  scaling <- problem$scaling
  eigen <- eigen(information, symmetric = TRUE)
  # Each event adds about one to the information, and rounding a few hundred times 1e-16.
  rounding <- 1e-11 * sum(problem$y * problem$details$row_weights)
  seen <- eigen$vectors[, eigen$values > rounding, drop = FALSE]
  factor <- product(t(seen), column_coordinates(x, scaling, threads), threads)
  # The information is a cross-product, so its directions have half a double's digits.
  tolerance <- 1e-7
  factor[, constant | sqrt(colSums(factor^2)) < tolerance * scaling$sizes] <- 0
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
  by_row <- !is.null(more_scores)
  found <- fit_cox(design, spec, control, scores = !by_row)
  run <- found$run
  scores_at <- function(beta) {
    if (!by_row && identical(beta, run$beta)) {
      return(run$scores)
    }
    details <- cpp_risk_details(found$problem, beta, by_row, thread_count(control))
    details$scores + if (by_row) more_scores(design, found$problem, details, beta) else 0
  }
  new_estimate(with_risk_scores(run, scores_at), found$problem, no_parameters())
}

# A subject's score depends on the others' rows, so its share of the information needs differences.
with_risk_scores <- function(run, scores_at) {
  replace(run, c("scores_at", "subject_information"), list(scores_at, NULL))
}

# The baseline's steps in one stratum, in order of time: a list of their `time`, `hazard`,
# `variance` and `mean` covariates, the weighted number of `events`, and the `discount`.
baseline_steps <- function(problem, details, stratum) {
  events <- rev(which(problem$y > 0 & problem$details$stratum == stratum))
  rows <- events[!duplicated(problem$details$stop[events])]
  hazard <- exp(details$log_hazard[rows])
  list(
    time = problem$details$stop[rows], hazard = hazard,
    variance = details$step_variance[rows] * hazard^2,
    mean = details$hazard_mean[rows, , drop = FALSE],
    discount = take_rows(problem$details$discount, rows),
    events = as.vector(rowsum(problem$details$row_weights[events], problem$details$stop[events]))
  )
}
