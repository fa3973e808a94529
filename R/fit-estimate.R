# From the optimiser's result to estimates and covariances on the scale that is reported, and the
# warnings that they call for.

#' Make an estimate, which is what fitting a design gives
#'
#' Parameters that are fixed or on a boundary are treated as known. For the others, let I be the
#' kernel's information and J the Jacobian of the reported values. The `bread` is J I^-1, which
#' turns a subject's score into its influence on the estimates. The `covariance` is J I^-1 J'.
#'
#' @param run A list from `maximise()`.
#' @param problem The list from `new_problem()` that it was run on.
#' @param parameters A data frame from `parameter_table()`.
#' @param jacobian A matrix: the derivatives of `parameters` (rows) with respect to the kernel's
#'   auxiliary parameters (columns). If the run's `beta` is itself a function of the kernel's
#'   parameters, the matrix has rows and columns for the coefficients too, in front.
#' @return A list of the fields of `new_fit()` from `coefficients` to `infinite`, the `objective`,
#'   and `derivatives`, which no fit keeps: see `subject_derivatives()`.
#' @noRd
new_estimate <- function(run, problem, parameters, jacobian = diag(nrow(parameters))) {
  layout <- coefficient_layout(problem)
  coefficients <- drop(layout$basis %*% run$beta) + layout$shift
  coefficients[layout$aliased] <- NA
  names(coefficients) <- layout$names
  is_infinite <- rowSums(layout$unbounded^2) > 0

  free <- free_parameters(run)
  whole_jacobian <- if (ncol(jacobian) == length(run$auxiliary)) {
    block_diagonal(layout$basis, jacobian)
  } else {
    change_of_basis <- block_diagonal(layout$basis, diag(nrow(parameters)))
    product(change_of_basis, jacobian)
  }
  free_jacobian <- pack_if_large(whole_jacobian[, free, drop = FALSE])

  threads <- run$threads %||% 1L
  labels <- c(layout$names, parameters$term)
  inverse <- run_covariance(run)
  bread <- product(free_jacobian, inverse, threads)
  rownames(bread) <- labels
  covariance <- t(product(free_jacobian, t(bread), threads))
  dimnames(covariance) <- list(labels, labels)

  convergence <- run_convergence(run)
  if (anyNA(inverse)) {
    convergence <- with_singular_information(convergence)
  }
  scores <- run$scores_at(run$beta)
  if (!all(free)) {
    scores <- scores[, free, drop = FALSE]
  }
  list(
    coefficients = coefficients, part_of = layout$part_of, parameters = parameters,
    objective = run$value, convergence = convergence, covariance = covariance,
    scores = scores, bread = bread,
    unbounded = layout$unbounded, infinite = layout$names[is_infinite],
    derivatives = subject_derivatives(run, problem, scores, bread, layout$basis)
  )
}

# Packs those columns of a Jacobian that are mostly zero, as the basis of a sparse column is. Up to
# 100 rows, that would save less than a millisecond.
pack_if_large <- function(jacobian) {
  if (nrow(jacobian) <= 100L) {
    return(jacobian)
  }
  entry_counts <- colSums(jacobian != 0 | is.na(jacobian))
  pack(jacobian, sparse = entry_counts <= nrow(jacobian) / entry_cost)
}

# Records in a list from run_convergence() that the information is singular. If the run had failed
# already, it keeps its first reason, and the message gives both.
with_singular_information <- function(convergence) {
  if (convergence$converged) {
    convergence$converged <- FALSE
    convergence$status <- "singular"
  } else {
    convergence$message <- paste(
      describe_convergence(convergence),
      "The information matrix is singular there, so there are no standard errors."
    )
  }
  convergence
}

#' The subjects' scores and information at an estimate
#'
#' The small-sample corrections and the checks of a model need these.
#'
#' @param run,problem As for `new_estimate()`.
#' @param scores,bread Matrices: each subject's scores, and what carries them to the estimates.
#' @param basis The matrix that carries the kernel's coefficients to the reported ones.
#' @return A list of those three, the problem's `x` and `scaling`, the `run`'s `beta` and
#'   `auxiliary`, and two functions. Let A_i be subject i's information about the coefficients.
#'   `subject_information()` gives each A_i, as a row. `information_along(u)` gives a function of a
#'   second direction v, whose value is v' A_i u for each subject. The list also has any
#'   `unit_information()` of the run: see `risk_unit_information()`.
#' @noRd
subject_derivatives <- function(run, problem, scores, bread, basis) {
  information_along <- function(direction) {
    # This is a forward difference. The kernel's columns are of unit size, so its relative error is
    # about the size of the step.
    step <- 1e-6
    moved_scores <- run$scores_at(run$beta + step * direction)
    function(other) (scores_along(scores, other) - scores_along(moved_scores, other)) / step
  }
  by_differences <- function() difference_scores(run$scores_at, run$beta)
  list(
    scores = scores, bread = bread, basis = basis, x = problem$x, scaling = problem$scaling,
    run = run[c("beta", "auxiliary")], information_along = information_along,
    subject_information = run$subject_information %||% by_differences,
    unit_information = run$unit_information
  )
}

# Each subject's score along a `direction`. That may cover only the first parameters, such as the
# coefficients, and is zero for the rest.
scores_along <- function(scores, direction) {
  padding <- numeric(ncol(scores) - length(direction))
  matrix_times(scores, c(direction, padding))
}

# Each subject's information A_i about the p coefficients, by central differences of the scores that
# `scores_at(beta)` gives. Row i of the result holds the p columns of A_i, one after another.
difference_scores <- function(scores_at, beta) {
  p <- length(beta)
  coefficients <- seq_len(p)
  # The kernel's columns are of unit size, so the error is about the square of the step, or 1e-8.
  step <- 1e-4
  # The result can take gigabytes. So it is made once, when the number of subjects is known, and is
  # filled in place.
  information <- NULL
  for (j in coefficients) {
    move <- replace(numeric(p), j, step)
    difference <- scores_at(beta - move) - scores_at(beta + move)
    if (j == 1L) {
      information <- matrix(0, nrow(difference), p^2)
    }
    columns <- (j - 1L) * p + coefficients
    information[, columns] <- difference[, coefficients, drop = FALSE] / (2 * step)
  }
  information
}

# The fields that a fit takes from an estimate.
estimate_fields <- function(estimate) estimate[!names(estimate) %in% c("derivatives", "separation")]

# The fit, with its estimate_fields() replaced by another estimate's.
with_estimate <- function(fit, estimate) {
  fields <- estimate_fields(estimate)
  fit[names(fields)] <- fields
  fit
}

#' Raise the errors and warnings that an estimate calls for
#'
#' @param estimate A list from `new_estimate()`. It may also have `cautions`, which are warnings,
#'   and a list `separation`. That may hold a reason for infinite coefficients under a part's name,
#'   to replace the usual one, and the names of those that another warning has `explained`.
#' @param causes Character: sentences on why the mean has an infinite coefficient. They are
#'   evaluated only if it has one.
#' @noRd
report_estimate <- function(estimate, causes = NULL) {
  if (!is.null(estimate$objective) && !is.finite(estimate$objective)) {
    abort(
      "convergence", "The likelihood cannot be computed at the starting values. Check that ",
      "offsets are logarithms (or use `exposure`), and look for extreme values in the data."
    )
  }
  report_infinite_terms(estimate, causes)
  for (caution in estimate$cautions) {
    warn("convergence", caution)
  }
  report_convergence(estimate$convergence)
}

# Warns once for each part that has infinite coefficients.
report_infinite_terms <- function(estimate, causes) {
  separation <- estimate[["separation"]]
  terms <- setdiff(infinite_terms(estimate), separation$explained)
  part_of_term <- estimate$part_of[match(terms, names(estimate$coefficients))]
  for (part in unique(part_of_term)) {
    special_reason <- separation[[part]]
    reason <- special_reason %||% part_kinds[[part]]$separation
    cause_text <- if (part == "mean" && is.null(special_reason)) {
      paste0(" ", causes, collapse = "", recycle0 = TRUE)
    }
    listed <- enumerate(backtick(terms[part_of_term == part]), most = 12L)
    warn(
      "infinite", "The estimate of ", listed, " is infinite: ", reason, ". The number in coef() ",
      "stands in for infinity, and its Wald test means nothing. Where the model has a likelihood, ",
      "use drop1() or confint(method = \"profile\"); or merge the group with another.", cause_text
    )
  }
}

# The names of the infinite coefficients of an estimate or a fit. It leaves out those of a part that
# the data do not need at all, since that is reported as a fit on the boundary.
infinite_terms <- function(estimate) {
  in_unneeded_part <- estimate$part_of %in% estimate[["vanished"]]
  setdiff(estimate$infinite, names(estimate$coefficients)[in_unneeded_part])
}

# Warns if a list from run_convergence() records a failure.
report_convergence <- function(convergence) {
  if (!convergence$converged) {
    warn("convergence", describe_convergence(convergence))
  }
}

# One string that says how the optimiser ended, and what to try if it failed.
describe_convergence <- function(convergence) {
  if (!is.null(convergence$message)) {
    return(convergence$message)
  }
  steps <- count_items(convergence$iterations, "iteration")
  decrement <- signif(convergence$decrement %||% NA, 2L)
  # The limit quoted is kNearDecrement, in src/core/numeric/optimiser.cpp. A run that stops below it
  # counts as converged, even if it has not reached the control's `tolerance`.
  gap <- paste0(" (Newton decrement ", decrement, "; converged is below 1e-08)")
  switch(convergence$status,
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
