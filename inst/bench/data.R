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

frailty_data <- function(subjects, visits, rho) {
  data <- panel_data(subjects, visits)
  # Counts with a huge mean show the frailties themselves.
  frailty <- as.vector(t(rcorgamma(subjects, rep(1e8, visits), 0.5, rho))) / 1e8
  data$y <- rpois(nrow(data), panel_mean(data) * frailty)
  data
}

real_data <- function(folder, name, time) {
  data <- read.csv(file.path(folder, paste0(name, ".csv")))
  data$occasion <- glmmTMB::numFactor(data[[time]])
  data
}
