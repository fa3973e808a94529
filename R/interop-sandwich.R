# The unit is the subject. Both parts are those of the coefficients with the other parameters
# profiled out, so sandwich::sandwich() equals vcov(type = "robust").

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

coefficient_bread <- function(fit) {
  if (length(fit$infinite) > 0L) {
    abort("infinite", "A fit with an infinite estimate has no bread. Use vcov(type = \"robust\").")
  }
  known <- which(!is.na(coef(fit)))
  fit$covariance[known, known, drop = FALSE]
}

#' @exportS3Method sandwich::estfun
estfun.longcount <- function(x, ...) {
  x <- upgrade_fit(x)
  check_independent_units(x, "A sandwich")
  influence <- x$influence[, which(!is.na(coef(x))), drop = FALSE] * sqrt(x$subjects$weights)
  `rownames<-`(influence %*% invert_information(coefficient_bread(x)), id_labels(x$subjects$ids))
}

#' @exportS3Method sandwich::bread
bread.longcount <- function(x, ...) {
  x <- upgrade_fit(x)
  length(x$subjects$ids) * coefficient_bread(x)
}

# nolint end
