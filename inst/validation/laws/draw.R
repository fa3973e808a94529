# Tables drawn in plain R, apart from the package.

# A row for each subject. The arms' labels sort one way in English and the other in the C locale.
# Three subjects make a site, and two sites an area.
draw_subjects <- function(count) {
  number <- seq_len(count)
  site <- (number - 1L) %/% 3L
  data.frame(
    id = sprintf("p%04d", number), arm = c("Placebo", "active")[1L + number %% 2L],
    x = stats::runif(count, -1, 1), site = sprintf("s%04d", site), area = site %/% 2L,
    region = factor(c("north", "south", "west")[1L + site %% 3L]), times_seen = 1 + site %% 3L,
    share = 1 + site %% 4L
  )
}

relative_rate <- function(data) exp(0.3 * data$x - 0.4 * (data$arm == "active"))

gamma_frailties <- function(count, variance) {
  if (variance > 0) stats::rgamma(count, 1 / variance, 1 / variance) else rep(1, count)
}

# Henderson and Shimakura's chain, with a row for each visit and a column for each subject.
drifting_frailties <- function(count, visits, variance, correlation = 0.6) {
  frailty <- matrix(gamma_frailties(count, variance), visits, count, byrow = TRUE)
  rate <- 1 / (variance * (1 - correlation))
  for (visit in seq_len(visits)[-1L]) {
    units <- stats::rpois(count, rate * correlation * frailty[visit - 1L, ])
    frailty[visit, ] <- stats::rgamma(count, 1 / variance + units, rate)
  }
  frailty
}

# The population's mean count in one unit of time, at covariates of zero and with no excess zeros.
base_count <- 4

#' Draw a table of counts
#'
#' @param subjects,visits Whole numbers. Visits are one unit of time apart.
#' @param shared,drifting The variances of a constant and of a drifting gamma frailty.
#' @param intercept,slope,site,item The variances of normal effects.
#' @param two_points How far each of two mass points lies from their centre.
#' @param theta,phi The negative binomial's overdispersion, in either form.
#' @param zeros,hurdle The chance of an excess zero, and whether the other counts are above zero.
#' @param leaving As for `with_dropout()`.
#' @param crossover One logical: whether the table is `crossed_over()`.
draw_counts_table <- function(subjects, visits = 3L, shared = 0, drifting = 0, intercept = 0,
                              slope = 0, site = 0, item = 0, two_points = 0, theta = Inf, phi = 0,
                              zeros = 0, hurdle = FALSE, leaving = 0, crossover = FALSE) {
  data <- draw_subjects(subjects)[rep(seq_len(subjects), each = visits), ]
  size <- nrow(data)
  data$time <- rep(seq_len(visits), subjects) + 0
  data$since <- 0
  data$dose <- stats::runif(size, -1, 1)
  data$item <- sample(8L + subjects %/% 10L, size, replace = TRUE)
  data$weeks <- 1
  data$row_share <- data$share * data$time
  if (crossover) {
    data <- crossed_over(data)
  }
  effect <- function(group, variance, times = 1) {
    group <- match(group, unique(group))
    exp(stats::rnorm(max(group), 0, sqrt(variance))[group] * times - variance * times^2 / 2)
  }
  by_subject <- function(x) rep(x, each = visits)
  mean <- base_count * relative_rate(data) * by_subject(gamma_frailties(subjects, shared)) *
    effect(data$id, intercept) * effect(data$id, slope, data$dose) * effect(data$site, site) *
    effect(data$item, item) *
    by_subject(exp(two_points * sample(c(-1, 1), subjects, TRUE))) / cosh(two_points)
  if (drifting > 0) {
    mean <- mean * c(drifting_frailties(subjects, visits, drifting))
  }
  index <- if (phi > 0) mean / phi else theta
  least <- if (hurdle) stats::dnbinom(0, index, mu = mean) else 0
  counts <- stats::qnbinom(stats::runif(size, least, 1), index, mu = mean)
  data$y <- counts * (stats::runif(size) >= zeros)
  with_dropout(data, leaving)
}

# A table of counts in which `x` changes at each visit, and the arm at the second.
crossed_over <- function(data) {
  switched <- data$time == 2
  data$arm[switched] <- ifelse(data$arm[switched] == "active", "Placebo", "active")
  data$x <- (data$x + data$dose) / 2
  data
}

# A table of counts without the visits that follow dropout. `leaving` is its chance after a visit
# with a usual count, and it rises with the count.
with_dropout <- function(data, leaving) {
  if (leaving > 0) {
    chance <- stats::plogis(stats::qlogis(leaving) + 0.5 * log((1 + data$y) / base_count))
    leaves <- stats::runif(nrow(data)) < chance
    data <- data[stats::ave(leaves, data$id, FUN = cumsum) == leaves, ]
  }
  `row.names<-`(data, NULL)
}

# The rate of events at covariates of zero.
base_rate <- 2

# A drifting frailty is taken as constant over this short time.
grid_step <- 0.025

# The times of one subject's events after its `entry`, from its `rates` in each step of the grid.
drifting_onsets <- function(rates, entry, pause, coarse) {
  step <- rep(seq_along(rates), stats::rpois(length(rates), rates * grid_step))
  times <- sort(grid_step * (step - if (coarse) 0.5 else stats::runif(length(step))))
  onsets <- numeric()
  for (time in times[times > entry]) {
    # On the grid, the end of a pause is a time of its own, at which the subject is not yet at risk.
    if (pause == 0 || time > max(onsets, -Inf) + pause + 1e-9) {
      onsets <- c(onsets, time)
    }
  }
  onsets
}

#' Draw a table of events
#'
#' @param subjects A whole number.
#' @param xi,alpha The variance of a gamma frailty, and its power in the hazard of death.
#' @param hazard One number: the hazard of death, which goes on during a pause.
#' @param pause One number: the time after each event for which a subject is not at risk.
#' @param late One logical: whether half the subjects enter late, if they are alive by then.
#' @param drifting,intercept The variances of a drifting gamma frailty and of a normal effect.
#' @param coarse One logical: whether the events under a drifting frailty fall on its grid of times.
draw_events_table <- function(subjects, xi = 0, alpha = 0, hazard = 0.25, pause = 0, late = FALSE,
                              drifting = 0, intercept = 0, coarse = FALSE) {
  people <- draw_subjects(subjects)
  frailty <- gamma_frailties(subjects, xi)
  rate <- base_rate * relative_rate(people) * frailty
  if (intercept > 0) {
    rate <- rate * exp(stats::rnorm(subjects, -intercept / 2, sqrt(intercept)))
  }
  dies <- stats::rexp(subjects) / (hazard * frailty^alpha)
  end <- pmin(dies, stats::runif(subjects, 1.5, 2.5))
  entry <- late * (seq_len(subjects) %% 4L > 1L) * stats::runif(subjects, 0, 0.8)
  # The frailty's correlation over one unit of time is 0.2.
  paths <- if (drifting > 0) drifting_frailties(subjects, 2.5 / grid_step, drifting, 0.2^grid_step)
  histories <- lapply(which(entry < end), function(i) {
    onsets <- if (drifting > 0) {
      drifting_onsets(rate[[i]] * paths[, i], entry[[i]], pause, coarse)
    } else {
      # No subject comes near this many events.
      entry[[i]] + cumsum(stats::rexp(80L) / rate[[i]] + pause) - pause
    }
    onsets <- onsets[onsets < end[[i]]]
    cbind(
      subject = i, start = pmin(c(entry[[i]], onsets + pause), end[[i]]),
      stop = c(onsets, end[[i]]),
      event = c(rep(1, length(onsets)), 0), death = c(0 * onsets, dies[[i]] == end[[i]])
    )
  })
  rows <- as.data.frame(do.call(rbind, histories))
  # A row's weight is known at its start, so it does not bias the rate.
  rows$row_share <- people$share[rows$subject] * (1 + (rows$start > 0.5))
  `row.names<-`(cbind(people[rows$subject, ], rows[-1L]), NULL)
}

# No model of the catalogue is true of these, but each has something to estimate.
draw_clean_table <- function(shape, subjects = 60L) {
  if (shape == "events") {
    return(draw_events_table(subjects, xi = 0.6, alpha = 1, hazard = 0.35))
  }
  data <- draw_counts_table(
    subjects, drifting = 0.3, intercept = 0.3, slope = 0.1, site = 0.15, item = 0.1
  )
  zero_logit <- stats::rnorm(subjects, -2, 1.2)[match(data$id, unique(data$id))]
  data$y <- data$y * (stats::rlogis(nrow(data)) > zero_logit)
  data
}
