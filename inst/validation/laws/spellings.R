# Law 6: two ways to write a model give the same results, and anova() knows which models nest.

# Pairs of calls for one model. `study` is a table of counts, `single` has one row of it for each
# subject, and `events` is a table of events. `timed` is `Surv(start, stop, event) ~ arm + x`.
same_models <- alist(
  constant_frailty = c(corgamma(counted, study, id, time, rho = 1), mixpois(counted, study, id)),
  independent_frailty = c(corgamma(counted, study, id, time, rho = 0), nbmixed(counted, study)),
  no_frailty = c(mixpois(counted, study, id, xi = 0), nbmixed(counted, study, family = "poisson")),
  one_count = c(mixpois(counted, single, id), nbmixed(counted, single)),
  no_drift = c(corgamma(mixed, study, time = time, rho = 0), nbmixed(mixed, study)),
  infinite_theta = c(nbmixed(mixed, study, theta = Inf), nbmixed(mixed, study, family = poisson)),
  one_node = c(nbmixed(mixed, study, nodes = 1), nbmixed(mixed, study, method = "laplace")),
  constant_dispersion = c(nbmixed(mixed, study, dispersion = ~1), nbmixed(mixed, study)),
  no_zero_part = c(nbmixed(counted, study, zero = ~0), nbmixed(counted, study)),
  nested_groups = c(
    nbmixed(y ~ arm + x + (1 | site / id), study, family = "poisson"),
    nbmixed(y ~ arm + x + (1 | id) + (1 | site), study, family = "poisson")
  ),
  double_bar = c(
    nbmixed(y ~ arm + x + (dose || id), study),
    nbmixed(y ~ arm + x + (1 | id) + (0 + dose | id), study)
  ),
  exposure = c(
    mixpois(y ~ arm + x + offset(log(time)), study, id),
    mixpois(counted, study, id, exposure = time)
  ),
  offset = c(
    countgee(y ~ arm + x + stats::offset(log(time)), study, id),
    countgee(counted, study, id, offset = log(time))
  ),
  visits = c(mixpois(counted, study, id, visit = time), mixpois(counted, study, id)),
  serial_visits = c(
    corgamma(counted, study, id, visit = time), corgamma(counted, study, id, time)
  ),
  marginal_visits = c(
    countgee(counted, study, id, visit = time, correlation = "ar1"),
    countgee(counted, study, id, time, correlation = "ar1")
  ),
  identity_correlation = c(
    countgee(counted, study, id, time, correlation = diag(3)), countgee(counted, study, id)
  ),
  subject_clusters = c(countgee(counted, study, id, cluster = id), countgee(counted, study, id)),
  nested_id = c(countgee(counted, study, id = site / place), countgee(counted, study, id)),
  end_times = c(recurrent(Surv(stop, event) ~ arm + x, events, id), recurrent(timed, events, id)),
  origin = c(
    recurrent(Surv(entered + 86400 * stop, event, origin = entered) ~ arm + x, events, id),
    recurrent(timed, events, id)
  ),
  first_events = c(
    recurrent(timed, events, id, model = "wlw", max_events = 1),
    recurrent(timed, events, id, model = "pwp_gap", max_events = 1)
  ),
  no_serial_frailty = c(
    recurrent(timed, events, id, model = "corgamma", xi = 0),
    recurrent(timed, events, id, model = "poisson", baseline = "piecewise")
  ),
  no_intercept_id = c(
    recurrent(update(timed, ~ . + (1 | id)), events, model = "corgamma", rho = 0.1),
    recurrent(update(timed, ~ . + (1 | id)), events, id, model = "corgamma", rho = 0.1)
  ),
  no_deaths = c(
    recurrent(timed, events, id, model = "ghosh_lin", terminal = 0 * death),
    recurrent(timed, events, id, ties = "breslow")
  )
)

# A smaller model, a larger one, and the degrees of freedom between them.
nested_models <- alist(
  site = c(nbmixed(mixed, study), nbmixed(y ~ arm + x + (1 | site / id), study), 1),
  other_name = c(nbmixed(y ~ arm + (1 | site:place), study), nbmixed(mixed, study), 1),
  slope = c(nbmixed(mixed, study), nbmixed(y ~ arm + x + (dose | id), study), 2),
  intercept = c(nbmixed(counted, study), nbmixed(mixed, study), 1),
  frailty = c(nbmixed(counted, study, family = "poisson"), mixpois(counted, study, id), 1),
  correlation = c(nbmixed(counted, study), corgamma(counted, study, id, time), 1),
  drift = c(mixpois(counted, study, id), corgamma(counted, study, id, time), 1),
  drift_over_intercept = c(nbmixed(mixed, study), corgamma(mixed, study, time = time), 1),
  zeros = c(nbmixed(counted, study), nbmixed(counted, study, zero = ~1), 1),
  dispersion = c(nbmixed(counted, study), nbmixed(counted, study, dispersion = ~region), 2),
  event_frailty = c(
    recurrent(timed, events, id), recurrent(timed, events, id, model = "frailty"), 1
  ),
  reference_level = c(
    recurrent(Surv(start, stop, event) ~ relevel(region, "west"), events, id),
    recurrent(Surv(start, stop, event) ~ region + x, events, id), 1
  ),
  shape = c(
    recurrent(timed, events, id, model = "poisson"),
    recurrent(timed, events, id, model = "poisson", baseline = "weibull"), 1
  ),
  pieces = c(
    recurrent(timed, events, id, model = "poisson"),
    recurrent(timed, events, id, model = "poisson", baseline = "piecewise"), 3
  ),
  varying_effect = c(
    recurrent(timed, events, id), recurrent(timed, events, id, varying = ~arm), 3
  ),
  varying_process = c(
    recurrent(timed, events, id, model = "poisson"),
    recurrent(timed, events, id, model = "poisson", varying = ~x, breaks = 1), 2
  ),
  within_subjects = c(
    mixpois(y ~ dose, study, id, conditional = TRUE),
    mixpois(y ~ dose * arm + time, study, id, conditional = TRUE), 2
  ),
  serial_frailty = c(
    recurrent(timed, events, id, model = "frailty", ties = "breslow"),
    recurrent(timed, events, id, model = "corgamma", baseline = "nonparametric"), 1
  ),
  serial_intercept = c(
    recurrent(timed, events, id, model = "corgamma"),
    recurrent(update(timed, ~ . + (1 | id)), events, id, model = "corgamma"), 1
  ),
  serial_process = c(
    recurrent(timed, events, id, model = "poisson"),
    recurrent(timed, events, id, model = "corgamma", rho = 0.5), 4
  ),
  power = c(
    recurrent(timed, events, id, model = "joint", terminal = death, alpha = 0),
    recurrent(timed, events, id, model = "joint", terminal = death), 1
  )
)

# The tables and formulas that those calls use. `place` numbers the subjects within each site.
spelling_values <- function() {
  set.seed(1L)
  study <- draw_clean_table("counts")
  study$place <- (match(study$id, unique(study$id)) - 1L) %% 3L + 1L
  study$site <- match(study$site, unique(study$site))
  events <- draw_clean_table("events")
  events$entered <- as.POSIXct("2021-01-01", tz = "UTC") + 86400 * events$area
  list2env(parent = environment(spelling_values), list(
    study = study, single = study[study$time == 1, ], events = events, counted = y ~ arm + x,
    mixed = y ~ arm + x + (1 | id), timed = Surv(start, stop, event) ~ arm + x
  ))
}

# What must be the same for one model, however it is written.
spelling_readings <- function(fit) {
  means <- if (inherits(fit, "recurrent")) predict(fit) else fitted(fit)
  likelihood <- tryCatch(logLik(fit), longcount_unsupported = function(error) NULL)
  list(coef(fit), vcov(fit), means, likelihood, drop1(fit)$Chisq[-1L])
}

# `judge` is a function of a pair's values, which gives a problem or NULL.
pair_breaches <- function(pairs, judge) {
  env <- spelling_values()
  join_breaches(Map(function(pair, name) {
    found <- outcome_of(as.call(c(judge, as.list(pair)[-1L])), env)
    problem <- if (found$status == "ok") found$value else paste0(found$status, ": ", found$message)
    breach(6L, list(model = name, table = "clean", seed = 1L), "pair", problem)
  }, pairs, names(pairs)))
}

law_same_model <- function() {
  pair_breaches(same_models, function(first, second) {
    mismatch(spelling_readings(first), spelling_readings(second), 2e-3)
  })
}

law_models_nest <- function() {
  pair_breaches(nested_models, function(smaller, larger, df) {
    test <- anova(smaller, larger)
    # Where the larger has a likelihood, the smaller's lies on its surface.
    gain <- if (is.null(test$logLik)) test$Chisq[[2L]] else 2 * diff(test$logLik)
    mismatch(c(test$Df[[2L]], 1 + test$Chisq[[2L]]), c(df, 1 + gain), 0.01)
  })
}
