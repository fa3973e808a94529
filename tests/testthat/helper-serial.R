# A plain filter for event times under the serial frailty, and tables to try it on.

# The exponential of a small matrix, by squaring its series.
matrix_exponential <- function(x) {
  term <- diag(2)
  total <- term
  for (power in 1:12) {
    term <- term %*% x / (1024 * power)
    total <- total + term
  }
  for (squaring in 1:10) {
    total <- total %*% total
  }
  total
}

# One subject's log-likelihood, from its `rows` in order of time and their constant `rates`. The
# frailty is a mixture of gammas with the shapes a + m and the rate b, whose index m is thinned.
reference_serial <- function(rows, rates, xi, decay) {
  a <- 1 / xi
  b <- a
  weights <- 1
  cross <- function(time, rate) {
    m <- matrix_exponential(time * matrix(c(-decay, decay / a, rate, 0), 2))
    g <- m[2, 2] + m[1, 2] / b
    index <- seq_along(weights) - 1
    kept <- min(exp(-decay * time) / (m[2, 2] * (b * m[2, 1] + m[1, 1])), 1)
    thinning <- outer(index, index, \(from, to) dbinom(to, from, kept))
    weights <<- drop((weights * g^-a * (m[2, 2] / g)^index) %*% thinning)
    b <<- g / (m[2, 1] + m[1, 1] / b)
  }
  for (j in seq_len(nrow(rows))) {
    if (j > 1) {
      cross(rows$start[[j]] - rows$stop[[j - 1]], 0)
    }
    cross(rows$stop[[j]] - rows$start[[j]], rates[[j]])
    if (rows$event[[j]] == 1) {
      weights <- c(0, weights * rates[[j]] * (a + seq_along(weights) - 1) / b)
    }
  }
  log(sum(weights))
}

# Events in bursts, with text ids, late entry, gaps, a covariate that changes, and two regions.
burst_table <- function(subjects = 60, seed = 1, spread = 0) {
  set.seed(seed)
  people <- data.frame(
    id = sprintf("p%03d", seq_len(subjects)), arm = c("control", "active"),
    region = sample(c("north", "south"), subjects, TRUE), level = exp(rnorm(subjects, 0, spread))
  )
  data <- simulate_events(people, 1.5 * level, runif(subjects, 2, 3), xi = 2, rho = 0.1)
  data$dose <- round(runif(nrow(data)), 2)
  late <- runif(nrow(data)) < 0.15
  data$start[late] <- (data$start[late] + data$stop[late]) / 2
  data
}

fit_bursts <- function(data, side = ~ arm + dose, ..., model = "corgamma") {
  formula <- as.formula(call("~", quote(Surv(start, stop, event)), side[[2]]))
  do.call(recurrent, list(formula, data, "id", model = model, ...))
}

in_years <- function(data, start, stop) {
  data[c("start", "stop")] <- data[c(start, stop)] / 365.25
  data
}

# A fit's numbers, under the names that over-time.csv gives them. `term` renames its coefficient.
serial_values <- function(fit, coefficient, term = coefficient) {
  estimates <- all_estimates(fit)
  values <- c(estimates[[coefficient]], sqrt(vcov(fit)[[coefficient, coefficient]]))
  c(
    setNames(values, paste0(c("", "se:"), term)), estimates, logLik = logLik(fit),
    "-log(rho)" = fit$decay, var_intercept = intercept_variance(fit)
  )
}
