# Whether a model's rates are anywhere near the data.

# A skewed random effect of the wrong shape can put the population's mean far from the counts, while
# the coefficients look sound. Chance seldom moves an arm's total by this factor from its own fit.
widest_total_ratio <- 1.5

# With fewer events than this in an arm, chance could.
fewest_checked_events <- 20

# Warns if the model expects far more or fewer events in an arm than there are.
check_arm_totals <- function(fit, arms) {
  rows <- engine(fit)$prediction$rows(fit, NULL, "response", "population")
  means <- exp(log_prediction(fit, rows, "population"))
  totals <- rowsum(cbind(fit$y, means) * row_weights(fit), arms$group)
  ratio <- totals[, 2L] / totals[, 1L]
  far <- which(abs(log(ratio)) > log(widest_total_ratio) & totals[, 1L] >= fewest_checked_events)
  if (length(far) > 0L) {
    worst <- far[[which.max(abs(log(ratio[far])))]]
    warn(
      "misfit", "The model expects ", format(signif(ratio[[worst]], 3L)), " times the events ",
      "that were seen in ", arms$variable, " ", rownames(totals)[[worst]], ", so its rates are ",
      "not those of the data. countgee() estimates rates with no assumed distribution."
    )
  }
}
