# Maximising Cox's partial likelihood, and finding the coefficients that it cannot estimate: those
# that are aliased within the risk sets, and those whose estimates are infinite.

#' The problem for the partial likelihood's kernel, without its covariates
#'
#' The kernel (see src/core/events/risk_table.h) passes backward in time through each stratum, so
#' the rows are sorted by stratum and then by decreasing `stop`.
#'
#' @param design,spec Lists from `event_design()` and `new_spec()`.
#' @return A list from `new_problem()`. Its details hold the sorted rows, and also:
#' * `order`: the design's row for each of the problem's.
#' * `strata`: the number of rows before each stratum, and then the number of all the rows.
#' * `leaving`: the problem's rows by stratum and decreasing `start`, which is the order in which
#'   they leave the risk set.
#' * `row_weights`: the weight of each row's subject, times any `relative_weights`.
#' * `censoring` and `cohort`: `NULL` but for the Ghosh-Lin model. `with_dead_rows()` describes
#'   them, and `relative_weights`.
#' * `frequencies`: whether the weights are whole numbers of subjects.
#' @noRd
risk_problem <- function(design, spec) {
  stratified <- min(design$stratum) < max(design$stratum)
  latest_first <- function(time, stratum) {
    if (stratified) {
      order(stratum, time, decreasing = c(FALSE, TRUE), method = "radix")
    } else {
      order(time, decreasing = TRUE, method = "radix")
    }
  }
  sorted <- latest_first(design$stop, design$stratum)
  stratum <- in_order(design$stratum, sorted)
  start <- in_order(design$start, sorted)
  subject <- design$panel$subject[sorted]
  row_weights <- if (all(design$weights == 1)) rep(1, length(sorted)) else design$weights[subject]
  if (!is.null(design$relative_weights)) {
    row_weights <- row_weights * design$relative_weights[sorted]
  }
  stratum_changes <- if (stratified) which(diff(stratum) != 0)
  details <- list(
    order = sorted,
    start = start,
    stop = in_order(design$stop, sorted),
    subject = subject,
    stratum = stratum,
    row_weights = row_weights,
    strata = c(0L, stratum_changes, length(sorted)),
    leaving = latest_first(start, stratum),
    censoring = design$details$censoring$table,
    cohort = design$cohort[sorted],
    efron = spec$options$ties == "efron",
    frequencies = is.null(design$sampling) && cpp_all_whole(design$weights)
  )
  y <- in_order(design$y, sorted)
  offset <- in_order(design$offset, sorted)
  new_problem(y, offset, weights = design$weights, details = details)
}

# The means of the dense covariates in each stratum. Subtracting them leaves the partial likelihood
# unchanged. The result has the `centres`, a matrix with a row for each stratum, and, if there are
# several strata, the `group` that says which of those rows each row of the design has.
stratum_means <- function(design) {
  dense <- dense_columns(design$x)
  if (min(design$stratum) == max(design$stratum)) {
    return(list(centres = matrix(colMeans(dense), 1L)))
  }
  group <- match(design$stratum, sort(unique(design$stratum)))
  list(centres = group_sums(dense, group) / tabulate(group), group = group)
}

# The covariates less the `means` from stratum_means(), in the order of the problem's rows. A
# product with the identity matrix sorts and centres them in one pass.
centred_covariates <- function(design, means, problem, threads) {
  identity <- pack(diag(ncol(design$x)), is_sparse_column(design$x))
  cpp_product(design$x, identity, threads, problem$details$order, means$centres, means$group)
}

# The positions of the columns of `x` in the order in which the kernel takes them.
dense_columns_first <- function(x) c(dense_places(x), which(is_sparse_column(x)))

#' Fit the partial likelihood, without the columns and directions that it cannot estimate
#'
#' Most fits need one maximisation. If its result looks degenerate, the model is fitted again
#' without any columns that are aliased within the risk sets, and then again with any directions of
#' infinite estimates held where the optimiser left them.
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
  fit_in_basis <- function(scaling, beta = numeric(ncol(scaling$basis))) {
    rows <- scaled_rows(list(x = x, offset = base$offset), NULL, scaling, threads)
    problem <- with_fields(base, c(rows, list(scaling = scaling)))
    none <- parameter_bounds(numeric())
    run <- maximise(cpp_partial_likelihood, problem, beta, none, control, scores = scores)
    list(problem = problem, run = run)
  }
  information_at_zero <- function(found) {
    evaluate_kernel(cpp_partial_likelihood, found$problem, 0 * found$run$beta, control)$information
  }

  scaling <- find_basis(x, threads)
  constant <- constant_in_strata(x, scaling, means)
  if (any(constant & !scaling$aliased)) {
    scaling <- find_basis(x, threads, constant)
  }
  found <- fit_in_basis(scaling)
  if (!looks_degenerate(found)) {
    return(found)
  }

  aliased <- aliased_in_risk_sets(x, constant, found$problem, information_at_zero(found), threads)
  if (any(aliased)) {
    found <- fit_in_basis(find_basis(x, threads, aliased))
  }
  span <- flattened_directions(found$run$information, information_at_zero(found))
  if (ncol(span) == 0L) {
    return(found)
  }
  kept <- kept_directions(span, found$problem$scaling$sparse)
  beta <- split_coefficients(found$run$beta, span, kept)
  scaling <- set_unbounded(found$problem$scaling, span, beta$far, kept)
  fit_in_basis(scaling, beta$kept)
}

# Whether each column of the centred covariates `x` is constant within every stratum. It is if
# centring has cut it to 1e-11 of its size, which is the tolerance of glm(). Sparse columns are not
# centred.
constant_in_strata <- function(x, scaling, means) {
  dense <- !is_sparse_column(x)
  size_of_centres <- sqrt(colMeans(means$centres^2))
  constant <- logical(length(dense))
  constant[dense] <- scaling$sizes[dense] <= 1e-11 * size_of_centres
  constant
}

# Whether a fit may have aliased columns or infinite estimates. This is a quick screen, whose chosen
# limits err on the side of yes. In the basis each event adds about one to the information, so 1e-3
# is very little. No real risk scores differ by a factor of exp(12), or 160,000.
looks_degenerate <- function(found) {
  run <- found$run
  if (length(run$beta) == 0L || !all(is.finite(run$information))) {
    return(FALSE)
  }
  eigenvalues <- eigen(run$information, symmetric = TRUE, only.values = TRUE)$values
  log_scores <- matrix_times(found$problem$x, run$beta)
  min(eigenvalues) < 1e-3 || max(log_scores) - min(log_scores) > 12
}

#' Find the columns that are aliased within the risk sets, though perhaps not over all the rows
#'
#' A function of time alone is one example. Each column is projected on the directions that have
#' information, and a pivoted QR decomposition finds those that add nothing to the earlier ones.
#'
#' @param x The centred covariates.
#' @param constant A logical vector from `constant_in_strata()`.
#' @param problem,information The problem, and its information in the basis at coefficients of zero.
#' @param threads One integer.
#' @return A logical for each column. If any is `TRUE`, so are those of the `constant` columns.
#' @noRd
aliased_in_risk_sets <- function(x, constant, problem, information, threads) {
  scaling <- problem$scaling
  spectrum <- eigen(information, symmetric = TRUE)
  # Each event adds about one to the information, and a rounding error of a few hundred times 1e-16.
  rounding <- 1e-11 * sum(problem$y * problem$details$row_weights)
  informative <- spectrum$vectors[, spectrum$values > rounding, drop = FALSE]
  if (ncol(informative) == ncol(information)) {
    return(logical(ncol(x)))
  }
  coordinates <- column_coordinates(x, scaling, threads)
  projected <- product(t(informative), coordinates, threads)
  # The information is a cross-product, so its directions have half a double's digits.
  tolerance <- 1e-7
  negligible <- sqrt(colSums(projected^2)) < tolerance * scaling$sizes
  projected[, constant | negligible] <- 0
  # The row of zeros gives qr() a row even if no direction is informative.
  decomposition <- qr(rbind(projected, 0), tol = tolerance)
  independent <- decomposition$pivot[seq_len(decomposition$rank)]
  !seq_len(ncol(projected)) %in% independent
}

# An orthonormal matrix of the directions in which the estimate is infinite. The likelihood flattens
# along such a direction, so its `information` is a tiny proportion of what it was `at_zero`.
flattened_directions <- function(information, at_zero) {
  if (length(information) == 0L) {
    return(information)
  }
  # This floor is so low that it only prevents a division by zero.
  inverse_root <- whitening(at_zero, 1e-300)
  relative <- crossprod(inverse_root, information %*% inverse_root)
  spectrum <- eigen(relative, symmetric = TRUE)
  # The optimiser stops on such a ridge with about its tolerance left, which is far below 1e-7.
  flat <- inverse_root %*% spectrum$vectors[, spectrum$values < 1e-7, drop = FALSE]
  if (ncol(flat) == 0L) flat else qr.Q(qr(flat))
}

# The `estimate` of new_baseline() for a partial likelihood.
estimate_cox <- function(spec, design, control) {
  found <- fit_cox(design, spec, control, scores = TRUE)
  run <- with_risk_scores(found$run, kept_scores(found$run))
  if (is.null(found$problem$details$censoring)) {
    run$unit_information <- function(units) risk_unit_information(found, units)
  }
  new_estimate(run, found$problem, no_parameters())
}

# The `scores_at()` of a run that kept its scores, which need not be found again at its estimates.
kept_scores <- function(run) {
  force(run)
  function(beta) if (identical(beta, run$beta)) run$scores else run$scores_at(beta)
}

#' The information of a partial likelihood, in the form that the small-sample corrections take
#'
#' @param found A list from `fit_cox()`, with the subjects' scores.
#' @param units A fit's `subjects`.
#' @return A list of the `total` information, and of what src/core/events/risk_information.h needs
#'   to make it `by_unit`. Unit k has the `subjects` from `edges`[k] + 1 to `edges`[k + 1], each of
#'   which counts by its element of `weights`.
#' @noRd
risk_unit_information <- function(found, units) {
  problem <- found$problem
  # A subject has a value for each pair of columns that share a row, and each coefficient.
  pairs <- sum(gram(problem$x) != 0) / 2
  check_leverage_size(found$run$scores, pairs + ncol(problem$x))
  problem$offset <- problem$offset + matrix_times(problem$x, found$run$beta)
  unit <- units$cluster %||% seq_along(units$weights)
  weights <- if (is.null(units$cluster)) units$sampling %||% 1 else units$weights
  by_unit <- list(
    problem = problem, subjects = order(unit), edges = c(0L, cumsum(tabulate(unit))),
    weights = rep_len(as.double(weights), length(unit))
  )
  list(
    total = found$run$information,
    by_unit = structure(by_unit, class = "longcount_risk_information")
  )
}

# Gives a run the function `scores_at(beta)` of the subjects' scores, and no `subject_information`.
# A subject's score depends on the others' rows, so its contribution to the information must be
# found by differences of that function.
with_risk_scores <- function(run, scores_at) {
  replace(run, c("scores_at", "subject_information"), list(scores_at, NULL))
}
