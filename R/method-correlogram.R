#' Empirical and fitted correlation by lag
#'
#' The empirical correlation at a lag is that of the Pearson residuals, over all pairs of a
#' subject's rows that lie so far apart. The fitted one is the model's correlation of the counts,
#' averaged over the same pairs. It is lower than the frailty's, because the counts have Poisson
#' noise too.
#'
#' @param fit A fit of a count model.
#' @param time A column of the fit's data. The default is the fit's own `time` or `visit`.
#' @param data `NULL`, or a data frame with the `time`, if the model lacks that column. See "A fit's
#'   data" in [longcount-parts].
#' @param breaks A numeric vector that cuts the lags into bins. The default keeps each distinct lag
#'   if there are at most 25, and otherwise makes 12 bins with about as many pairs each.
#' @param max_lag One number: the largest lag. Like `breaks`, it may be a difftime.
#' @param replicates A whole number of simulations for the envelope, or 0 for none. The model is
#'   refitted to each, as in [bootstrap_fit()]. A model that cannot be simulated has no envelope.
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
#' plot(correlogram(fit, replicates = 39))
#'
#' shared <- mixpois(requests ~ group + factor(interval), analgesia, id = id)
#' correlogram(shared, time = interval, replicates = 0)
#' @export
correlogram <- function(fit, ..., time = NULL, breaks = NULL, max_lag = Inf, replicates = 199L,
                        level = 0.95, data = NULL) {
  fit <- with_more_data(count_fit_argument(fit), data)
  check_dots(...)
  check_duration(max_lag, infinite = TRUE)
  check_number(replicates, 0, whole = TRUE)
  check_level(level)
  clock <- correlogram_time(fit, substitute(time), parent.frame())
  max_lag <- as_duration(max_lag, "`max_lag`", clock$scale)
  breaks <- if (!is.null(breaks)) as_duration(breaks, "`breaks`", clock$scale)
  design <- lag_design(fit, clock)
  pairs <- lag_pairs(design, max_lag)
  breaks <- lag_breaks(pairs, breaks)
  pairs <- bin_pairs(pairs, breaks)
  average <- function(x) {
    as.vector(rowsum(pairs$weight * x, pairs$bin) / rowsum(pairs$weight, pairs$bin))
  }
  table <- data.frame(
    lag = average(pairs$lag), pairs = as.vector(rowsum(pairs$weight, pairs$bin)),
    empirical = empirical_correlation(fit, design, pairs),
    fitted = average(fitted_correlation(fit, design, pairs)),
    lower = NA_real_, upper = NA_real_
  )
  if (replicates > 0 && !is.null(engine(fit)$simulate_design)) {
    design <- expand_weights(design)
    pairs <- bin_pairs(lag_pairs(design, max_lag), breaks)
    values <- run_replicates(
      replicates, simulated_correlation, fit, design, pairs, label = "Envelope"
    )
    table[c("lower", "upper")] <- envelope(successes(values, "simulations"), level)
  }
  # The package ape has methods for the class "correlogram", so ours are for the one before it.
  class <- c("longcount_correlogram", "correlogram", "data.frame")
  structure(table, class = class, level = level, time = clock$label)
}

correlogram_time <- function(fit, expr, env) {
  own <- intersect(c("time", "visit"), names(fit$columns))
  if (is.null(expr) && length(own) == 0L) {
    abort(
      "argument", "This fit has no times. Name the column that holds them, as in `time = week`."
    )
  }
  label <- expression_text(expr %||% fit$columns[[own]])
  time <- if (is.null(expr)) {
    fit$model[[sprintf("(%s)", own)]]
  } else {
    fitted_column(fit, expr, "time", env)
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

lag_design <- function(fit, clock) {
  with_row_values(fit_design(fit), list(
    lag_time = as.vector(clock$time), individual = new_panel(fit$model[["(id)"]])$subject
  ))
}

# Every pair of a subject's rows within `max_lag` in the design's `lag_time`. An `individual` is an
# id, of which a cluster of crossed effects has many.
lag_pairs <- function(design, max_lag) {
  panel <- new_panel(
    design$individual * (length(design$panel$ids) + 1) + design$panel$subject, design$lag_time
  )
  sizes <- panel_sizes(panel)
  time <- design$lag_time[panel$order]
  later <- rep(sizes, sizes) - sequence(sizes)
  rows <- seq_along(time)
  found <- list()
  least <- if (is.finite(max_lag)) 0 else sum(choose(sizes, 2))
  while (length(rows) > 0L) {
    step <- length(found) + 1L
    rows <- rows[later[rows] >= step]
    rows <- rows[time[rows + step] - time[rows] <= max_lag * lag_allowance]
    found[[step]] <- rows
    if (max(least, sum(lengths(found))) > 2e7) {
      abort("limit", "There are more than 20 million pairs of rows. Give a smaller `max_lag`.")
    }
  }
  first <- unlist(found)
  second <- first + rep(seq_along(found), lengths(found))
  if (length(first) == 0L) {
    abort("data", "No subject has two rows", if (is.finite(max_lag)) " within `max_lag`", ".")
  }
  list(
    first = panel$order[first], second = panel$order[second],
    lag = merge_ties(time[second] - time[first]),
    weight = design$weights[design$panel$subject[panel$order[first]]]
  )
}

lag_breaks <- function(pairs, breaks) {
  lag <- pairs$lag
  if (!is.null(breaks)) {
    if (anyNA(breaks) || !any(lag > min(breaks) & lag <= max(breaks))) {
      abort("argument", "`breaks` must be numbers that enclose some of the lags.")
    }
    return(sort(unique(breaks)))
  }
  distinct <- sort(unique(lag))
  if (length(distinct) <= 25L) {
    return(c(-Inf, distinct))
  }
  c(-Inf, unique(weighted_quantiles(lag, pairs$weight, 1:12 / 12)))
}

bin_pairs <- function(pairs, breaks) {
  pairs$bin <- .bincode(pairs$lag, breaks)
  take_rows(pairs, !is.na(pairs$bin))
}

empirical_correlation <- function(fit, design, pairs) {
  moments <- count_moments(fit, design)
  residual <- (design$y - moments$mean) / moments$sd
  first <- residual[pairs$first]
  second <- residual[pairs$second]
  sums <- rowsum(pairs$weight * cbind(first * second, first^2, second^2), pairs$bin)
  as.vector(sums[, 1L] / sqrt(sums[, 2L] * sums[, 3L]))
}

simulated_correlation <- function(fit, design, pairs) {
  design <- engine(fit)$simulate_design(fit, design)
  refitted <- usable_refit(fit, design)
  if (!is.null(refitted)) empirical_correlation(refitted, design, pairs)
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
  heights <- range(0, x$empirical, x$fitted, x$lower, x$upper, na.rm = TRUE)
  style <- open_plot(x$lag, heights + c(0, 0.25) * diff(heights), ..., defaults = list(
    xlab = axis_label("Lag", attr(x, "time")), ylab = "Correlation of counts",
    main = "Correlation by lag"
  ))
  shown <- c(TRUE, TRUE, !anyNA(x$lower))
  add_band(x$lag, x$lower, x$upper)
  graphics::abline(h = 0, lty = 3L)
  type <- if (nrow(x) > 1L) "l" else "p"
  draw(graphics::lines, style, x$lag, x$fitted, lwd = 2, type = type, pch = 3L)
  draw(graphics::points, style[names(style) != "lwd"], x$lag, x$empirical, pch = 21L, bg = "white")
  add_legend(
    "topright", c("Empirical", "Fitted", paste0(100 * attr(x, "level"), "% envelope"))[shown],
    pch = c(style$pch %||% 1L, NA, 15L), lty = c(NA, style$lty %||% 1L, NA),
    lwd = c(1, style$lwd %||% 2, 1), col = c(rep(style$col %||% "black", 2L), band_colour)
  )
  invisible(x)
}

# Pointwise limits, from a list of simulated vectors.
envelope <- function(values, level) {
  t(apply(do.call(cbind, values), 1L, quantile, (1 + c(-level, level)) / 2, TRUE, type = 6L))
}

# Refits would be too slow for a default panel. Without them the envelope is somewhat wide.
plot_correlation <- function(fit, ...) {
  table <- correlogram(fit, replicates = 0L)
  design <- expand_whole_weights(lag_design(fit, correlogram_time(fit, NULL)))
  pairs <- lag_pairs(design, Inf)
  pairs <- bin_pairs(pairs, lag_breaks(pairs, NULL))
  simulated <- replicate(if (length(pairs$lag) < 1e5) 199L else 39L, simplify = FALSE, {
    empirical_correlation(fit, simulate_count_design(fit, design), pairs)
  })
  table[c("lower", "upper")] <- envelope(simulated, attr(table, "level"))
  plot(table, ...)
}
