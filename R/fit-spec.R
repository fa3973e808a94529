# The spec, which holds a model's settings, and the functions that change one.

#' Make a spec
#'
#' A spec holds all that a refit needs besides the design.
#'
#' @param engine One string, which names the model: see `model_engine()`.
#' @param fitter One string: the fitting function, and the fit's first class.
#' @param likelihood "full", "integrated" (a frailty model's, with its nonparametric baseline
#'   profiled out), "composite" (of pairs of rows), "partial" (Cox's), "conditional" (on the
#'   subjects' totals), "pseudo" (with sampling weights) or "none".
#' @param variant One string or `NULL`: what tells this model from the fitter's others, in a table.
#' @param vcov,test One string each: the default type of covariance, and the default test.
#' @param ratio One string: what the exponential of a coefficient of the mean is.
#' @param held A named list of the parameters that are held, each one number.
#' @param time_label One string, such as "1 day": the time over which a correlation applies.
#' @param parts Character: the model's parts other than the mean.
#' @param random A list of random terms: see `random_terms()`.
#' @param options A named list of the settings that only this model has. That model's files make
#'   and read it, and say what it holds.
#' @return A list of those fields but the first, whose class names the engine.
#' @noRd
new_spec <- function(engine, fitter, likelihood, variant = NULL,
                     vcov = if (likelihood %in% true_likelihoods) "model" else "robust",
                     test = if (likelihood %in% true_likelihoods) "lrt" else "wald",
                     ratio = "Rate ratio", held = list(), time_label = NULL, parts = NULL,
                     random = NULL, options = list()) {
  stopifnot(
    likelihood %in% c(true_likelihoods, "composite", "partial", "conditional", "pseudo", "none"),
    vcov %in% c("model", "robust"), test %in% c("lrt", "wald"), is.list(held)
  )
  # This drops any element that is NULL, which is a parameter that is not held.
  held <- as.list(unlist(held))
  field_names <- setdiff(names(formals(new_spec)), "engine")
  fields <- mget(field_names)
  structure(fields, class = paste0("longcount_", engine))
}

# The kinds of likelihood for which likelihood-ratio tests and model-based errors are valid.
true_likelihoods <- c("full", "integrated")

# The spec with a parameter held at `value`, or set free if that is NULL.
with_held <- function(spec, term, value) {
  spec$held[[term]] <- value
  spec
}

# The spec with the named arguments set among its `options`.
with_options <- function(spec, ...) {
  spec$options[...names()] <- list(...)
  spec
}

# Adapts a spec to the clusters or sampling weights of `units`, a design or a fit's subjects. With
# either, only the sandwich covariance is valid, so the default test is Wald's. A composite
# likelihood keeps its test, which the sandwich adjusts already.
spec_for_sample <- function(spec, units) {
  if (!is_complex_sample(units)) {
    return(spec)
  }
  spec$vcov <- "robust"
  if (spec$likelihood != "composite") {
    spec$test <- "wald"
  }
  if (!is.null(units$sampling) && spec$likelihood %in% true_likelihoods) {
    spec$likelihood <- "pseudo"
  }
  spec
}

# Whether a fit's formula has random-effect terms.
has_random_effects <- function(fit) length(fit$spec$random) > 0L

# The names of the variables that define the groups of those terms.
effect_groupings <- function(fit) grouping_variables(fit$spec$random)
