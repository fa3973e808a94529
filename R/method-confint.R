# confint(), for Wald intervals and for the profile intervals of method-profile.R.

#' Confidence intervals
#'
#' @param object A fit.
#' @param parm The coefficients, by name or number, or variance parameters such as `"xi"` by name.
#'   The default is every coefficient.
#' @param level One number: the confidence level.
#' @param method `"wald"`, or `"profile"` to invert the likelihood ratio test. A profile needs a
#'   full likelihood, and still works for an estimate that is infinite or on a boundary.
#' @param part One string: the linear predictor that the coefficients belong to. Every model has
#'   `"mean"`.
#' @param ... Passed to [vcov.longcount()] to choose the standard errors of a Wald interval.
#'
#' @return A matrix with a row for each parameter and the two limits as columns. Coefficients are
#'   on the log scale.
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id)
#' confint(fit)
#' confint(fit, c("treatmentprogabide", "xi"), method = "profile")
#' @export
confint.longcount <- function(object, parm, level = 0.95, method = c("wald", "profile"), ...,
                              part = "mean") {
  object <- upgrade_fit(object)
  method <- choose_option(method)
  check_level(level)
  chosen <- chosen_inference(object, ...)

  # `parm` chooses among the rows of this table: the part's coefficients, then the other parameters.
  coefficients <- part_table(coefficient_table(object, chosen, level), object, part)
  parameters <- parameter_intervals(object, chosen, level)
  columns <- c("term", "conf.low", "conf.high")
  wald <- rbind(coefficients[columns], parameters[columns])
  rows <- if (missing(parm)) seq_len(nrow(coefficients)) else match_terms(parm, wald$term)

  if (method == "wald") {
    limits <- as.matrix(wald[rows, c("conf.low", "conf.high")])
  } else {
    check_likelihood_ratio(object, "A profile likelihood")
    if (...length() > 0L) {
      abort("argument", "A profile interval uses no standard errors, so leave out their options.")
    }
    # A profile takes positions among the coefficients of every part, and then the parameters.
    coefficient_positions <- which(in_part(object, part))
    parameter_positions <- length(object$coefficients) + seq_len(nrow(object$parameters))
    positions <- c(coefficient_positions, parameter_positions)
    limits <- profile_intervals(object, positions[rows], level)
  }
  dimnames(limits) <- list(wald$term[rows], limit_names(level))
  limits
}
