# Drawing a fit's parameters from the distribution of their estimates.

#' The distribution from which a fit's parameters are drawn
#'
#' It is multivariate t with the chosen covariance, on scales where the parameters have no
#' bounds. A parameter that is fixed or on a boundary stays there.
#'
#' @param fit A fit.
#' @param chosen A list from `inference()`.
#' @param df One number: the degrees of freedom.
#' @return A list for `draw_parameters()`.
#' @noRd
parameter_sampler <- function(fit, chosen = inference(fit), df = residual_df(fit)) {
  check_drawable(fit)
  covariance <- chosen$covariance
  free <- which(diag(covariance) > 0 & !rownames(covariance) %in% fit$infinite)
  errors <- sqrt(diag(covariance)[free])
  list(
    estimates = c(fit$coefficients, fit$parameters$estimate), free = free, errors = errors,
    root = errors * matrix_root(covariance[free, free, drop = FALSE] / tcrossprod(errors)),
    kinds = c(rep("real", length(fit$coefficients)), fit$parameters$kind)[free],
    # With fewer than five degrees of freedom, the t's own variance is unstable.
    df = max(df, 5)
  )
}

# A matrix with a column for each of `count` draws, for with_drawn().
draw_parameters <- function(sampler, count) {
  free <- sampler$free
  steps <- sampler$root %*% matrix(rnorm(length(free) * count), length(free)) *
    rep(sqrt(sampler$df / rchisq(count, sampler$df)), each = length(free))
  draws <- matrix(sampler$estimates, length(sampler$estimates), count)
  for (j in seq_along(free)) {
    draws[free[[j]], ] <- move_parameter(
      sampler$estimates[[free[[j]]]], steps[j, ], sampler$errors[[j]], sampler$kinds[[j]]
    )
  }
  draws
}

check_drawable <- function(fit) {
  obstacle <- if (length(infinite_terms(fit)) > 0L) {
    "A coefficient is infinite. Merge its group with another."
  } else if (anyNA(fit$covariance)) {
    "The fit has no standard errors. Try a simpler model."
  } else {
    engine(fit)$refusals$draws
  }
  if (!is.null(obstacle)) {
    abort("unsupported", "The parameters of this fit cannot be drawn. ", obstacle)
  }
}

# Near a bound the error on a log scale is huge. It is shrunk to that of the log-normal variable
# with the estimate's coefficient of variation, which matters only there.
move_parameter <- function(estimate, steps, error, kind) {
  if (kind == "real") {
    return(estimate + steps)
  }
  scale <- parameter_scales[[kind]]
  spread <- abs(error * scale$slope(estimate))
  scale$inverse(scale$link(estimate) + steps / error * sqrt(log1p(spread^2)))
}

# The fit at one column of draw_parameters().
with_drawn <- function(fit, values) {
  own <- seq_along(fit$coefficients)
  fit$coefficients[] <- values[own]
  fit$parameters$estimate <- values[length(own) + seq_len(nrow(fit$parameters))]
  fit
}
