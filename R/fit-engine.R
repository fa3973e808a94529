# The table through which shared code reaches a model.

#' Make an engine
#'
#' An engine is looked up when needed and never stored, so a saved fit holds no code. A function
#' that is `NULL` stands for something that the model cannot do.
#'
#' @param design `function(fit)`: rebuilds the design that was fitted.
#' @param estimate `function(spec, design, control)`: fits it in silence, for a `new_estimate()`.
#' @param title,notes `function(fit)`: lines for the top and the foot of the summary.
#' @param rows `function(fit, newdata, type, level)`: the `frame`, `x` and `offset` to predict for.
#' @param effect `function(fit, rows, level, variance)`: the `value` that the random part adds to
#'   their log mean and, for a subject, its posterior `variance`.
#' @param ranef `function(fit)`: the table for `ranef()`.
#' @param plots,optional_plots `function(fit)`: named lists of the panels that `plot()` draws, and
#'   of those that it draws on request.
#' @param nesting `function(fit, design)`: a named list of what two fits must share to be nested.
#' @param outcome `function(fit)`: what the likelihood is of. It is comparable where this is equal.
#' @param implied A named double vector: the values at which the model holds parameters that it
#'   lacks, where those are not their nulls.
#' @param embed `function(view)`: another model's `model_view()`, in this one's terms if it is a
#'   special case under other names.
#' @param align `function(fit, fits)`: the fit, with a design that can be set against the others'.
#' @param refit_spec `function(fit, spec)`: the spec, with what the fit chose for itself settled.
#' @param primitive `function(fit)`: the fit with the parameters that `effect()` reads, if others
#'   are reported.
#' @param variation `function(fit)`: the shares of the variance that its named sources have.
#' @param family `function(fit)`: the result of `family()`.
#' @param effect_entries `function(random)`: the entries of the random effects' covariance.
#' @param unit_noun `function(fit)`: what to call the independent units.
#' @param likelihood_error `function(fit)`: the Monte Carlo error of the log-likelihood.
#' @param no_likelihood,no_leverage,no_grid `function(fit)`: sentences on what to do, for a fit
#'   without a likelihood, without subjects' leverages, or without a grid of marginal means. The
#'   last two give `NULL` where those exist.
#' @param assumptions `function(fit, design, probe)`: a list of the `new_assumption()`s that its
#'   model-based errors rest on, with the likeliest failure first.
#' @param caveat `function(fit)`: sentences on why its errors are unreliable whatever the data.
#' @param approximation `function(fit)`: the name of an approximation to the likelihood whose error
#'   is not controlled.
#' @param subject_quantiles `function(fit, rows, probs)`: a matrix of the posterior quantiles of
#'   what `effect()` adds for a subject, with a column for each probability.
#' @param absent_part `function(fit, design, part)`: the `x` and `offset` with which a part that the
#'   model lacks would leave it as it is, or `NULL` if only a bound of that part does.
#' @param simpler `function(fit, design)`: a named list with the `spec`, `design` and lost `df` of
#'   each model without one of its parts, where that is a boundary.
#' @param informative_rows `function(design, part)`: whether each row says anything about the part.
#' @param sample_size `function(fit)`: the number of observations in the BIC.
#' @param stand_in `function(fit)`: a sentence if the model has no distribution with the fitted
#'   moments, so that another stands in.
#' @param deviance `function(fit)`: the residual deviance, where the model has one as `glm()` does.
#' @param quantities A named list: "log" or "logit", for each other `type` that it predicts. On
#'   that scale, `effect()` gives the prediction less the mean's linear predictor.
#' @param proportional One logical: whether the mean is proportional to the exposure.
#' @param intercept One logical: `FALSE` if a baseline takes the intercept's place.
#' @param new_response One string: the `type` of prediction that is the response of a new row.
#' @param mean_has_parameters One logical: whether the population's mean depends on more than the
#'   coefficients.
#' @param parametric `function(fit, design)`: a design with simulated outcomes.
#' @param score_influence `function(smaller, larger)`: for a score test.
#' @param thall `function(fit, covariance)`: the parameters in Thall's form.
#' @param pearson One logical: whether the summary has a Pearson statistic.
#' @param variance `function(fit, rows, mu)`: each count's marginal variance. This and the rest are
#'   for models of counts.
#' @param covariance `function(fit, design, first, second)`: that of the counts in pairs of rows of
#'   one subject, over the product of their means.
#' @param simulate `function(fit, design)`: new counts.
#' @param subject_sampler `function(fit, design)`: a function that draws new counts, with each
#'   subject's effects at their estimates.
#' @param draw_multipliers `function(fit, past, future)`: one joint draw of what multiplies the
#'   Poisson means of the `future` rows, given the counts of the `past` ones. Both are lists of rows
#'   with a `frame`, an `id`, a `time`, `eta`, `y`, `z` and `parts`.
#' @param whole_frame `function(fit, data, offsets)`: a frame like the fitted one, from other data.
#' @param dependence `function(fit)`: its `xi`, the `decay` of that over the time of one typical
#'   row, and its `lasting` variance, if those describe it.
#' @param tails `function(fit, design)`: the log-probabilities `below`, `at` and `above` each count.
#' @param forecast `function(fit, newdata, history)`: a mixture, as `summarise_forecast()` takes.
#' @param id_variables `function(fit)`: the names of the columns that tell subjects apart.
#' @return A list of those fields.
#' @noRd
new_engine <- function(design, estimate, title, rows, effect, ranef, plots, nesting, outcome,
                       notes = nothing, optional_plots = nothing, implied = numeric(),
                       align = function(fit, fits) fit, refit_spec = function(fit, spec) spec,
                       embed = identity, variation = nothing,
                       primitive = identity, family = function(fit) poisson(),
                       effect_entries = covariance_entries,
                       unit_noun = function(fit) "subject", likelihood_error = function(fit) 0,
                       no_likelihood = nothing, no_leverage = nothing, no_grid = nothing,
                       assumptions = function(fit, design, probe) NULL, caveat = nothing,
                       approximation = nothing, subject_quantiles = NULL,
                       absent_part = function(fit, design, part) NULL,
                       simpler = function(fit, design) NULL, quantities = list(),
                       informative_rows = function(design, part) rep(TRUE, length(design$y)),
                       sample_size = nobs, stand_in = nothing, deviance = nothing,
                       proportional = TRUE, intercept = TRUE, new_response = "response",
                       mean_has_parameters = FALSE,
                       parametric = NULL, score_influence = NULL, thall = NULL, pearson = FALSE,
                       variance = NULL, covariance = NULL, simulate = NULL, tails = NULL,
                       subject_sampler = NULL, draw_multipliers = NULL, dependence = nothing,
                       whole_frame = new_whole_frame,
                       forecast = NULL, id_variables = function(fit) all.vars(fit$columns$id)) {
  validate_engine(as.list(environment()))
}

nothing <- function(fit) NULL

# The fields that are not functions, with their types.
engine_values <- c(
  implied = "double", intercept = "logical", new_response = "character",
  mean_has_parameters = "logical", pearson = "logical", quantities = "list",
  proportional = "logical"
)

# A model of counts has all of these, and any other model none.
count_functions <- c("variance", "covariance", "simulate", "tails")

validate_engine <- function(engine) {
  of_counts <- !all(vapply(engine[count_functions], is.null, NA))
  optional <- c(
    "parametric", "score_influence", "thall", "forecast", "subject_quantiles", "subject_sampler",
    "draw_multipliers", count_functions[!of_counts]
  )
  validate_fields(engine, engine_values, optional)
}

# Each field must have its type in `values`, or be a function. The `optional` ones may be NULL.
validate_fields <- function(fields, values, optional) {
  types <- vapply(fields, typeof, "")
  wanted <- replace(replace(types, TRUE, "closure"), names(values), values)
  wrong <- types != wanted & !(types == "NULL" & names(fields) %in% optional)
  if (any(wrong)) {
    stop("Internal error: an engine lacks a valid ", toString(names(fields)[wrong]), ".")
  }
  fields
}

# Each model has a method, for the class that new_spec() gave. The methods are not registered, so
# they are found only from within the package.
model_engine <- function(spec) UseMethod("model_engine")

engine <- function(fit) model_engine(fit$spec)

# A smaller model that anova() made from a fit names the columns that it `kept`.
fit_design <- function(fit) {
  design <- engine(fit)$design(fit)
  if (is.null(fit$kept)) design else select_columns(design, fit$kept)
}

# Fits the same model to a changed design, or with changed settings.
refit <- function(fit, design, spec = fit$spec) {
  engine <- engine(fit)
  engine$estimate(engine$refit_spec(fit, spec), design, as_control(fit$control))
}

hold_parameter <- function(fit, term, value) {
  if (!fit$parameters$holdable[[match(term, fit$parameters$term)]]) {
    abort(
      "unsupported", "There is no profile for ", backtick(term), ". Use its Wald interval or ",
      "bootstrap_fit()."
    )
  }
  with_held(fit$spec, term, value)
}

warn_stand_in <- function(fit) {
  note <- engine(fit)$stand_in(fit)
  if (!is.null(note)) {
    warn("unsupported", note)
  }
}
