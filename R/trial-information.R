# What a planned trial's patients tell about their arm's log rate.

# The variance of the log ratio with one control patient.
log_ratio_variance <- function(trial, ratio) {
  hazard <- dropout_hazards(trial)
  1 / mean_information(trial, trial$rate, hazard[[1L]]) +
    1 / (trial$allocation * mean_information(trial, trial$rate * ratio, hazard[[2L]]))
}

dropout_hazards <- function(trial) rep_len(-log1p(-trial$dropout) / trial$follow_up, 2L)

# The mean number of events in each arm, as a named vector. Without a frailty, a patient's
# information is their mean count.
events_by_arm <- function(trial) {
  poisson <- utils::modifyList(trial, list(xi = 0, rho = 1, lasting = 0))
  hazard <- dropout_hazards(trial)
  control <- mean_information(poisson, trial$rate, hazard[[1L]])
  treated <- mean_information(poisson, trial$rate * trial$ratio, hazard[[2L]])
  trial$n * c(control = control, treated = trial$allocation * treated)
}

# Each gain in information, times the chance that the patient is still followed then.
mean_information <- function(trial, rate, hazard) {
  steps <- seq_len(2000L) / 2000 # The midpoint rule's relative error is then about 1e-7.
  ends <- c(0, trial$follow_up * steps, trial$follow_up + trial$accrual * steps[trial$accrual > 0])
  middle <- (ends + lagged(ends))[-1L] / 2
  closed <- pmax(middle - trial$follow_up, 0) / max(trial$accrual, .Machine$double.xmin)
  followed <- exp(-hazard * middle) * (1 - closed)
  # A lasting effect also sets how many events a patient has to be judged by.
  effects <- normal_grid(if (trial$lasting > 0) 7L else 1L)
  rates <- rate * exp(sqrt(trial$lasting) * c(effects$at) - trial$lasting / 2)
  gains <- vapply(rates, function(own) diff(patient_information(trial, own, ends)), followed)
  sum(followed * gains %*% effects$weight)
}

# The information of a patient who is followed to each of the `times`. It is 1' V^-1 1 for the
# covariance V of their counts over their means. V's Cholesky factor splits that into a term for
# each interval, of which the last may be cut short.
patient_information <- function(trial, rate, times) {
  interval <- trial_interval(trial)
  starts <- interval * (seq_len(ceiling(max(times) / interval - 1e-9)) - 1L)
  frailty <- trial$lasting + trial$xi * trial$rho^abs(outer(starts, starts, "-"))
  factor <- t(chol(frailty + diag(1 / (rate * interval), length(starts))))
  terms <- forwardsolve(factor, rep(1, length(starts)))^2
  last <- findInterval(times, starts)
  variance <- diag(factor)[last]^2
  cut_short <- variance + 1 / (rate * (times - starts[last])) - 1 / (rate * interval)
  c(0, cumsum(terms))[last] + terms[last] * variance / cut_short
}

# One count serves for the whole trial if nothing drifts.
trial_interval <- function(trial) {
  if (trial$rho == 1) trial$follow_up + trial$accrual else trial$follow_up / trial$visits
}
