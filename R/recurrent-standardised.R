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

# A matrix of the mean of each curve (row) at each time (column), from the list of stratum_curves().
cox_means <- function(strata, curves, times) {
  means <- matrix(0, length(curves$offset), length(times))
  for (part in strata) {
    cumulative <- c(0, cumsum(part$steps$hazard))
    reached <- steps_reached(times, part$steps$time)
    means[part$rows, ] <- outer(part$score, cumulative[reached + 1L])
  }
  means
}

# `average_errors()` for a step baseline. Within a stratum, a weighted sum is L(t) times the sum of
# w r, for the cumulative baseline L, weights w and risk scores r. `sum_errors()` gives the errors
# of L(t), as cox_sum_errors() does.
cox_mean_errors <- function(fit, curves, weights, times, inference, replicates,
                            sum_errors = cox_sum_errors) {
  risk <- fitted_risk(fit)
  strata <- stratum_curves(risk, curves)
  means <- cox_means(strata, curves, times)
  sums <- lapply(
    strata, function(part) c(part, list(reached = steps_reached(times, part$steps$time)))
  )
  baseline <- sum_errors(fit, risk, sums, inference)

  # These have a row for each stratum. A column of `total_score` is for one weighted sum.
  centres <- do.call(rbind, lapply(strata, `[[`, "centre"))
  total_score <- do.call(rbind, lapply(strata, function(part) {
    crossprod(part$score, weights[part$rows, , drop = FALSE])
  }))
  lapply(seq_along(times), function(k) {
    at_time <- (seq_along(strata) - 1L) * length(times) + k
    weighted_means <- weights * means[, k]
    by_stratum <- group_sums(weighted_means, value_ranks(curves$stratum))
    through_scores <- weighted_row_sums(curves$x, weighted_means) - crossprod(by_stratum, centres)
    through_baseline <- crossprod(total_score, baseline$gradient[at_time, , drop = FALSE])
    errors <- list(
      means = means[, k], gradient = known_columns(through_scores, inference) + through_baseline
    )
    if (is.null(baseline$influence)) {
      errors$variance <- crossprod(total_score, baseline$variance[at_time, at_time] %*% total_score)
    } else {
      errors$influence <- baseline$influence[, at_time, drop = FALSE] %*% total_score
    }
    errors
  })
}

# `average_errors()` for the frailty model.
frailty_mean_errors <- function(fit, curves, weights, times, inference, replicates) {
  if (is.null(replicates)) {
    return(cox_mean_errors(fit, curves, weights, times, inference, NULL, frailty_sum_errors))
  }
  bootstrap_mean_errors(fit, curves, weights, times, inference, replicates)
}

# `average_errors()` from resampled subjects. That variance covers the parameters too, and so the
# gradient is given as zero.
bootstrap_mean_errors <- function(fit, curves, weights, times, inference, replicates) {
  design <- with_fields(fit_design(fit), list(cluster = inference$subjects$cluster))
  samples <- if (replicates >= 2) {
    values <- run_replicates(
      replicates, resampled_sums, fit, design, curves, weights, times, label = "Bootstrap"
    )
    successes(values, "refits")
  }
  strata <- stratum_curves(fitted_risk(fit), curves)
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
  strata <- stratum_curves(fitted_risk(refitted, design), curves)
  crossprod(weights, cox_means(strata, curves, times))
}
