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

# nolint end
