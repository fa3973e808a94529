# The errors of weighted sums of many mean functions, for marginal_rates().
#
# Each function here takes `curves` from curve_rows(), and a matrix of `shares` with a column for
# each sum. For each time it gives a list: the curves' `means`; the sums' `gradient` in the known
# parameters; and what the baseline adds, as each subject's `influence` or as a `variance` matrix.

# `means(fit, curves, times)` gives a matrix with a row for each curve and a column for each time.
parametric_mean_errors <- function(means) {
  function(fit, curves, shares, times, inference, replicates) {
    known <- which(!is.na(diag(inference$covariance)))
    sums <- function(fit) c(crossprod(shares, means(fit, curves, times)))
    slopes <- parameter_slopes(fit, known, ncol(shares) * length(times), sums)
    values <- means(fit, curves, times)
    lapply(seq_along(times), function(k) {
      own <- (k - 1L) * ncol(shares) + seq_len(ncol(shares))
      list(means = values[, k], gradient = slopes[own, , drop = FALSE])
    })
  }
}

# For each stratum that the curves have: its `steps`, its `rows` among the curves, their centred `x`
# and `score`, and the number of steps `reached` at each time.
stratum_curves <- function(risk, curves, times) {
  strata <- sort(unique(risk$problem$details$stratum))
  lapply(sort(unique(curves$stratum)), function(stratum) {
    rows <- which(curves$stratum == stratum)
    x <- t(t(curves$x[rows, , drop = FALSE]) - risk$centres[match(stratum, strata), ])
    steps <- baseline_steps(risk$problem, risk, stratum)
    list(
      stratum = stratum, steps = steps, rows = rows, x = x,
      score = exp(drop(x %*% risk$beta) + curves$offset[rows]),
      reached = steps_reached(times, steps$time)
    )
  })
}

cox_means <- function(strata, curves, times) {
  means <- matrix(0, length(curves$offset), length(times))
  for (own in strata) {
    means[own$rows, ] <- outer(own$score, c(0, cumsum(own$steps$hazard))[own$reached + 1L])
  }
  means
}

cox_mean_errors <- function(fit, curves, shares, times, inference, replicates) {
  risk <- fitted_risk(fit)
  strata <- stratum_curves(risk, curves, times)
  means <- cox_means(strata, curves, times)
  lapply(seq_along(times), function(k) {
    parts <- lapply(strata, function(own) {
      steps <- own$steps
      so_far <- seq_along(steps$time) <= own$reached[[k]]
      weights <- shares[own$rows, , drop = FALSE]
      scale <- drop(crossprod(weights, own$score))
      gradient <- crossprod(weights * means[own$rows, k], own$x) -
        outer(scale, colSums(so_far * steps$hazard * steps$mean))
      found <- list(gradient = gradient[, !is.na(fit$coefficients), drop = FALSE])
      if (inference$type == "model") {
        return(c(found, list(variance = tcrossprod(scale) * sum(so_far * steps$variance))))
      }
      influence <- baseline_influence(risk, own$stratum, steps, so_far, length(fit$subjects$ids))
      c(found, list(influence = outer(influence, scale)))
    })
    c(list(means = means[, k]), Reduce(function(a, b) Map(`+`, a, b), parts))
  })
}

# Each subject's influence on the sum of a stratum's steps `so_far`.
baseline_influence <- function(risk, stratum, steps, so_far, subjects) {
  if (!any(so_far)) {
    return(numeric(subjects))
  }
  martingales <- baseline_martingales(risk, stratum, steps, so_far)
  totals <- lapply(martingales$integrals, function(integral) {
    utils::tail(integral$multiplier, 1L) * integral_totals(martingales$rows, integral)
  })
  sum_at(Reduce(`+`, totals), martingales$rows$subject, subjects)
}

# The frailty model's baseline has no simple influence, so the subjects are resampled.
frailty_mean_errors <- function(fit, curves, shares, times, inference, replicates) {
  design <- with_fields(fit_design(fit), list(cluster = inference$subjects$cluster))
  values <- run_replicates(
    replicates, resampled_sums, fit, design, curves, shares, times, label = "Bootstrap"
  )
  values <- successes(values, "refits")
  means <- cox_means(stratum_curves(fitted_risk(fit), curves, times), curves, times)
  lapply(seq_along(times), function(k) {
    list(
      means = means[, k], variance = cov(do.call(rbind, lapply(values, function(x) x[, k]))),
      gradient = matrix(0, ncol(shares), sum(!is.na(diag(inference$covariance)))),
      label = paste("from", format_count(replicates), "bootstrap samples")
    )
  })
}

resampled_sums <- function(fit, design, curves, shares, times) {
  design <- resample_subjects(design)
  refitted <- usable_refit(fit, design)
  if (!is.null(refitted) && all(curves$stratum %in% design$stratum)) {
    strata <- stratum_curves(fitted_risk(refitted, design), curves, times)
    crossprod(shares, cox_means(strata, curves, times))
  }
}
