#' Parts of a fit
#'
#' The usual extractors work on every fit. [update()] and [stats::step()] work too.
#'
#' A fit is plain data, and one that any release saved with [saveRDS()] opens in every later one.
#' Like a [glm()] fit, it keeps the environment of its formula. A formula that was written inside a
#' function therefore takes that function's variables into the saved file; one that was written at
#' the top level takes nothing.
#'
#' @section A fit's data:
#' A fit keeps its own copy of the columns that it used, for every row of the table, so nothing that
#' you do to the table afterwards changes a result. Some methods can use a column that the model
#' lacks, such as the `cluster` of [vcov.longcount()]. Give them a table that has it as `data`. Its
#' rows may be in any order, since they are matched by the columns that it shares with the fit.
#' Without `data`, the table that the fit's call names is tried in the same way. If the rows cannot
#' be matched, that is an error.
#'
#' @param object,x,formula,fit A fit.
#' @param complete One logical: whether aliased coefficients are kept, as `NA`.
#' @param part One string: the linear predictor whose coefficients are wanted. Every model has the
#'   part `"mean"`.
#' @param data `NULL` for the rows that were fitted, or a data frame of other rows.
#' @param fixed.only One logical: whether to leave out the random-effect terms.
#' @param scale,REML,type Arguments of the generics, which only their defaults suit.
#' @param k One number: the penalty for each parameter.
#' @param ... More fits, for `AIC()` and `BIC()`. Otherwise an argument that could change a number
#'   is an error.
#'
#' @return
#' * `coef()` and `fixef()`: the regression coefficients on the log scale, named as [glm()] names
#'   them. See [variance_parameters()] for the other parameters.
#' * `logLik()`: the full log-likelihood with every constant, so that [AIC()] compares fits from
#'   this package with each other and with [glm()]. A parameter on its boundary still counts
#'   towards the degrees of freedom. A fit without a full likelihood gives an error that names the
#'   right test. [BIC()] takes the sample size to be the number of rows or, for [recurrent()], of
#'   events.
#' * `nobs()`: the number of rows fitted, each counted as often as its subject's frequency.
#' * `df.residual()`: the independent subjects or clusters less the coefficients. With crossed
#'   effects the rows stand in for those.
#' * `formula()`, `terms()`, `getCall()`, `weights()`, `model.frame()`, `model.matrix()`, `family()`
#'   and `extractAIC()`: as for [glm()]. The family is that of the count part, given any random
#'   effects. With a dispersion part it has no variance function, since the mean does not fix that.
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id)
#' coef(fit)
#' logLik(fit)
#' AIC(fit, glm(formula(fit), poisson, seizures))
#' @name longcount-parts
NULL

#' @rdname longcount-parts
#' @export
coef.longcount <- function(object, complete = TRUE, ..., part = "mean") {
  check_dots(..., .harmless = courtesy_arguments)
  check_flag(complete)
  coefficients <- part_coefficients(upgrade_fit(object), part)
  coefficients[complete | !is.na(coefficients)]
}

#' @importFrom nlme fixef
#' @export
nlme::fixef

#' @rdname longcount-parts
#' @export
fixef.longcount <- function(object, ..., part = "mean") coef(object, ..., part = part)

#' @rdname longcount-parts
#' @export
logLik.longcount <- function(object, ..., REML = FALSE) { # nolint: object_name_linter.
  check_dots(..., .harmless = courtesy_arguments)
  check_unused(REML, FALSE)
  object <- upgrade_fit(object)
  check_likelihood(object, "A log-likelihood, AIC or BIC")
  size <- engine(object)$likelihood$sample_size(object)
  structure(object$objective, df = parameter_count(object), nobs = size, class = "logLik")
}

#' @rdname longcount-parts
#' @export
AIC.longcount <- function(object, ..., k = 2) {
  check_scales(list(object, ...))
  NextMethod()
}

#' @rdname longcount-parts
#' @export
BIC.longcount <- function(object, ...) {
  check_scales(list(object, ...))
  NextMethod()
}

check_scales <- function(fits) {
  warn_approximations(fits)
  fits <- lapply(Filter(function(fit) inherits(fit, "longcount"), fits), upgrade_fit)
  outcomes <- lapply(
    Filter(has_likelihood, fits), function(fit) engine(fit)$comparison$outcome(fit)
  )
  if (length(unique(outcomes)) > 1L) {
    warn(
      "comparison", "These likelihoods are of different things, so the criteria cannot be ",
      "compared. compare_fits() shows those that can."
    )
  }
}

# `fits` may hold those of other packages, whose likelihoods are taken as exact. glmmTMB's and
# lme4's are mostly Laplace too, so only a glm() counts.
warn_approximations <- function(fits) {
  fits <- Filter(function(fit) inherits(fit, c("longcount", "glm")), fits)
  kinds <- lapply(fits, function(fit) {
    if (inherits(fit, "longcount")) engine(upgrade_fit(fit))$likelihood$approximation
  })
  if (length(unique(kinds)) > 1L) {
    warn(
      "comparison", "Some of these likelihoods are ", unlist(kinds)[[1L]], " approximations and ",
      "some are not. The approximation alone can change an AIC by several units where counts are ",
      "sparse. Fit them by one `method`, or use anova(), which refits nested mixed models."
    )
  }
}

#' @rdname longcount-parts
#' @export
extractAIC.longcount <- function(fit, scale = 0, k = 2, ...) {
  # step() passes on what it is given for drop1().
  check_dots(..., .harmless = c(courtesy_arguments, "test"))
  check_unused(scale, 0)
  loglik <- logLik(fit)
  c(attr(loglik, "df"), k * attr(loglik, "df") - 2 * as.numeric(loglik))
}

#' @rdname longcount-parts
#' @export
nobs.longcount <- function(object, ...) {
  check_dots(..., .harmless = courtesy_arguments)
  subjects <- upgrade_fit(object)$subjects
  rows <- sum(subjects$rows * subject_frequencies(subjects))
  if (rows == round(rows) && rows <= .Machine$integer.max) as.integer(rows) else rows
}

#' @rdname longcount-parts
#' @export
formula.longcount <- function(x, ..., fixed.only = FALSE) {
  check_dots(..., .harmless = courtesy_arguments)
  x <- upgrade_fit(x)
  check_flag(fixed.only)
  if (fixed.only && has_random_effects(x)) formula(x$terms) else x$formula
}

#' @rdname longcount-parts
#' @export
terms.longcount <- function(x, ...) {
  check_dots(..., .harmless = courtesy_arguments)
  x <- upgrade_fit(x)
  # step() puts the terms in the formula's place. Where they lack a part of it, they carry it.
  whole <- if (deparse1(formula(x$terms)) != deparse1(x$formula)) x$formula
  `attr<-`(x$terms, "whole", whole)
}

#' @rdname longcount-parts
#' @export
getCall.longcount <- function(x, ...) {
  check_dots(..., .harmless = courtesy_arguments)
  upgrade_fit(x)$call
}

#' @rdname longcount-parts
#' @export
model.frame.longcount <- function(formula, ...) {
  check_dots(..., .harmless = courtesy_arguments)
  upgrade_fit(formula)$model
}

#' @rdname longcount-parts
#' @export
model.matrix.longcount <- function(object, ..., part = "mean", data = NULL) {
  check_dots(..., .harmless = courtesy_arguments)
  object <- upgrade_fit(object)
  part <- choose_option(part, c("mean", names(object$parts)))
  x <- if (part == "mean") {
    engine(object)$prediction$rows(object, data, "rate", "typical")$x
  } else {
    part_rows(object, data, "data")[[part]]$x
  }
  `rownames<-`(as.matrix(x), row.names(data %||% object$model))
}

#' @rdname longcount-parts
#' @export
df.residual.longcount <- function(object, ...) {
  check_dots(..., .harmless = courtesy_arguments)
  residual_df(upgrade_fit(object))
}

#' @rdname longcount-parts
#' @export
weights.longcount <- function(object, type = "prior", ...) {
  check_dots(..., .harmless = courtesy_arguments)
  object <- upgrade_fit(object)
  choose_option(type, "prior")
  given <- object$model[intersect(names(weight_meanings), names(object$model))]
  if (length(given) > 0L) by_row(object, as.double(Reduce(`*`, given)))
}

#' @rdname longcount-parts
#' @export
family.longcount <- function(object, ...) {
  check_dots(..., .harmless = courtesy_arguments)
  object <- upgrade_fit(object)
  engine(object)$report$family(object)
}
