# vcov(), and inference(), through which every method gets the covariance of the estimates and the
# degrees of freedom that the user has chosen.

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

  # The covariance has the coefficients of every part, and then the variance parameters.
  of_part <- in_part(object, part)
  wanted_coefficients <- of_part | full
  if (!complete) {
    wanted_coefficients <- wanted_coefficients & !is.na(object$coefficients)
  }
  wanted_parameters <- full & object$parameters$state != "fixed"
  if (!full && !identical(part, "mean")) {
    # A part that stands alone needs no prefix to its coefficients' names.
    rownames(covariance)[which(of_part)] <- names(part_coefficients(object, part))
    colnames(covariance) <- rownames(covariance)
  }
  wanted <- c(wanted_coefficients, wanted_parameters)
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
  default_type <- if (corrected) "robust" else fit$spec$vcov
  type <- choose_option(type %||% default_type, c("model", "robust"), "type")
  check_number(df, 0, open = TRUE, infinite = TRUE, null = TRUE)
  if (is.null(df)) {
    df <- if (corrected) residual_units(fit) else Inf
  }
  if (type == "model") {
    refuse_sandwich_options(corrected, cluster)
    influence <- NULL
    covariance <- model_covariance(fit)
    label <- "model-based"
  } else {
    influence <- unit_influence(fit, correction)
    threads <- fit_threads(fit)
    meat <- total_variance(influence$scores, fit$subjects, threads)
    covariance <- sandwiched(influence$bread, meat, threads)
    label <- if (is.null(fit$subjects$cluster)) "robust" else "cluster-robust"
  }
  if (corrected) {
    label <- paste0(label, ", ", correction_names[[correction]])
  }
  list(
    covariance = mark_unknown(fit, covariance), df = df, type = type, label = label,
    corrected = corrected, subjects = fit$subjects, influence = influence
  )
}

# Stops if model-based errors were asked for with an argument that only a sandwich can honour.
refuse_sandwich_options <- function(corrected, cluster) {
  if (corrected || !is.null(cluster)) {
    option <- if (corrected) "correction" else "cluster"
    abort("argument", backtick(option), " applies to `type = \"robust\"`.")
  }
}

# The inverse of the information, made exactly symmetric. It warns where that is not valid.
model_covariance <- function(fit) {
  objection <- if (fit$spec$likelihood == "composite") {
    "The inverse information of a composite likelihood understates the uncertainty."
  } else if (!is.null(fit$subjects$sampling)) {
    "Model-based errors do not allow for the sampling weights."
  } else {
    engine(fit)$refusals$model_errors
  }
  if (!is.null(objection)) {
    warn("unsupported", objection, " Use `type = \"robust\"`.")
  }
  (fit$covariance + t(fit$covariance)) / 2
}

# A list of the independent units' `scores`, and the `bread` that turns a unit's scores into its
# influence on the estimates. The sandwich is the sum of the outer products of those influences.
unit_influence <- function(fit, correction) {
  check_independent_units(fit, "A robust standard error")
  warn_few_units(fit)
  if (!correction %in% c("none", "df")) {
    return(corrected_influence(fit, correction))
  }
  inflation <- if (correction == "df") unit_count(fit$subjects) / residual_units(fit) else 1
  list(scores = unit_totals(fit$scores, fit$subjects), bread = fit$bread * sqrt(inflation))
}

# The degrees of freedom of a small-sample correction: the number of independent units, less the
# number of coefficients that are common to them. It stops if none is left.
residual_units <- function(fit) {
  check_independent_units(fit, "A small-sample correction")
  df <- unit_count(fit$subjects) - shared_coefficient_count(fit)
  if (df <= 0) {
    abort(
      "unsupported", "There are no more ", unit_noun(fit), "s than coefficients, so no degrees of ",
      "freedom are left. Fit fewer coefficients, or give `df` with a correction other than \"df\"."
    )
  }
  df
}

# Marks what the data do not determine in a `covariance` of all the parameters. An infinite estimate
# gets a huge variance. An aliased coefficient gets NA, as does a parameter with no standard error.
mark_unknown <- function(fit, covariance) {
  # The columns of `unbounded` are the directions with no finite estimate, each as long as the
  # finite stand-in for infinity. A standard error 100 times that long gives a z value of about
  # 0.01.
  coefficients <- seq_along(fit$coefficients)
  along_unbounded <- 100^2 * product(fit$unbounded, t(fit$unbounded))
  covariance[coefficients, coefficients] <- covariance[coefficients, coefficients] + along_unbounded
  unknown <- c(is.na(fit$coefficients), fit$parameters$state != "estimated")
  covariance[unknown, ] <- NA
  covariance[, unknown] <- NA
  covariance
}

# The standard errors of the coefficients, or else of the variance parameters, from an inference().
standard_errors <- function(fit, inference, coefficients = TRUE) {
  errors <- sqrt(diag(inference$covariance))
  is_coefficient <- seq_along(errors) <= length(fit$coefficients)
  if (coefficients) errors[is_coefficient] else errors[!is_coefficient]
}

# The positions of the parameters that have a variance in a `covariance` matrix.
parameters_with_variance <- function(covariance) which(!is.na(diag(covariance)))

# The number of standard errors on each side of a two-sided interval at the confidence `level`.
critical_value <- function(level, df = Inf) qt((1 + level) / 2, df)

# Calls inference() with the `...` of a method, and refuses any argument that it does not take.
chosen_inference <- function(fit, ..., type = NULL, correction = "none", df = NULL,
                             cluster = NULL, data = NULL) {
  check_dots(..., .passed_on = TRUE)
  inference(with_more_data(fit, data), type, correction, df, cluster)
}

# The corrections under the names that the packages sandwich and clubSandwich give them.
sandwich_types <- c(
  HC0 = "none", HC1 = "df", HC2 = "kc", HC3 = "md", CR0 = "none", CR2 = "kc", CR3 = "md"
)

#' Call inference() from one argument that says which errors are wanted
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

# A list like that of inference(), from a `covariance` matrix that the user gave. Without row names,
# it is taken to be of the coefficients that are not aliased. Any parameter that it leaves out is
# NA. It counts as `corrected`, so that a summary does not advise a small-sample correction of it.
given_inference <- function(fit, covariance) {
  covariance <- as.matrix(covariance)
  terms <- rownames(covariance)
  if (is.null(terms)) {
    estimates <- coef(fit)
    terms <- names(estimates)[!is.na(estimates)]
  }
  positions <- match(terms, rownames(fit$covariance))
  if (anyNA(positions) || any(dim(covariance) != length(positions)) || !is.numeric(covariance)) {
    abort("argument", "`vcov` must be a square matrix whose rows are those of vcov(fit).")
  }
  whole <- fit$covariance
  whole[] <- NA_real_
  whole[positions, positions] <- covariance
  list(
    covariance = whole, df = Inf, type = "given", label = "given", corrected = TRUE,
    subjects = fit$subjects
  )
}

# The positions of the estimated parameters that a covariance from the user leaves out.
uncovered_positions <- function(fit, inference) {
  if (inference$type != "given") {
    return(integer())
  }
  is_estimated <- c(!is.na(fit$coefficients), fit$parameters$state == "estimated")
  unname(which(is_estimated & is.na(diag(inference$covariance))))
}

# Stops if the user's covariance leaves out any of the `positions` on which a result depends.
check_covered <- function(fit, inference, positions) {
  left_out <- intersect(positions, uncovered_positions(fit, inference))
  if (length(left_out) > 0L) {
    terms <- backtick(rownames(fit$covariance)[left_out])
    abort(
      "argument", "The result depends on ", enumerate(terms), ", which the covariance leaves out. ",
      "Give one of every part and of the variances, as vcov() does with `full = TRUE`."
    )
  }
}
