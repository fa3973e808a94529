#' Covariance of the estimates
#'
#' @param object A fit.
#' @param type `"model"` for the inverse of the observed information, or `"robust"` for the
#'   sandwich over subjects, which stays valid when the variance or the dependence is misspecified.
#'   The default, which every other method shares, is `"model"` for a fit with a full likelihood
#'   and `"robust"` otherwise.
#' @param correction A small-sample correction, which implies the robust type: see below.
#' @param df One number: the degrees of freedom of the t and F distributions in [summary()],
#'   [confint()], [anova()] and [rate_ratios()], which pass these arguments on. The default is `Inf`
#'   (normal and chi-squared) without a correction, and the subjects less the coefficients with one.
#' @param part One string: the linear predictor whose coefficients are wanted. Every model has
#'   `"mean"`.
#' @param full One logical: whether to give the coefficients of every part, and then the variance
#'   parameters that were not fixed. One that ended on a boundary is treated as known and has `NA`
#'   entries.
#' @param complete One logical: whether aliased coefficients are kept, as `NA`.
#' @param ... Must be empty.
#'
#' @details A coefficient whose estimate is infinite gets a very large variance under either type,
#'   so that no Wald test of it is significant. Contrasts that can be estimated keep their proper
#'   variance.
#'
#' @section Small trials:
#' With fewer than about 40 subjects the sandwich is too small. Each subject's score is corrected
#' for its leverage, which is its share of the coefficients' information: the expected share in GEE,
#' and the observed one in the other models.
#'
#' * `"df"` multiplies the covariance by `n / (n - p)`, for `n` subjects and `p` coefficients.
#' * `"kc"` (Kauermann & Carroll 2001) divides each score by the square root of one less the
#'   leverage.
#' * `"md"` (Mancl & DeRouen 2001) divides it by one less the leverage, which approximates the
#'   jackknife. **This is the one to use**: see `vignette("evidence")`.
#' * `"fg"` (Fay & Graubard 2001) is like `"kc"`, with only the leverage's diagonal, capped at 0.75.
#'
#' The last three refit the model, and are not defined for Monte Carlo EM or mass points.
#'
#' @references
#' Kauermann, G. and Carroll, R. J. (2001). *Journal of the American Statistical Association* 96,
#' 1387-1396.
#'
#' Mancl, L. A. and DeRouen, T. A. (2001). *Biometrics* 57, 126-134.
#'
#' Fay, M. P. and Graubard, B. I. (2001). *Biometrics* 57, 1198-1206.
#' @return A symmetric matrix whose rows match [coef()], and then the variance parameters if `full`.
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id)
#' sqrt(diag(vcov(fit)))
#' sqrt(diag(vcov(fit, type = "robust", full = TRUE)))
#' rate_ratios(fit, correction = "md")
#' @export
vcov.longcount <- function(object, type = NULL, correction = c("none", "df", "kc", "md", "fg"),
                           full = FALSE, complete = TRUE, ..., df = NULL, part = "mean") {
  check_dots(...)
  object <- upgrade_fit(object)
  check_flag(full)
  check_flag(complete)
  covariance <- inference(object, type, choose_option(correction), df)$covariance
  own <- in_part(object, part)
  wanted <- c(
    (own | full) & (complete | !is.na(object$coefficients)),
    full & object$parameters$state != "fixed"
  )
  if (!full && !identical(part, "mean")) {
    rownames(covariance)[which(own)] <- names(part_coefficients(object, part))
    colnames(covariance) <- rownames(covariance)
  }
  covariance[wanted, wanted, drop = FALSE]
}

#' The covariance that a method is to use
#'
#' @param fit A fit.
#' @param type,correction,df As in `vcov()`.
#' @return A list: the `covariance` of the coefficients and all variance parameters, the `df` of
#'   the reference distribution, and a `label`.
#' @noRd
inference <- function(fit, type = NULL, correction = "none", df = NULL) {
  correction <- choose_option(correction, c("none", names(correction_names)))
  corrected <- correction != "none"
  type <- choose_option(
    type %||% if (corrected) "robust" else fit$spec$vcov, c("model", "robust"), "type"
  )
  check_number(df, 0, open = TRUE, infinite = TRUE, null = TRUE)
  df <- df %||% if (corrected) residual_subjects(fit) else Inf
  covariance <- if (type == "model") {
    model_covariance(fit, corrected)
  } else {
    robust_covariance(fit, correction)
  }
  label <- if (corrected) {
    paste("robust,", correction_names[[correction]])
  } else {
    c(model = "model-based", robust = "robust")[[type]]
  }
  list(
    covariance = mark_unknown(fit, covariance), df = df, type = type, label = label,
    corrected = corrected
  )
}

model_covariance <- function(fit, corrected) {
  if (corrected) {
    abort("argument", "`correction` applies to `type = \"robust\"`.")
  }
  if (fit$spec$likelihood == "composite") {
    warn(
      "unsupported", "The inverse information of a composite likelihood understates the ",
      "uncertainty. Use `type = \"robust\"`."
    )
  }
  (fit$covariance + t(fit$covariance)) / 2
}

robust_covariance <- function(fit, correction) {
  check_independent_units(fit, "A robust standard error")
  weights <- fit$subjects$weights
  influence <- if (correction %in% c("none", "df")) {
    fit$influence
  } else {
    corrected_influence(fit, correction)
  }
  crossprod(if (all(weights == 1)) influence else influence * sqrt(weights)) *
    if (correction == "df") sum(weights) / residual_subjects(fit) else 1
}

residual_subjects <- function(fit) {
  check_independent_units(fit, "A small-sample correction")
  left <- sum(fit$subjects$weights) - sum(!is.na(fit$coefficients))
  if (left <= 0) {
    abort(
      "unsupported", "There are no more subjects than coefficients, so no degrees of freedom are ",
      "left. Fit fewer coefficients, or give `df` with a correction other than \"df\"."
    )
  }
  left
}

mark_unknown <- function(fit, covariance) {
  own <- seq_along(fit$coefficients)
  # `unbounded` is as long as the stand-in for infinity, so the z value of that is about 0.01.
  covariance[own, own] <- covariance[own, own] + 100^2 * tcrossprod(fit$unbounded)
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

# inference(), from the `...` of a method.
chosen_inference <- function(fit, ..., type = NULL, correction = "none", df = NULL) {
  check_dots(...)
  inference(fit, type, correction, df)
}
