# The methods that extract one part of a fit, such as its coefficients or its log-likelihood.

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
  if (complete) coefficients else coefficients[!is.na(coefficients)]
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
  warn_incomparable(list(object, ...))
  NextMethod()
}

#' @rdname longcount-parts
#' @export
BIC.longcount <- function(object, ...) {
  warn_incomparable(list(object, ...))
  NextMethod()
}

# Warns if the information criteria of a list of `fits` cannot be compared, because their
# likelihoods are of different outcomes or are approximated in different ways. The list may hold
# other packages' models.
warn_incomparable <- function(fits) {
  warn_approximations(fits)
  is_longcount <- vapply(fits, inherits, NA, "longcount")
  fits <- lapply(fits[is_longcount], upgrade_fit)
  fits <- Filter(has_likelihood, fits)
  outcomes <- lapply(fits, function(fit) engine(fit)$comparison$outcome(fit))
  if (length(unique(outcomes)) > 1L) {
    warn(
      "comparison", "These likelihoods are of different things, so the criteria cannot be ",
      "compared. compare_fits() shows those that can."
    )
  }
}

# Warns if some of the `fits` have an approximate likelihood and others an exact one. A glm()'s is
# exact. Other packages' models are ignored, since those of glmmTMB and lme4 are mostly Laplace
# approximations too.
warn_approximations <- function(fits) {
  fits <- Filter(function(fit) inherits(fit, c("longcount", "glm")), fits)
  approximations <- lapply(fits, likelihood_approximation)
  if (length(unique(approximations)) > 1L) {
    name <- unlist(approximations)[[1L]]
    warn(
      "comparison", "Some of these likelihoods are ", name, " approximations and ",
      "some are not. The approximation alone can change an AIC by several units where counts are ",
      "sparse. Fit them by one `method`, or use anova(), which refits nested mixed models."
    )
  }
}

# The name of the approximation in the likelihood of a fit or a glm(), or NULL if there is none.
likelihood_approximation <- function(fit) {
  if (!inherits(fit, "longcount")) {
    return(NULL)
  }
  engine(upgrade_fit(fit))$likelihood$approximation
}

#' @rdname longcount-parts
#' @export
extractAIC.longcount <- function(fit, scale = 0, k = 2, ...) {
  # step() passes on the `test` that it was given for drop1().
  check_dots(..., .harmless = c(courtesy_arguments, "test"))
  check_unused(scale, 0)
  loglik <- logLik(fit)
  df <- attr(loglik, "df")
  c(df, k * df - 2 * as.numeric(loglik))
}

#' @rdname longcount-parts
#' @export
nobs.longcount <- function(object, ...) {
  check_dots(..., .harmless = courtesy_arguments)
  subjects <- upgrade_fit(object)$subjects
  rows <- sum(subjects$rows * subject_frequencies(subjects))
  # Frequencies can make the total fractional, or too large for an integer.
  fits_integer <- rows == round(rows) && rows <= .Machine$integer.max
  if (fits_integer) as.integer(rows) else rows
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
  terms <- x$terms
  # step() replaces a fit's formula by its terms. So if the terms lack some of the formula, such as
  # its random effects, they carry the whole formula as an attribute.
  is_partial <- deparse1(formula(terms)) != deparse1(x$formula)
  attr(terms, "whole") <- if (is_partial) x$formula else NULL
  terms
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
  rows <- if (part == "mean") {
    # A typical subject's rate needs neither an id nor an exposure in the data.
    engine(object)$prediction$rows(object, data, "rate", "typical")
  } else {
    part_rows(object, data, "data")[[part]]
  }
  x <- as.matrix(rows$x)
  # The columns of a piecewise baseline come last, and a row is taken at the first piece.
  pieces <- setdiff(names(part_coefficients(object, part)), colnames(x))
  if (length(pieces) > 0L) {
    x <- cbind(x, matrix(0, nrow(x), length(pieces), dimnames = list(NULL, pieces)))
  }
  rownames(x) <- row.names(data %||% object$model)
  x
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
  # A row's weight is its frequency times its other weights. With none, the result is NULL.
  columns <- intersect(c(names(weight_meanings), "(dropout weights)"), names(object$model))
  if (length(columns) > 0L) {
    weights <- Reduce(`*`, object$model[columns])
    by_row(object, as.double(weights))
  }
}

#' @rdname longcount-parts
#' @export
family.longcount <- function(object, ...) {
  check_dots(..., .harmless = courtesy_arguments)
  object <- upgrade_fit(object)
  engine(object)$report$family(object)
}
