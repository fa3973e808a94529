#' Covariance of the estimates
#'
#' @param object A fit.
#' @param type `"model"` for the inverse of the observed information, or `"robust"` for the
#'   sandwich, which stays valid when the variance or the dependence is misspecified. The default,
#'   which every other method shares, is `"model"` for a fit with a full likelihood and for PQL and
#'   MQL. It is `"robust"` for the others, and for any fit with `cluster` or `sampling_weights`.
#' @param cluster `NULL`, or groups of whole subjects over which to take the sandwich, in place of
#'   the fit's own: a formula such as `~site`, a column's name, or a vector with a value for each
#'   row. It implies the robust type.
#' @param data `NULL`, or a data frame with a column that the model lacks, such as the `cluster`.
#'   See "A fit's data" in [longcount-parts].
#' @param correction A small-sample correction, which implies the robust type: see below.
#' @param df One number: the degrees of freedom of the t and F distributions in [summary()],
#'   [confint()], [anova()] and [rate_ratios()], which pass these arguments on. The default is `Inf`
#'   (normal and chi-squared) without a correction, and with one the subjects (or clusters) less
#'   the coefficients.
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
#'   The sandwich has no factor for degrees of freedom unless `correction` asks for one;
#'   `survey::svyglm()` and `sandwich::vcovCL()` multiply it by `G / (G - 1)` for `G` clusters. It
#'   gives a warning if there are fewer than two subjects or clusters for each coefficient, and does
#'   not exist for crossed random effects.
#'
#' @section Small trials:
#' With fewer than about 40 subjects the sandwich is too small. Each subject's score is corrected
#' for its leverage, which is its share of the coefficients' information: the expected share in GEE,
#' and the observed one in the other models. With clusters, read cluster for subject throughout.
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
                           full = FALSE, complete = TRUE, ..., df = NULL, part = "mean",
                           cluster = NULL, data = NULL) {
  check_dots(...)
  object <- with_more_data(upgrade_fit(object), data)
  check_flag(full)
  check_flag(complete)
  covariance <- inference(object, type, choose_option(correction), df, cluster)$covariance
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
#' @param type,correction,df,cluster As in `vcov()`.
#' @return A list: the `covariance` of the coefficients and all variance parameters, the `df` of
#'   the reference distribution, its `type` and a `label`, whether it is `corrected`, the
#'   `subjects` with the clusters that were used and, for a sandwich, each unit's `influence`.
#' @noRd
inference <- function(fit, type = NULL, correction = "none", df = NULL, cluster = NULL) {
  fit <- with_clusters(fit, cluster)
  correction <- choose_option(correction, c("none", names(correction_names)))
  corrected <- correction != "none"
  type <- choose_option(
    type %||% if (corrected) "robust" else fit$spec$vcov, c("model", "robust"), "type"
  )
  check_number(df, 0, open = TRUE, infinite = TRUE, null = TRUE)
  df <- df %||% if (corrected) residual_subjects(fit) else Inf
  influence <- if (type == "robust") unit_influence(fit, correction)
  covariance <- if (type == "model") {
    model_covariance(fit, c("correction"[corrected], "cluster"[!is.null(cluster)]))
  } else {
    threads <- fit_threads(fit)
    sandwiched(influence$bread, total_variance(influence$scores, fit$subjects, threads), threads)
  }
  robust <- if (is.null(fit$subjects$cluster)) "robust" else "cluster-robust"
  label <- toString(c(
    if (type == "model") "model-based" else robust, if (corrected) correction_names[[correction]]
  ))
  list(
    covariance = mark_unknown(fit, covariance), df = df, type = type, label = label,
    corrected = corrected, subjects = fit$subjects, influence = influence
  )
}

# `robust_options` names any arguments that were given which only a sandwich can honour.
model_covariance <- function(fit, robust_options) {
  for (option in robust_options) {
    abort("argument", backtick(option), " applies to `type = \"robust\"`.")
  }
  invalid <- if (fit$spec$likelihood == "composite") {
    "The inverse information of a composite likelihood understates the uncertainty."
  } else if (!is.null(fit$subjects$sampling)) {
    "Model-based errors do not allow for the sampling weights."
  }
  if (!is.null(invalid)) {
    warn("unsupported", invalid, " Use `type = \"robust\"`.")
  }
  (fit$covariance + t(fit$covariance)) / 2
}

# The independent units' `scores`, and the `bread` that makes them influences on the estimates. The
# squares of those add up to the sandwich.
unit_influence <- function(fit, correction) {
  check_independent_units(fit, "A robust standard error")
  warn_few_units(fit)
  if (!correction %in% c("none", "df")) {
    return(corrected_influence(fit, correction))
  }
  inflation <- if (correction == "df") unit_count(fit$subjects) / residual_subjects(fit) else 1
  list(scores = unit_totals(fit$scores, fit$subjects), bread = fit$bread * sqrt(inflation))
}

residual_subjects <- function(fit) {
  check_independent_units(fit, "A small-sample correction")
  left <- unit_count(fit$subjects) - shared_coefficient_count(fit)
  if (left <= 0) {
    abort(
      "unsupported", "There are no more ", unit_noun(fit), "s than coefficients, so no degrees of ",
      "freedom are left. Fit fewer coefficients, or give `df` with a correction other than \"df\"."
    )
  }
  left
}

mark_unknown <- function(fit, covariance) {
  own <- seq_along(fit$coefficients)
  # `unbounded` is as long as the stand-in for infinity, so the z value of that is about 0.01.
  covariance[own, own] <- covariance[own, own] + 100^2 * product(fit$unbounded, t(fit$unbounded))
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
chosen_inference <- function(fit, ..., type = NULL, correction = "none", df = NULL,
                             cluster = NULL, data = NULL) {
  check_dots(..., .passed_on = TRUE)
  inference(with_more_data(fit, data), type, correction, df, cluster)
}

# The corrections under the names that the packages sandwich and clubSandwich give them.
sandwich_types <- c(
  HC0 = "none", HC1 = "df", HC2 = "kc", HC3 = "md", CR0 = "none", CR2 = "kc", CR3 = "md"
)

#' inference(), from one argument that says which errors are wanted
#'
#' @param fit A fit.
#' @param vcov `NULL`, a type, one of `sandwich_types`, a formula of clusters, a covariance matrix
#'   of the coefficients, or a function of the fit that returns one.
#' @param ... Passed to that function, or else to `chosen_inference()`.
#' @return A list from `inference()`.
#' @noRd
requested_inference <- function(fit, vcov, ...) {
  if (is.function(vcov)) {
    return(given_inference(fit, vcov(fit, ...)))
  }
  if (length(dim(vcov)) == 2L) {
    check_dots(...)
    return(given_inference(fit, vcov))
  }
  if (inherits(vcov, "formula")) {
    return(chosen_inference(fit, ..., cluster = vcov))
  }
  if (is.null(vcov)) {
    return(chosen_inference(fit, ...))
  }
  vcov <- choose_option(vcov, c("model", "robust", names(sandwich_types)))
  if (vcov %in% c("model", "robust")) {
    return(chosen_inference(fit, ..., type = vcov))
  }
  chosen_inference(fit, ..., type = "robust", correction = sandwich_types[[vcov]])
}

# Whatever the user's matrix leaves out has no error.
given_inference <- function(fit, covariance) {
  covariance <- as.matrix(covariance)
  whole <- fit$covariance * NA
  names <- rownames(covariance) %||% names(which(!is.na(coef(fit))))
  rows <- match(names, rownames(whole))
  if (anyNA(rows) || any(dim(covariance) != length(rows)) || !is.numeric(covariance)) {
    abort("argument", "`vcov` must be a square matrix whose rows are those of vcov(fit).")
  }
  whole[rows, rows] <- covariance
  list(
    covariance = whole, df = Inf, type = "given", label = "given", corrected = TRUE,
    subjects = fit$subjects
  )
}
