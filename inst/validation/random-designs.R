# Hard random data sets, and what must hold of every fit to them. sweep.R and the tests share this.

design_kinds <- c(
  "ordinary", "tiny", "sparse", "unbalanced", "huge", "extreme", "poisson", "independent",
  "constant"
)
design_models <- c("frailty", "mixed", "gee", "events")

# The seeds of each set of models. Those of the first go to each of `design_models` in turn.
design_seeds <- list(
  standard = 1:5000, lasting = 5001:5360, zeros = 5361:5630, death = 5631:5990
)

random_counts <- function(kind) {
  subjects <- if (kind == "tiny") sample(2:5, 1L) else sample(8:40, 1L)
  sizes <- if (kind == "unbalanced") {
    pmin(1L + rgeom(subjects, 0.2), 30L)
  } else {
    rep(sample(2:6, 1L), subjects)
  }
  id <- rep(seq_len(subjects), sizes)
  gaps <- if (runif(1L) < 0.5) rep(1, length(id)) else exp(rnorm(length(id)))
  data <- data.frame(id, time = ave(gaps, id, FUN = cumsum), arm = id %% 2L, x = rnorm(length(id)))
  level <- switch(kind, sparse = runif(1L, -3.5, -1), huge = runif(1L, 6, 12), runif(1L, -0.5, 3))
  mu <- exp(level + 0.3 * data$x - 0.4 * data$arm)
  xi <- if (kind == "poisson") 0 else exp(runif(1L, -4, 1.3))
  rho <- switch(kind, independent = 0, constant = 1, runif(1L))
  data$y <- unsplit(
    Map(
      function(mu, time) c(rcorgamma(1L, mu, xi, rho, time)), split(mu, id), split(data$time, id)
    ),
    id
  )
  if (kind == "extreme") {
    data$x <- switch(sample(4L, 1L), data$x * 1e8, data$x + 1e5, data$x^5, replace(data$x, 1L, 300))
  }
  data
}

# The warnings that tell the user why a number may not be finite.
explains_nan <- function(warning) {
  grepl("singular|not finite|vary so much|point lies at infinity", conditionMessage(warning))
}

# A list of the `fit` (NULL after one of the package's own errors), whether it `warned`, its
# `label`, its `seconds`, and `problems`.
attempt <- function(code) {
  label <- strtrim(deparse1(substitute(code)), 90L)
  outcome <- list(label = label, warned = FALSE, unconverged = FALSE, problems = character())
  explained <- FALSE
  note <- function(problem) {
    outcome$problems <<- union(outcome$problems, paste0(label, ": ", problem))
  }
  seconds <- system.time(gcFirst = FALSE, outcome$fit <- tryCatch(
    withCallingHandlers(
      use_fit(code),
      warning = function(w) {
        if (inherits(w, "longcount_warning")) outcome$warned <<- TRUE else note(conditionMessage(w))
        explained <<- explained || explains_nan(w)
        invokeRestart("muffleWarning")
      },
      message = function(m) invokeRestart("muffleMessage")
    ),
    longcount_error = function(e) NULL,
    error = function(e) {
      note(conditionMessage(e))
      NULL
    }
  ))[["elapsed"]]
  fit <- outcome$fit
  outcome$seconds <- seconds
  if (!is.null(fit) && !explained && !all(is.finite(fit$numbers))) note("a silent NaN")
  outcome$unconverged <- !is.null(fit) && !fit$convergence$converged
  outcome
}

# Calls the methods that a user would, and keeps the numbers that they give.
use_fit <- function(fit) {
  utils::capture.output(print(summary(fit)))
  fit$numbers <- c(
    coef(fit, complete = FALSE), vcov(fit, complete = FALSE), fitted(fit), residuals(fit),
    fit$objective, if (!is.null(fit$spec$random)) ranef(fit)$estimate
  )
  fit
}

# `rivals` are log-likelihoods that the fit must reach.
shortfall <- function(name, outcome, rivals, tolerance = 1e-5) {
  rivals <- unlist(rivals)
  gap <- max(rivals[is.finite(rivals)], -Inf) - c(outcome$fit$objective, Inf)[[1L]]
  if (gap > tolerance + 1e-13 * sum(outcome$fit$y)) {
    sprintf(
      "%s is %.2g below %s%s", name, gap, names(which.max(rivals)),
      if (outcome$warned) " (with a warning)" else ""
    )
  }
}

objective <- function(outcome) outcome$fit$objective

# A peer's log-likelihood, or NULL. Both peers lose digits as theta grows, which can lift their
# values above the maximum, so the negative binomial one is computed again at their estimates.
glm_nb_loglik <- function(data) {
  fit <- tryCatch(suppressWarnings(MASS::glm.nb(y ~ arm + x, data)), error = function(e) NULL)
  if (!is.null(fit) && fit$theta < 1e7) {
    sum(dnbinom(data$y, fit$theta, mu = fitted(fit), log = TRUE))
  }
}

glmmtmb_loglik <- function(formula, data) {
  fit <- tryCatch(
    suppressWarnings(glmmTMB::glmmTMB(formula, data, family = glmmTMB::nbinom2)),
    error = function(e) NULL
  )
  if (!is.null(fit) && sigma(fit) < 1e7) as.numeric(logLik(fit))
}

try_frailty <- function(data, peers) {
  formula <- y ~ arm + x
  fits <- list(
    poisson = attempt(mixpois(formula, data, "id", xi = 0)),
    shared = attempt(mixpois(formula, data, "id")),
    independent = attempt(corgamma(formula, data, "id", "time", rho = 0)),
    halfway = attempt(corgamma(formula, data, "id", "time", rho = 0.5)),
    smaller = attempt(corgamma(y ~ arm, data, "id", "time")),
    exact = attempt(corgamma(formula, data, "id", "time")),
    pairwise = attempt(corgamma(formula, data, "id", "time", method = "pairwise")),
    twostage = attempt(corgamma(formula, data, "id", "time", method = "twostage"))
  )
  if (max(data$y) < 300) {
    fits$renewal <- attempt(corgamma(
      formula, data, "id", method = "pairwise", process = "renewal", correlation = "exchangeable"
    ))
  }
  list(fits = fits, problems = c(
    shortfall("mixpois", fits$shared, lapply(fits["poisson"], objective)),
    shortfall(
      "rho = 0", fits$independent,
      list(poisson = objective(fits$poisson), glm.nb = if (peers) glm_nb_loglik(data))
    ),
    shortfall("corgamma", fits$exact, lapply(fits[1:5], objective)),
    shortfall("pairwise", fits$pairwise, lapply(fits[c("twostage", "independent")], objective))
  ))
}

try_lasting <- function(data, peers) {
  data$y <- round(data$y * exp(rnorm(max(data$id), 0, sample(c(0, 0.3, 1), 1L)))[data$id])
  formula <- y ~ arm + x + (1 | id)
  fits <- list(
    drifting = attempt(corgamma(y ~ arm + x, data, "id", "time")),
    shared = attempt(mixpois(y ~ arm + x, data, "id")),
    negbin = attempt(nbmixed(formula, data)),
    poisson = attempt(nbmixed(formula, data, family = "poisson")),
    constant = attempt(corgamma(formula, data, time = "time", rho = 1)),
    halfway = attempt(corgamma(formula, data, time = "time", rho = 0.5)),
    lasting = attempt(corgamma(formula, data, time = "time"))
  )
  if (runif(1L) < 0.25) {
    fits$slope <- attempt(corgamma(y ~ arm + x + (1 + x | id), data, time = "time"))
  }
  list(fits = fits, problems = c(
    shortfall("lasting", fits$lasting, lapply(fits[1:6], objective), 2e-3),
    shortfall("rho = 1", fits$constant, lapply(fits[c("shared", "poisson")], objective), 2e-3),
    shortfall("slope", fits$slope, lapply(fits["lasting"], objective), 2e-3)
  ))
}

try_mixed <- function(data, peers) {
  data$item <- seq_len(nrow(data)) %% 4L
  structure <- sample(c("(1 | id)", "(1 + x | id)", "(1 | id) + (1 | item)"), 1L, prob = c(2, 1, 1))
  formula <- as.formula(paste("y ~ arm + x +", structure))
  other <- sample(c("pql", "mql", if (structure == "(1 | id)") c("npml", "mcem")), 1L)
  fits <- list(
    plain = attempt(corgamma(y ~ arm + x, data, "id", "time", rho = 0)),
    intercept = attempt(nbmixed(y ~ arm + x + (1 | id), data, method = "laplace")),
    poisson = attempt(nbmixed(formula, data, method = "laplace", family = "poisson")),
    laplace = attempt(nbmixed(formula, data, method = "laplace")),
    auto_poisson = attempt(nbmixed(formula, data, family = "poisson")),
    auto = attempt(nbmixed(formula, data)),
    other = attempt(
      nbmixed(formula, data, method = other, control = list(mc_tolerance = 0.1, max_draws = 2e4))
    )
  )
  list(fits = fits, problems = c(
    shortfall("Laplace", fits$laplace, lapply(fits[1:3], objective)),
    shortfall(
      "Laplace", fits$laplace, list(glmmTMB = if (peers) glmmtmb_loglik(formula, data)), 1e-3
    ),
    shortfall("quadrature", fits$auto, lapply(fits[c("plain", "auto_poisson")], objective), 2e-3),
    if (other == "npml") shortfall("npml", fits$other, lapply(fits["plain"], objective))
  ))
}

try_zeros <- function(data, peers) {
  share <- sample(c(0, 0.2, 0.6), 1L)
  data$y <- data$y * (runif(nrow(data)) > share * runif(max(data$id), 0.5, 1.5)[data$id])
  formula <- if (runif(1L) < 0.75) y ~ arm + x + (1 | id) else y ~ arm + x
  method <- sample(c("auto", "laplace"), 1L)
  fit <- function(...) nbmixed(formula, data, method = method, ...)
  fits <- list(
    poisson = attempt(fit(family = "poisson")), negbin = attempt(fit()),
    negbin1 = attempt(fit(family = "negbin1")), dispersion = attempt(fit(dispersion = ~arm)),
    inflated_poisson = attempt(fit(family = "poisson", zero = ~1)),
    inflated = attempt(fit(zero = ~1)), by_arm = attempt(fit(zero = ~arm)),
    hurdle_poisson = attempt(fit(family = "poisson", zero = ~arm, hurdle = TRUE)),
    hurdle = attempt(fit(zero = ~arm, hurdle = TRUE))
  )
  if (runif(1L) < 0.2) {
    fits$effect <- attempt(fit(zero = ~ 1 + (1 | id)))
  }
  nested <- list(
    negbin1 = "poisson", dispersion = "negbin", inflated_poisson = "poisson",
    inflated = c("negbin", "inflated_poisson"), by_arm = "inflated", hurdle = "hurdle_poisson",
    effect = "inflated"
  )
  problems <- Map(function(name, smaller) {
    shortfall(name, fits[[name]], lapply(fits[smaller], objective), 2e-3)
  }, names(nested), nested)
  list(fits = fits, problems = unlist(problems))
}

# Independence is a glm() with the fit's variance function.
glm_peer <- function(data, fit) {
  theta <- c(with(variance_parameters(fit), estimate[term == "theta"]), Inf)[[1L]]
  family <- if (theta < 1e7) MASS::negative.binomial(theta) else quasipoisson()
  glm(y ~ arm + x, family, data, control = glm.control(1e-13, 200))
}

gee_peer <- function(data, correlation) {
  control <- geepack::geese.control(epsilon = 1e-10, maxit = 100)
  fit <- geepack::geeglm(
    y ~ arm + x, poisson, data, id = data$id, corstr = correlation, control = control
  )
  if (fit$geese$error == 0L) fit
}

# A fit that raised no warning must have a peer's coefficients, to a small part of its errors.
disagreement <- function(name, outcome, peer) {
  if (is.null(outcome$fit) || outcome$warned) {
    return(NULL)
  }
  peer <- tryCatch(peer, warning = function(w) NULL, error = function(e) NULL)
  gap <- max(abs(coef(outcome$fit) - coef(peer)) / sqrt(diag(vcov(outcome$fit, "model"))), 0)
  if (isTRUE(gap > 1e-3)) sprintf("GEE is %.2g standard errors from %s", gap, name)
}

try_gee <- function(data, peers) {
  data$visit <- ave(data$time, data$id, FUN = rank)
  family <- sample(c("poisson", "negbin"), 1L)
  structures <- c("independence", "exchangeable", "ar1", "unstructured")
  fits <- lapply(setNames(nm = structures), function(correlation) {
    time <- if (correlation == "ar1") "time" else "visit"
    attempt(countgee(y ~ arm + x, data, "id", time, family = family, correlation = correlation))
  })
  list(fits = fits, problems = c(
    disagreement("glm", fits$independence, glm_peer(data, fits$independence$fit)),
    if (peers && family == "poisson") {
      disagreement("geepack", fits$exchangeable, gee_peer(data, "exchangeable"))
    }
  ))
}

as_events <- function(data) {
  data$event <- data$y > quantile(data$y, runif(1L, 0, 0.8), type = 1L)
  data$death <- !duplicated(data$id, fromLast = TRUE) & runif(nrow(data)) < 0.3
  data$start <- ave(data$time, data$id, FUN = function(time) c(0, time[-length(time)]))
  data
}

try_death <- function(data, peers) {
  data <- as_events(data)
  formula <- Surv(start, time, event) ~ arm + x
  baseline <- sample(c("constant", "weibull", "piecewise"), 1L)
  # Leaving out rows makes late entries and gaps.
  seen <- data[runif(nrow(data)) > sample(c(0, 0.2), 1L), ]
  joint <- function(...) {
    recurrent(formula, seen, "id", model = "joint", terminal = "death", baseline = baseline, ...)
  }
  fits <- list(
    apart = attempt(joint(alpha = 0)), shared = attempt(joint(alpha = 1)), free = attempt(joint()),
    by_arm = attempt(
      recurrent(formula, data, "id", model = "ghosh_lin", terminal = "death", censoring = ~arm)
    )
  )
  horizon <- runif(1L, 0.3, 1) * min(tapply(data$time, data$arm, max))
  rates <- lapply(c("exposure", "patient"), function(weighting) {
    suppressMessages(while_alive_rate(
      update(formula, . ~ arm), data, "id", terminal = "death", horizon = horizon,
      weighting = weighting
    ))[1:2, ]
  })
  rates <- do.call(rbind, rates)
  list(fits = fits, problems = c(
    shortfall("joint", fits$free, lapply(fits[1:2], objective)),
    if (!all(is.finite(c(rates$estimate, rates$std.error[rates$estimate > 0])))) "while alive: NaN"
  ))
}

try_events <- function(data, peers) {
  data <- as_events(data)
  formula <- Surv(start, time, event) ~ arm + x
  models <- c("ag", "wlw", "pwp_total", "pwp_gap", "poisson", "frailty", "ghosh_lin")
  fits <- lapply(setNames(nm = models), function(model) {
    attempt(recurrent(formula, data, "id", model = model, terminal = "death"))
  })
  fits$by_event <- attempt(
    recurrent(formula, data, "id", model = "pwp_total", by_event = TRUE, max_events = 3)
  )
  for (baseline in c("weibull", "piecewise")) {
    fits[[baseline]] <- attempt(
      recurrent(formula, data, "id", model = "poisson", baseline = baseline)
    )
  }
  serial <- function(formula, ...) {
    attempt(recurrent(formula, data, "id", model = "corgamma", simultaneous = "drop", ...))
  }
  fits$serial <- serial(formula)
  fits$constant <- serial(formula, rho = 1)
  fits$no_frailty <- serial(formula, xi = 0)
  # The two slower forms are tried on the smaller tables.
  if (nrow(data) <= 300L) {
    fits$intercept <- serial(update(formula, ~ . + (1 | id)))
    fits$steps <- serial(formula, baseline = "nonparametric")
  }
  list(fits = fits, problems = c(
    shortfall("serial", fits$serial, lapply(fits[c("constant", "no_frailty")], objective)),
    shortfall("intercept", fits$intercept, lapply(fits["serial"], objective)),
    shortfall("frailty", fits$frailty, lapply(fits["ag"], objective)),
    shortfall("Weibull", fits$weibull, lapply(fits["poisson"], objective)),
    shortfall("piecewise", fits$piecewise, lapply(fits["poisson"], objective))
  ))
}

#' Try one design
#'
#' @param seed A whole number, which decides the design and the family of models.
#' @param peers One logical: whether to compare with glmmTMB, geepack and `MASS::glm.nb()`.
#' @return A data frame of one row.
try_design <- function(seed, peers = FALSE) {
  set.seed(seed)
  kind <- design_kinds[[seed %% length(design_kinds) + 1L]]
  set <- names(Filter(function(seeds) seed %in% seeds, design_seeds))
  models <- if (set == "standard") design_models else set
  model <- models[[seed %% length(models) + 1L]]
  tried <- get(paste0("try_", model))(random_counts(kind), peers)
  count <- function(test) sum(vapply(tried$fits, test, NA))
  seconds <- c(0, vapply(tried$fits, `[[`, 0, "seconds"))
  labels <- c("", vapply(tried$fits, `[[`, "", "label"))
  data.frame(
    seed, set, kind, model, fits = length(tried$fits),
    refused = count(function(x) is.null(x$fit)),
    warned = count(function(x) x$warned), unconverged = count(function(x) x$unconverged),
    slowest = max(seconds), slowest_call = labels[[which.max(seconds)]],
    problems = paste(
      c(tried$problems, unlist(lapply(tried$fits, `[[`, "problems"))), collapse = "; "
    )
  )
}
