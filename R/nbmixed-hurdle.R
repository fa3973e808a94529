# What the count part of a hurdle model cannot estimate.
#
# It sees only the counts above zero. As the size (theta, or mu / phi) tends to zero with mu / size
# held, their truncated distribution tends to the log-series one. If they are at least that skewed,
# the likelihood rises all the way to this limit.

#' Add to a hurdle model's estimate what has no estimate, and why
#'
#' @param estimate A list from `new_estimate()`, with any `cautions`.
#' @param problem The list from `mixed_problem()` that it was fitted to.
#' @return The estimate. See `report_estimate()` for its `separation`.
#' @noRd
with_hurdle_limits <- function(estimate, problem) {
  estimate$separation <- list(mean = "under the hurdle, a group has no count above one")
  # Rounding alone leaves a share far below this.
  terms <- log_series_terms(estimate, problem, most_share = 1e-9)
  estimate$separation$explained <- setdiff(terms, estimate$infinite)
  estimate$infinite <- intersect(names(estimate$coefficients), c(estimate$infinite, terms))
  if (length(terms) == 0L) {
    # A finite maximum can send nine rows in ten to the limit, to fit a few extreme ones closely.
    terms <- log_series_terms(estimate, problem, most_share = 0.1)
  }
  if (length(terms) > 0L) {
    # The limit is also why a grid or the optimiser did not settle, so their remedies are dropped.
    caution <- log_series_caution(terms)
    if (estimate$convergence$converged) {
      estimate$cautions <- c(zero_effect_caution(estimate, problem), caution)
    } else {
      estimate$cautions <- zero_effect_caution(estimate, problem)
      estimate$convergence$message <- paste("Did not converge.", caution)
    }
  }
  estimate$cautions <- c(uninformed_caution(problem), estimate$cautions)
  estimate
}

log_series_caution <- function(terms) {
  paste0(
    "The hurdle's count part runs to its most skewed form, the log-series distribution, in some ",
    "rows or in all. So there is no reliable estimate of ", enumerate(backtick(terms), "or", 12L),
    ", and predicted means may be far out. More iterations will not help. Use `hurdle = FALSE`."
  )
}

# The names of the parameters that can move with almost no change in the rows that are short of the
# limit: those rows have at most `most_share` of the move's sum of squares.
log_series_terms <- function(estimate, problem, most_share) {
  # With a smaller size, each probability is within about 1% of its limit.
  least_size <- 1e-3
  counted <- problem$y > 0
  at_limit <- counted & row_sizes(estimate$derivatives$run, problem) < least_size
  if (!isTRUE(any(at_limit))) {
    return(character())
  }
  short_of_limit <- counted & !at_limit
  if (!problem$details$family$has_fixed_size) {
    directions <- directions_apart(problem$x, short_of_limit, most_share)
    return(moved_terms(problem, "mean", directions))
  }
  # The mean falls with theta.
  dispersion <- problem$parts$dispersion
  if (is.null(dispersion)) {
    if (parameter_state(estimate, "theta") == "fixed") {
      return(character())
    }
    return(c(moved_terms(problem, "mean", project(problem, as.double(counted))), "theta"))
  }
  directions <- directions_apart(dispersion$x, short_of_limit, most_share)
  in_mean <- lapply(seq_len(ncol(directions)), function(j) {
    change <- matrix_times(dispersion$x, directions[, j])
    moved_terms(problem, "mean", project(problem, change))
  })
  c(intersect(problem$names, unlist(in_mean)), moved_terms(dispersion, "dispersion", directions))
}

# Each row's negative binomial size at a run's `beta` and `own`, averaged over any random effects.
row_sizes <- function(run, problem) {
  own <- split_auxiliary(run$auxiliary, problem)
  dispersion <- own$dispersion
  if (!is.null(problem$parts$dispersion)) {
    predictor <- kernel_predictor(problem, "dispersion", run$beta)
    dispersion <- exp(problem$details$family$power * predictor)
  }
  if (problem$details$family$has_fixed_size) {
    return(1 / dispersion)
  }
  # Lambda is for columns of unit size, so this is about the variance in a typical row.
  variance <- if (is.null(problem$details$z)) 0 else sum(own$lambda[!zero_entries(problem)]^2)
  exp(kernel_predictor(problem, "mean", run$beta) + variance / 2) / dispersion
}

# A matrix whose columns span the directions d in which the `rows` (a logical vector) of a kernel's
# `x` have under `most_share` of the sum of squares of x d. The shares are generalised eigenvalues.
directions_apart <- function(x, rows, most_share) {
  if (ncol(x) == 0L) {
    return(matrix(0, 0L, 0L))
  }
  in_all <- gram(x, rep(1, nrow(x)), threads = 1L) / nrow(x)
  in_rows <- gram(x, as.double(rows), threads = 1L) / nrow(x)
  whitening <- backsolve(chol(in_all), diag(ncol(x)))
  shares <- eigen(crossprod(whitening, in_rows %*% whitening), symmetric = TRUE)
  whitening %*% shares$vectors[, shares$values < most_share, drop = FALSE]
}

# The names of a part's coefficients that move along `directions`, in the kernel's coordinates.
moved_terms <- function(predictor, part, directions) {
  moves <- predictor$scaling$basis %*% directions
  part_names(part, predictor$names[is_moved(moves, predictor$scaling)])
}

uninformed_caution <- function(problem) {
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
