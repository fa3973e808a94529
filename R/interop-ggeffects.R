# The method through which the package ggeffects predicts.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# The `data_grid` of ggeffects, with columns for the predictions and their limits.
#' @exportS3Method ggeffects::get_predictions
get_predictions.longcount <- function(model, data_grid = NULL, ci_level = 0.95, type = "fixed",
                                      vcov = NULL, vcov_args = NULL, interval = "confidence",
                                      bias_correction = FALSE, ...) {
  model <- upgrade_fit(model)
  type <- choose_option(type, c("fixed", "random", "zero_inflated"))
  choose_option(interval, "confidence")
  check_unused(bias_correction, FALSE)
  # A `ci_level` of NA asks for no intervals.
  ci <- if (isTRUE(ci_level > 0)) ci_level else NULL
  # The other two types both get population means, which allow for any zero part already.
  include_random <- if (type == "random") TRUE else NULL
  predicted <- get_predicted.longcount(
    model, data_grid, ci = ci, vcov = vcov, vcov_args = vcov_args, include_random = include_random
  )
  estimate <- as.double(predicted)
  limits <- attr(predicted, "ci_data")
  data_grid[c("predicted", "conf.low", "conf.high")] <- list(
    estimate, limits$CI_low %||% NA_real_, limits$CI_high %||% NA_real_
  )
  # ggeffects shows errors on the scale of the link, and the error of log(mu) is that of mu over mu.
  structure(data_grid, std.error = limits$SE / estimate)
}

# nolint end
