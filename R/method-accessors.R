#' Parts of a fit
#'
#' The usual extractors work on every fit. [update()] and [stats::step()] work too.
#'
#' @param object,x,formula,fit A fit.
#' @param complete One logical: whether aliased coefficients are kept, as `NA`.
#' @param scale Unused.
#' @param k One number: the penalty for each parameter.
#' @param ... Unused.
#'
#' @return
#' * `coef()` and `fixef()`: the regression coefficients on the log scale, named as [glm()] names
#'   them. See [variance_parameters()] for the other parameters.
#' * `logLik()`: the full log-likelihood with every constant, so that [AIC()] compares fits from
#'   this package with each other and with [glm()]. A parameter on its boundary still counts
#'   towards the degrees of freedom. A fit without a full likelihood gives an error that names the
#'   right test.
#' * `nobs()`: the number of rows fitted, each counted as often as its subject's weight.
#' * `formula()`, `terms()`, `model.frame()`, `model.matrix()`, `family()` and `extractAIC()`: as
#'   for [glm()].
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id)
#' coef(fit)
#' logLik(fit)
#' AIC(fit, glm(formula(fit), poisson, seizures))
#' @name longcount-parts
NULL

#' @rdname longcount-parts
#' @export
coef.longcount <- function(object, complete = TRUE, ...) {
  object$coefficients[complete | !is.na(object$coefficients)]
}

#' @importFrom nlme fixef
#' @export
nlme::fixef

#' @rdname longcount-parts
#' @export
fixef.longcount <- function(object, ...) coef(object)

#' @rdname longcount-parts
#' @export
logLik.longcount <- function(object, ...) {
  check_likelihood(object, "A log-likelihood, AIC or BIC")
  structure(object$objective, df = parameter_count(object), nobs = nobs(object), class = "logLik")
}

# What a likelihood is the probability of.
likelihood_scale <- function(fit) {
  if (!inherits(fit, "recurrent")) {
    return("counts")
  }
  c(
    fit$spec[c("form", "max_events")], if (fit$spec$form == "frailty") fit$spec$ties,
    lapply(fit$model[c("(start)", "(stop)")], sort)
  )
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
  fits <- Filter(function(fit) inherits(fit, "longcount") && has_likelihood(fit), fits)
  if (length(unique(lapply(fits, likelihood_scale))) > 1L) {
    warn(
      "comparison", "These likelihoods are of different things, so the criteria cannot be ",
      "compared. compare_fits() shows those that can."
    )
  }
}

#' @rdname longcount-parts
#' @export
extractAIC.longcount <- function(fit, scale = 0, k = 2, ...) {
  loglik <- logLik(fit)
  c(attr(loglik, "df"), k * attr(loglik, "df") - 2 * as.numeric(loglik))
}

#' @rdname longcount-parts
#' @export
nobs.longcount <- function(object, ...) {
  rows <- sum(object$subjects$rows * object$subjects$weights)
  if (rows == round(rows) && rows <= .Machine$integer.max) as.integer(rows) else rows
}

#' @rdname longcount-parts
#' @export
formula.longcount <- function(x, ...) x$formula

#' @rdname longcount-parts
#' @export
terms.longcount <- function(x, ...) x$terms

#' @rdname longcount-parts
#' @export
model.frame.longcount <- function(formula, ...) formula$model

#' @rdname longcount-parts
#' @export
model.matrix.longcount <- function(object, ...) {
  engine(object)$rows(object, NULL, "rate", "typical")$x
}

#' @rdname longcount-parts
#' @export
family.longcount <- function(object, ...) {
  family <- poisson()
  if (identical(object$spec$family, "negbin")) {
    family <- negbin_family(family, parameter_value(object, "theta"))
  }
  family
}
