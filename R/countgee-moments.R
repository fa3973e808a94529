# The moment estimators of a GEE's dispersion, scale and working correlation. countgee-fit.R
# describes the `working` list that holds them.
#
# They use the Pearson residuals r at a scale of one. The kernel's `moments` are weighted sums: the
# `squares` of r, the derivative of that sum in the dispersion (`slope`), and the `products` of r
# over pairs of a subject's rows. There are N rows and p coefficients.

# The `working` list, estimated again at the kernel's coefficients `beta`. The scale is the sum of
# r^2 over N - p. The products are divided by the mean of r^2 to estimate the correlation.
update_working <- function(problem, beta, working, spec, threads) {
  n_rows <- problem$details$rows
  residual_df <- n_rows - length(beta)
  # The Poisson family holds theta at infinity, so only a negative binomial's can be estimated.
  if (is.null(spec$held$theta)) {
    solved <- solve_dispersion(problem, beta, working, residual_df, threads)
    working$dispersion <- solved$dispersion
    moments <- solved$moments
  } else {
    moments <- cpp_gee_moments(problem, beta, working, threads)
  }
  # Residuals below about 1e-8 are taken to be the rounding error of a perfect fit.
  if (!is.finite(moments$squares) || moments$squares <= 1e-16 * n_rows) {
    fault <- if (is.finite(moments$squares)) "all zero" else "not finite"
    abort(
      "convergence", "The residuals are ", fault,
      ", so the scale cannot be estimated. Try a simpler model or `correlation`."
    )
  }
  working$scale <- moments$squares / residual_df
  mean_square <- moments$squares / n_rows
  update_correlation(working, moments$products / mean_square, problem, spec$options$correlation)
}

# A list of the `dispersion` at which the sum S of r^2 equals N - p, and the `moments` there. The
# dispersion is zero if S is smaller than that even with the Poisson variance.
#
# 1 / S is nearly linear in the dispersion, so Newton's method is applied to it. With S' as the
# derivative of S, each step subtracts (S / (N - p) - 1) S / S'.
solve_dispersion <- function(problem, beta, working, residual_df, threads) {
  # Both are chosen. The tolerance is far below that of the coefficients, so as not to hold them up.
  tolerance <- 1e-11
  most_steps <- 50L
  moments <- cpp_gee_moments(problem, beta, working, threads)
  for (iteration in seq_len(most_steps)) {
    excess <- moments$squares / residual_df - 1
    is_finished <- is.na(excess) || abs(excess) <= tolerance
    if (is_finished || (working$dispersion == 0 && excess < 0)) {
      break
    }
    step <- excess * moments$squares / moments$slope
    working$dispersion <- max(working$dispersion - step, 0)
    moments <- cpp_gee_moments(problem, beta, working, threads)
  }
  list(dispersion = working$dispersion, moments = moments)
}

#' Estimate the working correlation
#'
#' @param products A matrix: the kernel's sums of products, over the mean of r^2. It has one entry
#'   for an exchangeable or AR(1) correlation, and is lower triangular for an unstructured one.
#' @param structure One string: the name of the working correlation.
#' @return The `working` list, which is unchanged under independence or with a fixed matrix.
#' @noRd
update_correlation <- function(working, products, problem, structure) {
  pairs <- problem$details$pairs
  if (structure == "exchangeable") {
    working$alpha <- as.vector(products) / pairs
  } else if (structure == "ar1") {
    mean_product <- as.vector(products) / sum(pairs)
    working$alpha <- solve_autoregression(mean_product, problem$details$gaps, proportions(pairs))
  } else if (structure == "unstructured") {
    symmetric <- products + t(products)
    diag(symmetric) <- diag(products)
    working <- update_unstructured(working, symmetric / pairs)
  }
  working
}

# Sets the unstructured correlation from the matrix `covariance`, which holds the mean product for
# each pair of occasions over the mean of all r^2.
#
# The usual estimator takes those entries as the correlations. If the occasions' variances differ,
# that matrix may not be positive definite. Its least eigenvalue is then kept as `indefinite`, and
# in this and all later iterations each occasion is scaled by its variance instead.
update_unstructured <- function(working, covariance) {
  # A pair of occasions that no subject has gives 0 / 0.
  covariance[is.nan(covariance)] <- NA
  if (is.null(working$indefinite)) {
    working$matrix <- covariance
    diag(working$matrix) <- 1
    least <- least_eigenvalue(working$matrix)
    if (!isTRUE(least < definite_tolerance)) {
      return(working)
    }
    working$indefinite <- least
  }
  working$matrix <- covariance / sqrt(tcrossprod(diag(covariance)))
  check_definite(working$matrix, "The estimated", indefinite_remedy)
  working
}

#' The AR(1) parameter alpha at which the mean of alpha^gap is the `target`
#'
#' @param target One number: the estimated correlation between consecutive visits.
#' @param gaps,weights Numeric vectors: the distinct gaps between such visits, in units of the
#'   shortest, and the proportion of the pairs that has each.
#' @noRd
solve_autoregression <- function(target, gaps, weights) {
  # With one gap, alpha is the target. A target of 1 or more has no valid alpha, and is passed on
  # for gee_equations() to refuse.
  if (length(gaps) == 1L || target >= 1) {
    return(target)
  }
  if (target > 0) {
    # Write alpha as exp(-decay). The mean lies between alpha^max(gaps) and alpha, so the decay lies
    # between -log(target) / max(gaps) and -log(target). The search is for its log, with a margin.
    misfit <- function(log_decay) sum(weights * exp(-exp(log_decay) * gaps)) - target
    highest <- log(-log(target))
    lowest <- highest - log(max(gaps))
    log_decay <- uniroot(misfit, c(lowest - 1, highest + 1), tol = 1e-13)$root
    return(exp(-exp(log_decay)))
  }

  # A negative alpha has a real power only if every gap is a whole number, to within rounding.
  # Otherwise zero is the nearest to the target that alpha can come.
  whole_gaps <- round(gaps)
  if (target == 0 || any(abs(gaps - whole_gaps) > 1e-6)) {
    return(0)
  }
  # Even gaps make the mean rise again toward alpha = -1. So the root nearest to zero is bracketed
  # by going down in steps of 0.01.
  excess <- function(alpha) sum(weights * alpha^whole_gaps) - target
  lower <- Find(function(alpha) excess(alpha) < 0, -(1:100) / 100)
  if (is.null(lower)) {
    # No valid alpha was found to reach the target, and gee_equations() refuses this one.
    return(-1)
  }
  uniroot(excess, c(lower, lower + 0.01), tol = 1e-13)$root
}

# A chosen tolerance: a correlation matrix with a smaller eigenvalue is too near singular to invert.
definite_tolerance <- 1e-10

# The least eigenvalue of a symmetric matrix, or NULL if some entries are missing. The kernel then
# checks each subject's part of the matrix.
least_eigenvalue <- function(matrix) {
  if (anyNA(matrix)) {
    return(NULL)
  }
  min(eigen(matrix, symmetric = TRUE, only.values = TRUE)$values)
}

# Stops if a correlation matrix is not positive definite. `whose` is the beginning of the message,
# such as "The given", and `remedy` is its end.
check_definite <- function(matrix, whose, remedy) {
  least <- least_eigenvalue(matrix)
  if (isTRUE(least < definite_tolerance)) {
    abort_indefinite(whose, paste("its least eigenvalue is", signif(least, 3L)), remedy)
  }
}

# Stops because a correlation is not positive definite. `why` gives the evidence, and the other
# arguments are those of check_definite().
abort_indefinite <- function(whose, why, remedy) {
  abort("convergence", whose, " working correlation is not positive definite: ", why, ". ", remedy)
}

# The remedy where it is an estimated correlation that is not positive definite.
indefinite_remedy <- paste(
  "A few large residuals, or few pairs, can cause this. Use a simpler `correlation`; robust errors",
  "stay valid under \"independence\"."
)
