# DHARMa's simulations.

# nolint start: object_name_linter.

# DHARMa's default method would simulate new effects whatever it was asked for.
#' @exportS3Method DHARMa::getSimulations
getSimulations.longcount <- function(object, nsim = 1, simulateREs = "conditional", type = "normal",
                                     ...) {
  object <- count_fit_argument(object)
  how <- choose_option(simulateREs, c("conditional", "unconditional", "user-specified"))
  choose_option(type, c("normal", "refit"))
  conditional <- how == "conditional" && !is.null(engine(object)$subjects)
  counts <- do.call(simulate, c(list(object, nsim, ...), if (conditional) list(re.form = NULL)))
  if (identical(type, "refit")) counts else data.matrix(counts)
}

# nolint end
