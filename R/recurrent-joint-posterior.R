# A joint model's frailties given the subjects' histories, and the events expected in each row.

# The frailty's power in the hazard of death. Its estimate is NA when xi is zero. Every frailty is
# then one, so any power will do.
joint_alpha <- function(fit) {
  if (parameter_value(fit, "xi") > 0) parameter_value(fit, "alpha") else 0
}

# The Weibull shape of the hazard of death, which is 1 for any other baseline.
death_shape <- function(fit) {
  if (fit$spec$options$baseline == "weibull") parameter_value(fit, "terminal~shape") else 1
}

# Each row's linear predictor for death.
death_predictor <- function(fit, rows) {
  linear_predictor(rows$parts$terminal, part_coefficients(fit, "terminal"))
}

# Each row's cumulative hazard of death, for a frailty of one.
death_expected <- function(fit, rows) {
  weibull_totals(death_predictor(fit, rows), rows, death_shape(fit))
}

# Each row's cumulative rate of events, for a frailty of one. It is zero in a row that is at risk of
# death alone.
joint_row_rates <- function(fit, design) process_expected(fit, design) * design$at_risk

# A matrix with a row for each subject. Its four columns are the subject's events n, deaths d,
# cumulative rate R and cumulative hazard H, which are all that its frailty's posterior depends on.
joint_histories <- function(fit, design) {
  rate <- joint_row_rates(fit, design)
  by_row <- cbind(design$y, design$terminal, rate, death_expected(fit, design))
  sum_by_subject(by_row, design$panel)
}

# A matrix with a row for each history. The first column is the logarithm of
# E(u^(n + alpha d) exp(-u R - u^alpha H)) over the frailty u. The second is u's posterior mean.
joint_integrals <- function(fit, histories) {
  cpp_joint_integrals(histories, parameter_value(fit, "xi"), joint_alpha(fit), fit_threads(fit))
}

# The posterior of each subject's frailty, in the form of shared_posterior(). It is not gamma in
# general, so the `shape` is that of the gamma with the same mean and variance.
joint_frailties <- function(fit, design = fit_design(fit)) {
  histories <- joint_histories(fit, design)
  mean <- joint_integrals(fit, histories)[, 2L]
  # One more event multiplies the posterior by u, so its mean is then E(u^2) / E(u).
  histories[, 1L] <- histories[, 1L] + 1
  mean_after_event <- joint_integrals(fit, histories)[, 2L]
  variance <- pmax(mean * (mean_after_event - mean), 0)
  list(shape = mean^2 / variance, mean = mean, sd = sqrt(variance))
}

# The expected events in each row of a design, at the posterior mean of its subject's frailty.
joint_row_events <- function(fit, design) {
  frailty <- joint_frailties(fit, design)$mean[design$panel$subject]
  joint_row_rates(fit, design) * frailty
}

# The nodes and weights of five-point Gauss-Legendre quadrature, moved from (-1, 1) to (0, 1).
legendre_rule <- local({
  positive_nodes <- sqrt(5 + c(2, -2) * sqrt(10 / 7)) / 3
  their_weights <- (322 + c(-13, 13) * sqrt(70)) / 900
  nodes <- c(-positive_nodes, 0, rev(positive_nodes))
  weights <- c(their_weights, 128 / 225, rev(their_weights))
  list(at = (1 + nodes) / 2, weight = weights / 2)
})

# Each row's expected events, averaged over the frailty. The frail die first, so the average is
# among those who are still alive. With pauses the frail are also at risk for less time, so it is
# given the earlier events too.
joint_marginal_expected <- function(fit) {
  design <- fit_design(fit)
  expected <- expected_while_alive(fit, design, given_events = frame_gaps(fit$model)$has_pauses)
  group_sums(expected, design$source, size = nrow(fit$model))
}

# The `compensator` of new_event_future().
joint_compensator <- function(fit, design, rows) {
  expected_while_alive(fit, design, given_events = TRUE)[rows]
}

# The integral over each row of a design of the rate times the frailty's mean. That mean is given
# the subject's survival so far and, if `given_events`, its events so far.
expected_while_alive <- function(fit, design, given_events) {
  panel <- interval_panel(design$panel$subject, design$start, design$stop)
  rate <- joint_row_rates(fit, design)
  earlier_hazard <- earlier_sums(death_expected(fit, design), panel)
  if (given_events) {
    earlier_events <- earlier_sums(design$y, panel)
    earlier_rate <- earlier_sums(rate, panel)
  }
  shape <- process_shape(fit)
  mean_frailty <- 0
  for (node in seq_along(legendre_rule$at)) {
    # Cut each row at the time by which this proportion of its cumulative rate has passed.
    proportion <- legendre_rule$at[[node]]
    so_far <- design
    time_power <- (1 - proportion) * design$start^shape + proportion * design$stop^shape
    so_far$stop <- time_power^(1 / shape)
    hazard <- earlier_hazard + pmax(death_expected(fit, so_far), 0)
    # The columns are those of joint_histories(), for a subject who is still alive.
    histories <- if (given_events) {
      cbind(earlier_events, 0, earlier_rate + proportion * rate, hazard)
    } else {
      cbind(0, 0, 0, hazard)
    }
    at_node <- joint_integrals(fit, histories)[, 2L]
    mean_frailty <- mean_frailty + legendre_rule$weight[[node]] * at_node
  }
  rate * mean_frailty
}

# Remakes the columns of a piecewise baseline, which come last in both model matrices, and those of
# any periods, to suit the time at which each row stops.
with_pieces <- function(rows, spec) {
  remake <- function(x) {
    covariates <- seq_len(ncol(x) - length(spec$options$breaks))
    model_columns(x[, covariates, drop = FALSE], number = 1, rows$stop, spec)
  }
  periods <- spec$options$periods
  rows$x <- moved_to_period(rows$x, period_of(rows$stop, periods), periods)
  rows$x <- remake(rows$x)
  rows$parts$terminal$x <- remake(rows$parts$terminal$x)
  rows
}
