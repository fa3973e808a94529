# What the count part of a hurdle model cannot estimate.
#
# The count part sees only the counts above zero. As the size (theta, or mu / phi) tends to zero
# with mu / size held, their truncated distribution tends to the log-series distribution. If they
# are at least as skewed as that, the likelihood rises all the way to this limit.
#
# In the problem's `x` for the mean and the dispersion, the rows of the zero counts are all zero. So
# a regression on `x`, or a sum of squares of its columns, is over the positive counts alone.

#' Add to a hurdle model's estimate what has no estimate, and why
#'
#' A parameter is reported as infinite if only rows at the log-series limit depend on it. If the
#' other rows depend on it a little, it gets a caution but keeps its estimate.
#'
#' @param estimate A list from `new_estimate()`, with any `cautions`.
#' @param problem The list from `mixed_problem()` that it was fitted to.
#' @return The estimate. See `report_estimate()` for its `separation`.
#' @noRd
with_hurdle_limits <- function(estimate, problem) {
  estimate$separation <- list(mean = "under the hurdle, a group has no count above one")
  # This tolerance stands for zero: rounding alone leaves a far smaller proportion.
  terms <- log_series_terms(estimate, problem, tolerance = 1e-9)
  # log_series_caution() explains these, so the usual warning of infinite estimates omits them.
  estimate$separation$explained <- setdiff(terms, estimate$infinite)
  estimate$infinite <- intersect(names(estimate$coefficients), c(estimate$infinite, terms))
  if (length(terms) == 0L) {
    # A finite maximum can send nine rows in ten to the limit, to fit a few extreme ones closely.
    terms <- log_series_terms(estimate, problem, tolerance = 0.1)
  }
  if (length(terms) > 0L) {
    # The limit is also why a grid or the optimiser did not settle, so their advice is replaced.
    caution <- log_series_caution(terms)
    estimate$cautions <- zero_effect_caution(estimate, problem)
    if (estimate$convergence$converged) {
      estimate$cautions <- c(estimate$cautions, caution)
    } else {
      estimate$convergence$message <- paste("Did not converge.", caution)
    }
  }
  estimate$cautions <- c(only_zeros_caution(problem), estimate$cautions)
  estimate
}

# The warning that the log-series limit leaves the parameters named `terms` without an estimate.
log_series_caution <- function(terms) {
  paste0(
    "The hurdle's count part runs to its most skewed form, the log-series distribution, in some ",
    "rows or in all. So there is no reliable estimate of ", enumerate(backtick(terms), "or", 12L),
    ", and predicted means may be far out. More iterations will not help. Use `hurdle = FALSE`."
  )
}

# Below this size, each probability is within about 1% of its log-series limit.
log_series_size <- 1e-3

# The names of the parameters that can change while the rows that are short of the log-series limit
# hardly do. Those rows have less than the proportion `tolerance` of the sum of squares of the
# change in the linear predictor.
log_series_terms <- function(estimate, problem, tolerance) {
  is_positive <- problem$y > 0
  sizes <- row_sizes(estimate$derivatives$run, problem)
  at_limit <- is_positive & sizes < log_series_size
  if (!isTRUE(any(at_limit))) {
    return(character())
  }
  short_of_limit <- is_positive & !at_limit

  # Where the size is mu / phi, the mean alone takes a row to the limit.
  if (!problem$details$family$has_fixed_size) {
    directions <- directions_outside(problem$x, short_of_limit, tolerance)
    return(moved_terms(problem, "mean", directions))
  }

  # Otherwise the size is theta, and the mean goes to zero in proportion to it. A constant theta
  # takes the mean of every positive count with it.
  dispersion <- problem$parts$dispersion
  if (is.null(dispersion)) {
    if (parameter_state(estimate, "theta") == "fixed") {
      return(character())
    }
    direction <- project(problem, as.double(is_positive))
    return(c(moved_terms(problem, "mean", direction), "theta"))
  }

  # With a dispersion part, each change in log(theta) brings the same change in the log mean.
  directions <- directions_outside(dispersion$x, short_of_limit, tolerance)
  by_direction <- lapply(seq_len(ncol(directions)), function(j) {
    change <- matrix_times(dispersion$x, directions[, j])
    moved_terms(problem, "mean", project(problem, change))
  })
  mean_terms <- intersect(problem$names, unlist(by_direction))
  c(mean_terms, moved_terms(dispersion, "dispersion", directions))
}

# Each row's negative binomial size at a run's estimates, averaged over any random effects. It is
# one number if the size is the same in all rows.
row_sizes <- function(run, problem) {
  family <- problem$details$family
  auxiliary <- split_auxiliary(run$auxiliary, problem)
  dispersion <- if (is.null(problem$parts$dispersion)) {
    auxiliary$dispersion
  } else {
    exp(family$power * kernel_predictor(problem, "dispersion", run$beta))
  }
  if (family$has_fixed_size) {
    return(1 / dispersion)
  }
  variance <- 0
  if (!is.null(problem$details$z)) {
    # The effects' covariance is Lambda Lambda' for columns of unit size (see fit-effects.R). So the
    # sum of squares of Lambda is about the effects' variance in a typical row.
    count_lambda <- auxiliary$lambda[!zero_entries(problem)]
    variance <- sum(count_lambda^2)
  }
  log_mean <- kernel_predictor(problem, "mean", run$beta) + variance / 2
  exp(log_mean) / dispersion
}

#' The directions that change a linear predictor almost only outside some rows
#'
#' For a direction d, the `rows` have the proportion d'Ad / d'Bd of the sum of squares of x d. Here
#' A is x'x over those rows, and B is x'x over all rows. The directions that are wanted are the
#' generalised eigenvectors of A and B whose eigenvalues are below the `tolerance`.
#'
#' @param x A kernel's model matrix, of full rank, which may be packed.
#' @param rows A logical vector, with an element for each row.
#' @param tolerance One number.
#' @return A matrix with a column for each direction.
#' @noRd
directions_outside <- function(x, rows, tolerance) {
  if (ncol(x) == 0L) {
    return(matrix(0, 0L, 0L))
  }
  in_all <- gram(x, rep(1, nrow(x)), threads = 1L) / nrow(x)
  in_rows <- gram(x, as.double(rows), threads = 1L) / nrow(x)
  inverse_root <- backsolve(chol(in_all), diag(ncol(x)))
  relative <- crossprod(inverse_root, in_rows %*% inverse_root)
  decomposition <- eigen(relative, symmetric = TRUE)
  inverse_root %*% decomposition$vectors[, decomposition$values < tolerance, drop = FALSE]
}

# The names of a part's coefficients that change along `directions`, which are in the kernel's
# coordinates. `predictor` is the problem itself for the mean, and otherwise that part of it.
moved_terms <- function(predictor, part, directions) {
  moves <- predictor$scaling$basis %*% directions
  moved <- is_moved(moves, predictor$scaling)
  part_names(part, predictor$names[moved])
}

# A warning that names any coefficients which only rows with zeros could have estimated.
only_zeros_caution <- function(problem) {
  terms <- problem$names[problem$scaling$lost_with_zeros]
  if (length(terms) > 0L) {
    paste0(
      "A hurdle's count part uses only the counts above zero, and these give no estimate of ",
      enumerate(backtick(terms), "or", 12L), ", as when a group has no events. Such a group is ",
      "given another's count part, and is not the reference of any coefficient. Leave it out, or ",
      "merge it with another."
    )
  }
}
