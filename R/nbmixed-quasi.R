# Penalised and marginal quasi-likelihood (PQL and MQL), which fit a linear mixed model to a working
# response until the estimates settle. PQL linearises about each cluster's mode, and MQL about
# random effects of zero.

# The engine of a fit by PQL or MQL, which has no likelihood.
model_engine.longcount_quasi <- function(spec) { # nolint: object_name_linter.
  acronym <- toupper(spec$options$method)
  kind <- switch(acronym, PQL = "penalised", MQL = "marginal")
  method <- new_mixed_method(
    name = function(fit) paste0(kind, " quasi-likelihood (", acronym, ")"),
    estimate = estimate_quasi, likelihood = NULL,
    checks = new_checks(family_assumptions, caveat = nothing, count_confounding),
    refusals = list(likelihood = paste(
      acronym, "has no likelihood. anova() gives Wald tests of its terms; for the rest,",
      "refit with `method = \"auto\"`."
    )),
    notes = function(fit) paste(acronym, "has no likelihood.")
  )
  mixing <- if (acronym == "MQL") mean_one_effects() else normal_effects()
  mixed_engine(spec, method, mixing)
}

# A chosen tolerance. The iteration has converged when no linear predictor, covariance or dispersion
# changes by more than this.
quasi_tolerance <- 1e-7

# Estimates the model by PQL or MQL. The Laplace approximation is exact for a linear mixed model, so
# each working model is fitted with one node.
estimate_quasi <- function(problem, spec, control) {
  start <- mixed_start(problem, spec, control)
  # A restart would compare each run with `no_effects`. But that fit's likelihood is of the counts,
  # and cannot be compared with a working model's.
  start$no_effects <- NULL
  auxiliary <- mixed_parameters(problem, spec, start$lambda, start$dispersion)[, "initial"]
  eta <- linearisation_point(problem, spec, start$beta, auxiliary, control)

  # The signs of Lambda's columns are arbitrary, so convergence is judged by Lambda Lambda'.
  monitored <- function(eta, auxiliary) {
    covariance <- tcrossprod(lambda_matrix(problem, auxiliary))
    c(eta, covariance, split_auxiliary(auxiliary, problem)$dispersion)
  }
  for (iteration in seq_len(control$max_iterations)) {
    before <- monitored(eta, auxiliary)
    working <- linearised_problem(problem, eta)
    run <- maximise_with_restarts(start, quadrature_kernel(1L), working, spec, control)
    auxiliary <- run$auxiliary
    eta <- linearisation_point(problem, spec, run$beta, auxiliary, control)
    change <- max(abs(monitored(eta, auxiliary) - before))
    if (is.na(change) || change <= quasi_tolerance) {
      break
    }
    start <- away_from_zero(run_start(run, problem), problem, "slight")
  }

  # By convention, the coefficients' errors take the variances as known.
  is_coefficient <- seq_along(run$parameters) <= length(run$beta)
  run$information[is_coefficient, !is_coefficient] <- 0
  run$information[!is_coefficient, is_coefficient] <- 0
  run$iterations <- iteration
  estimate <- mixed_estimate(run, problem, spec)
  estimate["objective"] <- list(NULL)
  if (!isTRUE(change <= quasi_tolerance)) {
    estimate$convergence <- failed_iteration(
      iteration, change, quasi_tolerance,
      "Raise `max_iterations` in longcount_control(), or use `method = \"auto\"`."
    )
  }
  estimate
}

# The working linear model at the linear predictors `eta`. With mu = exp(eta), its response is
# eta + (y - mu) / mu, whose Poisson `variance` is 1 / mu. The kernel adds the dispersion to that.
linearised_problem <- function(problem, eta) {
  # The floor keeps the variance finite where the mean goes to zero.
  variance <- exp(-pmax(eta, -40))
  problem$details$variance <- variance
  problem$y <- eta + problem$y * variance - 1
  problem
}

# Each row's linear predictor at the kernel's parameters `beta` and `auxiliary`. For PQL it includes
# the modes of the random effects, and for MQL it does not.
linearisation_point <- function(problem, spec, beta, auxiliary, control) {
  fixed <- problem$offset + matrix_times(problem$x, beta)
  if (spec$options$method == "mql") {
    return(fixed)
  }
  # The posterior takes no coefficients, so the offset must hold their part of the predictor.
  problem$offset <- fixed
  modes <- cpp_effects_posterior(problem, as.double(auxiliary), thread_count(control))$mean
  fixed + colSums(modes * problem$details$z)
}

# The distribution of MQL's random effects. Its coefficients describe the population's mean, so
# exp(z'u) must have the mean one. So z'u is normal, with minus half its variance as its mean.
mean_one_effects <- function() {
  centre <- function(fit, z) -normal_log_moment(fit, z)
  utils::modifyList(normal_effects(), list(
    mean = centre,
    log_moment = function(fit, z) numeric(nrow(z)),
    draw_effects = function(fit, design) {
      effects <- draw_normal_effects(fit, design)
      effects$count <- effects$count + centre(fit, design$z)
      effects
    },
    prior_grid = function(fit, z, eta, response) {
      grid <- normal_prior_grid(fit, z, eta, response)
      grid$value <- grid$value + centre(fit, z)
      grid
    }
  ))
}
