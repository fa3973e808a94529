# plot() of a fit, and the panels that several models use. A panel is a function of the fit and of
# graphical parameters, which draws one plot and returns its data. A model's engine lists them.

#' Check a fit with plots
#'
#' Draws the checks that a reviewer asks for, side by side.
#'
#' | Panel | Models | What a good fit looks like |
#' |---|---|---|
#' | `"residuals"` | all | Randomized quantile residuals lie within the band about the line |
#' | `"counts"` | all | The number of rows with each count is near the expected one |
#' | `"trace"` | [nbmixed()] by Monte Carlo EM | The estimates settle as the sample grows |
#' | `"effects"` | [mixpois()], [nbmixed()] | The subjects' effects, in order, with intervals |
#' | `"rate"` | [mixpois()] with `visit` | The fitted rate follows the [empirical_rate()] |
#' | `"influence"` | [countgee()] | No subject's Cook's distance stands far above the rest |
#' | `"correlation"` | [corgamma()], [countgee()] | The fit follows the [correlogram()] |
#' | `"frailty"` | [corgamma()] | One subject's smoothed frailty follows its counts |
#' | `"mean"` | [recurrent()] | The fitted mean function follows [mean_cumulative()] |
#' | `"proportionality"` | [recurrent()] | The smoothed Schoenfeld residuals stay level |
#' | `"history"` | [recurrent()], on request | Each subject's follow-up and events |
#'
#' For recurrent events, the first two panels are about each subject's number of events. A model
#' that gives no distribution for it has observed against expected events in groups of similar risk.
#'
#' @param x A fit.
#' @param which A character vector of panels, or `NULL` for all that the model has.
#' @param id One subject's id, for the `"frailty"` panel. The default has the most rows. For
#'   `"history"`, a vector of ids; the default is the first 60.
#' @param effect One string such as `"week | id"`, for the `"effects"` panel of a mixed model, whose
#'   intervals are those of the normal approximation to each posterior. The
#'   default is its first random effect. For `"proportionality"`, a coefficient's name.
#' @param ... Graphical parameters, such as `main`, `xlab`, `ylim`, `col`, `lwd` and `pch`, for
#'   every panel. A title or a label may have an element for each panel.
#'
#' @return Invisibly, a named list with each panel's data frame. Bands are pointwise 95% ones. The
#'   first two panels, and the envelope of the correlation, use random numbers.
#' @examples
#' fit <- corgamma(requests ~ group + factor(interval), analgesia, id = id, time = interval)
#' plot(fit)
#' plot(fit, "frailty", id = 13)
#' @export
plot.longcount <- function(x, which = NULL, ..., id = NULL, effect = NULL) {
  x <- upgrade_fit(x)
  panels <- engine(x)$report$plots(x)
  if (!is.null(which)) {
    available <- c(panels, engine(x)$report$optional_plots(x))
    chosen <- vapply(which, choose_option, "", names(available), "which")
    panels <- available[chosen]
  }

  # `id` and `effect` go only to the panels that have an argument of that name.
  selectors <- list(id = id, effect = effect)
  accepted <- lapply(panels, function(panel) intersect(names(selectors), names(formals(panel))))
  given <- names(Filter(Negate(is.null), selectors))
  unused <- setdiff(given, unlist(accepted))
  if (length(unused) > 0L) {
    abort("argument", backtick(unused[[1L]]), " belongs to none of the panels that are drawn.")
  }
  local_panels(length(panels))
  drawn <- lapply(seq_along(panels), function(i) {
    arguments <- c(list(x), selectors[accepted[[i]]], panel_parameters(list(...), i))
    do.call(panels[[i]], arguments, quote = TRUE)
  })
  names(drawn) <- names(panels)
  invisible(drawn)
}

# The panel of randomized quantile residuals, for a model of counts.
plot_residuals <- function(fit, ...) {
  warn_stand_in(fit)
  design <- expand_whole_weights(fit_design(fit))
  uniform <- unsort(runif(length(design$y)), design$panel)
  tails <- engine(fit)$counts$tails(fit, design)
  plot_normal_quantiles(quantile_residuals(tails, uniform), ...)
}

# Draws a normal quantile plot of a vector of residuals, with a pointwise 95% band.
plot_normal_quantiles <- function(residual, ...) {
  residual <- sort(unname(residual))
  n <- length(residual)
  data <- data.frame(normal = qnorm(ppoints(n)), residual = residual)
  # One point is drawn for each 0.01 of the horizontal axis. That thins only the crowded middle.
  shown <- which(!duplicated(round(data$normal, 2L)))
  # The k-th smallest of n independent uniform variables is beta, with shapes k and n + 1 - k.
  lower <- qnorm(qbeta(0.025, shown, n + 1 - shown))
  upper <- qnorm(qbeta(0.975, shown, n + 1 - shown))
  titles <- list(xlab = "Normal quantile", ylab = "Quantile residual", main = "Quantile residuals")
  style <- open_plot(data$normal, c(lower, upper, residual), ..., defaults = titles)
  add_band(data$normal[shown], lower, upper)
  graphics::abline(0, 1)
  draw(graphics::points, style, data[shown, ], cex = 0.6, col = "grey30")
  data
}

# The panel of the observed and expected frequencies of each count, for a model of counts.
plot_counts <- function(fit, ...) {
  design <- expand_whole_weights(fit_design(fit))
  simulated <- simulated_counts(fit, design)
  weights <- design$weights[design$panel$subject]
  plot_frequencies(design$y, simulated, weights, "Count", "Rows", ...)
}

#' Plot how often each count occurs, beside its mean and 95% range in simulated data
#'
#' @param observed A numeric vector of counts.
#' @param simulated A list of vectors like `observed`.
#' @param weights A numeric vector, with a weight for each count.
#' @param counted,units One string each: the titles of the horizontal and the vertical axis.
#' @param ... Graphical parameters.
#' @return The data frame from `binned_frequencies()`.
#' @noRd
plot_frequencies <- function(observed, simulated, weights, counted, units, ...) {
  # Zero has a bar to itself. At most 30 more cover the counts up to their 98th percentile, so that
  # a few large counts do not squeeze the rest. The last bar takes all the higher counts too.
  top <- max(quantile(observed, 0.98, type = 1L), 1)
  width <- ceiling(top / 30)
  from <- c(0, seq(1, top, by = width))
  data <- binned_frequencies(observed, simulated, weights, from)

  # The bar for zero is drawn as wide as the others, as if its bin began at 1 - width.
  middle <- c(1 - width, from[-1L]) + (width - 1) / 2
  left <- middle - 0.4 * width
  right <- middle + 0.4 * width
  bins <- if (width > 1) paste(", in bins of", width, "after zero")
  defaults <- list(
    xlab = paste0(counted, bins, " (the last bar includes all higher)"), ylab = units,
    main = "Observed and expected counts", xaxt = "n"
  )
  # Leave room for the legend above the bars.
  heights <- c(0, 1.25 * c(data$observed, data$upper))
  style <- open_plot(c(left, right), heights, ..., defaults = defaults)
  axis_counts <- setdiff(round(pretty(from)), 0)
  graphics::axis(1L, at = c(middle[[1L]], axis_counts), labels = c(0, axis_counts))
  bar_colour <- style$col %||% band_colour
  graphics::rect(left, 0, right, data$observed, col = bar_colour, border = NA)
  graphics::segments(middle, data$lower, middle, data$upper, lwd = style$lwd %||% 1)
  draw(graphics::points, style[names(style) != "col"], middle, data$expected, pch = 16L, cex = 0.7)
  add_legend(
    "topright", c("Observed", "Expected, 95% range"), pch = c(15L, style$pch %||% 16L),
    col = c(bar_colour[[1L]], "black")
  )
  data
}

# A data frame with a row for each bin, which starts at a count in `from`. It has the bin's weighted
# `observed` frequency, and its mean (`expected`) and 95% range over the `simulated` data.
binned_frequencies <- function(observed, simulated, weights, from) {
  frequencies <- function(counts) {
    bin <- factor(findInterval(counts, from), levels = seq_along(from))
    vapply(split(weights, bin), sum, 0)
  }
  by_simulation <- vapply(simulated, frequencies, numeric(length(from)))
  data.frame(
    from = from,
    observed = frequencies(observed),
    expected = rowMeans(by_simulation),
    lower = apply(by_simulation, 1L, quantile, 0.025),
    upper = apply(by_simulation, 1L, quantile, 0.975)
  )
}

#' Draw a caterpillar plot: estimates in rising order, with their intervals
#'
#' @param data A data frame with the columns `estimate`, `lower` and `upper`.
#' @param centre One number: the height of the reference line.
#' @param titles A list of `ylab` and `main`.
#' @param ... Graphical parameters.
#' @return The sorted `data`.
#' @noRd
plot_caterpillar <- function(data, centre, titles, ...) {
  data <- data[order(data$estimate), ]
  rank <- seq_len(nrow(data))
  titles$xlab <- "Rank"
  style <- open_plot(rank, c(data$lower, data$upper, centre), ..., defaults = titles)
  # At most 500 evenly spaced ranks are drawn, since more would overlap.
  evenly_spaced <- seq(1, nrow(data), length.out = 500L)
  shown <- unique(round(evenly_spaced))
  graphics::segments(
    shown, data$lower[shown], shown, data$upper[shown], col = "grey60", lwd = style$lwd %||% 1
  )
  draw(graphics::points, style, shown, data$estimate[shown], pch = 16L, cex = 0.6)
  graphics::abline(h = centre, lty = 2L)
  data
}

# Adds 95% limits, `lower` and `upper`, to a data frame of frailties. They are those of the gamma
# distribution whose mean is the `estimate` and whose standard deviation is the `std.error`.
with_gamma_limits <- function(data) {
  shape <- (data$estimate / data$std.error)^2
  log_multiples <- gamma_log_quantiles(mean = 1, shape, c(0.025, 0.975))
  # A frailty with no error has both limits at its estimate.
  log_multiples[!is.finite(shape), ] <- 0
  limits <- data$estimate * exp(log_multiples)
  cbind(data, lower = limits[, 1L], upper = limits[, 2L])
}

# The panel of the subjects' estimated frailties, for a model with one for each subject.
plot_effects <- function(fit, ...) {
  titles <- list(ylab = "Frailty, with 95% interval", main = "Subjects' frailties")
  frailties <- with_gamma_limits(ranef(fit))
  plot_caterpillar(frailties, centre = 1, titles, ...)
}
