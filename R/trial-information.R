# The information that a planned trial's patients give about their arm's log rate (Zhu & Lakkis
# 2014; Tang 2015). Throughout, `trial` is the list of settings that power_rate_test() makes, whose
# fields are named for its arguments. So `lasting` is the variance of a random intercept.

# The variance of the estimated log rate ratio, for a trial with one control patient. It is
# 1 / I0 + 1 / (R I1), where I0 and I1 are the mean information of a control and a treated patient,
# and R is the allocation ratio.
log_ratio_variance <- function(trial, ratio) {
  hazard <- dropout_hazards(trial)
  control <- mean_information(trial, trial$rate, hazard[[1L]])
  treated <- mean_information(trial, trial$rate * ratio, hazard[[2L]])
  1 / control + 1 / (trial$allocation * treated)
}

# The constant hazards of dropping out in the control and the treated arm. The proportion who leave
# within the follow-up T is 1 - exp(-hazard * T).
dropout_hazards <- function(trial) {
  hazard <- -log1p(-trial$dropout) / trial$follow_up
  rep_len(hazard, 2L)
}

# The expected number of events in each arm, as a named vector. A patient's expected count equals
# the information that they would give if the counts were Poisson.
events_by_arm <- function(trial) {
  poisson <- utils::modifyList(trial, list(xi = 0, rho = 1, lasting = 0))
  hazard <- dropout_hazards(trial)
  control <- mean_information(poisson, trial$rate, hazard[[1L]])
  treated <- mean_information(poisson, trial$rate * trial$ratio, hazard[[2L]])
  trial$n * c(control = control, treated = trial$allocation * treated)
}

# The mean information of a patient in an arm with this `rate` and this `hazard` of dropping out.
# If I(t) is the information from follow-up to t, and S(t) is the chance of being followed that
# long, the mean is the integral of S(t) dI(t). It is found by the midpoint rule.
mean_information <- function(trial, rate, hazard) {
  # With this many steps, the midpoint rule's relative error is about 1e-7.
  step_count <- 2000L
  grid <- seq_len(step_count) / step_count
  times <- c(0, trial$follow_up * grid)
  if (trial$accrual > 0) {
    times <- c(times, trial$follow_up + trial$accrual * grid)
  }
  midpoints <- (times[-1L] + times[-length(times)]) / 2
  still_followed <- exp(-hazard * midpoints)
  if (trial$accrual > 0) {
    # Patients enter evenly, so the trial's end censors them evenly over the time after `follow_up`.
    censored <- pmax(midpoints - trial$follow_up, 0) / trial$accrual
    still_followed <- still_followed * (1 - censored)
  }

  # A random intercept changes a patient's rate, and so their information. Average over it by
  # Gauss-Hermite quadrature, with its mean set so that the rates average to `rate`. Seven nodes are
  # a chosen number.
  node_count <- if (trial$lasting > 0) 7L else 1L
  nodes <- normal_grid(node_count)
  intercepts <- sqrt(trial$lasting) * as.vector(nodes$at) - trial$lasting / 2
  increments <- vapply(rate * exp(intercepts), function(patient_rate) {
    diff(patient_information(trial, patient_rate, times))
  }, numeric(length(midpoints)))
  mean_increments <- increments %*% nodes$weight
  sum(still_followed * mean_increments)
}

# The information of a patient with this `rate` who is followed to each of the `times`.
#
# It is 1' V^-1 1, where V is the covariance of the patient's counts, each divided by its mean. With
# the Cholesky factorisation V = L L', that is the sum of the squares of L^-1 1. The k-th square is
# what the k-th interval adds to the earlier ones. It is inversely proportional to L[k, k]^2, the
# variance of that interval's scaled count about its linear prediction from the earlier ones.
patient_information <- function(trial, rate, times) {
  interval <- trial_interval(trial)
  interval_count <- ceiling_past_rounding(max(times) / interval)
  starts <- interval * (seq_len(interval_count) - 1L)
  lags <- abs(outer(starts, starts, "-"))
  frailty_covariance <- trial$lasting + trial$xi * trial$rho^lags
  poisson_variance <- 1 / (rate * interval)
  covariance <- frailty_covariance + diag(poisson_variance, interval_count)
  root <- t(chol(covariance))
  by_interval <- forwardsolve(root, rep(1, interval_count))^2

  # Follow-up ends within the `last` interval. Cutting that short changes only its Poisson variance.
  last <- findInterval(times, starts)
  whole_variance <- diag(root)[last]^2
  shortened_variance <- whole_variance + 1 / (rate * (times - starts[last])) - poisson_variance
  from_earlier <- c(0, cumsum(by_interval))[last]
  from_earlier + by_interval[last] * whole_variance / shortened_variance
}

# The length of the interval that each count covers. If the frailty is constant in time, a patient's
# total has all their information, so one interval covers the whole trial.
trial_interval <- function(trial) {
  if (trial$rho == 1) trial$follow_up + trial$accrual else trial$follow_up / trial$visits
}

# Rounds up, but not for an excess over a whole number so small that it can only be rounding error.
ceiling_past_rounding <- function(x) ceiling(x - 1e-9)
