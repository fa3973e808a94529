# The catalogue of models: each fitting function, with each method, family, part, kind of random
# effect and baseline that changes the code that runs.

#' Describe a model
#'
#' @param call A call without its data. `COVARIATES` in a formula stands for the fixed terms.
#' @param ... The arguments of `draw_counts_table()` or `draw_events_table()` that make it true.
#' @return A list: the `call`, the `truth`, and the `shape` of its table ("counts" or "events").
law_model <- function(call, ...) {
  call <- substitute(call)
  list(
    call = call, truth = list(...), shape = if ("Surv" %in% all.names(call)) "events" else "counts"
  )
}

frailty_models <- list(
  mixpois = law_model(mixpois(y ~ COVARIATES, id = id), shared = 0.4),
  mixpois_midpoint = law_model(
    mixpois(y ~ COVARIATES, id = id, visit = time, since = since, rate = "midpoint"), shared = 0.4
  ),
  mixpois_integrated = law_model(
    mixpois(y ~ COVARIATES + time, id = id, visit = time, since = since, rate = "integrated"),
    shared = 0.4
  ),
  conditional = law_model(
    mixpois(y ~ COVARIATES, id = id, conditional = TRUE), shared = 0.4, crossover = TRUE
  ),
  conditional_integrated = law_model(
    mixpois(
      y ~ COVARIATES + time, id = id, visit = time, since = since, rate = "integrated",
      conditional = TRUE
    ),
    shared = 0.4, crossover = TRUE
  ),
  corgamma = law_model(corgamma(y ~ COVARIATES, id = id, time = time), drifting = 0.4),
  corgamma_lasting = law_model(
    corgamma(y ~ COVARIATES + (1 | id), time = time), drifting = 0.3, intercept = 0.2
  ),
  corgamma_visits = law_model(
    corgamma(y ~ COVARIATES + time, id = id, visit = time, since = since), drifting = 0.4
  ),
  corgamma_pairwise = law_model(
    corgamma(y ~ COVARIATES, id = id, time = time, method = "pairwise", max_lag = longest_lag),
    drifting = 0.4
  ),
  corgamma_exchangeable = law_model(
    corgamma(y ~ COVARIATES, id = id, method = "pairwise", correlation = "exchangeable"),
    shared = 0.4
  ),
  corgamma_twostage = law_model(
    corgamma(y ~ COVARIATES, id = id, time = time, method = "twostage", process = "renewal"),
    drifting = 0.4
  )
)

mixed_models <- list(
  mixed = law_model(nbmixed(y ~ COVARIATES + (1 | id)), intercept = 0.3, theta = 4),
  mixed_slope = law_model(
    nbmixed(y ~ COVARIATES + (1 + dose | id), family = "poisson", method = "quadrature"),
    intercept = 0.3, slope = 0.1
  ),
  mixed_site = law_model(
    nbmixed(y ~ COVARIATES + (1 | site), exposure = weeks), site = 0.2, theta = 3
  ),
  mixed_nested = law_model(
    nbmixed(y ~ COVARIATES + (1 | site / id), family = "poisson"), site = 0.1, intercept = 0.2
  ),
  mixed_crossed = law_model(
    nbmixed(y ~ COVARIATES + (1 | id) + (1 | item), method = "laplace"), intercept = 0.3,
    item = 0.05, theta = 4
  ),
  mixed_mcem = law_model(
    nbmixed(
      y ~ COVARIATES + (1 | id), family = "poisson", method = "mcem",
      control = longcount_control(mc_tolerance = 0.5, max_draws = 100)
    ),
    intercept = 0.3
  ),
  mixed_npml = law_model(
    nbmixed(y ~ COVARIATES + (1 | id), family = "poisson", method = "npml", points = 2),
    two_points = 0.5
  ),
  mixed_pql = law_model(
    nbmixed(y ~ COVARIATES + (1 | id), family = "poisson", method = "pql"), intercept = 0.2
  ),
  mixed_mql = law_model(
    nbmixed(y ~ COVARIATES + (1 | id), family = "poisson", method = "mql"), intercept = 0.3
  ),
  mixed_inflated = law_model(
    nbmixed(y ~ COVARIATES + (1 | id), family = "poisson", zero = ~1), intercept = 0.3, zeros = 0.2
  ),
  mixed_zero_effect = law_model(
    nbmixed(y ~ COVARIATES, family = "poisson", zero = ~ (1 | id)), zeros = 0.3
  ),
  mixed_hurdle = law_model(
    nbmixed(y ~ COVARIATES + (1 | id), family = "poisson", zero = ~1, hurdle = TRUE),
    intercept = 0.3, zeros = 0.3, hurdle = TRUE
  ),
  plain = law_model(nbmixed(y ~ COVARIATES, exposure = weeks), theta = 2),
  plain_poisson = law_model(nbmixed(y ~ COVARIATES, family = "poisson", exposure = weeks)),
  plain_negbin1 = law_model(nbmixed(y ~ COVARIATES, family = "negbin1"), phi = 1.5),
  plain_dispersion = law_model(
    nbmixed(y ~ COVARIATES, dispersion = ~arm, exposure = weeks), theta = 2
  ),
  plain_inflated = law_model(nbmixed(y ~ COVARIATES, zero = ~arm), theta = 4, zeros = 0.2),
  plain_hurdle = law_model(
    nbmixed(y ~ COVARIATES, zero = ~arm, hurdle = TRUE), theta = 4, zeros = 0.3, hurdle = TRUE
  )
)

marginal_models <- list(
  gee = law_model(countgee(y ~ COVARIATES, id = id), phi = 1),
  gee_visits = law_model(
    countgee(y ~ COVARIATES + time, id = id, visit = time, since = since, correlation = "ar1"),
    phi = 1
  ),
  gee_dropout = law_model(
    countgee(y ~ COVARIATES, id = id, time = time, dropout = ~ log1p(y)), phi = 1, leaving = 0.15
  ),
  gee_exchangeable = law_model(
    countgee(y ~ COVARIATES, id = id, family = "negbin", correlation = "exchangeable"),
    shared = 0.4
  ),
  gee_ar1 = law_model(
    countgee(y ~ COVARIATES, id = id, time = time, family = "negbin", correlation = "ar1"),
    drifting = 0.4
  ),
  gee_unstructured = law_model(
    countgee(y ~ COVARIATES, id = id, time = time, correlation = "unstructured"), phi = 1
  ),
  gee_fixed = law_model(
    countgee(y ~ COVARIATES, id = id, time = time, correlation = 0.3 + diag(0.7, visits)), phi = 1
  )
)

# Options of the models above that meet only here.
crossed_count_models <- list(
  gee_weighted = law_model(
    countgee(y ~ COVARIATES, id = id, sampling_weights = row_share), phi = 1
  ),
  corgamma_lasting_visits = law_model(
    corgamma(y ~ COVARIATES + time + (1 | id), visit = time, since = since), drifting = 0.3,
    intercept = 0.2
  )
)

# Each of these is given the response `Surv(start, stop, event)`, the id and the deaths.
event_model <- function(fitter, ...) {
  model <- law_model(NULL, ...)
  model$call <- substitute(fitter)
  first <- names(formals(eval(model$call[[1L]])))[[1L]]
  terms <- if (identical(model$call[[1L]], quote(recurrent))) quote(COVARIATES) else quote(arm)
  model$call[[first]] <- call("~", quote(Surv(start, stop, event)), terms)
  model$call$id <- quote(id)
  if (!identical(model$call[[1L]], quote(rate_test))) {
    model$call$terminal <- quote(death)
  }
  replace(model, "shape", "events")
}

event_models <- list(
  events_ag = event_model(recurrent()),
  events_breslow = event_model(recurrent(ties = "breslow")),
  events_wlw = event_model(recurrent(model = "wlw", by_event = TRUE, max_events = 2)),
  events_pwp_total = event_model(recurrent(model = "pwp_total", max_events = 3)),
  events_pwp_gap = event_model(recurrent(model = "pwp_gap", max_events = 3)),
  events_poisson = event_model(recurrent(model = "poisson")),
  events_weibull = event_model(recurrent(model = "poisson", baseline = "weibull")),
  events_piecewise = event_model(recurrent(model = "poisson", baseline = "piecewise")),
  events_frailty = event_model(recurrent(model = "frailty"), xi = 0.6),
  events_ghosh_lin = event_model(recurrent(model = "ghosh_lin", censoring = ~arm)),
  events_joint = event_model(recurrent(model = "joint"), xi = 0.6, alpha = 1),
  events_joint_breaks = event_model(
    recurrent(model = "joint", breaks = times[1], alpha = 1, death = ~arm), xi = 0.6, alpha = 1
  ),
  events_joint_weibull = event_model(
    recurrent(model = "joint", baseline = "weibull", alpha = 1), xi = 0.6, alpha = 1
  ),
  events_ag_varying = event_model(recurrent(varying = ~arm, breaks = times[1])),
  events_pwp_total_varying = event_model(
    recurrent(model = "pwp_total", max_events = 2, varying = ~arm, breaks = times[1])
  ),
  events_piecewise_varying = event_model(
    recurrent(model = "poisson", varying = ~arm, breaks = times[1])
  ),
  events_frailty_varying = event_model(
    recurrent(model = "frailty", varying = ~arm, breaks = times[1]), xi = 0.6
  ),
  events_ghosh_lin_varying = event_model(
    recurrent(model = "ghosh_lin", varying = ~arm, breaks = times[1])
  ),
  events_joint_varying = event_model(
    recurrent(model = "joint", alpha = 1, varying = ~arm, breaks = times[1]), xi = 0.6, alpha = 1
  ),
  events_serial_varying = event_model(
    recurrent(model = "corgamma", varying = ~arm, breaks = times[1]), drifting = 0.8
  ),
  events_serial = event_model(recurrent(model = "corgamma"), drifting = 0.8),
  events_serial_intercept = event_model(
    recurrent(model = "corgamma", baseline = "constant"), drifting = 0.5, intercept = 0.2
  ),
  events_serial_steps = event_model(
    recurrent(model = "corgamma", baseline = "nonparametric"), drifting = 0.8, coarse = TRUE
  ),
  events_ag_weighted = event_model(recurrent(sampling_weights = row_share, ties = "breslow")),
  events_wlw_varying = event_model(
    recurrent(model = "wlw", max_events = 2, varying = ~arm, breaks = times[1])
  ),
  events_pwp_gap_varying = event_model(
    recurrent(model = "pwp_gap", max_events = 2, varying = ~arm, breaks = follow_up / 5)
  ),
  events_serial_steps_varying = event_model(
    recurrent(model = "corgamma", baseline = "nonparametric", varying = ~arm, breaks = times[1]),
    drifting = 0.8, coarse = TRUE
  )
)
# A step baseline's cost grows with its event times, and `events_serial_steps` tries the laws with
# many.
event_models$events_serial_steps_varying$rounds_times <- TRUE
event_models$events_serial_intercept$call$formula[[3L]] <- quote(COVARIATES + (1 | id))

# These need no model, and return a table that no method takes.
table_estimators <- list(
  table_mean = event_model(mean_cumulative(times = times)),
  table_alive = event_model(while_alive_rate(horizon = times)),
  table_patient = event_model(while_alive_rate(horizon = times, weighting = "patient")),
  table_test = event_model(rate_test()),
  table_visit_mean = law_model(
    mean_cumulative(y ~ arm, id = id, visit = time, since = since), shared = 0.4
  ),
  table_visits = law_model(empirical_rate(y ~ arm, id = id, visit = time, since = since))
)

law_models <- c(
  frailty_models, mixed_models, marginal_models, crossed_count_models, event_models,
  table_estimators
)

fitted_models <- setdiff(names(law_models), names(table_estimators))
