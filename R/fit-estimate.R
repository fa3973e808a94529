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
#' @return A list of the fields of `new_fit()` from `coefficients` to `infinite`, and a
#'   `derivatives`, which no fit keeps: see `subject_derivatives()`.
#' @noRd
new_estimate <- function(run, problem, parameters, jacobian = diag(nrow(parameters))) {
  scaling <- coefficient_layout(problem)
  coefficients <- drop(scaling$basis %*% run$beta) + scaling$shift
  coefficients <- setNames(replace(coefficients, scaling$aliased, NA), scaling$names)
  free <- free_parameters(run)
  map <- if (ncol(jacobian) == length(run$auxiliary)) {
    block_diagonal(scaling$basis, jacobian)
  } else {
    product(block_diagonal(scaling$basis, diag(nrow(parameters))), jacobian)
  }
  map <- map[, free, drop = FALSE]
  rownames(map) <- c(scaling$names, parameters$term)

  convergence <- run_convergence(run)
  inverse <- run_covariance(run)
  if (anyNA(inverse) && convergence$converged) {
    convergence[c("converged", "status")] <- list(FALSE, "singular")
  } else if (anyNA(inverse)) {
    convergence$message <- paste(
      describe_convergence(convergence),
      "The information matrix is singular there, so there are no standard errors."
    )
  }
  threads <- run$threads %||% 1L
  # A sparse column's basis has an entry or two. With fewer columns than this, that saves less than
  # a millisecond.
  most_unpacked <- 100L
  entries <- if (nrow(map) > most_unpacked) {
    pack(map, colSums(map != 0 | is.na(map)) <= nrow(map) / entry_cost)
  } else {
    map
  }
  bread <- `rownames<-`(product(entries, inverse, threads), rownames(map))
  covariance <- t(product(entries, t(bread), threads))
  dimnames(covariance) <- list(rownames(map), rownames(map))
  scores <- run$scores_at(run$beta)
  if (!all(free)) {
    scores <- scores[, free, drop = FALSE]
  }
  list(
    coefficients = coefficients, part_of = scaling$part_of, parameters = parameters,
    objective = run$value, convergence = convergence, covariance = covariance,
    scores = scores, bread = bread,
    unbounded = scaling$unbounded, infinite = scaling$names[rowSums(scaling$unbounded^2) > 0],
    derivatives = subject_derivatives(run, problem, scores, bread, scaling$basis)
  )
}

#' A way to look at the subjects' scores near an estimate
#'
#' The small-sample corrections and the checks of a model need it.
#'
#' @param run,problem As for `new_estimate()`.
#' @param scores,bread Matrices: each subject's scores, and what carries them to the estimates.
#' @param basis The matrix that carries the kernel's coefficients to the reported ones.
#' @return A list of those three, the problem's `x` and `scaling`, the `run`'s `beta` and `own`,
#'   and two functions. `subject_information()` gives each subject's information about the
#'   coefficients, as a row. `information_along(direction)` gives a function of another direction:
#'   each subject's information between the two.
#' @noRd
subject_derivatives <- function(run, problem, scores, bread, basis) {
  information_along <- function(direction) {
    # The basis has columns of unit size, so this leaves a relative error of about 1e-6.
    step <- 1e-6
    moved <- run$scores_at(run$beta + step * direction)
    function(other) (scores_along(scores, other) - scores_along(moved, other)) / step
  }
  list(
    scores = scores, bread = bread, basis = basis, x = problem$x, scaling = problem$scaling,
    run = run[c("beta", "auxiliary")], information_along = information_along,
    subject_information = run$subject_information %||% function() {
      difference_scores(run$scores_at, run$beta)
    }
  )
}

# Each subject's score along a `direction` among the leading parameters.
scores_along <- function(scores, direction) {
  matrix_times(scores, c(direction, numeric(ncol(scores) - length(direction))))
}

# The fields that a fit takes from an estimate.
estimate_fields <- function(estimate) estimate[!names(estimate) %in% c("derivatives", "separation")]

with_estimate <- function(fit, estimate) {
  fields <- estimate_fields(estimate)
  fit[names(fields)] <- fields
  fit
}

# Raises the warnings that an estimate calls for. `causes` are sentences on why the mean has an
# infinite coefficient, and are evaluated only if it has. An estimate may have a list `separation`,
# with a reason under a part's name in place of the usual one, and the names of the infinite
# coefficients that it has `explained` in a warning of their own.
report_estimate <- function(estimate, causes = NULL) {
  if (!is.finite(estimate$objective %||% 0)) {
    abort(
      "convergence", "The likelihood cannot be computed at the starting values. Check that ",
      "offsets are logarithms (or use `exposure`), and look for extreme values in the data."
    )
  }
  runaway <- setdiff(infinite_terms(estimate), estimate[["separation"]]$explained)
  parts <- estimate$part_of[match(runaway, names(estimate$coefficients))]
  for (part in unique(parts)) {
    own_reason <- estimate[["separation"]][[part]]
    reason <- own_reason %||% part_kinds[[part]]$separation
    warn(
      "infinite", "The estimate of ", enumerate(backtick(runaway[parts == part]), most = 12L),
      " is infinite: ", reason, ". The number in coef() stands ",
      "in for infinity, and its Wald test means nothing. Where the model has a likelihood, use ",
      "drop1() or confint(method = \"profile\"); or merge the group with another.",
      if (part == "mean" && is.null(own_reason)) paste0(" ", causes, collapse = "", recycle0 = TRUE)
    )
  }
  for (caution in estimate$cautions) {
    warn("convergence", caution)
  }
  report_convergence(estimate$convergence)
}

# The infinite coefficients, but for those of a part that has vanished: that is a boundary.
infinite_terms <- function(estimate) {
  gone <- estimate$part_of %in% estimate[["vanished"]]
  setdiff(estimate$infinite, names(estimate$coefficients)[gone])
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
    converged = paste0(
      "Converged in ", steps, if (convergence$iterations == 0L) ", as the start was exact", "."
    ),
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
difference_scores <- function(scores_at, beta) {
  own <- seq_along(beta)
  # The basis has columns of unit size, so this leaves errors of about 1e-8.
  step <- 1e-4
  # Filled in place, since it can take gigabytes.
  shares <- NULL
  for (j in own) {
    move <- step * (own == j)
    slopes <- (scores_at(beta - move) - scores_at(beta + move))[, own, drop = FALSE] / (2 * step)
    if (j == 1L) {
      shares <- matrix(0, nrow(slopes), length(own)^2)
    }
    shares[, (j - 1L) * length(own) + own] <- slopes
  }
  shares
}
