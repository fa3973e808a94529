# A joint model's frailties given the subjects' histories.

joint_alpha <- function(fit) {
  if (parameter_value(fit, "xi") > 0) parameter_value(fit, "alpha") else 0
}

death_shape <- function(fit) {
  if (fit$spec$options$baseline == "weibull") parameter_value(fit, "terminal~shape") else 1
}

death_predictor <- function(fit, rows) {
  linear_predictor(rows$parts$terminal, part_coefficients(fit, "terminal"))
}

# Each row's cumulative hazard of death, for a frailty of one.
death_expected <- function(fit, rows) {
  weibull_totals(death_predictor(fit, rows), rows, death_shape(fit))
}

# A matrix with a row for each subject: its events, deaths, and cumulative rate and hazard.
joint_histories <- function(fit, design) {
  rate <- process_expected(fit, design) * design$at_risk
  totals <- cbind(design$y, design$terminal, rate, death_expected(fit, design))
  unname(rowsum(totals, design$panel$subject))
}

# For each history, the log of its integral over the frailty, and the frailty's posterior mean.
joint_integrals <- function(fit, histories) {
  cpp_joint_integrals(histories, parameter_value(fit, "xi"), joint_alpha(fit), fit_threads(fit))
}

# As shared_posterior(). The `shape` is that of the gamma with the same mean and variance.
joint_frailties <- function(fit, design = fit_design(fit)) {
  histories <- joint_histories(fit, design)
  mean <- joint_integrals(fit, histories)[, 2L]
  histories[, 1L] <- histories[, 1L] + 1
  variance <- pmax(mean * (joint_integrals(fit, histories)[, 2L] - mean), 0)
  list(shape = mean^2 / variance, mean = mean, sd = sqrt(variance))
}

joint_row_events <- function(fit, design) {
  frailty <- joint_frailties(fit, design)$mean[design$panel$subject]
  process_expected(fit, design) * design$at_risk * frailty
}

joint_expected <- function(fit) {
  design <- fit_design(fit)
  sum_at(joint_row_events(fit, design), design$source, nrow(fit$model))
}

# Five-point Gauss-Legendre quadrature on (0, 1).
legendre_rule <- local({
  inner <- sqrt(5 + c(2, -2) * sqrt(10 / 7)) / 3
  weight <- (322 + c(-13, 13) * sqrt(70)) / 900
  list(at = (1 + c(-inner, 0, rev(inner))) / 2, weight = c(weight, 128 / 225, rev(weight)) / 2)
})

# The frail die first, so a row's rate is multiplied by the frailty's mean among those who are still
# alive, and integrated over the row. With pauses the frail are also at risk for less time, and so
# the mean is given the earlier events too.
joint_marginal_expected <- function(fit) {
  design <- fit_design(fit)
  panel <- interval_panel(design$panel$subject, design$start, design$stop)
  rate <- process_expected(fit, design) * design$at_risk
  paused <- frame_gaps(fit$model)$has_pauses
  earlier <- cbind(
    events = paused * earlier_sums(design$y, panel), deaths = 0,
    rate = paused * earlier_sums(rate, panel),
    hazard = earlier_sums(death_expected(fit, design), panel)
  )
  shape <- process_shape(fit)
  mean <- 0
  for (node in seq_along(legendre_rule$at)) {
    # The part of each row by which this share of its cumulative rate has passed.
    share <- legendre_rule$at[[node]]
    so_far <- design
    so_far$stop <- ((1 - share) * design$start^shape + share * design$stop^shape)^(1 / shape)
    histories <- earlier + cbind(0, 0, paused * share * rate, pmax(death_expected(fit, so_far), 0))
    mean <- mean + legendre_rule$weight[[node]] * joint_integrals(fit, histories)[, 2L]
  }
  sum_at(rate * mean, design$source, nrow(fit$model))
}

# Sets the columns of a piecewise baseline, which come last, for each row's own time.
with_pieces <- function(rows, spec) {
  renew <- function(x) {
    covariates <- x[, seq_len(ncol(x) - length(spec$options$breaks)), drop = FALSE]
    model_columns(covariates, 1, rows$stop, spec)
  }
  rows$x <- renew(rows$x)
  rows$parts$terminal$x <- renew(rows$parts$terminal$x)
  rows
}
