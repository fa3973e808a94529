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
  mean_block(fit$covariance, fit)
}

# The rows and columns of a `covariance` that are those of coef(), less any that are aliased.
mean_block <- function(covariance, fit) {
  terms <- partner_coefficients(fit, "mean")$term
  covariance[terms, terms, drop = FALSE]
}

# A matrix of each subject's profile score, which is its influence on the coefficients times the
# inverse of their model-based covariance.
#' @exportS3Method sandwich::estfun
estfun.longcount <- function(x, ...) {
  x <- upgrade_fit(x)
  check_dots(..., .harmless = courtesy_arguments)
  check_independent_units(x, "A sandwich")
  # The rows are subjects even if the fit has clusters, since sandwich::vcovCL() adds them up.
  x <- without_clusters(x)
  warn_few_units(x)
  estimated <- partner_coefficients(x, "mean")$position
  influence <- unit_totals(influence_on(x, estimated), x$subjects)
  information <- invert_information(coefficient_bread(x))
  # A row carries its subject's whole frequency w, so that the sums over clusters are right. But
  # where each row is a unit, its square must count w times and not w^2.
  frequencies <- subject_frequencies(x$subjects)
  multiplier <- if (rows_will_be_squared()) sqrt(frequencies) else frequencies
  scores <- multiplier * (influence %*% information)
  rownames(scores) <- id_labels(x$subjects$ids)
  # sandwich matches the rows with the data's if there are as many of them.
  if (nrow(scores) == nrow(x$model)) scores[x$subjects$of_row, , drop = FALSE] else scores
}

# Whether the function of sandwich that has called estfun() takes each row as an independent unit.
rows_will_be_squared <- function() {
  clustered <- partner_frame("sandwich", "meatCL")
  if (!is.null(clustered)) {
    return(is.null(clustered$cluster))
  }
  !is.null(partner_frame("sandwich", "meat") %||% partner_frame("sandwich", "vcovOPG"))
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
  mean_block(corrected_covariance(x, type), x)
}

# The covariance from a bootstrap of whole subjects or clusters. The default method would resample
# rows, and give the copies of a subject one id.
#' @exportS3Method sandwich::vcovBS
vcovBS.longcount <- function(x, cluster = NULL, R = 250, ...) {
  x <- upgrade_fit(x)
  check_dots(...)
  mean_block(bootstrap_covariance(x, cluster, R), x)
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
