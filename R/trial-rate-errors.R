# From the members' rates of trial-standardise.R to the standardised rates and their covariance.

#' Average a set of rates over the population
#'
#' @param rate_set A list from `count_rates()`, or one element of the list from `event_rates()`.
#' @param fit,per As for `marginal_rates()`.
#' @param population,inference Lists from `standard_population()` and `inference()`.
#' @return A list with these fields.
#'   * `rates`: a matrix with a row for each subgroup and a column for each arm.
#'   * `covariance`: theirs, taken column by column.
#'   * `df(gradient)`: the degrees of freedom of some functions of the rates, given a matrix with a
#'     row of derivatives for each.
#'   * `label`, `reason` and `time`: what the errors are called, why any rate is unknown, and any
#'     time at which they hold.
#' @noRd
standardise <- function(rate_set, fit, population, inference, per) {
  # A rate is unknown if that of any member of its subgroup is. Zeros stand in during the sums, so
  # that NA reaches no other subgroup.
  unknown <- is.na(rate_set$member_rates)
  rate_set$member_rates[unknown] <- 0
  rates <- per * crossprod(population$weights, rate_set$member_rates)
  rates[crossprod(population$weights, unknown) > 0] <- NA
  if (length(infinite_terms(fit)) > 0L) {
    crude_rate <- per * sum(fit$y) / sum(time_at_risk(fit$model))
    rates <- limiting_rates(rates, crude_rate)
  }
  df <- min(inference$df)
  list(
    rates = rates, covariance = per^2 * rate_covariance(rate_set, fit, population, inference),
    df = function(gradient) df, label = rate_set$label %||% inference$label,
    reason = rate_set$reason, time = rate_set$time
  )
}

# The fit holds a large finite number in place of an infinite coefficient. So a rate that is
# negligible beside the `crude` rate of all the events is really zero, and one that is vast beside
# it has no finite estimate.
limiting_rates <- function(rates, crude) {
  rates[which(rates < negligible_proportion * crude)] <- 0
  rates[which(rates > crude / negligible_proportion)] <- NA
  rates
}

# The covariance of the standardised rates of a `rate_set` from count_rates() or event_rates().
#
# Their error comes from the estimated parameters, from any estimated baseline and, unless the
# population is `newdata`, from the sampling of the members' covariates. Model-based errors add the
# three variances. Robust errors first add each unit's influences, and so allow for their
# covariances.
rate_covariance <- function(rate_set, fit, population, inference) {
  if (!is.null(population$newdata)) {
    return(derived_covariance(rate_set, inference))
  }
  subjects <- inference$subjects
  if (is.null(inference$influence)) {
    from_covariates <- covariate_variance(rate_set, population, subjects)
    return(derived_covariance(rate_set, inference) + from_covariates)
  }
  from_covariates <- subject_covariate_influence(rate_set, population, subjects)
  rate_set$influence <- from_covariates + (rate_set$influence %||% 0)
  derived_covariance(rate_set, inference)
}

# Each member's influence on each standardised rate through having been sampled. It is w * (m - r),
# where w is the member's weight, m is their rate and r is the standardised rate.
member_covariate_influence <- function(rate_set, population) {
  by_arm <- lapply(seq_len(ncol(rate_set$member_rates)), function(arm) {
    member_rates <- rate_set$member_rates[, arm]
    standardised <- drop(crossprod(population$weights, member_rates))
    population$weights * outer(member_rates, standardised, "-")
  })
  do.call(cbind, by_arm)
}

# Those influences summed within each of the fit's `subjects`. They are divided by the subject's
# weight, because the sums over independent units apply that weight again.
subject_covariate_influence <- function(rate_set, population, subjects) {
  by_member <- member_covariate_influence(rate_set, population)
  # A patient may span several subjects, if `id` says so. Its influence goes to its first row's.
  subject <- subjects$of_row[population$first]
  group_sums(by_member, subject, size = length(subjects$ids)) / subjects$weights
}

# The covariance that the standardised rates have from the sampling of the members' covariates.
covariate_variance <- function(rate_set, population, subjects) {
  if (length(subjects$ids) > 1L) {
    by_subject <- subject_covariate_influence(rate_set, population, subjects)
    return(sandwich_variance(by_subject, subjects))
  }
  # Crossed random effects make one subject of all the rows, so the patients are taken as the units.
  by_member <- member_covariate_influence(rate_set, population)
  by_patient <- group_sums(by_member, population$patient[population$first])
  crossprod(by_patient)
}
