# From the optimiser's result to estimates and covariances on the scale that is reported.

#' Assemble what every matrix-level fit returns
#'
#' Parameters that are fixed or on a boundary are treated as known.
#'
#' @param run A list from `maximise()`.
#' @param problem The list from `new_problem()` that it was run on.
#' @param parameters A data frame from `parameter_table()`.
#' @param jacobian A matrix: the derivatives of `parameters` (rows) in the kernel's own (columns).
#'   If the kernel's coefficients are not the reported ones, it covers them too, in front.
#' @return A list of the fields of `new_fit()` from `coefficients` to `infinite`. If the problem
#'   asks, `leverage` holds what the small-sample corrections need.
#' @noRd
new_estimate <- function(run, problem, parameters, jacobian = diag(nrow(parameters))) {
  scaling <- coefficient_layout(problem)
  coefficients <- drop(scaling$basis %*% run$gamma) + scaling$shift
  coefficients <- setNames(replace(coefficients, scaling$aliased, NA), scaling$names)
  free <- c(rep(TRUE, length(run$gamma)), run$state == "estimated")
  map <- if (ncol(jacobian) == length(run$own)) {
    block_diagonal(scaling$basis, jacobian)
  } else {
    block_diagonal(scaling$basis, diag(nrow(parameters))) %*% jacobian
  }
  map <- map[, free, drop = FALSE]
  rownames(map) <- c(scaling$names, parameters$term)

  convergence <- run_convergence(run)
  inverse <- invert_information(run$information[free, free, drop = FALSE])
  if (anyNA(inverse) && convergence$converged) {
    convergence[c("converged", "status")] <- list(FALSE, "singular")
  }
  bread <- map %*% inverse
  scores <- run$scores_at(run$gamma)
  if (!all(free)) {
    scores <- scores[, free, drop = FALSE]
  }
  estimate <- list(
    coefficients = coefficients, part_of = scaling$part_of, parameters = parameters,
    objective = run$value, convergence = convergence, covariance = tcrossprod(bread, map),
    influence = tcrossprod(scores, bread),
    unbounded = scaling$unbounded, infinite = scaling$names[rowSums(scaling$unbounded^2) > 0]
  )
  if (isTRUE(problem$leverage)) {
    shares <- if (is.null(run$shares)) difference_scores(run$scores_at, run$gamma) else run$shares()
    estimate$leverage <- list(
      scores = scores, bread = bread, basis = scaling$basis, shares = shares
    )
  }
  estimate
}

# Raises the warnings that an estimate calls for.
report_estimate <- function(estimate) {
  if (!is.finite(estimate$objective %||% 0)) {
    abort(
      "convergence", "The likelihood cannot be computed at the starting values. Check that ",
      "offsets are logarithms (or use `exposure`), and look for extreme values in the data."
    )
  }
  if (length(estimate$infinite) > 0L) {
    warn(
      "infinite", "The estimate of ", enumerate(backtick(estimate$infinite), most = 12L),
      " is infinite: a ",
      "group has no events while another has some. The number in coef() stands ",
      "in for infinity, and its Wald test means nothing. Where the model has a likelihood, use ",
      "drop1() or confint(method = \"profile\"); or merge the group with another."
    )
  }
  for (caution in estimate$cautions) {
    warn("convergence", caution)
  }
  report_convergence(estimate$convergence)
}

report_convergence <- function(convergence) {
  if (!convergence$converged) {
    warn("convergence", describe_convergence(convergence))
  }
}

describe_convergence <- function(convergence) {
  steps <- count_items(convergence$iterations, "iteration")
  gap <- paste0(
    " (Newton decrement ", signif(convergence$decrement %||% NA, 2L), "; converged is below 1e-08)"
  )
  convergence$message %||% switch(convergence$status,
    converged = paste0("Converged in ", steps, "."),
    iteration_limit = paste0(
      "Did not converge in ", steps, gap, ". Raise `max_iterations` in longcount_control()."
    ),
    stalled = paste0(
      "Did not converge: after ", steps, " no step improved the fit", gap, ". Try a simpler model."
    ),
    not_finite = "Did not converge: the derivatives are not finite. Look for extreme values.",
    singular = paste(
      "The information matrix is singular, so there are no standard errors: the data cannot tell",
      "some parameters apart. Fix one of them, or fit a simpler model."
    )
  )
}

# Each subject's A_i, as a row, from differences of its score in the coefficients.
difference_scores <- function(scores_at, gamma) {
  own <- seq_along(gamma)
  # The basis has columns of unit size, so this leaves errors of about 1e-8.
  step <- 1e-4
  do.call(cbind, lapply(own, function(j) {
    move <- step * (own == j)
    (scores_at(gamma - move) - scores_at(gamma + move))[, own, drop = FALSE] / (2 * step)
  }))
}
