# A check that a model's rates are near those of the data. A skewed random effect of the wrong shape
# can put the population mean far from the counts, while the coefficients look sound.

# The check warns if an arm's expected and observed totals differ by more than this factor. It is a
# chosen threshold: chance seldom moves a total so far from the model that was fitted to it.
widest_total_ratio <- 1.5

# An arm with fewer events than this is not checked, because chance could move its total that far.
fewest_checked_events <- 20

# Warns if the model expects far more or far fewer events in an arm than were observed. `arms` is a
# list from fitted_groups(). The warning names the arm with the largest discrepancy.
check_arm_totals <- function(fit, arms) {
  rows <- engine(fit)$prediction$rows(fit, NULL, "response", "population")
  means <- exp(log_prediction(fit, rows, "population"))
  totals <- group_sums(cbind(fit$y, means), arms$group, row_weights(fit))
  observed <- totals[, 1L]
  expected <- totals[, 2L]
  ratio <- expected / observed
  discrepancy <- abs(log(ratio))
  far <- which(discrepancy > log(widest_total_ratio) & observed >= fewest_checked_events)
  if (length(far) > 0L) {
    worst <- far[[which.max(discrepancy[far])]]
    warn(
      "misfit", "The model expects ", format(signif(ratio[[worst]], 3L)), " times the events ",
      "that were seen in ", arms$variable, " ", levels(arms$group)[[worst]], ", so its rates are ",
      "not those of the data. countgee() estimates rates with no assumed distribution."
    )
  }
}
