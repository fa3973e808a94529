# Checks the functions for trials by simulation: the coverage of a standardised rate difference,
# imputation when dropout is at random, and the power of planned trials.
#
#   Rscript inst/validation/trials.R [--replicates=1000] [--only=PATTERN]
source("inst/validation/common.R")
options(longcount.check = FALSE, longcount.threads = 1L)
invisible(loadNamespace("reformulas"))

replicates <- script_option("replicates", 1000L)
covers <- function(row, truth) row$conf.low <= truth && truth <= row$conf.high

# The arm interacts with a covariate, whose sampling is then much of the difference's error.
rate_of <- function(data) exp(0.5 + 0.5 * data$z - data$arm * (0.3 + 0.3 * data$z))
true_difference <- exp(0.2 + 0.2^2 / 2) - exp(0.5 + 0.5^2 / 2)

rate_trial <- function(visits, frailty) {
  data <- data.frame(id = 1:300, arm = rbinom(300L, 1L, 0.5), z = rnorm(300L), u = frailty(300L))
  data <- data[rep(data$id, visits), ]
  data$time <- runif(nrow(data), 0.5, 1.5)
  transform(data, y = rpois(nrow(data), rate_of(data) * data$time * data$u))
}

gamma_frailty <- function(n) rgamma(n, 2, 2)
normal_frailty <- function(n) exp(rnorm(n, -0.18, 0.6))

rate_designs <- list(
  "nbmixed, no random term" = function() {
    fit <- nbmixed(y ~ arm * z, rate_trial(1L, gamma_frailty), exposure = "time")
    marginal_rates(fit, "arm")
  },
  "nbmixed, random intercept" = function() {
    fit <- nbmixed(y ~ arm * z + (1 | id), rate_trial(3L, normal_frailty), exposure = "time")
    marginal_rates(fit, "arm")
  },
  "countgee" = function() {
    fit <- countgee(y ~ arm * z, rate_trial(3L, normal_frailty), "id", exposure = "time")
    marginal_rates(fit, "arm")
  },
  "recurrent, ag" = function() {
    people <- rate_trial(1L, gamma_frailty)
    events <- simulate_events(people, rate_of(people), people$time, xi = 0.5)
    marginal_rates(recurrent(Surv(start, stop, event) ~ arm * z, events, "id"), "arm", times = 1)
  }
)

check_rates <- function(design) {
  values <- for_each_seed(2L * replicates, function(i) {
    difference <- design()[3L, ]
    c(difference$estimate - true_difference, covers(difference, true_difference))
  })
  trial_row(do.call(rbind, values))
}

trial_row <- function(values) {
  data.frame(
    expected = 95, found = 100 * mean(values[, 2L]), bias = mean(values[, 1L]),
    bias_error = sd(values[, 1L]) / sqrt(nrow(values)), replicates = nrow(values)
  )
}

# Four visits of 150 patients. After a high count, a treated patient is far likelier to leave.
dropout_trial <- function(frailty) {
  data <- data.frame(id = rep(1:150, each = 4L), visit = 1:4, arm = rep(0:1, each = 300L))
  data$full <- rpois(600L, 3 * exp(-0.3 * data$arm) * frailty())
  leaves <- runif(600L) < plogis(-2.5 + (0.1 + 0.3 * data$arm) * data$full)
  transform(data, y = replace(full, ave(leaves, id, FUN = cumsum) - leaves > 0, NA))
}

# Each gives the fit to a trial's full data, and the imputation of what was seen.
by_visits <- function(frailty, fit) {
  function() {
    data <- dropout_trial(frailty)
    full <- fit(transform(data, y = data$full))
    list(full, impute_dropouts(fit(data), "arm", 0, imputations = 5))
  }
}

imputation_designs <- list(
  "nbmixed, no random term" = function() {
    visits <- dropout_trial(function() rep(gamma_frailty(150L), each = 4L))
    visits$seen <- !is.na(visits$y)
    data <- as.data.frame(rowsum(data.matrix(visits), visits$id, na.rm = TRUE))
    data$arm <- data$arm / 4
    fit <- nbmixed(y ~ arm, data, exposure = "seen")
    list(nbmixed(full ~ arm, data), impute_dropouts(fit, "arm", 0, planned = 4, imputations = 5))
  },
  "mixpois" = by_visits(
    function() rep(gamma_frailty(150L), each = 4L), function(data) mixpois(y ~ arm, data, "id")
  ),
  "corgamma" = by_visits(
    function() c(t(rcorgamma(150L, rep(1e8, 4L), 0.5, 0.7))) / 1e8,
    function(data) corgamma(y ~ arm, data, "id", "visit")
  ),
  "nbmixed, random intercept" = by_visits(
    function() rep(normal_frailty(150L), each = 4L) * rgamma(600L, 5, 5),
    function(data) nbmixed(y ~ arm + (1 | id), data)
  )
)

# The bias is against the estimate from the full data.
check_imputation <- function(design) {
  values <- for_each_seed(replicates, function(i) {
    fits <- design()
    pooled <- summary(fits[[2L]])[2L, ]
    c(pooled$estimate - coef(fits[[1L]])[[2L]], covers(pooled, -0.3))
  })
  trial_row(do.call(rbind, values))
}

power_designs <- list(
  "fixed follow-up" = list(rate = 1.4, ratio = 0.7, xi = 0.5),
  "accrual, dropout, two to one" = list(
    rate = 0.8, ratio = 0.7, xi = 0.7, accrual = 2, dropout = 0.2, allocation = 2
  ),
  "a margin" = list(rate = 2, ratio = 1, xi = 0.4, margin = 1.35),
  "a drifting frailty" = list(rate = 6, ratio = 0.7, xi = 0.6, visits = 4, rho = 0.3),
  "a lasting effect" = list(rate = 8, ratio = 0.7, xi = 0.3, visits = 4, rho = 0, lasting = 0.3)
)

check_power <- function(design) {
  n <- ceiling(do.call(power_rate_test, c(design, power = 0.85))$n)
  halves <- for_each_seed(2L, function(i) {
    do.call(power_rate_test, c(design, n = n, replicates = 1.5 * replicates))
  })
  data.frame(
    expected = 100 * halves[[1L]]$power,
    found = 100 * mean(vapply(halves, `[[`, 0, "simulated_power")), bias = NA,
    bias_error = NA, replicates = 3 * replicates
  )
}

checks <- list(
  "Rate difference" = list(rate_designs, check_rates),
  "Imputation" = list(imputation_designs, check_imputation),
  "Power" = list(power_designs, check_power)
)
for (check in grep(script_option("only", ""), names(checks), value = TRUE)) {
  designs <- checks[[check]][[1L]]
  rows <- do.call(rbind, lapply(unname(designs), checks[[check]][[2L]]))
  rows <- data.frame(check, design = names(designs), rows)
  replace_results(rows, "trials", "check", names(checks))
  stopifnot(abs(rows$found - rows$expected) <= 2)
}
