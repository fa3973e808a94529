# variance_parameters(): the parameters other than the coefficients, with their Wald intervals.

#' Variance and correlation parameters
#'
#' @inheritParams rate_ratios
#'
#' @details Intervals are Wald intervals on a scale where the parameter has no limits: the logarithm
#'   for a variance, and `log(-log(rho))` for a correlation that decays with time, which makes its
#'   interval the same in any unit of time. A parameter that is fixed or on a boundary has no
#'   standard error; `confint(method = "profile")` gives an interval for the latter. When `xi` is
#'   zero, `rho` means nothing and is `NA`.
#'
#' @return A data frame with columns `term`, `estimate`, `std.error`, `conf.low` and `conf.high`.
#'   The term `xi` is the variance of the frailty, and `rho` is its correlation at one unit of time.
#' @examples
#' fit <- corgamma(requests ~ group + factor(interval), analgesia, id = id, time = interval)
#' variance_parameters(fit)
#' @export
variance_parameters <- function(fit, level = 0.95, ...) {
  fit <- fit_argument(fit)
  check_level(level)
  parameter_intervals(fit, chosen_inference(fit, ...), level)
}

# The table of variance_parameters(), for a list from inference(). Each interval is symmetric on the
# scale of the parameter's link g, where by the delta method the standard error is multiplied by the
# slope of g. Its limits are then taken back to the parameter's scale.
parameter_intervals <- function(fit, inference, level) {
  parameters <- fit$parameters
  error <- unname(standard_errors(fit, inference, coefficients = FALSE))
  margin <- critical_value(level, inference$df) * error
  limits <- vapply(seq_along(error), function(i) {
    if (is.na(margin[[i]])) {
      return(c(NA_real_, NA_real_))
    }
    scale <- parameter_scales[[parameters$kind[[i]]]]
    estimate <- parameters$estimate[[i]]
    centre <- scale$link(estimate)
    half_width <- margin[[i]] * scale$slope(estimate)
    scale$inverse(c(centre - half_width, centre + half_width))
  }, numeric(2L))
  data.frame(
    term = parameters$term, estimate = parameters$estimate, std.error = error,
    conf.low = limits[1L, ], conf.high = limits[2L, ]
  )
}
