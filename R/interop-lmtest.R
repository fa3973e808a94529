# Methods for the package lmtest.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# lmtest's default methods would use a t distribution on df.residual() degrees of freedom. These two
# use the normal distribution unless they are given `df`, as its methods for a glm() do.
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

# The default method compares the fits' coef(), which has only the mean's coefficients. So if the
# fits differ in another part, each is shown to it as a model with one part that has them all.
#' @exportS3Method lmtest::waldtest
waldtest.longcount <- function(object, ..., vcov = NULL, test = c("Chisq", "F"), name = NULL) {
  fits <- compared_fits(upgrade_fit(object), list(...), parent.frame())
  if (is.matrix(vcov) && length(fits) > 2L) {
    abort("argument", "To compare more than two models, `vcov` must be a function of a fit.")
  }
  if (length(unique(lapply(fits, partner_parts))) > 1L) {
    abort(
      "unsupported", "A Wald test needs fits that have the same parts. To test a whole part, use ",
      "anova(), which allows for the boundary."
    )
  }
  other_terms <- lapply(fits, function(fit) {
    names(fit$coefficients)[fit$part_of != "mean" & !is.na(fit$coefficients)]
  })
  if (length(unique(other_terms)) == 1L) {
    covariance <- function(fit) tested_covariance(fit, vcov, "mean")
  } else {
    fits <- lapply(fits, as_one_part)
    covariance <- function(fit) tested_covariance(attr(fit, "original"), vcov, "all")
    name <- name %||% function(fit) describe_formulas(attr(fit, "original"))
  }
  do.call(lmtest::waldtest.default, c(fits, list(vcov = covariance, test = test, name = name)))
}

# A list of the `first` fit and those that it is compared with. Each of the `others` is a fit, or
# says how to change the one before it: by a formula, or by the names or numbers of terms to drop.
# With none, the comparison is with the intercept alone. Refits are made in `env`.
compared_fits <- function(first, others, env) {
  if (length(others) == 0L) {
    others <- list(seq_along(labels(first)))
  }
  next_fit <- function(previous, change) {
    if (is.numeric(change) || is.character(change)) {
      dropped <- labels(previous)[match_terms(change, labels(previous), "...")]
      change <- as.formula(paste(". ~ . -", paste(dropped, collapse = " - ")))
    }
    if (inherits(change, "formula")) {
      change <- eval(update(previous, change, evaluate = FALSE), env)
    }
    fit_argument(change)
  }
  Reduce(next_fit, others, first, accumulate = TRUE)
}

# The covariance of those coefficients of a `component` that are not aliased. `vcov` is as for
# partner_inference().
tested_covariance <- function(fit, vcov, component) {
  coefficients <- partner_coefficients(fit, partner_parts(fit, component))
  partner_covariance(fit, partner_inference(fit, vcov), coefficients$position)
}

# A stand-in for a fit, whose coef() has the coefficients of every part. It keeps the `original`.
as_one_part <- function(fit) {
  joined <- with_fields(fit, list(part_of = rep("mean", length(fit$part_of)), parts = list()))
  structure(joined, original = fit)
}

# One line with the formula of each of a fit's parts.
describe_formulas <- function(fit) {
  formulas <- vapply(fit$parts, function(part) deparse1(formula(part$terms)), "")
  arguments <- vapply(part_kinds[names(fit$parts)], `[[`, "", "argument")
  paste(c(deparse1(fit$formula), paste(arguments, "=", formulas)), collapse = ", ")
}

# nolint end
