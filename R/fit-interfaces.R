# The interfaces of which an engine is made (see fit-engine.R).
#
# No constructor here has a default. So a model that has an interface has all of it, and gets
# nothing from another model unless it asks for that by name.

# For a place in an interface where a model has nothing to add, such as the notes of its summary.
nothing <- function(...) NULL

#' How a model is fitted, and fitted again
#'
#' @param design `function(fit)`: rebuilds the design that was fitted.
#' @param estimate `function(spec, design, control)`: fits it in silence, for a `new_estimate()`.
#' @param refit_spec `function(fit, spec)`: the spec for a refit. It fixes any setting that the fit
#'   chose from the data, such as the number of mass points.
#' @param informative_rows `function(design, part)`: whether each row says anything about the part.
#' @noRd
new_fitting <- function(design, estimate, refit_spec, informative_rows) {
  list(
    design = design, estimate = estimate, refit_spec = refit_spec,
    informative_rows = informative_rows
  )
}

# The `refit_spec` of a model that chooses no setting from the data.
same_spec <- function(fit, spec) spec

# The `informative_rows` of a model that learns from all of them.
every_row <- function(design, part) rep(TRUE, length(design$y))

#' How a model predicts
#'
#' A prediction's log is the linear predictor of its `rows()`, plus their `effect()`. The arguments
#' `type` and `level` are those of `predict()`.
#'
#' @param rows `function(fit, newdata, type, level)`: the `frame`, `x` and `offset` to predict for.
#' @param effect `function(fit, rows, level, variance)`: the `value` that the random part adds to
#'   their log mean and, for a subject, its posterior `variance` if that argument is `TRUE`. If
#'   `rows$for_slopes` is `TRUE`, only differences of the value are wanted, and a coarser grid
#'   serves.
#' @param reparameterise `function(fit)`: the fit with the parameters that `effect()` reads, where
#'   those are not the ones that are reported.
#' @param new_response One string: the `type` of prediction that is the response of a new row.
#' @param quantities A list for each other `type` that it predicts, by that name. It has the `link`,
#'   "log" or "logit", and may say that the quantity `can_be_infinite`. On the link's scale,
#'   `effect()` gives the prediction less the mean's linear predictor.
#' @param proportional One logical: whether the mean is proportional to the exposure.
#' @param mean_has_parameters One logical: whether the population's mean depends on more than the
#'   coefficients.
#' @param is_certain_zero `function(fit, rows)`: whether each row's count is certain to be zero,
#'   whatever the mean's linear predictor is.
#' @param extra_columns `function(fit)`: a named list of the factors that new rows need beside the
#'   data's own columns, with their values in the fitted rows.
#' @noRd
new_prediction <- function(rows, effect, reparameterise, new_response, quantities, proportional,
                           mean_has_parameters, is_certain_zero, extra_columns) {
  list(
    rows = rows, effect = effect, reparameterise = reparameterise, new_response = new_response,
    quantities = quantities, proportional = proportional, mean_has_parameters = mean_has_parameters,
    is_certain_zero = is_certain_zero, extra_columns = extra_columns
  )
}

# The `is_certain_zero` of a model whose rate is zero only if its linear predictor is -Inf.
never_certain <- function(fit, rows) FALSE

#' What a model adds to its summary and its plots
#'
#' @param title,notes `function(fit)`: lines for the top and the foot of the summary.
#' @param summary_fields `function(fit, covariance, form)`: a named list of more fields for the
#'   summary, given the chosen covariance and the `form` that the user asked for. A form other
#'   than the standard one has a field of its name. Three fields, if present, change what is
#'   printed: a `model_table` with a `title`, a matrix of `values` and a `note`; a `model_note`; and
#'   the coefficients that are `unprinted`, as their `terms` and a `note` to take their place.
#' @param plots,optional_plots `function(fit)`: named lists of the panels that `plot()` draws, and
#'   of those that it draws on request.
#' @param family `function(fit)`: the result of `family()`.
#' @param unit_noun One string: what to call the independent units.
#' @noRd
new_report <- function(title, notes, summary_fields, plots, optional_plots, family, unit_noun) {
  list(
    title = title, notes = notes, summary_fields = summary_fields, plots = plots,
    optional_plots = optional_plots, family = family, unit_noun = unit_noun
  )
}

# The `family` of a model whose counts are Poisson, given any frailty.
poisson_given_frailty <- function(fit) poisson()

#' How a model is compared with others
#'
#' @param outcome `function(fit)`: what the likelihood is of. It is comparable where this is equal.
#' @param nesting `function(fit, design)`: a named list of what two fits must share to be nested.
#' @param implied A named double vector: the values at which the model holds parameters that it
#'   lacks, where those are not their nulls.
#' @param embed `function(view)`: a smaller model's `model_view()`, in this model's terms if it is
#'   a special case under other names.
#' @param align `function(fit, fits)`: the fit, with a design and a method that can be set against
#'   those of the other `fits`.
#' @noRd
new_comparison <- function(outcome, nesting, implied, embed, align) {
  list(outcome = outcome, nesting = nesting, implied = implied, embed = embed, align = align)
}

# The `align` of a model whose fits can always be compared as they are.
already_aligned <- function(fit, fits) fit

#' What a model's estimates and standard errors rest on
#'
#' @param assumptions `function(fit, design, derivatives)`: a list of the `new_assumption()`s that
#'   its model-based errors rest on, with the likeliest failure first. `derivatives` is a list from
#'   `subject_derivatives()`.
#' @param caveat `function(fit)`: sentences on why its errors are unreliable whatever the data.
#' @param biases `function(fit, design)`: a list of the `new_bias()`es, whose failure no kind of
#'   standard error can mend.
#' @noRd
new_checks <- function(assumptions, caveat, biases) {
  list(assumptions = assumptions, caveat = caveat, biases = biases)
}

#' How far a model's likelihood can be trusted
#'
#' @param sample_size `function(fit)`: the number of observations in the BIC.
#' @param deviance `function(fit)`: the result of `deviance()`.
#' @param monte_carlo_error `function(fit)`: the standard error of a simulated log-likelihood.
#' @param approximation The name of an approximation whose error is not controlled, or `NULL`.
#' @noRd
new_likelihood <- function(sample_size, deviance, monte_carlo_error, approximation) {
  list(
    sample_size = sample_size, deviance = deviance, monte_carlo_error = monte_carlo_error,
    approximation = approximation
  )
}

# A likelihood that is computed without simulation, to a known accuracy.
exact_likelihood <- function(sample_size) {
  new_likelihood(
    sample_size = sample_size,
    deviance = function(fit) -2 * fit$objective,
    monte_carlo_error = function(fit) 0,
    approximation = NULL
  )
}

#' The distribution of a model's counts
#'
#' @param variance `function(fit, rows, mu)`: each count's marginal variance.
#' @param covariance `function(fit, design, first, second)`: the covariance of the counts in pairs
#'   of one subject's rows, over the product of their means.
#' @param tails `function(fit, design)`: the log-probabilities `below`, `at` and `above` each count.
#' @param simulate `function(fit, design)`: new counts, of new subjects.
#' @param subject_sampler `function(fit, design)`: a function that draws new counts, with each
#'   subject's effects at their estimates.
#' @param stand_in `function(fit)`: a sentence if no distribution has the fitted moments, so that
#'   another stands in.
#' @param zeros_remedy `function(fit, ratio)`: the call of a model to try, or `NULL`, if the
#'   observed number of zeros is `ratio` times the expected.
#' @param pearson One logical: whether the summary has a Pearson statistic.
#' @noRd
new_count_distribution <- function(variance, covariance, tails, simulate, subject_sampler, stand_in,
                                   zeros_remedy, pearson) {
  list(
    variance = variance, covariance = covariance, tails = tails, simulate = simulate,
    subject_sampler = subject_sampler, stand_in = stand_in, zeros_remedy = zeros_remedy,
    pearson = pearson
  )
}

#' The mean number of events by each time
#'
#' `curves` is a list from `curve_rows()`, with a row of covariates for each curve.
#'
#' @param tables `function(fit, curves, times, inference, replicates)`: a table for each curve. See
#'   `mean_functions()`.
#' @param average_errors `function(fit, curves, weights, times, inference, replicates)`: what the
#'   errors of weighted averages of the curves need. See recurrent-standardised.R.
#' @param elapsed `function(fit, curves, times)`: a matrix of the time over which each curve has
#'   risen by each of the `times`, or `NA` where the curve is unknown.
#' @noRd
new_event_curves <- function(tables, average_errors, elapsed) {
  list(tables = tables, average_errors = average_errors, elapsed = elapsed)
}

#' What a model knows of each subject, given its outcomes
#'
#' @param ranef `function(fit)`: the table for `ranef()`.
#' @param quantiles `function(fit, rows, probs)`: a matrix of the posterior quantiles of what the
#'   prediction's `effect()` adds for a subject, with a column for each probability.
#' @noRd
new_subject_effects <- function(ranef, quantiles) {
  list(ranef = ranef, quantiles = quantiles)
}

#' How a model treats the random-effect terms of its formula
#'
#' @param entries `function(random)`: the entries of the effects' covariance that it estimates, as
#'   `covariance_entries()` gives them.
#' @param mean `function(fit, z)`: the mean of z'u for each row of `z`, where u are the effects.
#' @noRd
new_random_effects <- function(entries, mean) {
  list(entries = entries, mean = mean)
}

# The `mean` of effects that are centred on zero.
zero_mean <- function(fit, z) 0

#' How a model forecasts a subject's counts
#'
#' @param mixture `function(fit, newdata, history)`: the distribution of each future count, as a
#'   list for `negbin_mixture()` or from `new_forecast_distribution()`.
#' @param id_variables `function(fit)`: the names of the columns that tell subjects apart.
#' @noRd
new_forecast <- function(mixture, id_variables) {
  list(mixture = mixture, id_variables = id_variables)
}

# The `id_variables` of a model whose subjects are given by its `id` argument.
id_argument_variables <- function(fit) all.vars(fit$columns$id)

#' How a model imputes missing counts
#'
#' @param draw_multipliers `function(fit, past, future)`: one joint draw of what multiplies the
#'   Poisson means of the `future` rows, given the counts of the `past` ones. Both are lists of rows
#'   with a `frame`, an `id`, a `time`, `eta`, `y`, `z` and `parts`.
#' @param whole_frame `function(fit, data, offsets)`: a frame like the fitted one, from other data.
#'   `offsets` is one logical: whether the offsets and the exposure are wanted.
#' @noRd
new_imputation <- function(draw_multipliers, whole_frame) {
  list(draw_multipliers = draw_multipliers, whole_frame = whole_frame)
}

#' The models that a model with optional parts contains or equals
#'
#' @param absent_part `function(fit, design, part)`: the `x` and `offset` with which a part that the
#'   model lacks would leave it as it is, or `NULL` if only a bound of that part does.
#' @param simpler `function(fit, design)`: a named list with the `spec`, `design` and lost `df` of
#'   each model without one of its parts, where that is a boundary.
#' @param as_gamma_frailty `function(view)`: its `model_view()`, written as that of a model with
#'   a gamma frailty for each row. It stops if the model is not one.
#' @noRd
new_related_models <- function(absent_part, simpler, as_gamma_frailty) {
  list(absent_part = absent_part, simpler = simpler, as_gamma_frailty = as_gamma_frailty)
}
