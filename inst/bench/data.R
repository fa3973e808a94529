# Simulated data for the benchmarks. Each has five covariates, two of them constant within subjects.

covariates <- y ~ x1 + x2 + x3 + x4 + x5

panel_data <- function(subjects, visits) {
  set.seed(1)
  rows <- subjects * visits
  id <- rep(seq_len(subjects), each = visits)
  data.frame(
    id = id, time = seq_len(visits), x1 = rbinom(subjects, 1, 0.5)[id], x2 = rnorm(subjects)[id],
    x3 = rnorm(rows), x4 = rnorm(rows), x5 = runif(rows, -1, 1)
  )
}

# A mean near 4.
panel_mean <- function(data) {
  exp(1.45 - 0.2 * data$x1 + 0.1 * data$x2 + 0.1 * data$x3 - 0.1 * data$x4 + 0.2 * data$x5)
}

frailty_data <- function(subjects, visits, rho, scale = 1) {
  data <- panel_data(subjects, visits)
  # Counts with a huge mean show the frailties themselves.
  frailty <- as.vector(t(rcorgamma(subjects, rep(1e8, visits), 0.5, rho))) / 1e8
  data$y <- rpois(nrow(data), scale * panel_mean(data) * frailty)
  data
}

lasting_data <- function(subjects) {
  data <- frailty_data(subjects, 12, 0.6, scale = 1e6)
  data$y <- rpois(nrow(data), data$y / 1e6 * exp(rnorm(subjects, 0, 0.5))[data$id])
  data
}

mixed_data <- function(subjects, slope_sd) {
  data <- panel_data(subjects, 8)
  effect <- rnorm(subjects, 0, 0.5)[data$id] + rnorm(subjects, 0, slope_sd)[data$id] * data$x5
  data$y <- rnbinom(nrow(data), 5, mu = panel_mean(data) * exp(effect))
  data
}

inflated_data <- function(size) {
  data <- mixed_data(1000 * size, 0)
  transform(data, y = data$y * (runif(nrow(data)) > plogis(-1.2 + 0.5 * data$x1)))
}

# One count for each patient, of whom a quarter leave before the year ends.
trial_data <- function(size) {
  data <- panel_data(650 * size, 1)
  data$years <- pmin(runif(nrow(data), 0.01, 4), 1)
  transform(data, y = rnbinom(nrow(data), 2, mu = data$years * exp(0.4 - 0.3 * data$x1)))
}

# Twenty subjects in each site.
nested_data <- function(size) {
  data <- panel_data(1000 * size, 8)
  data$site <- (data$id - 1) %/% 20 + 1
  effect <- rnorm(1000 * size, 0, 0.5)[data$id] + rnorm(50 * size, 0, 0.3)[data$site]
  data$y <- rnbinom(nrow(data), 5, mu = panel_mean(data) * exp(effect))
  data
}

crossed_data <- function(size) {
  data <- panel_data(500 * size, 20)
  data$item <- c(replicate(500 * size, sample(50, 20)))
  effect <- rnorm(500 * size, 0, 0.5)[data$id] + rnorm(50, 0, 0.3)[data$item]
  data$y <- rnbinom(nrow(data), 5, mu = panel_mean(data) * exp(effect))
  data
}

# About 4.9 rows for each subject.
event_data <- function(subjects) {
  data <- panel_data(subjects, 1)[c("x1", "x2", "x3", "x4")]
  rate <- panel_mean(cbind(data, x5 = 0))
  simulate_events(data, rate, runif(subjects, 0.5, 1.5), xi = 0.5)
}

real_data <- function(folder, name, time) {
  data <- read.csv(file.path(folder, paste0(name, ".csv")))
  data$occasion <- glmmTMB::numFactor(data[[time]])
  data
}

death_data <- function(size) {
  data <- panel_data(1e4 * size, 1)[c("x1", "x2", "x3", "x4")]
  frailty <- rgamma(nrow(data), 2, 2)
  rate <- panel_mean(cbind(data, x5 = 0)) * frailty
  simulate_events(data, rate, runif(nrow(data), 0.5, 1.5), death_rate = 0.3 * frailty^1.5)
}
