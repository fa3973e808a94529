# Drawing events and deaths from a joint model.

# A design like the given one, with each subject's frailty, death and events drawn in that order.
simulate_joint <- function(fit, design) {
  rows <- potential_rows(fit, design)
  panel <- interval_panel(rows$subject, rows$start, rows$stop)
  hazard <- death_expected(fit, rows)
  unobserved_hazard <- sum_by_subject(hazard * (1 - rows$observed), panel)
  frailty <- surviving_frailties(fit, unobserved_hazard)

  # A subject dies when u^alpha times its cumulative hazard over the observed rows reaches an
  # exponential variable. `remaining` is the hazard that is still needed at the start of each row.
  hazard <- hazard * rows$observed
  hazard_at_death <- rexp(length(frailty)) / frailty^joint_alpha(fit)
  remaining <- hazard_at_death[rows$subject] - earlier_sums(hazard, panel)
  alive <- remaining > 0
  dies <- alive & remaining < hazard
  # The time of death t solves exp(eta) (t^shape - start^shape) = remaining.
  shape <- death_shape(fit)
  risk_score <- exp(death_predictor(fit, rows))
  death <- (rows$start^shape + pmax(remaining, 0) / risk_score)^(1 / shape)
  rows$terminal <- as.double(dies)
  rows$stop <- ifelse(dies, pmin(death, rows$stop), rows$stop)
  rows <- take_rows(rows, alive)

  score <- fitted_means(fit, rows) * rows$at_risk * frailty[rows$subject]
  rows <- draw_events(rows, score, power_baseline(process_shape(fit)))
  with_drawn_rows(design, rows)
}

# A design's rows, and for those who died the follow-up that they would have had. Its end is drawn
# from the estimate G of staying uncensored, given that it came after the death at D.
potential_rows <- function(fit, design) {
  ends <- subject_ends(design)
  censoring <- censoring_process(ends$end, ends$died, design$weights)
  rows <- design_row_list(design)
  later <- take_rows(rows, ends$last[ends$died])
  # The end is the first time at which G is below a uniform draw from (0, G(D-)). If there is no
  # such time, it is the last exit of anyone.
  chance <- runif(length(later$stop)) * uncensored_chance(censoring, later$stop)
  uncensored <- cumprod(1 - censoring$hazard)
  times_passed <- findInterval(-chance, -uncensored)
  possible_ends <- c(censoring$time, max(ends$end))
  later$start <- later$stop
  later$stop <- possible_ends[times_passed + 1L]
  later <- split_at_breaks(later, fit$spec$options$breaks)
  join_rows(rows, with_pieces(later, fit$spec))
}

# Draws each subject's frailty given that it survived the cumulative `hazard` of the time in which
# it was not observed. A draw is rejected if the subject would have died.
surviving_frailties <- function(fit, hazard) {
  frailty <- numeric(length(hazard))
  waiting <- seq_along(hazard)
  # A subject who survives less often than once in so many draws could not have been in the data.
  most_attempts <- 1e5
  for (attempt in seq_len(most_attempts)) {
    frailty[waiting] <- draw_frailty(length(waiting), parameter_value(fit, "xi"))
    dies <- rexp(length(waiting)) < frailty[waiting]^joint_alpha(fit) * hazard[waiting]
    waiting <- waiting[which(dies)]
    if (length(waiting) == 0L) {
      return(frailty)
    }
  }
  abort("limit", "By this fit some subjects almost never live to their entry. Check the times.")
}
