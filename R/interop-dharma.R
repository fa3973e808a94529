# The method through which the package DHARMa simulates from a fit.

# The generic is not imported, so lintr takes its method for a badly named function.
# nolint start: object_name_linter.

# DHARMa's default method would simulate new random effects whatever it was asked for. This one
# holds them at their estimates if asked to. DHARMa wants a data frame for a refit, and otherwise a
# matrix.
#' @exportS3Method DHARMa::getSimulations
getSimulations.longcount <- function(object, nsim = 1, simulateREs = "conditional", type = "normal",
                                     ...) {
  object <- count_fit_argument(object)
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
