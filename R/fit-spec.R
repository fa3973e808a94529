# A model's settings.

#' Make a spec
#'
#' A spec holds all that a refit needs besides the design.
#'
#' @param engine One string, which names the model: see `model_engine()`.
#' @param fitter One string: the fitting function, and the fit's first class.
#' @param likelihood "full", "integrated", "composite", "partial", "pseudo" (with sampling
#'   weights) or "none".
#' @param variant One string or `NULL`: what tells this model from the fitter's others, in a table.
#' @param vcov,test One string each: the default type of covariance, and the default test.
#' @param ratio One string: what the exponential of a coefficient of the mean is.
#' @param held A named list of the parameters that are held, each one number.
#' @param time_label One string, such as "1 day": the time over which a correlation applies.
#' @param parts Character: the model's parts other than the mean.
#' @param random A list of random terms: see `random_terms()`.
#' @param options A named list of the settings that only this model has. Its own files make and read
#'   it, and say what it holds.
#' @return A list of those fields but the first, whose class names the engine.
#' @noRd
new_spec <- function(engine, fitter, likelihood, variant = NULL,
                     vcov = if (likelihood %in% true_likelihoods) "model" else "robust",
                     test = if (likelihood %in% true_likelihoods) "lrt" else "wald",
                     ratio = "Rate ratio", held = list(), time_label = NULL, parts = NULL,
                     random = NULL, options = list()) {
  stopifnot(
    likelihood %in% c(true_likelihoods, "composite", "partial", "pseudo", "none"),
    vcov %in% c("model", "robust"), test %in% c("lrt", "wald"), is.list(held)
  )
  held <- c(list(), unlist(held))
  structure(mget(names(formals(new_spec))[-1L]), class = paste0("longcount_", engine))
}

# The likelihoods whose ratios and information mean what they usually do.
true_likelihoods <- c("full", "integrated")

# The spec with a parameter held at `value`, or set free if that is NULL.
with_held <- function(spec, term, value) {
  spec$held[[term]] <- value
  spec
}

with_options <- function(spec, ...) {
  spec$options[...names()] <- list(...)
  spec
}

# Clusters and sampling weights leave only the sandwich valid. The test of a composite likelihood is
# adjusted by that already.
spec_for_sample <- function(spec, units) {
  if (!is_complex_sample(units)) {
    return(spec)
  }
  weighted <- !is.null(units$sampling) && spec$likelihood %in% true_likelihoods
  with_fields(spec, list(
    vcov = "robust", test = if (spec$likelihood == "composite") spec$test else "wald",
    likelihood = if (weighted) "pseudo" else spec$likelihood
  ))
}

# Whether a fit's formula has random-effect terms, and the variables that define their groups.
has_random_effects <- function(fit) length(fit$spec$random) > 0L

effect_groupings <- function(fit) grouping_variables(fit$spec$random)
