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
#' @param method `"exact"`, for the full likelihood.
#' @param rho `NULL` to estimate the frailty's correlation at one unit of `time`, or one number from
#'   0 to 1 at which to hold it.
#'
#' @return A fit of class `c("corgamma", "longcount")`, read as one from [mixpois()] is.
#' @references Henderson, R. and Shimakura, S. (2003). A serially correlated gamma frailty model for
#'   longitudinal count data. *Biometrika* 90, 355-366.
#' @seealso [dcorgamma()] for the distribution.
#' @examples
#' fit <- corgamma(requests ~ group + factor(interval), analgesia, id = id, time = interval)
#' summary(fit)
#' @export
corgamma <- function(formula, data = NULL, id, time, ..., method = "exact", xi = NULL, rho = NULL,
                     subset, weights, offset, exposure, na.action = NULL, contrasts = NULL,
                     control = longcount_control()) {
  check_dots(...)
  spec <- list(
    model = "corgamma", likelihood = "full", vcov = "model", test = "lrt",
    method = choose_option(method), xi = xi, rho = rho
  )
  check_number(xi, 0, null = TRUE)
  check_number(rho, 0, 1, null = TRUE)
  control <- as_control(control)
  call <- match.call()
  request <- data_request(call, formula, data, na.action, c("id", "time"))
  frame <- fitting_frame(request, screen = screen_exposure)
  design <- count_design(frame, contrasts = contrasts)
  check_corgamma_design(spec, design, frame)
  spec$unit <- describe_time_unit(frame, attr(design$time, "unit"))
  estimate <- estimate_corgamma(spec, design, control)
  warn_time_scale(estimate, spec)
  new_fit(estimate, spec, design, frame, request, call, control)
}

check_corgamma_design <- function(spec, design, frame) {
  if (identical(spec$xi, 0)) {
    return(invisible())
  }
  if (is.null(spec$xi) || is.null(spec$rho)) {
    check_subjects(design, frame)
  }
  if (is.null(spec$rho) && max(panel_sizes(design$panel)) == 1L) {
    abort(
      "data", "No subject in ", column_label(frame, "(id)"), " has two rows, so `rho` cannot be ",
      "estimated. Check the ids, or give `rho = 0` for negative binomial regression."
    )
  }
}

warn_time_scale <- function(estimate, spec) {
  if (parameter_state(estimate, "rho") == "estimated" && !shows_decay(estimate$decay)) {
    warn(
      "data", "The correlation at ", spec$unit, " is exp(-", signif(estimate$decay, 4L), "), too ",
      "near 0 or 1 to report with its error. Nothing else is affected. Give `time` in a unit ",
      "nearer to the gaps between visits."
    )
  }
}

# Whether rho = exp(-decay) and its variance can be held in doubles.
shows_decay <- function(decay) decay > 1e-12 && decay < 300

# The rate at which the fit's correlation decays: -log(rho).
fitted_decay <- function(fit) {
  if (shows_decay(fit$decay)) -log(parameter_value(fit, "rho")) else fit$decay
}

corgamma_engine <- function() {
  count_engine(
    estimate = estimate_corgamma,
    title = function(fit) "Correlated gamma frailty model, by exact maximum likelihood",
    notes = corgamma_notes, effect = corgamma_effect, variance = frailty_variance,
    simulate = simulate_corgamma, tails = corgamma_tails, ranef = corgamma_ranef,
    nesting = function(fit, design) {
      list(structure = list(
        family = "gamma frailty", method = fit$spec$method, subjects = subject_pattern(design),
        times = as.vector(design$time)
      ))
    },
    implied = function(fit, terms) rep(NA_real_, length(terms))
  )
}

corgamma_notes <- function(fit) {
  state <- parameter_state(fit, "rho")
  c(
    frailty_notes(fit),
    if (state == "boundary" && fit$decay == 0) {
      "rho is on its boundary: the frailty does not change, and this is the mixpois() fit."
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
