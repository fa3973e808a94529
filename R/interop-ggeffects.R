# The method through which the package ggeffects predicts.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# The `data_grid` of ggeffects, with columns for the predictions and their limits.
#' @exportS3Method ggeffects::get_predictions
get_predictions.longcount <- function(model, data_grid = NULL, ci_level = 0.95, type = "fixed",
                                      vcov = NULL, vcov_args = NULL, interval = "confidence",
                                      bias_correction = FALSE, ...) {
  model <- upgrade_fit(model)
  has_zero_part <- "zero" %in% partner_parts(model)
  types <- c("fixed", "random", "zero_inflated", "zero_inflated_random")
  type <- choose_option(type, c(types, if (has_zero_part) "zi_prob"))
  choose_option(interval, "confidence")
  check_unused(bias_correction, FALSE)
  # A `ci_level` of NA asks for no intervals.
  ci <- if (isTRUE(ci_level > 0)) ci_level else NULL
  # For ggeffects, the first two types leave out any zero part, and the next two allow for it.
  quantity <- if (type == "zi_prob") {
    "zprob"
  } else if (has_zero_part && type %in% c("fixed", "random")) {
    "count"
  } else if (!is.null(model$columns$visit)) {
    # A grid has no intervals between visits in which to count.
    "rate"
  } else {
    "response"
  }
  include_random <- if (endsWith(type, "random")) TRUE else NULL
  predicted <- get_predicted.longcount(
    model, data_grid, quantity, ci, vcov, vcov_args, include_random = include_random
  )
  estimate <- as.double(predicted)
  limits <- attr(predicted, "ci_data")
  data_grid[c("predicted", "conf.low", "conf.high")] <- list(
    estimate, limits$CI_low %||% NA_real_, limits$CI_high %||% NA_real_
  )
  # ggeffects shows errors on the scale of the link, so they are divided by its inverse's slope.
  slope <- if (quantity == "zprob") estimate * (1 - estimate) else estimate
  structure(data_grid, std.error = limits$SE / slope)
}

# nolint end
