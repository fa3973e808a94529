# The models that calibration.R simulates. Each has a function that draws `data` for a number of
# subjects, one that `fit`s them, and the `truth`. The covariate z never has an effect.

calibration <- function(data, fit, truth, share = 1, exception = FALSE, sizes = c(30L, 300L)) {
  as.list(environment())
}

visits <- function(subjects, time = c(1, 2, 3, 5, 6)) {
  id <- rep(seq_len(subjects), each = length(time))
  data.frame(id, time, arm = id %% 2L, x = rnorm(length(id)), z = rnorm(subjects)[id])
}
log_mean <- function(data) 1.2 - 0.3 * data$arm + 0.2 * data$x
coefficients <- c("(Intercept)" = 1.2, arm = -0.3, x = 0.2)
count_formula <- y ~ arm + x + z

# Counts with a huge mean show the frailties themselves.
frailty_counts <- function(xi, rho, process = "autoregressive") {
  function(subjects) {
    data <- visits(subjects)
    frailty <- c(t(rcorgamma(subjects, rep(1e8, 5L), xi, rho, data$time[1:5], process))) / 1e8
    transform(data, y = rpois(nrow(data), exp(log_mean(data)) * frailty))
  }
}

# Twelve counts near 20, with a lasting variance of 0.5 and a drifting one of 0.25.
lasting_counts <- function(lasting) {
  function(subjects) {
    data <- visits(subjects, 1:12)
    frailty <- c(t(rcorgamma(subjects, rep(1e8, 12L), 0.25, 0.3))) / 1e8
    mean <- exp(log_mean(data) + 1.7) * lasting(subjects)[data$id]
    transform(data, y = rpois(nrow(data), mean * frailty))
  }
}

interval_counts <- function(subjects) {
  data <- visits(subjects)
  length <- runif(nrow(data), 0.5, 1.5)
  data$time <- ave(length, data$id, FUN = cumsum)
  integral <- (data$time^0.7 - pmax(data$time - length, 0)^0.7) / 0.7
  transform(
    data, y = rpois(nrow(data), exp(log_mean(data)) * integral * rgamma(subjects, 2, 2)[data$id])
  )
}

mixed_counts <- function(theta = 5, slope = 0, item = 0,
                         intercepts = function(n) rnorm(n, 0, 0.6)) {
  function(subjects) {
    data <- visits(subjects)
    data$item <- sample(subjects %/% 2L, nrow(data), replace = TRUE)
    effect <- intercepts(subjects)[data$id] + rnorm(subjects, 0, slope)[data$id] * data$x +
      rnorm(subjects, 0, item)[data$item]
    transform(data, y = rnbinom(nrow(data), min(theta, 1e12), mu = exp(log_mean(data) + effect)))
  }
}

event_times <- function(xi = 0, shape = 1, death_rate = 0, effect = -0.3) {
  function(subjects) {
    people <- data.frame(arm = seq_len(subjects) %% 2L, z = rnorm(subjects))
    simulate_events(
      people, 2 * exp(effect * people$arm), runif(subjects, 1, 2), xi = xi, shape = shape,
      death_rate = death_rate
    )
  }
}

count_designs <- function() {
  frailty <- c(coefficients, xi = 0.5, rho = 0.7)
  correlated <- function(method, process = "autoregressive") {
    fit <- function(data) {
      corgamma(count_formula, data, "id", "time", method = method, process = process)
    }
    calibration(frailty_counts(0.5, 0.7, process), fit, frailty)
  }
  lasting <- function(effects, truth) {
    fit <- function(data) corgamma(y ~ arm + x + z + (1 | id), data, time = "time")
    calibration(lasting_counts(effects), fit, truth, share = 0.5, sizes = c(30L, 100L))
  }
  gee <- function(correlation, family = "poisson") {
    fit <- function(data) {
      countgee(count_formula, data, "id", "time", correlation = correlation, family = family)
    }
    calibration(frailty_counts(0.5, 0.7), fit, coefficients)
  }
  list(
    "mixpois" = calibration(
      frailty_counts(0.5, 1), function(data) mixpois(count_formula, data, "id"), frailty[1:4]
    ),
    "mixpois, integrated" = calibration(
      interval_counts,
      function(data) {
        mixpois(y ~ arm + x + z + log(time), data, "id", visit = "time", rate = "integrated")
      },
      c(frailty[1:4], "log(time)" = -0.3)
    ),
    "corgamma, exact" = correlated("exact"),
    "corgamma, lasting" = lasting(
      function(n) exp(rnorm(n, 0, sqrt(0.5))),
      c(coefficients + c(1.7, 0, 0), "var(Intercept | id)" = 0.5, xi = 0.25, rho = 0.3)
    ),
    "corgamma, lasting gamma effect" = lasting(function(n) rgamma(n, 2, 2), coefficients[-1L]),
    "corgamma, pairwise" = correlated("pairwise"),
    "corgamma, twostage" = correlated("twostage"),
    "corgamma, pairwise renewal" = correlated("pairwise", "renewal"),
    "corgamma, twostage renewal" = correlated("twostage", "renewal"),
    "countgee, independence" = gee("independence"),
    "countgee, exchangeable" = gee("exchangeable"),
    "countgee, ar1" = gee("ar1"),
    "countgee, unstructured" = gee("unstructured"),
    "countgee, ar1 negbin" = gee("ar1", "negbin")
  )
}

mixed_designs <- function() {
  truth <- c(coefficients, "var(Intercept | id)" = 0.36, theta = 5)
  mixed <- function(random = "(1 | id)", ...) {
    formula <- as.formula(paste("y ~ arm + x + z +", random))
    function(data) nbmixed(formula, data, ...)
  }
  two_points <- mixed_counts(intercepts = function(n) sample(c(-0.6, 0.6), n, replace = TRUE))
  list(
    "nbmixed, quadrature" = calibration(mixed_counts(), mixed(), truth),
    "nbmixed, quadrature Poisson slope" = calibration(
      mixed_counts(Inf, slope = 0.3), mixed("(1 + x | id)", family = "poisson"),
      c(truth[1:4], "var(x | id)" = 0.09, "cov(Intercept, x | id)" = 0)
    ),
    "nbmixed, laplace" = calibration(mixed_counts(), mixed(method = "laplace"), truth),
    "nbmixed, laplace crossed" = calibration(
      mixed_counts(item = 0.4), mixed("(1 | id) + (1 | item)"),
      c(truth, "var(Intercept | item)" = 0.16)
    ),
    "nbmixed, mcem" = calibration(
      mixed_counts(), mixed(method = "mcem", control = list(mc_tolerance = 0.1)), truth, share = 0.5
    ),
    "nbmixed, npml" = calibration(two_points, mixed(method = "npml", points = 2), truth),
    "nbmixed, pql" = calibration(mixed_counts(), mixed(method = "pql"), truth, exception = TRUE),
    "nbmixed, mql" = calibration(mixed_counts(), mixed(method = "mql"), truth, exception = TRUE)
  )
}

# The zero part has the logit -1 + 0.5 arm, and any effect there has a correlation of -0.5 with the
# count's. `size(data, mu)` is the negative binomial size.
zero_counts <- function(kind, size = function(data, mu) 5, zero_sd = 0, sd = 0.6, time = 1:5) {
  function(subjects) {
    data <- visits(subjects, time)
    effect <- rnorm(subjects)
    shift <- zero_sd * (sqrt(0.75) * rnorm(subjects) - 0.5 * effect)
    mu <- exp(log_mean(data) + sd * effect[data$id])
    least <- if (kind == "hurdle") dnbinom(0, size(data, mu), mu = mu) else 0
    chance <- if (kind == "none") 0 else plogis(-1 + 0.5 * data$arm + shift[data$id])
    counts <- qnbinom(runif(nrow(data), least), size(data, mu), mu = mu)
    transform(data, y = counts * (runif(nrow(data)) > chance))
  }
}

zero_designs <- function() {
  truth <- c(coefficients, "var(Intercept | id)" = 0.36)
  zeros <- c("zero~(Intercept)" = -1, "zero~arm" = 0.5)
  design <- function(counts, truth, ..., formula = y ~ arm + x + z + (1 | id),
                     sizes = c(30L, 300L)) {
    calibration(counts, function(data) nbmixed(formula, data, ...), truth, 0.5, sizes = sizes)
  }
  list(
    "nbmixed, zeros inflated" = design(zero_counts("excess"), c(truth, zeros), zero = ~arm),
    "nbmixed, zeros by hurdle" = design(
      zero_counts("hurdle"), c(truth, zeros), zero = ~arm, hurdle = TRUE
    ),
    "nbmixed, zeros with an effect" = design(
      zero_counts("excess", function(data, mu) 1e12, zero_sd = 1, time = 1:10),
      c(truth[-4L], zeros), family = "poisson", zero = ~ arm + (1 | id), nodes = 5, sizes = 100L
    ),
    "nbmixed, negbin1" = design(
      zero_counts("none", function(data, mu) mu / 1.5), c(truth, phi = 1.5), family = "negbin1"
    ),
    "nbmixed, dispersion" = design(
      zero_counts("none", function(data, mu) exp(1 - 0.5 * data$arm)),
      c(truth, "dispersion~(Intercept)" = 1, "dispersion~arm" = -0.5), dispersion = ~arm
    ),
    "nbmixed, no random term" = design(
      zero_counts("none", function(data, mu) 2, sd = 0, time = 1), c(coefficients, theta = 2),
      formula = count_formula
    )
  )
}

# WLW's hazards are proportional only where there is no effect, so that is its truth.
event_designs <- function() {
  events <- function(...) {
    function(data) recurrent(Surv(start, stop, event) ~ arm + z, data, "id", ...)
  }
  rate <- c("(Intercept)" = log(2), arm = -0.3)
  list(
    "recurrent, ag" = calibration(event_times(0.5), events(), rate[2L]),
    "recurrent, wlw" = calibration(
      event_times(0.5, effect = 0), events(model = "wlw", max_events = 3), c(arm = 0)
    ),
    "recurrent, pwp_total" = calibration(
      event_times(), events(model = "pwp_total", max_events = 3), rate[2L]
    ),
    "recurrent, pwp_gap" = calibration(
      event_times(), events(model = "pwp_gap", max_events = 3), rate[2L]
    ),
    "recurrent, poisson" = calibration(event_times(), events(model = "poisson"), rate),
    "recurrent, weibull" = calibration(
      event_times(shape = 1.3), events(model = "poisson", baseline = "weibull"),
      c(rate, shape = 1.3)
    ),
    "recurrent, piecewise" = calibration(
      event_times(), events(model = "poisson", baseline = "piecewise", breaks = 0.7), rate
    ),
    "recurrent, frailty" = calibration(
      event_times(0.5), events(model = "frailty"), c(rate[2L], xi = 0.5)
    ),
    "recurrent, ghosh_lin" = calibration(
      event_times(0.5, death_rate = 0.3), events(model = "ghosh_lin", terminal = "death"), rate[2L]
    )
  )
}

# Events and death share a frailty, and the treated arm drops out far sooner.
events_and_death <- function(effect = -0.3, on_death = 0.3) {
  function(subjects) {
    people <- data.frame(arm = seq_len(subjects) %% 2L, z = rnorm(subjects))
    frailty <- rgamma(subjects, 2, 2)
    simulate_events(
      people, 2 * exp(effect * people$arm) * frailty,
      pmin(rexp(subjects, 0.1 + 0.4 * people$arm), 3),
      death_rate = 0.4 * exp(on_death * people$arm) * frailty
    )
  }
}

# Ghosh and Lin's means are proportional here only if the arms' deaths are alike.
death_designs <- function() {
  events <- function(...) {
    formula <- Surv(start, stop, event) ~ arm + z
    function(data) recurrent(formula, data, "id", terminal = "death", ...)
  }
  list(
    "recurrent, joint" = calibration(
      events_and_death(), events(model = "joint"),
      c(arm = -0.3, "terminal~arm" = 0.3, xi = 0.5, alpha = 1), share = 0.5
    ),
    "recurrent, ghosh_lin censored by arm" = calibration(
      events_and_death(on_death = 0), events(model = "ghosh_lin", censoring = ~arm), c(arm = -0.3)
    )
  )
}

# The tests that are not of a coefficient: each function draws null data and returns a p-value.
null_tests <- function() {
  last_p <- function(table) table[nrow(table), ncol(table)]
  exact <- function(xi, rho, n) corgamma(count_formula, frailty_counts(xi, rho)(n), "id", "time")
  mixed <- function(formula, n, ...) variance_test(nbmixed(formula, mixed_counts(...)(n)))
  surv <- Surv(start, stop, event) ~ arm
  list(
    "rho = 1" = function(n) dependence_test(exact(0.5, 1, n), 1)$p.value,
    "rho = 0" = function(n) dependence_test(exact(0.5, 0, n), 0)$p.value,
    # With 20 simulations, the least p-value is just under 0.05.
    "rho = 0.7, Monte Carlo" = function(n) {
      data <- frailty_counts(0.5, 0.7)(n)
      fit <- corgamma(count_formula, data, "id", "time", method = "twostage")
      dependence_test(fit, 0.7, replicates = 20)$p.value
    },
    "xi = 0, mixpois" = function(n) {
      last_p(variance_test(mixpois(count_formula, frailty_counts(0, 1)(n), "id")))
    },
    "xi = 0, corgamma" = function(n) last_p(variance_test(exact(0, 1, n))),
    "xi = 0, recurrent" = function(n) {
      last_p(variance_test(recurrent(surv, event_times()(n), "id", model = "frailty")))
    },
    "random intercept" = function(n) mixed(y ~ arm + x + (1 | id), n, intercepts = numeric)[1L, 3L],
    "overdispersion" = function(n) last_p(mixed(y ~ arm + x + (1 | id), n, theta = Inf)),
    "random slope" = function(n) {
      data <- mixed_counts()(n)
      last_p(anova(
        nbmixed(y ~ arm + x + (1 | id), data, method = "laplace"),
        nbmixed(y ~ arm + x + (1 + x | id), data, method = "laplace")
      ))
    },
    "GEE score" = function(n) {
      last_p(drop1(
        countgee(count_formula, frailty_counts(0.5, 0.7)(n), "id", "time", correlation = "ar1"),
        "z", test = "score"
      ))
    },
    "proportionality" = function(n) {
      last_p(proportionality_test(recurrent(surv, event_times(0.5)(n), "id")))
    },
    "equal mean functions" = function(n) {
      attr(
        mean_cumulative(
          surv, event_times(0.5, death_rate = 0.3, effect = 0)(n), "id", terminal = "death"
        ),
        "test"
      )$p.value
    },
    "equal rates" = function(n) rate_test(surv, event_times(effect = 0)(n), "id")$p.value,
    "WLW joint" = function(n) {
      fit <- recurrent(
        surv, event_times(0.5, effect = 0)(n), "id", model = "wlw", by_event = TRUE, max_events = 3
      )
      pool_events(fit)$tests$p.value[[1L]]
    }
  )
}
