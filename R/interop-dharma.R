# The methods through which the package DHARMa reads a fit, simulates from it and refits it.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# The fit, checked to be one whose rows DHARMa can set beside their simulations.
simulated_fit <- function(fit) {
  fit <- count_fit_argument(fit)
  if (any(subject_frequencies(fit$subjects) != 1)) {
    abort(
      "unsupported", "DHARMa would count each row once, whatever its weight. Use check_model(), ",
      "or repeat the rows in place of `weights`."
    )
  }
  without_padding(fit)
}

#' @exportS3Method DHARMa::getObservedResponse
getObservedResponse.longcount <- function(object, ...) simulated_fit(object)$y

# DHARMa plots residuals against the means that have the random effects at zero.
#' @exportS3Method DHARMa::getFitted
getFitted.longcount <- function(object, ...) unname(fitted(simulated_fit(object), "typical"))

#' @exportS3Method DHARMa::getResiduals
getResiduals.longcount <- function(object, ...) residuals(simulated_fit(object), type = "response")

#' @exportS3Method DHARMa::getPearsonResiduals
getPearsonResiduals.longcount <- function(object, ...) {
  residuals(simulated_fit(object), type = "pearson")
}

# The default method would look for the data by name.
#' @exportS3Method DHARMa::getData
getData.longcount <- function(object, ...) partner_data(upgrade_fit(object))

#' @exportS3Method DHARMa::getPredictorNames
getPredictorNames.longcount <- function(object, ...) {
  fit <- upgrade_fit(object)
  intersect(covariate_names(fit), names(fit$data))
}

# The same model, fitted to the counts `newresp`.
#' @exportS3Method DHARMa::getRefit
getRefit.longcount <- function(object, newresp, ...) {
  fit <- simulated_fit(object)
  counts <- as.double(unlist(newresp))
  if (length(counts) != length(fit$y) || anyNA(counts) || any(counts < 0)) {
    abort("argument", "`newresp` must have a count for each of the fit's rows.")
  }
  fit$y <- counts
  fit$model[[1L]] <- counts
  estimate <- refit(fit, fit_design(fit))
  with_estimate(fit, estimate)
}

# DHARMa's default method would simulate new random effects whatever it was asked for. This one
# holds them at their estimates if asked to. DHARMa wants a data frame for a refit, and otherwise a
# matrix.
#' @exportS3Method DHARMa::getSimulations
getSimulations.longcount <- function(object, nsim = 1, simulateREs = "conditional", type = "normal",
                                     ...) {
  object <- simulated_fit(object)
  effects <- choose_option(simulateREs, c("conditional", "unconditional", "user-specified"))
  choose_option(type, c("normal", "refit"))
  has_effects <- !is.null(engine(object)$subjects)
  arguments <- list(object, nsim, ...)
  # As in lme4, a `re.form` of NULL holds the effects. The other two options leave the choice to
  # simulate(), which draws new effects unless the dots say otherwise.
  if (effects == "conditional" && has_effects) {
    arguments <- c(arguments, list(re.form = NULL))
  }
  counts <- do.call(simulate, arguments)
  if (identical(type, "refit")) counts else data.matrix(counts)
}

# nolint end
