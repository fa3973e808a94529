# The test that compares groups' mean functions.

# The pseudo-score test that the `groups`, each from group_process(), have one mean function. With Y
# at risk in all, the score of group g is the sum over groups h and times of W dm_h, where dm_h is
# the increment of h's mean and W is Y_g (I(g = h) - Y_h / Y). The scores sum to zero, so the first
# group's is left out. `row_influence` is process_influence(), or a function like it.
compare_means <- function(groups, units, row_influence = process_influence) {
  subjects <- length(units$weights)
  total <- Reduce(`+`, lapply(groups, `[[`, "at_risk"))
  score <- numeric(length(groups) - 1L)
  influence <- matrix(0, subjects, length(score))
  for (g in seq_along(groups)[-1L]) {
    for (h in seq_along(groups)) {
      process <- groups[[h]]
      proportion <- ifelse(total > 0, process$at_risk / total, 0)
      weight <- groups[[g]]$at_risk * ((g == h) - proportion)
      so_far <- cumsum(weight * process$increment)
      whole_sum <- so_far[[length(so_far)]]
      by_row <- row_influence(process, weight, to_come = whole_sum - so_far)
      score[[g - 1L]] <- score[[g - 1L]] + whole_sum
      influence[, g - 1L] <- influence[, g - 1L] + group_sums(
        by_row, process$subject, size = subjects
      )
    }
  }
  statistic <- quadratic_form(score, sandwich_variance(influence, units))
  structure(list(
    method = "Pseudo-score test of equal mean functions", data.name = toString(names(groups)),
    statistic = c("Chi-squared" = statistic), parameter = c(df = length(score)),
    p.value = pchisq(statistic, length(score), lower.tail = FALSE)
  ), class = "htest")
}

# Each row's influence on a sum over the times of a group_process(). An event adds its increment of
# the mean, times the `weight` of its time. A death takes away a proportion of the part of the sum
# that is still `to_come` after its time.
process_influence <- function(process, weight, to_come) {
  by_events <- martingale_integral(
    process$event, process$exposed, weight * process$event_scale, process$rate
  )
  by_deaths <- martingale_integral(
    process$dead, 1, to_come * process$death_scale, process$death_rate
  )
  integral_totals(process, by_events) - integral_totals(process, by_deaths)
}
