# The envelope of a correlogram. Each function gives a matrix of the pointwise lower and upper
# limits of the empirical correlations in data from a fit, with a row for each bin of the `pairs`.

# From simulations that are not refitted.
simulated_envelope <- function(fit, design, pairs, level) {
  moments <- count_moments(fit, design)
  counts <- do.call(cbind, simulated_counts(fit, design))
  residuals <- (counts - moments$mean) / moments$sd
  # A refit moves the means towards the counts, which lowers the correlations. To first order, it
  # takes out the residuals' regression on their derivatives in the coefficients.
  root_weights <- sqrt(design$weights[design$panel$subject])
  slopes <- scale_rows(design$x, root_weights * moments$mean / moments$sd)
  explained <- regression_fits(slopes, root_weights * residuals, fit_threads(fit))
  residuals <- residuals - explained / root_weights

  correlations <- bin_correlations(residuals, pairs)
  draws <- nrow(correlations)
  if (draws == most_simulations) {
    return(percentile_limits(correlations, level))
  }
  # Only a large table has fewer, and its correlations are nearly normal.
  margin <- critical_value(level, draws - 1) * prediction_sd(correlations)
  colMeans(correlations) + cbind(-margin, margin, deparse.level = 0L)
}

# From so many `replicates`, to each of which the model is refitted.
refitted_envelope <- function(fit, design, pairs, level, replicates) {
  results <- run_replicates(
    replicates, simulated_correlation, fit, design, pairs, label = "Envelope"
  )
  percentile_limits(do.call(rbind, successes(results, "simulations")), level)
}

# The empirical correlations of one simulated data set after a refit, or NULL if the refit fails.
simulated_correlation <- function(fit, design, pairs) {
  design <- engine(fit)$simulate_design(fit, design)
  refitted <- usable_refit(fit, design)
  if (is.null(refitted)) NULL else empirical_correlation(refitted, design, pairs)
}
