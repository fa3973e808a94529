#' Covariance of the estimates
#'
#' @param object A fit.
#' @param type `"model"` for the inverse of the observed information, or `"robust"` for the
#'   sandwich over subjects, which stays valid when the variance or the dependence is misspecified.
#'   The default, which every other method shares, is `"model"` for a fit with a full likelihood
#'   and `"robust"` otherwise.
#' @param full One logical: whether to add the variance parameters that were not fixed. One that
#'   ended on a boundary is treated as known and has `NA` entries.
#' @param complete One logical: whether aliased coefficients are kept, as `NA`.
#' @param ... Must be empty.
#'
#' @details A coefficient whose estimate is infinite gets a very large variance under either type,
#'   so that no Wald test of it is significant. Contrasts that can be estimated keep their proper
#'   variance.
#'
#' @return A symmetric matrix whose rows match [coef()], and then the variance parameters if `full`.
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id)
#' sqrt(diag(vcov(fit)))
#' sqrt(diag(vcov(fit, type = "robust", full = TRUE)))
#' @export
vcov.longcount <- function(object, type = NULL, full = FALSE, complete = TRUE, ...) {
  check_dots(...)
  check_flag(full)
  check_flag(complete)
  covariance <- inference(object, type)$covariance
  wanted <- c(complete | !is.na(object$coefficients), full & object$parameters$state != "fixed")
  covariance[wanted, wanted, drop = FALSE]
}

#' The covariance that a method is to use
#'
#' @param fit A fit.
#' @param type As in `vcov()`.
#' @return A list: the `covariance` of the coefficients and all variance parameters, the `df` of
#'   the reference distribution, and a `label`.
#' @noRd
inference <- function(fit, type = NULL) {
  type <- choose_option(type %||% fit$spec$vcov, c("model", "robust"), "type")
  if (type == "model" && fit$spec$likelihood == "composite") {
    warn(
      "unsupported", "The inverse information of a composite likelihood understates the ",
      "uncertainty. Use `type = \"robust\"`."
    )
  }
  if (type == "robust") {
    check_independent_units(fit, "A robust standard error")
  }
  covariance <- if (type == "model") {
    (fit$covariance + t(fit$covariance)) / 2
  } else {
    crossprod(fit$influence * sqrt(fit$subjects$weights))
  }
  list(
    covariance = mark_unknown(fit, covariance), df = Inf, type = type,
    label = c(model = "model-based", robust = "robust")[[type]]
  )
}

check_independent_units <- function(fit, wanted) {
  if (length(fit$subjects$ids) < 2L) {
    abort(
      "unsupported", wanted, " needs independent subjects or clusters, and these data form one ",
      "(as crossed random effects do). Use the model-based errors or the parametric bootstrap."
    )
  }
}

mark_unknown <- function(fit, covariance) {
  own <- seq_along(fit$coefficients)
  covariance[own, own] <- covariance[own, own] + 1e4 * tcrossprod(fit$unbounded)
  unknown <- c(is.na(fit$coefficients), fit$parameters$state != "estimated")
  covariance[unknown, ] <- NA
  covariance[, unknown] <- NA
  covariance
}

# Standard errors of the coefficients, or of the variance parameters.
standard_errors <- function(fit, inference, coefficients = TRUE) {
  errors <- sqrt(diag(inference$covariance))
  errors[(seq_along(errors) <= length(fit$coefficients)) == coefficients]
}

critical_value <- function(level, df = Inf) qt((1 + level) / 2, df)
