# A mixed model in the kernels' terms, and back. A kernel's own parameters are the entries of Lambda,
# and then those of the response.

mixed_problem <- function(design, spec, control) {
  problem <- c(new_problem(design, control), effects_problem(design, spec, thread_count(control)))
  large <- max(problem$dimension) > 30L
  if (large && cpp_factor_work(problem, control$max_factor) > control$max_factor) {
    abort(
      "limit", "Each factorisation of the crossed effects needs more than the limit of ",
      control$max_factor, " operations. Drop a crossed term, use countgee(), or raise ",
      "`max_factor` in longcount_control()."
    )
  }
  problem
}

# The bounds of the own parameters, from their starting values.
mixed_parameters <- function(problem, spec, lambda, dispersion) {
  in_column <- problem$covariances$column %in% problem$held_column
  held <- in_column & (on_diagonal(problem) | isTRUE(problem$held_value == 0))
  rbind(
    own_parameter(replace(lambda, held, problem$held_value), free = !held),
    dispersion_parameter(spec, dispersion)
  )
}

dispersion_parameter <- function(spec, start) {
  own_parameter(if (is.null(spec$theta)) start else 1 / spec$theta, 0, free = is.null(spec$theta))
}

mixed_estimate <- function(run, problem, spec) {
  covariances <- problem$covariances
  size <- nrow(covariances)
  root <- problem$effects_basis %*% lambda_matrix(problem, run$own)
  jacobian <- vapply(seq_len(size), function(r) {
    change <- outer(problem$effects_basis[, covariances$row[[r]]], root[, covariances$column[[r]]])
    (change + t(change))[cbind(covariances$row, covariances$column)]
  }, numeric(size))
  dispersion <- run$own[[size + 1L]]
  parameters <- rbind(
    covariance_parameters(covariances, tcrossprod(root), spanning_columns(root)),
    theta_parameter(dispersion, run$state[[size + 1L]], spec)
  )
  jacobian <- block_diagonal(
    matrix(jacobian, size), matrix(if (dispersion > 0) -1 / dispersion^2 else 0)
  )
  new_estimate(run, problem, parameters, jacobian[seq_len(nrow(parameters)), , drop = FALSE])
}
