# How the shared methods reach a corgamma() fit with random effects.
#
# A count is Poisson with the mean exp(x'beta + z'b) Z. In names and in the output, "lasting" means
# the subject's normal random effects b, and "drifting" the serially correlated gamma frailty Z.

model_engine.longcount_lasting <- function(spec) { # nolint: object_name_linter.
  design <- function(fit) mixed_design(fit$model, fit$terms, fit_contrasts(fit), spec$random)
  id_variables <- function(fit) union(id_argument_variables(fit), grouping_variables(spec$random))
  corgamma_engine(
    fitting = new_fitting(design, estimate_lasting, same_spec, every_row),
    prediction = new_prediction(
      rows = lasting_rows, effect = lasting_effect, reparameterise = identity,
      new_response = "response", quantities = list(), proportional = TRUE,
      mean_has_parameters = TRUE, is_certain_zero = never_certain, extra_columns = nothing
    ),
    report = count_report(
      lasting_title, lasting_notes,
      plots = function(fit) list(correlation = plot_correlation, frailty = plot_frailty),
      family = poisson_given_frailty,
      summary_fields = lasting_summary_fields,
      optional_plots = function(fit) list(effects = plot_lasting_effects)
    ),
    counts = corgamma_counts(lasting_variance, lasting_covariance, simulate_lasting),
    random_effects = new_random_effects(covariance_entries, zero_mean),
    ranef = lasting_ranef, id_variables = id_variables, embed = embed_mixed_model
  )
}

# The first line of the summary.
lasting_title <- function(fit) {
  paste0(
    "Correlated gamma frailty model with lasting effects, by adaptive quadrature (", fit$nodes,
    " nodes)"
  )
}

# The notes at the foot of the summary.
lasting_notes <- function(fit) {
  xi_note <- if (parameter_state(fit, "xi") == "boundary") {
    "xi is on its boundary: nothing drifts, and this is the Poisson mixed model of nbmixed()."
  }
  rho_note <- if (parameter_state(fit, "rho") != "boundary") {
    NULL
  } else if (fit$decay == 0) {
    "rho is on its boundary: the frailty does not drift."
  } else {
    "rho is on its boundary: this is the negative binomial model of nbmixed(), with theta = 1/xi."
  }
  c(effects_notes(fit), xi_note, rho_note, gap_note(fit), confounding_note(fit), grid_note(fit))
}

# A note if xi cannot be told from the random intercept's variance, or else NULL. A frailty that
# hardly changes while a subject is observed acts as a second random intercept, and only the shapes
# of their distributions tell the two apart.
confounding_note <- function(fit) {
  has_intercept <- fit$spec$random[[1L]]$columns[[1L]] == "(Intercept)"
  intercept_variance <- covariance_entries(fit$spec$random)$term[[1L]]
  variances <- c(intercept_variance, "xi")
  both_estimated <- !any(parameter_state(fit, variances) == "fixed")
  if (!has_intercept || !both_estimated || parameter_value(fit, "xi") == 0) {
    return(NULL)
  }

  # Either of two signs gives the note, and each has a chosen threshold. The first is a frailty
  # whose correlation is above 0.8 even across the longest follow-up.
  longest_follow_up <- fit$typical_gap * (max(fit$subjects$rows) - 1)
  frailty_is_slow <- frailty_correlation(fit, longest_follow_up) > 0.8
  # The second is a correlation below -0.9 between the estimates of the two variances.
  covariance <- fit$covariance[variances, variances]
  product_of_errors <- sqrt(covariance[1L, 1L] * covariance[2L, 2L])
  estimates_trade_off <- covariance[1L, 2L] < -0.9 * product_of_errors
  if (frailty_is_slow || isTRUE(estimates_trade_off)) {
    paste(
      "These data cannot tell the lasting variance from the drifting one (xi), so do not report",
      "how the variation divides between them. Their total, and the effects of covariates, hold."
    )
  }
}

# The rows to predict for. A prediction for a subject needs the row's time as well as its id.
lasting_rows <- function(fit, newdata, type, level, ...) {
  mixed_rows(fit, newdata, type, level, ..., subject_columns = c("id", "time"))
}

# What the random part adds to the log mean of the `rows`. For the population that is
# log E(exp(z'b)), since the frailty's mean is 1.
lasting_effect <- function(fit, rows, level, variance = FALSE) {
  if (level == "population") {
    return(list(value = normal_log_moment(fit, rows$z)))
  }
  corgamma_effect(fit, rows, level, variance)
}

# The variance of counts whose population means are `mu`, as a matrix with a column for each source.
# If v is the variance of z'b, the random effects add mu^2 (exp(v) - 1), the frailty adds
# mu^2 exp(v) xi, and Poisson sampling adds mu.
variance_sources <- function(fit, rows, mu) {
  v <- effects_variance(fit, rows$z)
  xi <- parameter_value(fit, "xi")
  cbind(lasting = mu^2 * expm1(v), drifting = mu^2 * exp(v) * xi, Poisson = mu)
}

# Each count's marginal variance.
lasting_variance <- function(fit, rows, mu) {
  rowSums(variance_sources(fit, rows, mu))
}

# The proportion of a count's variance that comes from each source, averaged over the fitted rows.
lasting_variation <- function(fit) {
  rows <- lasting_rows(fit, newdata = NULL, type = "response", level = "population")
  mu <- exp(log_prediction(fit, rows, "population"))
  sources <- variance_sources(fit, rows, mu)
  row_proportions <- proportions(sources, 1L)
  apply(row_proportions, 2L, weighted.mean, row_weights(fit), na.rm = TRUE)
}

# The summary gains the field `variation`, and a sentence that states it.
lasting_summary_fields <- function(fit, covariance, form) {
  variation <- lasting_variation(fit)
  sources <- sprintf("%.0f%% is %s", 100 * variation, names(variation))
  opening <- "Of a count's variance about its fitted mean, on average "
  list(variation = variation, model_note = paste0(opening, enumerate(sources), "."))
}

# The covariance of the counts in the rows `first` and `second` of one subject, over the product of
# their means. It is exp(c) (1 + xi rho^gap) - 1, where c is the covariance of the two rows' z'b.
lasting_covariance <- function(fit, design, first, second) {
  z_first <- design$z[first, , drop = FALSE]
  z_second <- design$z[second, , drop = FALSE]
  from_effects <- rowSums((z_first %*% effects_covariance(fit)) * z_second)
  from_frailty <- corgamma_covariance(fit, design, first, second)
  exp(from_effects) * (1 + from_frailty) - 1
}

# Draws counts for new subjects: first their random effects, and then their frailties and counts.
simulate_lasting <- function(fit, design) {
  design$offset <- design$offset + draw_normal_effects(fit, design)$count
  simulate_corgamma(fit, design)
}

# The table for ranef(): the posterior of each subject's random effects, and then of each row's
# frailty.
lasting_ranef <- function(fit) {
  design <- fit_design(fit)
  posterior <- smooth_lasting(fit, fitted_series(fit, design), with_sd = TRUE)
  frailties <- frailty_table(fit, design, posterior$frailty)

  # The posterior's matrices have a row for each term and a column for each subject. The table lists
  # all the subjects for one term, and then for the next.
  ids <- fit$subjects$ids
  terms <- term_columns(fit$spec$random)
  subject <- rep(seq_along(ids), times = length(terms))
  # A random effect has no time. Indexing by NA gives missing values of the times' class.
  no_time <- frailties$time[rep(NA_integer_, length(subject))]
  effects <- data.frame(
    id = ids[subject],
    time = no_time,
    estimate = as.vector(t(posterior$effect_mean)),
    std.error = as.vector(t(posterior$effect_sd))
  )
  rbind(
    cbind(component = "lasting", term = rep(terms, each = length(ids)), effects),
    cbind(component = "drifting", term = "frailty", frailties)
  )
}

# The panel of plot() that shows the subjects' random effects.
plot_lasting_effects <- function(fit, effect = NULL) {
  table <- ranef(fit)
  effects <- table[table$component == "lasting", c("id", "term", "estimate", "std.error")]
  group <- fit$spec$random[[1L]]$group
  plot_effect_table(cbind(group = group, effects), effect)
}

# The `embed` of new_comparison(). A mixed model of negative binomial counts is this model with
# rho = 0 and xi = 1 / theta.
embed_mixed_model <- function(view) {
  if (is.null(view$as_gamma_frailty)) view else view$as_gamma_frailty(view)
}
