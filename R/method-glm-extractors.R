# The extractors that are written for lm() and glm(). Their defaults would give a fit NULL, or a
# number from another model's formula. A method that only refuses still calls upgrade_fit(), which
# stops if a newer version of the package saved the fit.

#' Deviance, and the other extractors of a linear model
#'
#' @param object,model A fit.
#' @param ... Must be empty.
#'
#' @return
#' * `deviance()`: for Poisson or negative binomial regression with no random effect and no other
#'   part, the residual deviance, as for [glm()]. For any other fit with a likelihood it is minus
#'   twice the log-likelihood, since no saturated model is agreed on. A fit with no likelihood gives
#'   an error.
#' * `labels()`, `variable.names()` and `case.names()`: the names of the terms, of the coefficients
#'   and of the fitted rows.
#' * `sigma()`, `hatvalues()`, `rstandard()` and `rstudent()` give an error that names what to use.
#'   A count has no residual scale, and the rows of a subject have no leverage apart from it.
#' @examples
#' fit <- nbmixed(count ~ treatment + log(baseline), seizures, subset = period == 4)
#' deviance(fit)
#' @export
deviance.longcount <- function(object, ...) {
  check_dots(..., .harmless = courtesy_arguments)
  object <- upgrade_fit(object)
  check_likelihood(object, "A deviance")
  engine(object)$likelihood$deviance(object)
}

#' @rdname deviance.longcount
#' @export
labels.longcount <- function(object, ...) attr(terms(object, ...), "term.labels")

#' @rdname deviance.longcount
#' @export
variable.names.longcount <- function(object, ...) names(coef(object, complete = FALSE, ...))

#' @rdname deviance.longcount
#' @export
case.names.longcount <- function(object, ...) row.names(model.frame(object, ...))

#' @rdname deviance.longcount
#' @export
sigma.longcount <- function(object, ...) {
  upgrade_fit(object)
  check_dots(..., .harmless = courtesy_arguments)
  abort("unsupported", "This model has no residual scale. See variance_parameters().")
}

#' @rdname deviance.longcount
#' @export
hatvalues.longcount <- function(model, ...) {
  upgrade_fit(model)
  check_dots(..., .harmless = courtesy_arguments)
  abort(
    "unsupported", "Leverage belongs to whole subjects here, and not to rows. Use ",
    "cooks.distance() for influence, and `residuals(type = \"quantile\")` for residuals on a ",
    "standard scale."
  )
}

#' @rdname deviance.longcount
#' @export
rstandard.longcount <- hatvalues.longcount

#' @rdname deviance.longcount
#' @export
rstudent.longcount <- hatvalues.longcount
