# Drawing events and deaths from a joint model.

simulate_joint <- function(fit, design) {
  rows <- potential_rows(fit, design)
  panel <- interval_panel(rows$subject, rows$start, rows$stop)
  hazard <- death_expected(fit, rows)
  frailty <- surviving_frailties(fit, subject_sums(hazard * (1 - rows$observed), panel))
  # A subject dies when its hazard over the observed rows has used up an exponential variable.
  hazard <- hazard * rows$observed
  budget <- (rexp(length(frailty)) / frailty^joint_alpha(fit))[rows$subject]
  left <- budget - earlier_sums(hazard, panel)
  rows$terminal <- as.double(left > 0 & left < hazard)
  shape <- death_shape(fit)
  death <- (rows$start^shape + pmax(left, 0) / exp(death_predictor(fit, rows)))^(1 / shape)
  rows$stop <- ifelse(rows$terminal > 0, pmin(death, rows$stop), rows$stop)
  rows <- take_rows(rows, left > 0)
  score <- fitted_means(fit, rows) * rows$at_risk * frailty[rows$subject]
  rows <- draw_events(rows, score, power_baseline(process_shape(fit)))
  with_fields(design, c(rows[row_fields(design)], list(panel = new_panel(rows$subject))))
}

# A design's rows, and for those who died the follow-up that they would have had. Its end is drawn
# from the estimate of censoring, given that it came after the death.
potential_rows <- function(fit, design) {
  ends <- subject_ends(design)
  censoring <- censoring_process(ends$end, ends$died, design$weights)
  rows <- c(design[row_fields(design)], list(subject = design$panel$subject))
  later <- take_rows(rows, ends$last[ends$died])
  chance <- runif(length(later$stop)) * uncensored_chance(censoring, later$stop)
  passed <- findInterval(-chance, -cumprod(1 - censoring$hazard))
  later[c("start", "stop")] <- list(later$stop, c(censoring$time, max(ends$end))[passed + 1L])
  later <- with_pieces(split_at_breaks(later, fit$spec$options$breaks), fit$spec)
  join_rows(rows, later)
}

# Frailties, given survival of each subject's unobserved `hazard`, by rejection.
surviving_frailties <- function(fit, hazard) {
  frailty <- numeric(length(hazard))
  waiting <- seq_along(hazard)
  # A subject who survives less often than this could not have been in the data.
  for (attempt in seq_len(1e5)) {
    frailty[waiting] <- draw_frailty(length(waiting), parameter_value(fit, "xi"))
    dies <- rexp(length(waiting)) < frailty[waiting]^joint_alpha(fit) * hazard[waiting]
    waiting <- waiting[which(dies)]
    if (length(waiting) == 0L) {
      return(frailty)
    }
  }
  abort("limit", "By this fit some subjects almost never live to their entry. Check the times.")
}
