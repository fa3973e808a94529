# A joint model's frailties given the subjects' histories.

joint_alpha <- function(fit) {
  if (parameter_value(fit, "xi") > 0) parameter_value(fit, "alpha") else 0
}

death_shape <- function(fit) {
  if (fit$spec$baseline == "weibull") parameter_value(fit, "terminal~shape") else 1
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
  rate <- process_expected(fit, design) * design$observed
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
  process_expected(fit, design) * design$observed * frailty
}

joint_expected <- function(fit) {
  design <- fit_design(fit)
  sum_at(joint_row_events(fit, design), design$source, nrow(fit$model))
}

# Sets the columns of a piecewise baseline, which come last, for each row's own time.
with_pieces <- function(rows, spec) {
  renew <- function(x) {
    covariates <- x[, seq_len(ncol(x) - length(spec$breaks)), drop = FALSE]
    model_columns(covariates, 1, rows$stop, spec)
  }
  rows$x <- renew(rows$x)
  rows$parts$terminal$x <- renew(rows$parts$terminal$x)
  rows
}
