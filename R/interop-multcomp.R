# The method through which the package multcomp reads a fit.

# The generic is not imported, so lintr takes its method for a badly named function.
# nolint start: object_name_linter.

# multcomp drops the aliased coefficients, and expects a covariance that lacks them too. `vcov.` and
# the dots are as for partner_inference().
#' @exportS3Method multcomp::modelparm
modelparm.longcount <- function(model, coef., vcov. = NULL, df = NULL, ...) {
  fit <- upgrade_fit(model)
  # Other coefficients than the mean's come with a covariance of their own.
  if (!missing(coef.)) {
    return(NextMethod())
  }
  chosen <- partner_inference(fit, vcov., list(...))
  estimate <- coef(fit)
  is_estimated <- !is.na(estimate)
  positions <- partner_coefficients(fit, "mean")$position
  # For multcomp, no degrees of freedom means the normal distribution.
  own_df <- if (is.finite(chosen$df)) chosen$df else 0
  parameters <- list(
    coef = estimate[is_estimated], vcov = partner_covariance(fit, chosen, positions),
    df = df %||% own_df, estimable = unname(is_estimated)
  )
  structure(parameters, class = "modelparm")
}

# nolint end
