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
#' @param time The column of visit times: numbers, dates, date-times or a difftime. Real gaps are
#'   used, so visits may be irregular or missed. Dates and date-times are measured in days. Text and
#'   factors are read by their labels, which must be numbers.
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
#' @param max_lag One number: pairs further apart than this, in units of `time`, are left out of a
#'   composite likelihood. A visit that is then in no pair adds its own probability.
#' @param rho `NULL` to estimate the frailty's correlation at one unit of `time`, or one number from
#'   0 to 1 at which to hold it.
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
#' fit <- corgamma(requests ~ group + factor(interval), analgesia, id = id, time = interval)
#' summary(fit)
#' variance_parameters(update(fit, method = "twostage", process = "renewal"))
#' @export
corgamma <- function(formula, data = NULL, id, time, ...,
                     method = c("exact", "pairwise", "twostage"),
                     process = c("autoregressive", "renewal"),
                     correlation = c("ar1", "exchangeable"), xi = NULL, rho = NULL, max_lag = Inf,
                     subset, weights, offset, exposure, na.action = NULL, contrasts = NULL,
                     control = longcount_control()) {
  check_dots(...)
  method <- choose_option(method)
  process <- choose_option(process)
  correlation <- choose_option(correlation)
  spec <- corgamma_spec(method, process, correlation, xi, rho, max_lag)
  control <- as_control(control)
  call <- match.call()
  timed <- correlation == "ar1" || is.finite(max_lag)
  request <- data_request(call, formula, data, na.action, c("id", if (timed) "time"))
  frame <- fitting_frame(request, screen = screen_exposure)
  design <- corgamma_design(frame, terms(frame), contrasts)
  check_corgamma_design(spec, design, frame)
  spec$time_label <- describe_time_unit(frame, attr(design$time, "unit"))
  estimate <- estimate_corgamma(spec, design, control)
  warn_time_scale(estimate, spec)
  finish_fit(estimate, spec, design, frame, request, call, control)
}

corgamma_spec <- function(method, process, correlation, xi, rho, max_lag) {
  check_number(xi, 0, null = TRUE)
  check_number(rho, 0, 1, null = TRUE)
  check_number(max_lag, 0, open = TRUE, infinite = TRUE)
  exact <- method == "exact"
  obstacles <- c(
    "the renewal process"[process == "renewal"],
    "exchangeable correlation"[correlation == "exchangeable"], "`max_lag`"[is.finite(max_lag)]
  )
  if (exact && length(obstacles) > 0L) {
    abort(
      "unsupported", "There is no exact likelihood with ", enumerate(obstacles, "or"),
      ". `method = \"exact\"` takes the autoregressive process with AR(1) correlation; ",
      "`method = \"pairwise\"` and `method = \"twostage\"` take either process and either ",
      "correlation."
    )
  }
  new_spec(
    "corgamma", "corgamma", if (exact) "full" else "composite", variant = method,
    test = if (method == "twostage") "wald" else "lrt", held = list(xi = xi, rho = rho),
    method = method, process = process, correlation = correlation, max_lag = max_lag
  )
}

# Exchangeable visits need no times, so their positions serve.
corgamma_design <- function(frame, terms, contrasts) {
  design <- count_design(frame, terms, contrasts)
  design$time <- design$time %||%
    unsort(as.double(sequence(panel_sizes(design$panel))), design$panel)
  design
}

check_corgamma_design <- function(spec, design, frame) {
  if (isTRUE(spec$held$xi == 0)) {
    return(invisible())
  }
  if (is.null(spec$held$xi) || is.null(spec$held$rho)) {
    check_subjects(design, frame)
  }
  if (is.null(spec$held$rho) && max(panel_sizes(design$panel)) == 1L) {
    abort(
      "data", "No subject in ", column_label(frame, "(id)"), " has two rows, so `rho` cannot be ",
      "estimated. Check the ids, or give `rho = 0` for negative binomial regression."
    )
  }
  shortest <- if (is.finite(spec$max_lag)) gap_range(design$time, design$panel)[[1L]] else 0
  if (is.null(spec$held$rho) && shortest > spec$max_lag * lag_allowance) {
    abort("argument", "`max_lag` leaves no pair of visits: the shortest gap is ", shortest, ".")
  }
}

warn_time_scale <- function(estimate, spec) {
  if (parameter_state(estimate, "rho") == "estimated" && !shows_decay(estimate$decay)) {
    warn(
      "data", "The correlation at ", spec$time_label, " is exp(-", signif(estimate$decay, 4L),
      "), too near 0 or 1 to report with its error. Nothing else is affected. Give `time` in a ",
      "unit nearer to the gaps between visits."
    )
  }
}

#' The pairwise log-likelihood
#'
#' @param fit A fit from [corgamma()], by any method.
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
  design <- fit_design(fit)
  order <- design$panel$order
  eta <- fitted_predictor(fit, design)
  problem <- known_mean_problem(design$y[order], eta[order], design$time, design$panel)
  problem$weights <- design$weights
  own <- c(parameter_value(fit, "xi"), decay_to_loss(fitted_decay(fit), problem$tick))
  evaluate_kernel(pairwise_kernel(fit$spec), problem, own, fit$control)$value
}

model_engine.longcount_corgamma <- function(spec) { # nolint: object_name_linter.
  count_engine(
    design = function(fit) corgamma_design(fit$model, fit$terms, fit_contrasts(fit)),
    estimate = estimate_corgamma, title = corgamma_title, notes = corgamma_notes,
    effect = corgamma_effect, variance = frailty_variance, simulate = simulate_corgamma,
    covariance = function(fit, design, first, second) {
      parameter_value(fit, "xi") *
        frailty_correlation(fit, design$time[second] - design$time[first])
    },
    tails = corgamma_tails, ranef = corgamma_ranef, forecast = corgamma_forecast,
    plots = function(fit) {
      if (!is.null(fit$columns$time)) list(correlation = plot_correlation, frailty = plot_frailty)
    },
    nesting = function(fit, design) {
      c(
        list(family = "gamma frailty", subjects = subject_pattern(design), times = c(design$time)),
        fit$spec[c("method", "process", "correlation", "max_lag")], "form of the rate" = FALSE
      )
    },
    no_likelihood = function(fit) {
      paste(
        "It has a composite likelihood: see composite_loglik(), test terms with anova() and `rho`",
        "with dependence_test(), or refit with `method = \"exact\"`."
      )
    }
  )
}

corgamma_title <- function(fit) {
  spec <- fit$spec
  methods <- c(
    exact = "by exact maximum likelihood", pairwise = "by pairwise likelihood",
    twostage = "in two stages"
  )
  c(
    paste("Correlated gamma frailty model,", methods[[spec$method]]),
    if (spec$method != "exact") {
      paste0(
        "Frailty: ", spec$process, " process, ",
        c(ar1 = "AR(1)", exchangeable = "exchangeable")[[spec$correlation]], " correlation",
        if (is.finite(spec$max_lag)) paste(", pairs up to lag", spec$max_lag)
      )
    }
  )
}

corgamma_notes <- function(fit) {
  state <- parameter_state(fit, "rho")
  c(
    frailty_notes(fit),
    if (state == "boundary" && fit$decay == 0) {
      "rho is on its boundary: the frailty does not change over time, as in mixpois()."
    } else if (state == "boundary") {
      "rho is on its boundary: a subject's counts are independent negative binomials."
    } else if (state == "estimated" && abs(log(fit$typical_gap)) > 0.1) {
      sprintf(
        "Over the median gap between visits (%s), the frailty's correlation is %s.",
        format(signif(fit$typical_gap, 3L)), format_parameter(exp(-fit$decay * fit$typical_gap), 3L)
      )
    }
  )
}
