# Simulated data for the benchmarks. Each is given to both sides as a table that a trial database
# exports: text ids, a text arm, a factor of sites, and rows in no order.

covariates <- y ~ arm * x5 + site + x2 + x3 + x4

# The arm, the site and x2 are constant within subjects.
panel_data <- function(subjects, visits, sites = 12L) {
  set.seed(1)
  rows <- subjects * visits
  id <- rep(seq_len(subjects), each = visits)
  data.frame(
    id = id, time = seq_len(visits), arm = sample(c("control", "treated"), subjects, TRUE)[id],
    site = factor(sprintf("site %03d", sample(sites, subjects, TRUE)))[id],
    x2 = rnorm(subjects)[id], x3 = rnorm(rows), x4 = rnorm(rows), x5 = runif(rows, -1, 1)
  )
}

as_exported <- function(data) {
  data$id <- sprintf("P-%07d", sample(max(data$id)))[data$id]
  `row.names<-`(data[sample(nrow(data)), ], NULL)
}

# A mean near 4.
panel_mean <- function(data) {
  treated <- data$arm == "treated"
  exp(
    1.45 - 0.2 * treated + 0.1 * data$x2 + 0.1 * data$x3 - 0.1 * data$x4 +
      (0.2 - 0.1 * treated) * data$x5 + 0.2 * sin(as.integer(data$site))
  )
}

frailty_data <- function(subjects, visits, rho, scale = 1, sites = 12L) {
  data <- panel_data(subjects, visits, sites)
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

mixed_data <- function(subjects, slope_sd, theta = 5, visits = 8) {
  data <- panel_data(subjects, visits)
  effect <- rnorm(subjects, 0, 0.5)[data$id] + rnorm(subjects, 0, slope_sd)[data$id] * data$x5
  data$y <- rnbinom(nrow(data), theta, mu = panel_mean(data) * exp(effect))
  data
}

inflated_data <- function(size) {
  data <- mixed_data(1000 * size, 0)
  data$y <- data$y * (runif(nrow(data)) > plogis(-1.2 + 0.5 * (data$arm == "treated")))
  data
}

# One count for each patient, of whom a quarter leave before the year ends.
trial_data <- function(patients) {
  data <- panel_data(patients, 1)
  data$years <- pmin(runif(patients, 0.01, 4), 1)
  data$y <- rnbinom(patients, 2, mu = data$years * panel_mean(data) / 3)
  data
}

# Twenty subjects in each clinic, and each clinic in one site.
nested_data <- function(size) {
  data <- panel_data(1000 * size, 8)
  clinic <- (data$id - 1) %/% 20 + 1
  data$clinic <- sprintf("C-%04d", clinic)
  data$site <- factor(levels(data$site))[clinic %% 12 + 1]
  effect <- rnorm(1000 * size, 0, 0.5)[data$id] + rnorm(50 * size, 0, 0.3)[clinic]
  data$y <- rnbinom(nrow(data), 5, mu = panel_mean(data) * exp(effect))
  data
}

crossed_data <- function(size) {
  data <- panel_data(500 * size, 20)
  item <- c(replicate(500 * size, sample(50, 20)))
  data$item <- sprintf("item %02d", item)
  effect <- rnorm(500 * size, 0, 0.5)[data$id] + rnorm(50, 0, 0.3)[item]
  data$y <- rnbinom(nrow(data), 5, mu = panel_mean(data) * exp(effect))
  data
}

# About 4.9 rows for each subject.
event_data <- function(subjects) {
  data <- panel_data(subjects, 1)[-(1:2)]
  simulate_events(data, panel_mean(data), runif(subjects, 0.5, 1.5), xi = 0.5)
}

death_data <- function(size) {
  data <- panel_data(1e4 * size, 1)[-(1:2)]
  frailty <- rgamma(nrow(data), 2, 2)
  simulate_events(
    data, panel_mean(data) * frailty, runif(nrow(data), 0.5, 1.5), death_rate = 0.3 * frailty^1.5
  )
}

# Events under a frailty that changes, and a normal intercept with the deviation `spread`.
burst_data <- function(size, spread = 0) {
  data <- panel_data(1e4 * size, 1)[-(1:2)]
  rates <- 0.2 * panel_mean(data) * exp(rnorm(nrow(data), 0, spread))
  simulate_events(data, rates, runif(nrow(data), 1, 4), xi = 2.5, rho = 0.25)
}

# A million records in no order, for 250,000 subjects who are its attribute. They do not overlap.
record_data <- function(size) {
  count <- 25e4 * size
  subjects <- data.frame(
    id = sprintf("P-%07d", sample(count)), arm = rep_len(c("control", "treated"), count),
    exit = sample(700:730, count, replace = TRUE)
  )
  # Each record has one of its subject's 20 spans of 35 days to itself.
  span <- sample(20 * count, 4 * count) - 1
  onset <- 35 * (span %% 20) + sample(10, length(span), replace = TRUE)
  end <- onset + sample(0:14, length(span), replace = TRUE)
  structure(data.frame(id = subjects$id[span %/% 20 + 1], onset, end), subjects = subjects)
}

# The records of a trial of a year in 1,000 patients, of whom a quarter leave early.
trial_record_data <- function(size) {
  subjects <- panel_data(1000 * size, 1)
  subjects$id <- sprintf("P-%07d", subjects$id)
  subjects$sex <- ifelse(subjects$x3 > 0, "female", "male")
  subjects$region <- sprintf("region %d", as.integer(subjects$site) %% 4L)
  subjects$exit <- pmin(ceiling(runif(nrow(subjects), 0, 4 * 365)), 365)
  # Each record has one of its subject's 14 spans of 26 days to itself, so none overlap.
  span <- data.frame(subject = rep(seq_len(nrow(subjects)), each = 14L), start = 26 * 0:13)
  chance <- pmin(panel_mean(subjects) * rgamma(nrow(subjects), 2, 2) / 35, 1)
  span$onset <- span$start + sample(8L, nrow(span), replace = TRUE)
  is_event <- runif(nrow(span)) < chance[span$subject] & span$onset < subjects$exit[span$subject]
  records <- data.frame(id = subjects$id[span$subject], onset = span$onset)[is_event, ]
  records$end <- records$onset + sample(3:10, nrow(records), replace = TRUE)
  columns <- c("id", "arm", "x2", "sex", "region", "exit")
  structure(records[sample(nrow(records)), ], subjects = subjects[columns])
}

real_data <- function(folder, name, time) {
  data <- read.csv(file.path(folder, paste0(name, ".csv")))
  data$occasion <- glmmTMB::numFactor(data[[time]])
  data
}
