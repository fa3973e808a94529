# power_rate_test(): gathering a planned trial's settings, and solving for the one that is unknown.
# The variance of the log rate ratio comes from trial-information.R.

#' Size or power of a trial that compares two rates
#'
#' For the two-sided Wald test of a log rate ratio, with negative binomial counts (Zhu & Lakkis
#' 2014; Tang 2015) or repeated counts whose frailty drifts. As in [power.t.test()], one of `n`,
#' `ratio`, `power` and `sig.level` is `NULL`, and is solved for.
#'
#' @param n One number: the size of the control arm.
#' @param rate One number: the control arm's mean events in one unit of time.
#' @param ratio One number: the treated arm's rate over the control arm's.
#' @param xi One number: the variance of the frailty, which is `1 / theta`.
#' @param follow_up One number: each patient's planned time or, with `accrual`, the last patient's.
#' @param ... Must be empty.
#' @param power,sig.level One number each. Only rejections on the side of `ratio` count as power.
#' @param allocation One number: treated patients for each control.
#' @param margin One number: the ratio under the null, as for non-inferiority. A one-sided test at
#'   0.025 has `sig.level = 0.05`. Events are taken to be harmful if it is above 1, so a `ratio`
#'   that is higher still gets a warning: no trial could then show non-inferiority.
#' @param accrual One number: the time over which patients enter, evenly. All are then followed to
#'   the end of the trial. Leave it at 0 if each is followed for `follow_up`.
#' @param dropout One number, or one for each arm with the control's first: the share of patients
#'   who would leave within `follow_up`, at a constant hazard and at random.
#' @param visits A whole number of equal intervals in `follow_up`, each with its own count.
#' @param rho One number: the correlation of the frailty at one unit of time, as in [corgamma()].
#' @param lasting One number: the variance of a normal random intercept.
#' @param direction When `ratio` is solved for: whether it is `"lower"` or `"higher"` than `margin`.
#' @param pilot `NULL`, or a fit that gives whichever of `rate`, `xi`, `rho`, `lasting` and `visits`
#'   are left out, in its own unit of time. The rate is its events over its time at risk. The error
#'   of its estimates is not allowed for. If that unit is known, `follow_up` and `accrual` may be
#'   difftimes.
#' @param by The pilot's column of arms, by name. The rate is then that of the first arm.
#' @param data `NULL`, or a data frame with the column `by`, if the pilot's model lacks it.
#' @param replicates A whole number of trials to simulate and analyse, as a check. They follow
#'   `future::plan()` and [set.seed()]. Each may have up to ten million counts. One in which an arm
#'   has no events has no Wald test, and does not reject.
#'
#' @details A patient followed for `T` has the information `m / (1 + xi * m)`, with `m = rate * T`,
#'   about the log of their rate, and this is averaged over the distribution of `T`. For repeated
#'   counts it is the information of their best weighted sum, with `lasting` added to the frailty's
#'   covariance and averaged over in the rate. That is an approximation, so check it with
#'   `replicates`. The formula is for large samples, and warns if an arm expects under five events.
#'
#' @return A list of class `power.htest`. `n` and `n_treated` are not rounded. With `replicates` it
#'   has `simulated_power` and its standard error, `simulated_error`, at the sizes rounded up.
#' @references
#' Zhu, H. and Lakkis, H. (2014). Sample size calculation for comparing two negative binomial rates.
#' *Statistics in Medicine* 33, 376-387.
#'
#' Tang, Y. (2015). Sample size estimation for negative binomial regression comparing rates of
#' recurrent events with unequal follow-up time. *Journal of Biopharmaceutical Statistics* 25,
#' 1100-1113.
#' @examples
#' power_rate_test(rate = 0.8, ratio = 0.85, xi = 0.4, follow_up = 0.75, power = 0.8)
#' power_rate_test(300, rate = 1.4, ratio = NULL, xi = 0.5, dropout = 0.15, power = 0.9)
#'
#' pilot <- corgamma(count ~ treatment, seizures, id = id, time = period, exposure = weeks)
#' power_rate_test(ratio = 0.7, follow_up = 12, power = 0.9, pilot = pilot, by = treatment)
#' @export
power_rate_test <- function(n = NULL, rate, ratio, xi = 0, follow_up = 1, ..., power = NULL,
                            sig.level = 0.05, allocation = 1, margin = 1, accrual = 0, dropout = 0,
                            visits = 1L, rho = 1, lasting = 0, direction = c("lower", "higher"),
                            pilot = NULL, by, replicates = 0L, data = NULL) {
  check_dots(..., .advice = c(
    theta = "Give `xi = 1 / theta`.", alternative = "For a one-sided test, double `sig.level`."
  ))
  if (!is.null(pilot)) {
    pilot <- with_more_data(fit_argument(pilot), data)
    follow_up <- as_duration(follow_up, "`follow_up`", exposure_scale(pilot$model))
    accrual <- as_duration(accrual, "`accrual`", exposure_scale(pilot$model))
  }
  check_number(follow_up, 0, open = TRUE)
  trial <- list(
    n = n, rate = if (!missing(rate)) rate, ratio = if (!missing(ratio)) ratio, xi = xi,
    follow_up = follow_up, allocation = allocation, margin = margin, accrual = accrual,
    dropout = dropout, visits = visits, rho = rho, lasting = lasting, sig.level = sig.level,
    power = power
  )
  given <- names(written_call("power_rate_test"))
  if (!is.null(pilot)) {
    arms <- if (!missing(by)) fitted_groups(pilot, substitute(by), "by", parent.frame())
    from_pilot <- pilot_settings(pilot, arms, follow_up, has_rate = "rate" %in% given)
    not_given <- setdiff(names(from_pilot), given)
    trial <- utils::modifyList(trial, from_pilot[not_given])
  }
  unknown <- unknown_setting(trial)
  check_trial_values(trial, unknown)
  check_trial_arguments(trial, unknown, given)
  check_number(replicates, 0, whole = TRUE)
  trial[[unknown]] <- solve_trial(trial, unknown, choose_option(direction))
  if (replicates > 0) {
    check_simulated_size(trial)
  }
  if (unknown != "ratio") {
    check_margin_side(trial)
  }
  check_expected_events(trial)
  simulated <- if (replicates > 0) simulate_power(trial, replicates)
  new_power_result(trial, simulated)
}

# The result leaves out each of these settings where it has this value, which is its default.
unprinted_defaults <- list(
  allocation = 1, margin = 1, accrual = 0, dropout = 0, visits = 1L, rho = 1, lasting = 0
)

# The result of power_rate_test(). `simulated` is a list from simulate_power(), or NULL.
new_power_result <- function(trial, simulated) {
  optional <- names(unprinted_defaults)
  at_default <- mapply(identical, trial[optional], unprinted_defaults)
  shown <- trial[setdiff(names(trial), optional[at_default])]
  shown <- append(shown, list(n_treated = trial$n * trial$allocation), after = 1L)
  note <- "n is the number in the control arm"
  if (trial$margin != 1) {
    side <- if (trial$ratio > trial$margin) "above" else "below"
    note <- paste0(note, ", and power is the chance of showing a ratio ", side, " the margin")
  }
  description <- list(
    alternative = "two.sided", method = "Power calculation for a ratio of two rates", note = note
  )
  structure(c(shown, simulated, description), class = "power.htest")
}

#' The settings that a pilot fit gives
#'
#' @param fit The pilot fit.
#' @param arms A list from `fitted_groups()`, whose first arm gives the rate, or `NULL` for the rate
#'   of all the patients.
#' @param follow_up One number: the planned follow-up.
#' @param has_rate One logical: whether the user gave a rate, so that the pilot's is not used.
#' @return A list of `rate`, `xi`, `rho`, `lasting` and `visits`.
#' @noRd
pilot_settings <- function(fit, arms, follow_up, has_rate) {
  read_dependence <- engine(fit)$dependence
  dependence <- if (!is.null(read_dependence)) read_dependence(fit)
  if (is.null(dependence)) {
    abort(
      "unsupported", "A `pilot` needs one gamma frailty, with or without a random intercept: fit ",
      "it by mixpois(), corgamma(), nbmixed(), or recurrent() with `model = \"frailty\"` or ",
      "\"corgamma\"."
    )
  }
  if (is.null(arms) && !has_rate && length(covariate_names(fit)) > 0L) {
    inform("data", "The rate is that of all the pilot's patients. `by` takes its first arm's.")
  }
  time <- time_at_risk(fit$model)
  weights <- row_weights(fit)
  if (!is.null(arms)) {
    in_first_arm <- as.integer(arms$group) == 1L
    weights <- ifelse(in_first_arm, weights, 0)
  }
  # The decay is that over one typical row, and the planned visits are as long as that row.
  # In continuous time it is that over one unit, and the model says how many visits to take.
  typical_interval <- 1
  if (is.null(dependence$visits)) {
    typical_interval <- weighted_median(time, frame_frequencies(fit$model))
  }
  visits <- 1L
  if (dependence$decay > 0) {
    visits <- dependence$visits %||% max(round(follow_up / typical_interval), 1L)
  }
  list(
    rate = sum(weights * fit$y) / sum(weights * time),
    xi = dependence$xi,
    rho = exp(-dependence$decay / typical_interval),
    lasting = dependence$lasting,
    visits = visits
  )
}

# The value of the setting that is named `unknown`. With V from log_ratio_variance(), the Wald
# statistic has the mean sqrt(n) * effect_size, where effect_size is |log(ratio / margin)| over the
# root of V. That mean must equal the sum of the normal quantiles of 1 - sig.level / 2 and `power`.
solve_trial <- function(trial, unknown, direction) {
  if (unknown %in% c("n", "ratio") && trial$power <= trial$sig.level / 2) {
    abort("argument", "`power` must be above half of `sig.level`, which any trial has.")
  }
  if (unknown == "ratio") {
    return(detectable_ratio(trial, direction))
  }
  variance <- log_ratio_variance(trial, trial$ratio)
  effect_size <- abs(log(trial$ratio / trial$margin)) / sqrt(variance)
  if (unknown == "sig.level") {
    critical <- effect_size * sqrt(trial$n) - qnorm(trial$power)
    return(min(2 * pnorm(-critical), 1))
  }
  critical <- qnorm(1 - trial$sig.level / 2)
  if (unknown == "power") {
    return(pnorm(effect_size * sqrt(trial$n) - critical))
  }
  if (effect_size == 0) {
    abort("argument", "That `power` cannot be reached by any `n`, since `ratio` equals `margin`.")
  }
  ((critical + qnorm(trial$power)) / effect_size)^2
}

# The ratio nearest to the margin, in the given `direction`, at which the trial has its power.
#
# The search is over the distance |log(ratio / margin)|. Power need not rise with that distance: as
# the ratio nears zero the treated arm has too few events. So this finds the peak of the Wald
# statistic's mean first, and then the root between the margin and that peak.
detectable_ratio <- function(trial, direction) {
  ratio_at <- function(distance) {
    log_ratio <- if (direction == "lower") -distance else distance
    trial$margin * exp(log_ratio)
  }
  mean_statistic <- function(distance) {
    variance <- log_ratio_variance(trial, ratio_at(distance))
    distance * sqrt(trial$n / variance)
  }
  critical <- qnorm(1 - trial$sig.level / 2)
  # A ratio of exp(10), or 22,000, is past any that a trial is planned for.
  peak <- stats::optimize(mean_statistic, c(0, 10), maximum = TRUE)
  needed <- critical + qnorm(trial$power)
  if (peak$objective < needed) {
    most_power <- pnorm(peak$objective - critical)
    abort(
      "argument", "A `power` of ", trial$power, " cannot be reached with `n` = ", trial$n,
      ": the most at any ", direction, " ratio is ", signif(most_power, 3L),
      ". Raise `n` or `follow_up`."
    )
  }
  surplus <- function(distance) mean_statistic(distance) - needed
  distance <- stats::uniroot(surplus, c(0, peak$maximum), tol = 1e-12)$root
  ratio_at(distance)
}
