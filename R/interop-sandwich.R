# Methods for the packages sandwich and clubSandwich.
#
# The unit is the subject. The scores and the bread are those of the coefficients with the other
# parameters profiled out, so sandwich::sandwich() equals vcov(type = "robust") for a fit with no
# clusters.
#
# A method that only refuses still calls upgrade_fit(), which stops if a newer version of the
# package saved the fit.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# The model-based covariance of the mean's coefficients that are not aliased.
coefficient_bread <- function(fit) {
  if (length(infinite_terms(fit)) > 0L) {
    abort("infinite", "A fit with an infinite estimate has no bread. Use vcov(type = \"robust\").")
  }
  estimated <- which(!is.na(coef(fit)))
  fit$covariance[estimated, estimated, drop = FALSE]
}

# A matrix of each subject's profile score, which is its influence on the coefficients times the
# inverse of their model-based covariance.
#' @exportS3Method sandwich::estfun
estfun.longcount <- function(x, ...) {
  x <- upgrade_fit(x)
  check_dots(..., .harmless = courtesy_arguments)
  check_independent_units(x, "A sandwich")
  # The rows are subjects even if the fit has clusters, since sandwich::vcovCL() adds them up.
  x$subjects$cluster <- NULL
  warn_few_units(x)
  estimated <- which(!is.na(coef(x)))
  influence <- unit_totals(influence_on(x, estimated), x$subjects)
  information <- invert_information(coefficient_bread(x))
  # sandwich sums the rows' squares, so a subject that occurs w times is multiplied by sqrt(w).
  frequencies <- subject_frequencies(x$subjects)
  scores <- sqrt(frequencies) * (influence %*% information)
  rownames(scores) <- id_labels(x$subjects$ids)
  # sandwich matches the rows with the data's if there are as many of them.
  if (nrow(scores) == nrow(x$model)) scores[x$subjects$of_row, , drop = FALSE] else scores
}

# sandwich defines the bread as the inverse of the mean information in a row of estfun().
#' @exportS3Method sandwich::bread
bread.longcount <- function(x, ...) {
  x <- upgrade_fit(x)
  check_dots(..., .harmless = courtesy_arguments)
  length(x$subjects$ids) * coefficient_bread(x)
}

# The robust covariance, with the small-sample correction that matches the `type`.
#' @exportS3Method sandwich::vcovHC
vcovHC.longcount <- function(x, type = "HC3", ...) {
  x <- upgrade_fit(x)
  check_dots(...)
  # In sandwich, "HC" is another name for "HC0".
  type <- sub("^HC$", "HC0", type)
  type <- choose_option(type, paste0("HC", 0:3))
  vcov(x, type = "robust", correction = sandwich_types[[type]], complete = FALSE)
}

# The covariance from a bootstrap of whole subjects or clusters. The default method would resample
# rows, and give the copies of a subject one id.
#' @exportS3Method sandwich::vcovBS
vcovBS.longcount <- function(x, cluster = NULL, R = 250, ...) {
  x <- with_clusters(upgrade_fit(x), cluster)
  check_dots(...)
  estimated <- names(coef(x, complete = FALSE))
  resampled <- bootstrap_fit(x, R, "subject")
  vcov(resampled)[estimated, estimated, drop = FALSE]
}

#' @exportS3Method sandwich::vcovHAC
vcovHAC.longcount <- function(x, ...) {
  upgrade_fit(x)
  abort(
    "unsupported", "The scores are those of whole subjects, which are no time series. ",
    "vcov(type = \"robust\") allows for any dependence within a subject."
  )
}

#' @exportS3Method clubSandwich::vcovCR
vcovCR.longcount <- function(obj, ...) {
  upgrade_fit(obj)
  abort(
    "unsupported", "clubSandwich scores rows as a glm() would, which is wrong for this model. Use ",
    "vcov(fit, cluster = ~site), with `correction = \"kc\"` for CR2 or \"md\" for CR3."
  )
}

# nolint end
