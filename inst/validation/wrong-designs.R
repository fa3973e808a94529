# The data that wrong-models.R simulates, and the models that it fits to them. The treatment is
# `arm`. Each design has a function that draws `data` for a number of subjects and a severity, the
# mild, moderate and severe `levels` of that, a function that `fit`s them, and the `truth` about the
# effect that is followed. At a severity of zero the fitted model is true.

wrong_design <- function(data, levels, fit, truth, share = 1, true_at_zero = TRUE) {
  as.list(environment())
}

trial_visits <- function(subjects, visits) {
  id <- rep(seq_len(subjects), each = visits)
  data.frame(id, time = seq_len(visits), arm = id %% 2L)
}

# Counts with a huge mean show the frailties themselves.
frailties <- function(data, xi, rho) {
  c(t(rcorgamma(max(data$id), rep(1e8, max(data$time)), xi, rho))) / 1e8
}

normal_effects <- function(data, variance) rnorm(max(data$id), 0, sqrt(variance))[data$id]

with_counts <- function(data, multiplier, mean = 5, theta = 1e12) {
  rate <- mean * exp(-0.3 * data$arm - 0.05 * data$arm * data$time) * multiplier
  transform(data, y = rnbinom(nrow(data), theta, mu = rate))
}

lasting_data <- function(subjects, variance) {
  data <- trial_visits(subjects, 12L)
  multiplier <- frailties(data, 0.25, 0.3) * exp(normal_effects(data, variance))
  transform(data, y = rpois(nrow(data), 20 * exp(-0.3 * data$arm) * multiplier))
}

drifting_data <- function(subjects, loss) {
  data <- trial_visits(subjects, 6L)
  with_counts(data, frailties(data, 0.5, 1 - loss))
}

slope_data <- function(subjects, deviation) {
  data <- trial_visits(subjects, 6L)
  slopes <- normal_effects(data, deviation^2)
  with_counts(data, exp(normal_effects(data, 0.36) + slopes * (data$time - 3.5)), theta = 10)
}

overdispersed_data <- function(subjects, dispersion) {
  data <- trial_visits(subjects, 6L)
  with_counts(data, exp(normal_effects(data, 0.36)), theta = min(1 / dispersion, 1e12))
}

process_data <- function(subjects, xi) {
  people <- data.frame(arm = seq_len(subjects) %% 2L)
  simulate_events(people, 2 * exp(-0.3 * people$arm), runif(subjects, 1, 2), xi = xi)
}

# `effects(data)` gives the multipliers under the fitted model.
zero_data <- function(effects, theta = 1e12) {
  function(subjects, share) {
    data <- trial_visits(subjects, 6L)
    with_counts(data, effects(data) * (runif(nrow(data)) >= share), theta = theta)
  }
}

# One subject in twenty has its rate multiplied by a log-normal variable of this deviation.
tailed_data <- function(effects, theta = 1e12) {
  function(subjects, deviation) {
    data <- trial_visits(subjects, 6L)
    wild <- (runif(subjects) < 0.05)[data$id] * normal_effects(data, deviation^2)
    with_counts(data, effects(data) * exp(wild), theta = theta)
  }
}

gamma_level <- function(data) frailties(data, 0.5, 1)

normal_level <- function(data) exp(normal_effects(data, 0.36))

mass_point_data <- function(subjects, variance) {
  data <- trial_visits(subjects, 4L)
  transform(data, y = rpois(nrow(data), 5 * exp(normal_effects(data, variance) - 0.3 * data$arm)))
}

fit_mass_points <- function(data) {
  nbmixed(y ~ arm + (1 | id), data, family = "poisson", method = "npml")
}

wrong_designs <- function() {
  shared <- function(data) mixpois(y ~ arm * time, data, "id")
  mixed <- function(data, ...) nbmixed(y ~ arm * time + (1 | id), data, ...)
  between <- c(arm = -0.3)
  within <- c("arm:time" = -0.05)
  list(
    "corgamma; subjects differ for good" = wrong_design(
      lasting_data, c(0.05, 0.2, 0.5), function(data) corgamma(y ~ arm, data, "id", "time"), between
    ),
    "mixpois; the frailty drifts" = wrong_design(drifting_data, c(0.03, 0.1, 0.4), shared, within),
    "nbmixed; slopes differ" = wrong_design(slope_data, c(0.08, 0.15, 0.3), mixed, within),
    "nbmixed, Poisson; counts are overdispersed" = wrong_design(
      overdispersed_data, c(0.08, 0.2, 1), function(data) mixed(data, family = "poisson"), within
    ),
    "recurrent, poisson; subjects differ" = wrong_design(
      process_data, c(0.15, 0.4, 1.5),
      function(data) recurrent(Surv(start, stop, event) ~ arm, data, "id", model = "poisson"),
      between
    ),
    "mixpois; zeros in excess" = wrong_design(
      zero_data(gamma_level), c(0.05, 0.15, 0.4), shared, within
    ),
    "nbmixed; zeros in excess" = wrong_design(
      zero_data(normal_level, 5), c(0.05, 0.15, 0.4), mixed, within
    ),
    "mixpois; heavy-tailed effects" = wrong_design(
      tailed_data(gamma_level), c(1, 1.5, 2.5), shared, between
    ),
    "nbmixed; heavy-tailed effects" = wrong_design(
      tailed_data(normal_level, 5), c(1, 1.5, 2.5), mixed, between
    ),
    "nbmixed, npml; effects are normal" = wrong_design(
      mass_point_data, c(0.1, 0.36, 1), fit_mass_points, between, share = 0.1, true_at_zero = FALSE
    )
  )
}
