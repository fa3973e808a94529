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
  columns <- c("term", "conf.low", "conf.high")
  wald <- rbind(
    part_table(coefficient_table(object, chosen, level), object, part)[columns],
    parameter_intervals(object, chosen, level)[columns]
  )
  own <- which(in_part(object, part))
  rows <- if (missing(parm)) seq_along(own) else match_terms(parm, wald$term)
  limits <- as.matrix(wald[rows, -1L])
  if (method == "profile") {
    check_likelihood_ratio(object, "A profile likelihood")
    if (...length() > 0L) {
      abort("argument", "A profile interval uses no standard errors, so leave out their options.")
    }
    positions <- c(own, length(object$coefficients) + seq_len(nrow(object$parameters)))
    limits <- profile_intervals(object, positions[rows], level)
  }
  dimnames(limits) <- list(wald$term[rows], limit_names(level))
  limits
}
