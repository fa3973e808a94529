# ranef(), whose table each model makes in the `subjects` interface of its engine.

#' @importFrom nlme ranef
#' @export
nlme::ranef

#' Estimated frailties and random effects
#'
#' Posterior means and standard deviations given each subject's counts, with the parameters at their
#' estimates (empirical Bayes). A frailty multiplies the rate and has mean one.
#'
#' A renewal or exchangeable frailty has no exact posterior, so it gets its best linear predictor
#' (or zero, if that is negative) and that predictor's root mean squared error.
#'
#' @param object A fit.
#' @param ... Must be empty.
#'
#' @return A data frame with columns `id`, `estimate` and `std.error`. For [mixpois()] it has a row
#'   for each subject. For [corgamma()] it has a column `time` too, and a row for each visit, in
#'   order of subject and time. For [nbmixed()] it has a row for each level and effect, with
#'   columns `group` and `term` too; normal effects are given by their conditional modes and the
#'   standard deviations there, as in lme4.
#'
#'   For [corgamma()] with random-effect terms, the columns `component` and `term` tell two sets of
#'   rows apart. The `"lasting"` ones are each subject's effects on the log scale, and have no time.
#'   The `"drifting"` ones are the frailty at each visit.
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id)
#' head(ranef(fit))
#' @export
ranef.longcount <- function(object, ...) {
  check_dots(...)
  object <- upgrade_fit(object)
  engine <- engine(object)
  if (is.null(engine$subjects)) {
    abort("unsupported", engine$refusals$subjects)
  }
  engine$subjects$ranef(object)
}
