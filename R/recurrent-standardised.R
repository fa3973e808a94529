# The errors of weighted sums of many mean functions, for marginal_rates().
#
# This file has each model's `average_errors()`. That takes `curves` from curve_rows(), and a matrix
# of `weights` with a row for each curve and a column for each sum. For each time it gives a list:
#
# * `means`: the mean of each curve.
# * `gradient`: a matrix of the derivative of each sum (row) in each known parameter (column). A
#   parameter is known if it has a variance.
# * What a step baseline adds: each subject's `influence` on the sums, or their `variance` matrix.
# * From a bootstrap, a `label` that tells the user where the errors came from.

# The positions of the parameters that have a variance in a `covariance` matrix.
parameters_with_variance <- function(covariance) which(!is.na(diag(covariance)))

# Makes `average_errors()` for a parametric baseline, with the gradient by differences.
# `means(fit, curves, times)` gives a matrix with a row for each curve and a column for each time.
parametric_mean_errors <- function(means) {
  function(fit, curves, weights, times, inference, replicates) {
    known <- parameters_with_variance(inference$covariance)
    all_sums <- function(fit) c(crossprod(weights, means(fit, curves, times)))
    sums_per_time <- ncol(weights)
    slopes <- parameter_slopes(fit, known, sums_per_time * length(times), all_sums)
    values <- means(fit, curves, times)
    lapply(seq_along(times), function(k) {
      at_time <- (k - 1L) * sums_per_time + seq_len(sums_per_time)
      list(means = values[, k], gradient = slopes[at_time, , drop = FALSE])
    })
  }
}

# A list for each `stratum` that the curves have: its `steps`, its `rows` among the curves, their
# centred `x` and risk `score`, and the number of steps `reached` by each time.
stratum_curves <- function(risk, curves, times) {
  strata <- sort(unique(risk$problem$details$stratum))
  lapply(sort(unique(curves$stratum)), function(stratum) {
    rows <- which(curves$stratum == stratum)
    centre <- risk$centres[match(stratum, strata), ]
    x <- curves$x[rows, , drop = FALSE] - rep(centre, each = length(rows))
    eta <- drop(x %*% risk$beta) + curves$offset[rows]
    steps <- baseline_steps(risk$problem, risk, stratum)
    list(
      stratum = stratum, steps = steps, rows = rows, x = x, score = exp(eta),
      reached = steps_reached(times, steps$time)
    )
  })
}

# A matrix of the mean of each curve (row) at each time (column), from the list of stratum_curves().
# Here and in cox_mean_errors(), a `part` is one stratum's element of that list.
cox_means <- function(strata, curves, times) {
  means <- matrix(0, length(curves$offset), length(times))
  for (part in strata) {
    cumulative <- c(0, cumsum(part$steps$hazard))
    means[part$rows, ] <- outer(part$score, cumulative[part$reached + 1L])
  }
  means
}

# `average_errors()` for a step baseline. Within a stratum, a weighted sum is L(t) times the sum of
# w r, for the cumulative baseline L, weights w and risk scores r. The gradient of L(t) in the
# coefficients is minus the sum of m(s) dL(s) up to t, where m is the risk set's mean. The strata's
# results are added.
cox_mean_errors <- function(fit, curves, weights, times, inference, replicates) {
  risk <- fitted_risk(fit)
  strata <- stratum_curves(risk, curves, times)
  means <- cox_means(strata, curves, times)
  known <- !is.na(fit$coefficients)
  stratum_errors <- function(part, k) {
    steps <- part$steps
    so_far <- seq_along(steps$time) <= part$reached[[k]]
    part_weights <- weights[part$rows, , drop = FALSE]
    total_score <- drop(crossprod(part_weights, part$score))
    through_scores <- crossprod(part_weights * means[part$rows, k], part$x)
    through_baseline <- outer(total_score, colSums(so_far * steps$hazard * steps$mean))
    gradient <- (through_scores - through_baseline)[, known, drop = FALSE]
    if (inference$type == "model") {
      variance <- tcrossprod(total_score) * sum(so_far * steps$variance)
      return(list(gradient = gradient, variance = variance))
    }
    influence <- baseline_influence(risk, part$stratum, steps, so_far, length(fit$subjects$ids))
    list(gradient = gradient, influence = outer(influence, total_score))
  }
  add_fields <- function(first, second) Map(`+`, first, second)
  lapply(seq_along(times), function(k) {
    by_stratum <- lapply(strata, stratum_errors, k)
    c(list(means = means[, k]), Reduce(add_fields, by_stratum))
  })
}

# The influence of each of so many `subjects` on the sum of those of a stratum's `steps` that the
# logical vector `so_far` chooses.
baseline_influence <- function(risk, stratum, steps, so_far, subjects) {
  if (!any(so_far)) {
    return(numeric(subjects))
  }
  martingales <- baseline_martingales(risk, stratum, steps, so_far)
  by_row <- 0
  for (integral in martingales$integrals) {
    # The integral is over all time, so its multiplier is that of the last step.
    final_multiplier <- utils::tail(integral$multiplier, 1L)
    by_row <- by_row + final_multiplier * integral_totals(martingales$rows, integral)
  }
  group_sums(by_row, martingales$rows$subject, size = subjects)
}

# `average_errors()` for the frailty model. Its baseline has no simple influence, so the subjects
# are resampled. That variance covers the parameters too, and so the gradient is given as zero.
frailty_mean_errors <- function(fit, curves, weights, times, inference, replicates) {
  design <- with_fields(fit_design(fit), list(cluster = inference$subjects$cluster))
  samples <- if (replicates >= 2) {
    values <- run_replicates(
      replicates, resampled_sums, fit, design, curves, weights, times, label = "Bootstrap"
    )
    successes(values, "refits")
  }
  strata <- stratum_curves(fitted_risk(fit), curves, times)
  means <- cox_means(strata, curves, times)
  known <- parameters_with_variance(inference$covariance)
  lapply(seq_along(times), function(k) {
    sums <- do.call(rbind, lapply(samples, function(sample) sample[, k]))
    list(
      means = means[, k],
      variance = if (is.null(sums)) diag(NA_real_, ncol(weights)) else cov(sums),
      gradient = matrix(0, ncol(weights), length(known)),
      label = paste("from", format_count(replicates), "bootstrap samples")
    )
  })
}

# A matrix of each sum (row) at each time (column) in one bootstrap sample. It is NULL if the refit
# fails, or if the sample lacks one of the curves' strata.
resampled_sums <- function(fit, design, curves, weights, times) {
  design <- resample_subjects(design)
  refitted <- usable_refit(fit, design)
  if (is.null(refitted) || !all(curves$stratum %in% design$stratum)) {
    return(NULL)
  }
  strata <- stratum_curves(fitted_risk(refitted, design), curves, times)
  crossprod(weights, cox_means(strata, curves, times))
}
