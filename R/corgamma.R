# The function that fits the correlated gamma frailty model, its spec, and its pairwise likelihood.
# In names, "lasting" means the subject's normal random effects.

#' Poisson regression with a serially correlated gamma frailty
#'
#' Each count is Poisson, with a rate that is multiplied by a gamma frailty of mean 1 and variance
#' `xi`. A subject's frailty drifts: its correlation across a gap of `t` units of time is `rho^t`
#' (Henderson & Shimakura 2003). So the counts are negative binomial, and their correlation fades
#' with time. `rho = 1` is the model of [mixpois()], and `rho = 0` gives independent counts.
#'
#' The frailty is a Markov chain for which Poisson counts have a finite filter, so the full
#' likelihood is a finite sum of positive terms. It is computed to rounding error, for any gaps
#' between visits and any covariates.
#'
#' @inheritParams mixpois
#' @param formula A formula, `count ~ terms`, as for [glm()]. It may hold `offset()` terms, and
#'   random effects for the subject such as `(1 | id)` or `(1 + week | id)`: see the section below.
#' @param id The column that tells subjects apart, as for [mixpois()]. It may be left out if a
#'   random-effect term names it.
#' @param time The column of visit times: numbers, dates, date-times or a difftime. Real gaps are
#'   used, so visits may be irregular or missed. Dates and date-times are measured in days. Text and
#'   factors are read by their labels, which must be numbers, ISO dates such as `"2021-03-15"`,
#'   or dates with English month names such as `"15MAR2021"`.
#' @param method How to fit.
#'   * `"exact"`: the full likelihood. It is the most efficient, and allows likelihood ratio tests
#'     and AIC. It needs the autoregressive process with AR(1) correlation.
#'   * `"pairwise"`: the composite likelihood of Henderson & Shimakura, over all pairs of a
#'     subject's visits, each weighted by 1 / (visits - 1).
#'   * `"twostage"`: the method of Fiocco et al. (2008). The coefficients and `xi` come from the
#'     negative binomial margins, and then `rho` from the pairs.
#'
#'   The last two have sandwich standard errors, which for `rho` carry the first stage's
#'   uncertainty.
#' @param process The frailty's joint distribution: `"autoregressive"` (Henderson & Shimakura) or
#'   `"renewal"` (Fiocco et al.). They have the same margins and correlations.
#' @param correlation `"ar1"`, or `"exchangeable"` for the correlation `rho` between any two visits,
#'   which needs no `time`.
#' @param max_lag One number in units of `time`, or a difftime: pairs further apart are left out of
#'   a composite likelihood. A visit that is then in no pair adds its own probability.
#' @param rho `NULL` to estimate the frailty's correlation at one unit of `time`, or one number from
#'   0 to 1 at which to hold it.
#'
#' @section Lasting differences between subjects:
#' Without a random term, all of the difference between two subjects fades with time. If subjects
#' also differ for good, that model's errors for effects between subjects are too small. Add
#' `(1 | id)` for a normal effect on the log rate that lasts, or `(1 + week | id)` for a slope too.
#' The model then holds three others: [nbmixed()] with `theta = 1 / xi` at `rho = 0`, [mixpois()] at
#' `rho = 1` with no lasting variance, and the model above. [anova()][anova.longcount] tests it
#' against each, and the summary says how the variation divides.
#'
#' The exact filter is integrated over the effects by adaptive quadrature. Nodes are added until a
#' grid about twice as fine changes the log-likelihood by less than 0.001. The coefficients are then
#' subject-specific, as in [nbmixed()]. With an intercept alone, the rate ratios are the
#' population's too. If the frailty hardly changes while a subject is observed, `xi` and the lasting
#' variance cannot be told apart, and the summary says so.
#'
#' Random effects must be for the subject, and need `method = "exact"`.
#'
#' @section Counts between irregular visits:
#' `visit` and `since` mean what they do in [mixpois()], and `time` may then be left out. The model
#' takes the rate and the frailty to be constant within an interval, at their values in its middle.
#' That suits intervals which are short beside the time over which the frailty changes. Over a long
#' one the frailty averages out, so `xi` is then too small for the short intervals and too large for
#' the long ones: use robust errors (`cluster = id`) if their lengths differ much. The visits' times
#' must not depend on the events.
#'
#' @return A fit of class `c("corgamma", "longcount")`, read as one from [mixpois()] is.
#' @references Henderson, R. and Shimakura, S. (2003). A serially correlated gamma frailty model for
#'   longitudinal count data. *Biometrika* 90, 355-366.
#'
#'   Fiocco, M., Putter, H. and van Houwelingen, H. (2008). Two-stage estimation and composite
#'   likelihood in the Poisson correlated gamma-frailty model. Warwick workshop on composite
#'   likelihood methods.
#' @seealso [dependence_test()], [correlogram()], [forecast_counts()] and [dcorgamma()].
#' @examples
#' fit <- corgamma(requests ~ group + factor(interval) + (1 | id), analgesia, time = interval)
#' summary(fit)
#'
#' drifting <- corgamma(requests ~ group + factor(interval), analgesia, id = id, time = interval)
#' anova(drifting, fit)
#' variance_parameters(update(drifting, method = "twostage", process = "renewal"))
#' @export
corgamma <- function(formula, data = NULL, id, time, ...,
                     method = c("exact", "pairwise", "twostage"),
                     process = c("autoregressive", "renewal"),
                     correlation = c("ar1", "exchangeable"), xi = NULL, rho = NULL, max_lag = Inf,
                     subset, weights, offset, exposure, na.action = NULL, contrasts = NULL,
                     control = longcount_control(), cluster, sampling_weights, visit, since) {
  check_dots(...)
  method <- choose_option(method)
  process <- choose_option(process)
  correlation <- choose_option(correlation)
  has_effects <- has_random_terms(formula)
  spec <- corgamma_spec(method, process, correlation, xi, rho, max_lag, has_effects)
  control <- as_control(control)
  call <- written_call("corgamma")

  # A random term names the subjects, and exchangeable visits need times only for `max_lag`.
  needs_time <- correlation == "ar1" || is.finite(max_lag)
  required <- if (!has_effects) "id"
  allowed <- c("offset", "random")
  request <- data_request(call, formula, data, na.action, parent.frame(), required, allowed)
  request <- with_visit_times(request, needs_time)
  if (has_effects) {
    return(fit_with_lasting(request, spec, contrasts, call, control))
  }

  frame <- count_frame(request)
  spec$options$max_lag <- as_duration(max_lag, "`max_lag`", time_scale(frame[["(time)"]]))
  check_design_size(terms(frame), frame, control)
  design <- corgamma_design(frame, terms(frame), contrasts)
  check_corgamma_design(spec, design, frame)
  spec$time_label <- describe_time_unit(frame, attr(design$time, "unit"))
  estimate <- estimate_corgamma(spec, design, control)
  warn_time_scale(estimate, spec)
  fit <- finish_fit(estimate, spec, design, frame, request, call, control)
  checked_fit(fit, design, estimate)
}

# Checks corgamma()'s arguments of these names, and gives its spec. `has_effects` is whether the
# formula has a random term.
corgamma_spec <- function(method, process, correlation, xi, rho, max_lag, has_effects) {
  check_number(xi, 0, null = TRUE)
  check_number(rho, 0, 1, null = TRUE)
  check_duration(max_lag, infinite = TRUE)
  options <- list(method = method, process = process, correlation = correlation, max_lag = max_lag)
  check_corgamma_options(options, has_effects)

  model <- if (has_effects) "lasting" else "corgamma"
  variant <- if (has_effects) "lasting" else method
  likelihood <- if (method == "exact") "full" else "composite"
  test <- if (method == "twostage") "wald" else "lrt"
  new_spec(
    model, "corgamma", likelihood,
    variant = variant, test = test, held = list(xi = xi, rho = rho), options = options
  )
}

# Stops if the `options` do not go together. Random effects need the exact likelihood, and that
# exists only for the autoregressive process with AR(1) correlation, over all of a subject's visits.
check_corgamma_options <- function(options, has_effects) {
  exact <- options$method == "exact"
  obstacles <- c(
    if (options$process == "renewal") "the renewal process",
    if (options$correlation == "exchangeable") "exchangeable correlation",
    if (is.finite(options$max_lag)) "`max_lag`"
  )
  if (has_effects && (!exact || length(obstacles) > 0L)) {
    abort(
      "unsupported", "Random effects need `method = \"exact\"`, with the autoregressive process ",
      "and AR(1) correlation. Use those, or take the random term out of the formula for a ",
      "pairwise or two-stage fit, whose robust errors allow for lasting differences."
    )
  }
  if (exact && length(obstacles) > 0L) {
    abort(
      "unsupported", "There is no exact likelihood with ", enumerate(obstacles, "or"),
      ". `method = \"exact\"` takes the autoregressive process with AR(1) correlation; ",
      "`method = \"pairwise\"` and `method = \"twostage\"` take either process and either ",
      "correlation."
    )
  }
}

#' The pairwise log-likelihood
#'
#' @param fit A fit from [corgamma()], by any method, with no random-effect term.
#' @return One number: the composite log-likelihood of Henderson & Shimakura (2003) at the fit's
#'   estimates. Pairs are weighted so that it equals the full log-likelihood when `rho` is 0. Twice
#'   a difference of these is not chi-squared: use [anova()][anova.longcount], which adjusts it.
#' @examples
#' fit <- corgamma(requests ~ group + interval, analgesia, id, interval, method = "pairwise")
#' composite_loglik(fit)
#' @export
composite_loglik <- function(fit) {
  fit <- fit_argument(fit, "corgamma")
  if (fit$spec$likelihood == "composite") {
    return(fit$objective)
  }
  if (!is.null(fit$spec$random)) {
    abort("unsupported", "There is no pairwise likelihood with random effects. Use logLik().")
  }
  design <- fit_design(fit)
  order <- design$panel$order
  eta <- fitted_predictor(fit, design)
  problem <- known_mean_problem(design$y[order], eta[order], design$time, design$panel)
  problem$weights <- design$weights
  one_minus_rho <- one_minus_correlation(fitted_decay(fit), problem$details$time_step)
  auxiliary <- c(parameter_value(fit, "xi"), one_minus_rho)
  evaluate_kernel(pairwise_kernel(fit$spec), problem, auxiliary, fit$control)$value
}
