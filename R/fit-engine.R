# The engine, through which shared code reaches a model.
#
# An engine is a list of small interfaces, which fit-interfaces.R describes. Every model has the
# first five. It has each of the others whole, or not at all. An engine is made from the spec when
# it is needed and is never stored in a fit, so a saved fit holds no code.

#' Make an engine
#'
#' @param fitting,prediction,report,comparison,checks Lists from `new_fitting()`,
#'   `new_prediction()`, `new_report()`, `new_comparison()` and `new_checks()`.
#' @param likelihood A list from `new_likelihood()`, if the model maximises one of any kind.
#' @param counts A list from `new_count_distribution()`, for a model of counts.
#' @param curves A list from `new_event_curves()`, for a model of event times.
#' @param subjects A list from `new_subject_effects()`, if subjects have effects or frailties.
#' @param random_effects A list from `new_random_effects()`, if the formula can have such terms.
#' @param forecast,imputation,related Lists from `new_forecast()`, `new_imputation()` and
#'   `new_related_models()`.
#' @param simulate_design `function(fit, design)`: the design with outcomes drawn from the fit, for
#'   the parametric bootstrap.
#' @param score_influence `function(smaller, larger)`: each subject's influence in a score test.
#' @param dependence `function(fit)`: what a power calculation takes from a pilot fit. That is a
#'   list of the frailty variance `xi`, the `decay` (minus the log of the frailty's correlation over
#'   one typical row), and the `lasting` variance of a random intercept. In continuous time the
#'   decay is over one unit, and the list has a number of `visits`. It is `NULL` if these do not
#'   describe the fit.
#' @param baseline_strata `function(design)`: each row's stratum, if a nonparametric baseline for
#'   each stratum takes the intercept's place.
#' @param refusals A named list of strings. Each says why the model cannot give something, and what
#'   to do instead. The names are "likelihood", "subjects", "leverage" (for small-sample
#'   corrections), "draws" (of the parameters), "population" (its rates) and "model_errors".
#' @param details A named list that only this model's own files read.
#' @return A list of those fields.
#' @noRd
new_engine <- function(fitting, prediction, report, comparison, checks, likelihood = NULL,
                       counts = NULL, curves = NULL, subjects = NULL, random_effects = NULL,
                       forecast = NULL, imputation = NULL, related = NULL, simulate_design = NULL,
                       score_influence = NULL, dependence = NULL, baseline_strata = NULL,
                       refusals = list(), details = list()) {
  list(
    fitting = fitting, prediction = prediction, report = report, comparison = comparison,
    checks = checks, likelihood = likelihood, counts = counts, curves = curves, subjects = subjects,
    random_effects = random_effects, forecast = forecast, imputation = imputation,
    related = related, simulate_design = simulate_design, score_influence = score_influence,
    dependence = dependence, baseline_strata = baseline_strata, refusals = refusals,
    details = details
  )
}

# Each model has a method, for the class that new_spec() gave. The methods are not registered, so
# they are found only from within the package.
model_engine <- function(spec) UseMethod("model_engine")

# The same. A method asks for one engine many times, so the last is kept.
spec_engine <- function(spec) {
  if (!identical(spec, the$engine$spec)) {
    the$engine <- list(spec = spec, engine = model_engine(spec))
  }
  the$engine$engine
}

engine <- function(fit) spec_engine(fit$spec)

# Whether the linear predictor has its own level. Beside a nonparametric baseline it is relative.
has_intercept <- function(fit) is.null(engine(fit)$baseline_strata)

# The design that a fit was made from. A smaller model that anova() made from another fit has only
# the columns that it `kept`.
fit_design <- function(fit) {
  design <- engine(fit)$fitting$design(fit)
  if (is.null(fit$kept)) design else select_columns(design, fit$kept)
}

# Fits the same model to a changed design, or with a changed spec. It gives a `new_estimate()`.
refit <- function(fit, design, spec = fit$spec) {
  fitting <- engine(fit)$fitting
  fitting$estimate(fitting$refit_spec(fit, spec), design, as_control(fit$control))
}

# The fit's spec, with the parameter `term` held at `value`.
hold_parameter <- function(fit, term, value) {
  position <- match(term, fit$parameters$term)
  if (!fit$parameters$holdable[[position]]) {
    abort(
      "unsupported", "There is no profile for ", backtick(term), ". Use its Wald interval or ",
      "bootstrap_fit()."
    )
  }
  with_held(fit$spec, term, value)
}

# A sentence if no distribution has the fit's moments, so that another stands in. Otherwise NULL.
stand_in_note <- function(fit) {
  counts <- engine(fit)$counts
  if (!is.null(counts)) counts$stand_in(fit)
}

warn_stand_in <- function(fit) {
  note <- stand_in_note(fit)
  if (!is.null(note)) {
    warn("unsupported", note)
  }
}

# Stops if the model has no rate for a population.
check_population_rates <- function(fit) {
  refusal <- engine(fit)$refusals$population
  if (!is.null(refusal)) {
    abort("unsupported", refusal)
  }
}
