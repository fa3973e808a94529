# ranef(), and the posterior summaries for any model with one gamma frailty for each subject. In
# those, `frailty` is a list of each subject's posterior `mean`, `sd` and gamma `shape`.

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

# For each row of a `frame`, the log of its subject's posterior mean frailty (`value`), and the
# `variance` of that log by the delta method, which is 1 / shape. A subject who was not fitted gets
# the population's frailty, whose mean is one and whose variance is xi.
subject_effect <- function(fit, frailty, frame) {
  subject <- match_subjects(fit, frame)
  list(
    value = ifelse(is.na(subject), 0, log(frailty$mean[subject])),
    variance = ifelse(is.na(subject), parameter_value(fit, "xi"), 1 / frailty$shape[subject])
  )
}

# The table for ranef(), with a row for each subject.
shared_ranef <- function(fit, frailty) {
  data.frame(id = fit$subjects$ids, estimate = frailty$mean, std.error = frailty$sd)
}

# The posterior quantiles of the log frailty, with a row for each row of a `frame` and a column for
# each of `probs`. A subject who was not fitted gets those of the population.
shared_quantiles <- function(fit, frailty, frame, probs) {
  subject <- match_subjects(fit, frame)
  is_new <- is.na(subject)
  mean <- ifelse(is_new, 1, frailty$mean[subject])
  shape <- ifelse(is_new, 1 / parameter_value(fit, "xi"), frailty$shape[subject])
  gamma_log_quantiles(mean, shape, probs)
}
