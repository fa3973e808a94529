# Penalised and marginal quasi-likelihood: a linear mixed model is fitted to the working response,
# over and over. PQL linearises about each cluster's mode, and MQL about effects of zero.

estimate_quasi <- function(problem, spec, control) {
  start <- mixed_start(problem, spec, control)
  start$no_effects <- NULL
  own <- mixed_parameters(problem, spec, start$lambda, start$dispersion)[, "initial"]
  eta <- linearisation_point(problem, spec, start$beta, own, control)
  state <- function(eta, own) {
    c(eta, tcrossprod(lambda_matrix(problem, own)), split_auxiliary(own, problem)$dispersion)
  }
  for (iteration in seq_len(control$max_iterations)) {
    working <- problem
    working$details$variance <- exp(-pmax(eta, -40))
    working$y <- eta + problem$y * working$details$variance - 1
    run <- maximise_with_restarts(start, quadrature_kernel(1L), working, spec, control)
    before <- state(eta, own)
    own <- run$auxiliary
    eta <- linearisation_point(problem, spec, run$beta, own, control)
    change <- max(abs(state(eta, own) - before))
    if (!isTRUE(change > 1e-7)) {
      break
    }
    start <- away_from_zero(run_start(run, problem), problem, "slight")
  }
  # By convention, the coefficients' errors take the variances as known.
  fixed <- seq_along(run$parameters) <= length(run$beta)
  run$information[outer(fixed, fixed, "!=")] <- 0
  run$iterations <- iteration
  estimate <- mixed_estimate(run, problem, spec)
  estimate["objective"] <- list(NULL)
  if (!isTRUE(change <= 1e-7)) {
    estimate$convergence <- failed_iteration(
      iteration, change, 1e-7,
      "Raise `max_iterations` in longcount_control(), or use `method = \"auto\"`."
    )
  }
  estimate
}

linearisation_point <- function(problem, spec, beta, own, control) {
  problem$offset <- problem$offset + matrix_times(problem$x, beta)
  if (spec$options$method == "mql") {
    return(problem$offset)
  }
  modes <- cpp_effects_posterior(problem, as.double(own), thread_count(control))$mean
  problem$offset + colSums(modes * problem$details$z)
}

model_engine.longcount_quasi <- function(spec) { # nolint: object_name_linter.
  acronym <- toupper(spec$options$method)
  kind <- switch(acronym, PQL = "penalised", MQL = "marginal")
  method <- new_mixed_method(
    name = function(fit) paste0(kind, " quasi-likelihood (", acronym, ")"),
    estimate_quasi, likelihood = NULL, new_checks(family_assumptions, caveat = nothing),
    refusals = list(likelihood = paste(
      acronym, "has no likelihood. anova() gives Wald tests of its terms; for the rest,",
      "refit with `method = \"auto\"`."
    )),
    notes = function(fit) paste(acronym, "has no likelihood.")
  )
  mixed_engine(spec, method, if (acronym == "MQL") mean_one_effects() else normal_effects())
}

# MQL's coefficients describe the population's mean, so the effects must multiply it by one on
# average. They are normal about minus half their variance.
mean_one_effects <- function() {
  centre <- function(fit, z) -normal_log_moment(fit, z)
  utils::modifyList(normal_effects(), list(
    mean = centre, log_moment = function(fit, z) numeric(nrow(z)),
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
