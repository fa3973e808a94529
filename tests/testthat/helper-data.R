# Irregular visits, missed visits and a covariate that changes over time.
frailty_panel <- function(subjects = 40, visits = 5, mean = 3, xi = 0.6, rho = 0.7, seed = 1) {
  set.seed(seed)
  do.call(rbind, lapply(seq_len(subjects), function(id) {
    size <- if (id %% 7 == 0) 1 else visits - id %% 2
    time <- cumsum(sample(c(0.5, 1, 2.25), size, replace = TRUE))
    data <- data.frame(id, time, arm = id %% 3 == 0, x = rnorm(size), weeks = runif(size, 1, 2))
    data$start <- c(0, time)[seq_len(size)]
    data$y <- drop(rcorgamma(1, mean * exp(0.3 * data$x - 0.4 * data$arm), xi, rho, time))
    data
  }))
}

analgesia_formula <- requests ~ 0 + factor(interval) + I(group == "1mg")
analgesia_group <- "I(group == \"1mg\")TRUE"

# With `0 +`, R gives a logical term one column only if a factor comes first.
fit_analgesia <- function(...) {
  corgamma(analgesia_formula, longcount::analgesia, id = "id", time = "interval", ...)
}

# Counts between irregular visits, from a rate that is 2 / sqrt(week) for the control arm.
visit_panel <- function(subjects = 40, seed = 1) {
  set.seed(seed)
  data <- data.frame(id = rep(seq_len(subjects), each = 4), length = runif(4 * subjects, 0.5, 4))
  data$week <- ave(data$length, data$id, FUN = cumsum)
  data$start <- ave(data$week, data$id, FUN = function(week) c(0, week[-4]))
  data$arm <- c("control", "drug")[data$id %% 2 + 1]
  data$dose <- runif(subjects)[data$id]
  mu <- 4 * (sqrt(data$week) - sqrt(data$start)) * ifelse(data$arm == "drug", 0.6, 1)
  data$y <- rpois(nrow(data), mu * rgamma(subjects, 2, 2)[data$id])
  data
}

seizure_visits <- transform(longcount::seizures, visit = (period - 2.5) / 5)
seizure_intercept <- count ~ log(baseline / 4) * treatment + log(age) + visit + (1 | id)
seizure_slope <- count ~ log(baseline / 4) * treatment + log(age) + visit + (1 + visit | id)

# Subjects within sites and crossed with items, with a random slope.
mixed_panel <- function(subjects = 36, visits = 5, mean = 4, seed = 1) {
  set.seed(seed)
  data <- data.frame(id = rep(seq_len(subjects), each = visits), x = rnorm(subjects * visits))
  data$site <- (data$id - 1) %/% 2
  data$item <- sample(7, nrow(data), replace = TRUE)
  effect <- rnorm(subjects, 0, 0.6)[data$id] + rnorm(subjects, 0, 0.4)[data$id] * data$x +
    rnorm(subjects, 0, 0.5)[data$site + 1] + rnorm(7, 0, 0.3)[data$item]
  data$y <- rnbinom(nrow(data), 6, mu = mean * exp(0.3 * data$x + effect))
  data
}

# Tied times, late entry, gaps, strata and a covariate that changes from row to row.
event_panel <- function(subjects = 40, seed = 1, gaps = TRUE) {
  set.seed(seed)
  do.call(rbind, lapply(seq_len(subjects), function(id) {
    ends <- sort(sample(40, sample(2:7, 1)))
    if (!gaps) ends[1] <- 0
    size <- length(ends) - 1
    data <- data.frame(
      id, start = ends[-length(ends)], stop = ends[-1], arm = id %% 3 == 0, x = rnorm(size)
    )
    data$event <- rbinom(size, 1, plogis(0.4 * data$x - data$arm + rnorm(1, 0.5, 1.5)))
    data <- cbind(
      data, site = id %% 2, shift = runif(size), w = 1 + id %% 4, weeks = runif(size, 1, 2)
    )
    data[c(TRUE, runif(size - 1) > 0.15 * gaps), ]
  }))
}

fit_attacks <- function(...) {
  suppressMessages(recurrent(Surv(time, event) ~ treatment, longcount::attacks, "id", ...))
}

with_death <- function(subjects, seed = 1) {
  set.seed(seed)
  people <- data.frame(arm = seq_len(subjects) %% 2, x = rnorm(subjects))
  simulate_events(
    people, 2 * exp(0.3 * x - 0.4 * arm), runif(subjects, 0.5, 3), xi = 0.5, death_rate = 0.4
  )
}

# The same, with a lasting intercept and slope in x for each subject.
lasting_panel <- function(subjects = 40, visits = 6, mean = 5, intercept = 0.7, slope = 0,
                          xi = 0.3, rho = 0.5, seed = 1) {
  data <- frailty_panel(subjects, visits, 1e8, xi, rho, seed)
  effect <- rnorm(subjects, 0, intercept)[data$id] + rnorm(subjects, 0, slope)[data$id] * data$x
  transform(data, y = rpois(nrow(data), mean * exp(effect) * data$y / 1e8))
}

# One row for each patient of a trial of exacerbations.
exacerbations <- function() {
  rows <- survival::rhDNase
  patients <- rows[!duplicated(rows$id), c("id", "inst", "trt", "fev")]
  patients$years <- as.numeric(rows$end.dt - rows$entry.dt)[!duplicated(rows$id)] / 365.25
  patients$y <- as.vector(rowsum(as.numeric(rows$ivstart > 0), rows$id, na.rm = TRUE))
  patients
}

# The placebo and thiotepa arms of the bladder trial, with each patient's recurrences to month 45.
recurrences <- function() {
  rows <- survival::bladder1
  rows <- droplevels(rows[rows$treatment != "pyridoxine" & rows$stop > 0, ])
  patients <- rows[!duplicated(rows$id), c("id", "treatment", "number")]
  patients$months <- pmin(as.vector(tapply(rows$stop, rows$id, max)), 45)
  patients$y <- as.vector(rowsum(as.numeric(rows$status == 1 & rows$stop <= 45), rows$id))
  patients
}

# Counts with excess zeros, whose chance depends on the arm and may have a random intercept.
zero_panel <- function(subjects = 60, visits = 6, zero_sd = 0, seed = 1) {
  withr::local_seed(seed)
  id <- rep(seq_len(subjects), each = visits)
  data <- data.frame(
    id = paste0("p", id), arm = c("control", "drug")[id %% 2 + 1], x = rnorm(length(id)),
    weeks = runif(length(id), 1, 2)
  )
  drug <- data$arm == "drug"
  effect <- rnorm(subjects, 0, 0.6)
  kept <- runif(length(id)) > plogis(-1 + drug + zero_sd * (rnorm(subjects) - effect)[id])
  mu <- data$weeks * exp(1 - 0.3 * drug + 0.3 * data$x + effect[id])
  transform(data, y = kept * rnbinom(length(id), 4, mu = mu))
}

# One count for each subject, with excess zeros that depend on `arm` and `z`.
zero_table <- function(size = 300) {
  set.seed(1)
  data <- data.frame(
    arm = gl(2, 1, size, c("a", "b")), x = rnorm(size), z = rnorm(size),
    site = rep(seq_len(size / 10), each = 10), weeks = runif(size, 0.5, 2)
  )
  counts <- rnbinom(size, 3, mu = data$weeks * exp(1.2 + 0.3 * data$x))
  data$y <- counts * rbinom(size, 1, plogis(1 - data$z - (data$arm == "b")))
  data
}
