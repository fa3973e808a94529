# The shared frailty given a subject's counts, and the predictions that follow from it. If Y events
# were observed where M were expected, it is gamma with the shape 1 / xi + Y and the rate 1 / xi +
# M. Another count of that subject is then negative binomial, with that shape as its size.

# Each subject's posterior, given all its fitted counts, as a list from shared_posterior().
subject_frailties <- function(fit, design = fit_design(fit)) {
  events <- sum_by_subject(design$y, design$panel)
  expected <- sum_by_subject(fitted_means(fit, design), design$panel)
  shared_posterior(parameter_value(fit, "xi"), events, expected)
}

# What the frailty adds to each row's log mean. Its mean is one, so it adds nothing except for a
# particular subject.
shared_effect <- function(fit, rows, level, variance = FALSE) {
  if (level == "subject") {
    shared_frailty_effect(fit, subject_frailties(fit), rows$frame)
  } else {
    list(value = 0)
  }
}

# The log-probabilities of a count `below`, `at` and `above` each observed one, given the earlier
# counts of its subject.
shared_tails <- function(fit, design) {
  mu <- fitted_means(fit, design)
  events <- earlier_sums(design$y, design$panel)
  expected <- earlier_sums(mu, design$panel)
  frailty <- shared_posterior(parameter_value(fit, "xi"), events, expected)
  negbin_tails(design$y, frailty$shape, mu * frailty$mean)
}

# New counts for the design's rows, with a new frailty for each subject.
simulate_shared <- function(fit, design) {
  panel <- design$panel
  frailty <- draw_frailty(length(panel$ids), parameter_value(fit, "xi"))
  draw_counts(fitted_means(fit, design) * frailty[panel$subject], panel)
}

# The distribution of each count in `newdata`, given the counts in `history` or else the fitted
# ones. It is one negative binomial for each row, in the form that negbin_mixture() takes.
shared_forecast <- function(fit, newdata, history) {
  frame <- history_frame(fit, history, "id")
  design <- with_fitted_intervals(fit, frame_design(fit, frame), frame)
  past <- history_rows(fit, frame, design)
  new_rows <- mixpois_rows(with_past_visits(fit, frame), newdata, "response", "subject")
  future <- forecast_rows(fit, new_rows)

  # Each future row gets its subject's observed and expected totals, which are zero for a new one.
  subject <- match(future$id, unique(past$id))
  by_subject <- group_sums(cbind(past$y, exp(past$eta)), match(past$id, unique(past$id)))
  totals <- by_subject[subject, , drop = FALSE]
  totals[is.na(subject), ] <- 0
  frailty <- shared_posterior(parameter_value(fit, "xi"), totals[, 1L], totals[, 2L])
  c(future, list(
    row = seq_along(subject), weight = 1, size = frailty$shape,
    mean = exp(future$eta) * frailty$mean
  ))
}
