# The correlogram: the empirical and fitted correlations of a subject's counts by their lag in time.
# method-lag-pairs.R finds the pairs of rows and puts them in bins, and method-envelope.R gives the
# envelope.

#' Empirical and fitted correlation by lag
#'
#' The empirical correlation at a lag is that of the Pearson residuals, over all pairs of a
#' subject's rows that lie so far apart. The fitted one is the model's correlation of the counts,
#' averaged over the same pairs. It is lower than the frailty's, because the counts have Poisson
#' noise too.
#'
#' The envelope shows where the empirical correlations of data from the fitted model lie. By default
#' it comes from up to 200 simulations, whose residuals are regressed on the covariates in place of
#' a refit. Large tables get fewer, but at least 20, and the limits are then those of a normal
#' prediction interval. A model that cannot be simulated has no envelope.
#'
#' @param fit A fit of a count model.
#' @param time A column of the fit's data. The default is the fit's own `time` or `visit`.
#' @param data `NULL`, or a data frame with the `time`, if the model lacks that column. See "A fit's
#'   data" in [longcount-parts].
#' @param breaks A numeric vector that cuts the lags into bins. The default keeps each distinct lag
#'   if there are at most 25, and otherwise makes 12 bins with about as many pairs each.
#' @param max_lag One number: the largest lag. Like `breaks`, it may be a difftime.
#' @param replicates `NULL` for the usual envelope, 0 for none, or a whole number of simulations to
#'   each of which the model is refitted, as in [bootstrap_fit()].
#' @param level One number: the envelope's pointwise level.
#' @param x The result.
#' @param digits A whole number of significant digits.
#' @param ... For `plot()`, graphical parameters such as `xlab`. Otherwise empty.
#'
#' @return A data frame of class `longcount_correlogram`: the mean `lag` of each bin, its number of
#'   `pairs`, the `empirical` and `fitted` correlations, and the envelope's `lower` and `upper`
#'   limits. `plot()` returns it invisibly.
#' @examples
#' fit <- corgamma(requests ~ group + factor(interval), analgesia, id = id, time = interval)
#' set.seed(1)
#' plot(correlogram(fit))
#'
#' shared <- mixpois(requests ~ group + factor(interval), analgesia, id = id)
#' correlogram(shared, time = interval, replicates = 0)
#' @export
correlogram <- function(fit, ..., time = NULL, breaks = NULL, max_lag = Inf, replicates = NULL,
                        level = 0.95, data = NULL) {
  fit <- with_more_data(count_fit_argument(fit), data)
  check_dots(...)
  check_duration(max_lag, infinite = TRUE)
  check_number(replicates, 0, whole = TRUE, null = TRUE)
  check_level(level)
  times <- correlogram_time(fit, substitute(time), parent.frame())
  max_lag <- as_duration(max_lag, "`max_lag`", times$scale)
  if (!is.null(breaks)) {
    breaks <- as_duration(breaks, "`breaks`", times$scale)
  }

  design <- lag_design(fit, times$time)
  pairs <- lag_pairs(design, max_lag)
  breaks <- lag_breaks(pairs, breaks)
  pairs <- bin_pairs(pairs, breaks)
  table <- correlogram_table(fit, design, pairs)
  if (!isTRUE(replicates == 0) && !is.null(engine(fit)$simulate_design)) {
    copies <- expand_weights(design)
    pairs <- pairs_of_copies(copies, design, pairs, max_lag, breaks)
    table[c("lower", "upper")] <- if (is.null(replicates)) {
      simulated_envelope(fit, copies, pairs, level)
    } else {
      refitted_envelope(fit, copies, pairs, level, replicates)
    }
  }
  new_correlogram(table, level, times$label)
}

new_correlogram <- function(table, level, time_label) {
  # The package ape has methods for the class "correlogram", so ours are for the class before it.
  class <- c("longcount_correlogram", "correlogram", "data.frame")
  structure(table, class = class, level = level, time = time_label)
}

#' The times from which the lags are measured
#'
#' @param fit A fit.
#' @param expr,env The user's unevaluated `time`, and where to evaluate it. If `expr` is `NULL`, the
#'   times are those that the model was given.
#' @return A list: each fitted row's `time` as a number, their `scale` from `time_scale()`, and a
#'   `label` for the axis.
#' @noRd
correlogram_time <- function(fit, expr, env) {
  if (is.null(expr)) {
    argument <- intersect(c("time", "visit"), names(fit$columns))
    if (length(argument) == 0L) {
      abort(
        "argument", "This fit has no times. Name the column that holds them, as in `time = week`."
      )
    }
    label <- expression_text(fit$columns[[argument]])
    time <- fit$model[[sprintf("(%s)", argument)]]
  } else {
    label <- expression_text(expr)
    time <- fitted_column(fit, expr, "time", env)
  }
  scale <- time_scale(time)
  time <- numeric_time(time, backtick(label))
  if (!all(is.finite(time))) {
    abort(
      "data", backtick(label), " is missing or infinite in ",
      name_rows(fit$model, !is.finite(time)), "."
    )
  }
  list(time = time, scale = scale, label = scale_unit(scale) %||% label)
}

# The correlogram without its envelope. It has a row for each bin that holds any of the `pairs`,
# which are from bin_pairs().
correlogram_table <- function(fit, design, pairs) {
  bin <- value_ranks(pairs$bin)
  bin_sums <- function(x) group_sums(x, bin)
  pair_counts <- bin_sums(pairs$weight)
  bin_means <- function(x) bin_sums(pairs$weight * x) / pair_counts
  data.frame(
    lag = bin_means(pairs$lag),
    pairs = pair_counts,
    empirical = empirical_correlation(fit, design, pairs),
    fitted = bin_means(fitted_correlation(fit, design, pairs)),
    lower = NA_real_,
    upper = NA_real_
  )
}

#' @rdname correlogram
#' @export
print.longcount_correlogram <- function(x, ..., digits = 4L) {
  cat("Correlation of a subject's counts by lag\n")
  print_head(x, digits, 25L)
}

#' @rdname correlogram
#' @export
plot.longcount_correlogram <- function(x, ...) {
  draw_figures(list(correlogram_figure(x)), list(...))
  invisible(x)
}

correlogram_figure <- function(x) {
  # With one lag there is no line to draw, so the fitted value is a cross.
  fitted <- if (nrow(x) > 1L) {
    lines_layer(x$lag, x$fitted, lwd = 2, key = "Fitted")
  } else {
    points_layer(x$lag, x$fitted, pch = 3L, key = "Fitted")
  }
  layers <- list(
    band_layer(x$lag, x$lower, x$upper, key = paste0(100 * attr(x, "level"), "% envelope")),
    reference_layer(h = 0), fitted, points_layer(x$lag, x$empirical, pch = 21L, key = "Empirical")
  )
  heights <- range(0, x$empirical, x$fitted, x$lower, x$upper, na.rm = TRUE)
  legend_room <- c(0, 0.3) * diff(heights)
  new_figure(
    x, layers, x$lag, heights + legend_room, axis_label("Lag", attr(x, "time")),
    "Correlation of counts", main = "Correlation by lag"
  )
}

# The correlogram as a panel of plot(). It has an envelope even if another distribution stands in
# for the model's.
plot_correlation <- function(fit) {
  times <- correlogram_time(fit, NULL)
  design <- lag_design(fit, times$time)
  pairs <- lag_pairs(design, Inf)
  breaks <- lag_breaks(pairs, NULL)
  pairs <- bin_pairs(pairs, breaks)
  table <- correlogram_table(fit, design, pairs)
  copies <- expand_whole_weights(design)
  pairs <- pairs_of_copies(copies, design, pairs, Inf, breaks)
  table[c("lower", "upper")] <- simulated_envelope(fit, copies, pairs, 0.95)
  correlogram_figure(new_correlogram(table, 0.95, times$label))
}
