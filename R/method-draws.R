# Drawing a fit's parameters from the distribution of their estimates.

#' The distribution from which a fit's parameters are drawn
#'
#' It is multivariate t with the chosen covariance, on scales where the parameters have no
#' bounds. A parameter that is fixed or on a boundary stays there.
#'
#' @param fit A fit.
#' @param chosen A list from `inference()`.
#' @param df One number: the degrees of freedom.
#' @return A list for `draw_parameters()`: all the `estimates`, the positions of the `free` ones,
#'   their standard `errors` and `kinds`, a square `root` of their covariance, and the `df`.
#' @noRd
parameter_sampler <- function(fit, chosen = inference(fit), df = residual_df(fit)) {
  check_drawable(fit)
  covariance <- chosen$covariance
  variances <- diag(covariance)
  # After check_drawable(), only a part that the data do not need can have infinite coefficients.
  # They stay where they are, as does any estimate whose variance is NA.
  is_infinite <- rownames(covariance) %in% fit$infinite
  free <- which(variances > 0 & !is_infinite)
  errors <- sqrt(variances[free])
  # The root is taken of the correlations, so that its accuracy does not depend on the units.
  correlation <- covariance[free, free, drop = FALSE] / tcrossprod(errors)
  coefficient_kinds <- rep("real", length(fit$coefficients))
  kinds <- c(coefficient_kinds, fit$parameters$kind)
  # A t distribution needs five degrees of freedom to have a fourth moment. With fewer, the variance
  # of the draws would be unstable.
  least_df <- 5
  list(
    estimates = c(fit$coefficients, fit$parameters$estimate), free = free, errors = errors,
    root = errors * matrix_root(correlation), kinds = kinds[free], df = max(df, least_df)
  )
}

# A matrix with a row for each coefficient and parameter, and a column for each of `count` draws. A
# multivariate t variable is a normal one times sqrt(df / X), where X is chi-squared on df.
draw_parameters <- function(sampler, count) {
  free <- sampler$free
  standard_normal <- matrix(rnorm(length(free) * count), length(free))
  normal <- sampler$root %*% standard_normal
  t_scale <- sqrt(sampler$df / rchisq(count, sampler$df))
  deviations <- normal * rep(t_scale, each = length(free))

  draws <- matrix(sampler$estimates, length(sampler$estimates), count)
  for (j in seq_along(free)) {
    row <- free[[j]]
    draws[row, ] <- move_parameter(
      sampler$estimates[[row]], deviations[j, ], sampler$errors[[j]], sampler$kinds[[j]]
    )
  }
  draws
}

# Stops if the fit's estimates have no distribution to draw from.
check_drawable <- function(fit) {
  reason <- if (length(infinite_terms(fit)) > 0L) {
    "A coefficient is infinite. Merge its group with another."
  } else if (anyNA(fit$covariance)) {
    "The fit has no standard errors. Try a simpler model."
  } else {
    engine(fit)$refusals$draws
  }
  if (!is.null(reason)) {
    abort("unsupported", "The parameters of this fit cannot be drawn. ", reason)
  }
}

#' Draws of one parameter, within its bounds
#'
#' A bounded parameter is moved on the scale of its link. The delta method gives a standard error s
#' on that scale, which is huge near a bound. So sqrt(log(1 + s^2)) is used instead: the standard
#' deviation of the log of a log-normal variable whose coefficient of variation is s. The two differ
#' little where s is small.
#'
#' @param estimate,error One number each: the estimate and its standard error.
#' @param deviations A double vector: draws of the estimate's error, on the parameter's scale.
#' @param kind One string: a name in `parameter_scales`.
#' @return A double vector as long as `deviations`.
#' @noRd
move_parameter <- function(estimate, deviations, error, kind) {
  if (kind == "real") {
    return(estimate + deviations)
  }
  scale <- parameter_scales[[kind]]
  delta_error <- abs(error * scale$slope(estimate))
  link_error <- sqrt(log1p(delta_error^2))
  on_link_scale <- scale$link(estimate) + deviations / error * link_error
  scale$inverse(on_link_scale)
}

# The fit with other `values` for its coefficients and then its parameters, such as one column of
# draw_parameters().
with_parameter_values <- function(fit, values) {
  coefficient_count <- length(fit$coefficients)
  parameter_positions <- coefficient_count + seq_len(nrow(fit$parameters))
  fit$coefficients[] <- values[seq_len(coefficient_count)]
  fit$parameters$estimate <- values[parameter_positions]
  fit
}
