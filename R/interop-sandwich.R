# The unit is the subject. Both parts are those of the coefficients with the other parameters
# profiled out, so sandwich::sandwich() equals vcov(type = "robust") for a fit with no clusters.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

coefficient_bread <- function(fit) {
  if (length(infinite_terms(fit)) > 0L) {
    abort("infinite", "A fit with an infinite estimate has no bread. Use vcov(type = \"robust\").")
  }
  known <- which(!is.na(coef(fit)))
  fit$covariance[known, known, drop = FALSE]
}

#' @exportS3Method sandwich::estfun
estfun.longcount <- function(x, ...) {
  x <- upgrade_fit(x)
  check_dots(..., .harmless = courtesy_arguments)
  check_independent_units(x, "A sandwich")
  x$subjects$cluster <- NULL
  warn_few_units(x)
  influence <- unit_totals(influence_on(x, which(!is.na(coef(x)))), x$subjects)
  scores <- sqrt(subject_frequencies(x$subjects)) * influence %*%
    invert_information(coefficient_bread(x))
  rownames(scores) <- id_labels(x$subjects$ids)
  # sandwich matches the rows with the data's if there are as many of them.
  if (nrow(scores) == nrow(x$model)) scores[x$subjects$of_row, , drop = FALSE] else scores
}

#' @exportS3Method sandwich::bread
bread.longcount <- function(x, ...) {
  x <- upgrade_fit(x)
  check_dots(..., .harmless = courtesy_arguments)
  length(x$subjects$ids) * coefficient_bread(x)
}

#' @exportS3Method sandwich::vcovHC
vcovHC.longcount <- function(x, type = "HC3", ...) {
  x <- upgrade_fit(x)
  check_dots(...)
  type <- choose_option(sub("^HC$", "HC0", type), paste0("HC", 0:3), "type")
  vcov(x, "robust", sandwich_types[[type]], complete = FALSE)
}

# sandwich's own method would resample rows, and give a subject's copies one id.
#' @exportS3Method sandwich::vcovBS
vcovBS.longcount <- function(x, cluster = NULL, R = 250, ...) {
  x <- with_clusters(upgrade_fit(x), cluster)
  check_dots(...)
  known <- names(coef(x, complete = FALSE))
  vcov(bootstrap_fit(x, R, "subject"))[known, known, drop = FALSE]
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

# lmtest would take df.residual() for a t distribution's. As for a glm(), the default is the normal.
#' @exportS3Method lmtest::coeftest
coeftest.longcount <- function(x, vcov. = NULL, df = Inf, ...) {
  x <- upgrade_fit(x)
  lmtest::coeftest.default(x, vcov. %||% vcov, df %||% Inf, ...)
}

#' @exportS3Method lmtest::coefci
coefci.longcount <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = Inf, ...) {
  x <- upgrade_fit(x)
  lmtest::coefci.default(x, parm, level, vcov. %||% vcov, df %||% Inf, ...)
}

# nolint end
