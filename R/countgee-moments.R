# The moment estimators of the working parameters.

indefinite_remedy <- paste(
  "A few large residuals, or few pairs, can cause this. Use a simpler `correlation`; robust errors",
  "stay valid under \"independence\"."
)

update_working <- function(problem, beta, working, spec, threads) {
  freedom <- problem$details$rows - length(beta)
  moments <- cpp_gee_moments(problem, beta, working, threads)
  # Newton steps on the reciprocal of the Pearson statistic, which is nearly linear in 1 / theta.
  for (step in seq_len(if (is.null(spec$held$theta)) 50L else 0L)) {
    excess <- moments$squares / freedom - 1
    if (!isTRUE(abs(excess) > 1e-11) || (working$dispersion == 0 && excess < 0)) {
      break
    }
    working$dispersion <- max(working$dispersion - excess * moments$squares / moments$slope, 0)
    moments <- cpp_gee_moments(problem, beta, working, threads)
  }
  if (!isTRUE(moments$squares > 1e-16 * problem$details$rows && moments$squares < Inf)) {
    abort(
      "convergence", "The residuals are ",
      if (is.finite(moments$squares)) "all zero" else "not finite",
      ", so the scale cannot be estimated. Try a simpler model or `correlation`."
    )
  }
  working$scale <- moments$squares / freedom
  update_correlation(
    working, moments$products / (moments$squares / problem$details$rows), problem,
    spec$options$correlation
  )
}

update_correlation <- function(working, products, problem, structure) {
  if (structure == "exchangeable") {
    working$alpha <- c(products) / problem$details$pairs
  } else if (structure == "ar1") {
    working$alpha <- solve_autoregression(
      c(products) / sum(problem$details$pairs), problem$details$gaps,
      proportions(problem$details$pairs)
    )
  } else if (structure == "unstructured") {
    working <- update_unstructured(
      working,
      (products + t(products) - diag(diag(products), nrow(products))) / problem$details$pairs
    )
  }
  working
}

# The usual estimator divides every covariance by one variance, and so can leave the range of a
# correlation when the times' variances differ. From then on, each time's own is used.
update_unstructured <- function(working, covariance) {
  covariance[is.nan(covariance)] <- NA
  working$matrix <- `diag<-`(covariance, 1)
  if (is.null(working$indefinite) && isTRUE(least_eigenvalue(working$matrix) < 1e-10)) {
    working$indefinite <- least_eigenvalue(working$matrix)
  }
  if (!is.null(working$indefinite)) {
    working$matrix <- covariance / sqrt(tcrossprod(diag(covariance)))
    check_definite(working$matrix, "The estimated", indefinite_remedy)
  }
  working
}

# The alpha at which the mean of alpha^gap over neighbouring visits is `target`.
solve_autoregression <- function(target, gaps, shares) {
  if (length(gaps) == 1L || target >= 1) {
    return(target)
  }
  if (target > 0) {
    misfit <- function(log_decay) sum(shares * exp(-exp(log_decay) * gaps)) - target
    bracket <- log(-log(target)) - c(log(max(gaps)), 0) + c(-1, 1)
    return(exp(-exp(uniroot(misfit, bracket, tol = 1e-13)$root)))
  }
  if (target == 0 || any(abs(gaps - round(gaps)) > 1e-6)) {
    return(0)
  }
  excess <- function(alpha) sum(shares * alpha^round(gaps)) - target
  lower <- Find(function(alpha) excess(alpha) < 0, -(1:100) / 100)
  if (is.null(lower)) -1 else uniroot(excess, c(lower, lower + 0.01), tol = 1e-13)$root
}

# NULL for a matrix with holes, whose parts the kernel checks for each subject.
least_eigenvalue <- function(matrix) {
  if (!anyNA(matrix)) min(eigen(matrix, symmetric = TRUE, only.values = TRUE)$values)
}

check_definite <- function(matrix, whose, remedy) {
  least <- least_eigenvalue(matrix)
  if (isTRUE(least < 1e-10)) {
    abort_indefinite(whose, paste("its least eigenvalue is", signif(least, 3L)), remedy)
  }
}

abort_indefinite <- function(whose, why, remedy) {
  abort("convergence", whose, " working correlation is not positive definite: ", why, ". ", remedy)
}
