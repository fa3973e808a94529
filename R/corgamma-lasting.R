# corgamma() with random-effect terms: lasting normal effects over the drifting frailty.

fit_with_lasting <- function(request, spec, contrasts, call, control) {
  random <- random_terms(request$formula, spec$fitter)
  check_one_grouping(random)
  request$columns$id <- request$columns$id %||% grouping_column(request$formula)
  mixed <- mixed_frame(request, contrasts, spec$fitter)
  frame <- mixed$frame
  check_grouping_is_id(mixed$random[[1L]], frame)
  spec$random <- mixed$random
  check_design_size(mixed$terms, frame, control)
  design <- mixed_design(frame, mixed$terms, contrasts, spec$random)
  check_corgamma_design(spec, design, frame)
  check_lasting_grid(ncol(design$z), control)
  check_identified_effects(design, spec$random)
  spec$time_label <- describe_time_unit(frame, attr(design$time, "unit"))
  estimate <- estimate_lasting(spec, design, control)
  warn_time_scale(estimate, spec)
  fit <- finish_fit(
    estimate, spec, design, frame, request, call, control, mixed$terms, mixed$xlevels
  )
  check_spread(fit, design, normal_log_moment)
  checked_fit(fit, design, estimate)
}

# The column of the subjects, from the first bar of a formula.
grouping_column <- function(formula) {
  group <- formula_bars(formula[[3L]])[[1L]][[3L]]
  variables <- covariate_expressions(as.formula(call("~", group)))
  if (length(variables) == 1L) variables[[1L]] else combination_call(variables)
}

abort_grouping <- function(problem) {
  abort(
    "unsupported", problem, ". corgamma() takes random effects for the subject alone, whose ",
    "frailty drifts. Put another grouping in the formula as a factor, or use nbmixed(), which ",
    "takes any groupings but has no drift."
  )
}

check_one_grouping <- function(random) {
  groups <- unique(term_groups(random))
  if (length(groups) > 1L) {
    abort_grouping(paste("The formula has random effects for", enumerate(backtick(groups))))
  }
}

check_grouping_is_id <- function(term, frame) {
  subjects <- new_panel(frame[["(id)"]])
  groups <- group_codes(term, frame)
  if (term$levels != length(subjects$ids) ||
    any(groups != groups[first_rows(subjects)][subjects$subject])) {
    abort_grouping(paste0(
      "The random effects are for ", backtick(term$group), ", but the subjects are those of ",
      column_label(frame, "(id)")
    ))
  }
}

check_lasting_grid <- function(effects, control) {
  nodes <- least_lasting_nodes(effects)
  if (nodes^effects > control$max_grid) {
    abort(
      "limit", "A subject has ", count_items(effects, "random effect"), ", so ", nodes,
      " nodes for each make a grid past the limit of ",
      format_count(control$max_grid), " points. Drop a slope, use nbmixed() with ",
      "`method = \"laplace\"`, or raise `max_grid` in longcount_control()."
    )
  }
}

model_engine.longcount_lasting <- function(spec) { # nolint: object_name_linter.
  design <- function(fit) mixed_design(fit$model, fit$terms, fit_contrasts(fit), spec$random)
  id_variables <- function(fit) union(id_argument_variables(fit), grouping_variables(spec$random))
  new_engine(
    fitting = new_fitting(design, estimate_lasting, same_spec, every_row),
    prediction = new_prediction(
      rows = lasting_rows, effect = lasting_effect, reparameterise = identity,
      new_response = "response", quantities = list(), proportional = TRUE,
      mean_has_parameters = TRUE
    ),
    report = count_report(
      lasting_title, lasting_notes,
      plots = function(fit) list(correlation = plot_correlation, frailty = plot_frailty),
      family = poisson_given_frailty,
      summary_fields = function(fit, covariance, form) list(variation = lasting_variation(fit)),
      optional_plots = function(fit) list(effects = plot_lasting_effects)
    ),
    comparison = new_comparison(
      count_outcome, corgamma_nesting, implied = numeric(), embed_mixed_model, already_aligned
    ),
    checks = new_checks(drifting_assumptions, caveat = nothing),
    likelihood = exact_likelihood(sample_size = nobs),
    counts = new_count_distribution(
      variance = lasting_variance, covariance = lasting_covariance, tails = corgamma_tails,
      simulate = simulate_lasting, subject_sampler = poisson_sampler, stand_in = nothing,
      zeros_remedy = call_with_zero_part, pearson = TRUE
    ),
    subjects = new_subject_effects(lasting_ranef, drifting_quantiles),
    random_effects = new_random_effects(covariance_entries, zero_mean),
    forecast = new_forecast(corgamma_forecast, id_variables),
    imputation = new_imputation(drifting_multipliers, new_whole_frame),
    simulate_design = simulate_count_design,
    dependence = drifting_dependence
  )
}

lasting_title <- function(fit) {
  paste0(
    "Correlated gamma frailty model with lasting effects, by adaptive quadrature (", fit$nodes,
    " nodes)"
  )
}

lasting_notes <- function(fit) {
  rho <- parameter_state(fit, "rho")
  c(
    effects_notes(fit),
    if (parameter_state(fit, "xi") == "boundary") {
      "xi is on its boundary: nothing drifts, and this is the Poisson mixed model of nbmixed()."
    },
    if (rho == "boundary" && fit$decay > 0) {
      "rho is on its boundary: this is the negative binomial model of nbmixed(), with theta = 1/xi."
    },
    if (rho == "boundary" && fit$decay == 0) "rho is on its boundary: the frailty does not drift.",
    gap_note(fit), confounding_note(fit), grid_note(fit)
  )
}

# A frailty that hardly changes while a subject is observed acts as a second lasting intercept, and
# only the shapes of their distributions tell the two apart.
confounding_note <- function(fit) {
  intercept <- covariance_entries(fit$spec$random)$term[[1L]]
  both <- c(intercept, "xi")
  has_random_intercept <- fit$spec$random[[1L]]$columns[[1L]] == "(Intercept)"
  if (!has_random_intercept || any(parameter_state(fit, both) == "fixed") ||
    parameter_value(fit, "xi") == 0) {
    return(NULL)
  }
  subjects <- fit$subjects
  longest_span <- fit$typical_gap * (max(subjects$rows) - 1)
  slow <- frailty_correlation(fit, longest_span) > 0.8
  covariance <- fit$covariance[both, both]
  traded <- covariance[1L, 2L] < -0.9 * sqrt(prod(diag(covariance)))
  if (slow || isTRUE(traded)) {
    paste(
      "These data cannot tell the lasting variance from the drifting one (xi), so do not report",
      "how the variation divides between them. Their total, and the effects of covariates, hold."
    )
  }
}

lasting_rows <- function(fit, newdata, type, level, ...) {
  mixed_rows(fit, newdata, type, level, ..., subject_columns = c("id", "time"))
}

lasting_effect <- function(fit, rows, level, variance = FALSE) {
  if (level == "population") {
    return(list(value = normal_log_moment(fit, rows$z)))
  }
  corgamma_effect(fit, rows, level, variance)
}

# What each source adds to the variance of counts whose population means are `mu`. The lasting part
# is the variance of a subject's own mean, and the drifting part the frailty's about that.
variance_sources <- function(fit, rows, mu) {
  lasting <- effects_variance(fit, rows$z)
  cbind(
    lasting = mu^2 * expm1(lasting), drifting = mu^2 * exp(lasting) * parameter_value(fit, "xi"),
    Poisson = mu
  )
}

lasting_variance <- function(fit, rows, mu) rowSums(variance_sources(fit, rows, mu))

# Each source's share of a count's variance, averaged over the rows.
lasting_variation <- function(fit) {
  rows <- lasting_rows(fit, NULL, "response", "population")
  sources <- variance_sources(fit, rows, exp(log_prediction(fit, rows, "population")))
  shares <- proportions(sources, 1L)
  apply(shares, 2L, weighted.mean, row_weights(fit), na.rm = TRUE)
}

lasting_covariance <- function(fit, design, first, second) {
  shared <- rowSums(
    (design$z[first, , drop = FALSE] %*% effects_covariance(fit)) * design$z[second, , drop = FALSE]
  )
  exp(shared) * (1 + drifting_covariance(fit, design, first, second)) - 1
}

simulate_lasting <- function(fit, design) {
  design$offset <- design$offset + draw_normal_effects(fit, design)$count
  simulate_corgamma(fit, design)
}

lasting_ranef <- function(fit) {
  design <- fit_design(fit)
  posterior <- smooth_lasting(fit, fitted_series(fit, design), with_sd = TRUE)
  columns <- term_columns(fit$spec$random)
  drifting <- frailty_table(fit, design, posterior$frailty)
  subject <- rep(seq_along(fit$subjects$ids), length(columns))
  lasting <- data.frame(
    id = fit$subjects$ids[subject], time = drifting$time[rep(NA_integer_, length(subject))],
    estimate = c(t(posterior$effect_mean)), std.error = c(t(posterior$effect_sd))
  )
  rbind(
    cbind(component = "lasting", term = rep(columns, each = ncol(posterior$effect_mean)), lasting),
    cbind(component = "drifting", term = "frailty", drifting)
  )
}

plot_lasting_effects <- function(fit, effect = NULL, ...) {
  data <- ranef(fit)
  data <- data[data$component == "lasting", c("id", "term", "estimate", "std.error")]
  plot_effect_table(cbind(group = fit$spec$random[[1L]]$group, data), effect, ...)
}

# A mixed model of negative binomial counts is this one with rho = 0 and xi = 1 / theta.
embed_mixed_model <- function(view) {
  if (is.null(view$as_gamma_frailty)) view else view$as_gamma_frailty(view)
}
