# A table with two factors of many levels: `centre` between subjects, and `week` within them.
centre_panel <- function(subjects = 240L, centres = 48L) {
  withr::local_seed(1)
  id <- rep(seq_len(subjects), each = 4L)
  data <- data.frame(
    id = sprintf("s%03d", id), time = 1:4, centre = sprintf("centre %02d", id %% centres),
    arm = sample(c("control", "treated"), subjects, TRUE)[id], x = rnorm(4L * subjects),
    week = factor(sample(41L, 4L * subjects, TRUE)), w = sample(2L, subjects, TRUE)[id]
  )
  mean <- exp(1.5 + 0.3 * data$x + 0.3 * sin(id %% centres) + rnorm(subjects, 0, 0.4)[id])
  data$y <- rnbinom(nrow(data), 6, mu = mean)
  data[sample(nrow(data)), ]
}

centre_events <- function(subjects = 320L, centres = 40L) {
  withr::local_seed(1)
  people <- data.frame(
    centre = sprintf("centre %02d", seq_len(subjects) %% centres), x = rnorm(subjects),
    arm = sample(c("control", "treated"), subjects, TRUE)
  )
  rate <- 3 * exp(0.3 * people$x)
  data <- simulate_events(people, rate, runif(subjects, 1, 2), xi = 0.5, death_rate = 1)
  data[sample(nrow(data)), ]
}

# Fits `fixed` twice: as it is, and with its model matrix as one numeric variable, which is never
# packed. `fitter` takes the right side as text, and the data.
packed_and_plain <- function(fitter, fixed, data, contrasts = NULL) {
  data$m <- model.matrix(reformulate(fixed), data, contrasts)[, -1L]
  lapply(c(packed = fixed, plain = "m"), function(side) {
    fit <- suppressWarnings(suppressMessages(fitter(side, data)))
    expect_identical(is_packed(fit_design(fit)$x), side == fixed)
    fit
  })
}

expect_same_reading <- function(fits, read, tolerance = 1e-6) {
  values <- lapply(fits, function(fit) unname(suppressWarnings(read(fit))))
  expect_equal(values$packed, values$plain, tolerance = tolerance)
}

count_formula <- function(side, more = NULL) reformulate(c(side, more), "y")

event_formula <- function(side) reformulate(side, quote(Surv(start, stop, event)))
