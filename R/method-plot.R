# plot() of a fit, and the panels that several models use. A panel is a function of the fit that
# gives a figure (see base-figure.R). A model's engine lists them.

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
#' | `"frailty"`, `"past_frailty"` | [recurrent()] as `"corgamma"` | The same for its events |
#' | `"mean"` | [recurrent()] | The fitted mean function follows [mean_cumulative()] |
#' | `"proportionality"` | [recurrent()] | The smoothed Schoenfeld residuals stay level |
#' | `"fitted"` | all, on request | The residuals show no trend with the fitted means |
#' | `"profiles"` | counts, on request | Each subject's raw counts over time, and the mean |
#' | `"history"` | [recurrent()], on request | Each subject's follow-up and events |
#'
#' For recurrent events, the first two panels are about each subject's number of events. A model
#' that gives no distribution for it has observed against expected events in groups of similar risk.
#'
#' @param x A fit.
#' @param which A character vector of panels, or `NULL` for the model's usual ones.
#' @param id One subject's id, for a panel of its frailty. The default has the most rows or events.
#'   For `"history"`, a vector of ids; the default is the first 60.
#' @param effect One string such as `"week | id"`, for the `"effects"` panel of a mixed model, whose
#'   intervals are those of the normal approximation to each posterior. The
#'   default is its first random effect. For `"proportionality"`, a coefficient's name.
#' @param time A column of times, by name, for the `"profiles"` panel. The default is the fit's
#'   `time` or `visit`, or else a covariate that numbers the visits.
#' @param data `NULL`, or a data frame with that column, if the model lacks it.
#' @param ... Graphical parameters, such as `main`, `xlab`, `ylim`, `col`, `lwd` and `pch`, for
#'   every panel. A title or a label may have an element for each panel. Every plot in the package
#'   also takes `band` and `legend`. `band = FALSE` leaves out the bands, and colours set their
#'   fill. `legend` is `FALSE`, a place such as `"bottomright"`, or a list of arguments for
#'   [graphics::legend()], such as `list(title = "Arm", legend = c("Placebo", "Active"))`.
#'
#' @return Invisibly, a named list with each panel's data frame. Bands are pointwise 95% ones. The
#'   first two panels, and the envelope of the correlation, use random numbers.
#' @seealso [autoplot()][longcount-autoplot] gives a panel as a ggplot.
#' @examples
#' fit <- corgamma(requests ~ group + factor(interval), analgesia, id = id, time = interval)
#' plot(fit)
#' plot(fit, "frailty", id = 13)
#' plot(fit, c("profiles", "fitted"))
#' @export
plot.longcount <- function(x, which = NULL, ..., id = NULL, effect = NULL, time = NULL,
                           data = NULL) {
  x <- with_more_data(upgrade_fit(x), data)
  check_graphical_parameters(list(...))
  time <- profile_time(x, substitute(time), parent.frame())
  figures <- fit_figures(x, which, list(id = id, effect = effect, time = time))
  draw_figures(figures, list(...))
  invisible(lapply(figures, `[[`, "data"))
}

# A named list of the figures of the panels `which`, or of all the usual ones if that is NULL. Each
# of the named list of `selectors` goes only to the panels that have an argument of that name.
fit_figures <- function(fit, which, selectors) {
  panels <- engine(fit)$report$plots(fit)
  if (!is.null(which)) {
    available <- c(panels, engine(fit)$report$optional_plots(fit))
    chosen <- vapply(which, choose_option, "", names(available), "which")
    panels <- available[chosen]
  }
  accepted <- lapply(panels, function(panel) intersect(names(selectors), names(formals(panel))))
  given <- names(Filter(Negate(is.null), selectors))
  unused <- setdiff(given, unlist(accepted))
  if (length(unused) > 0L) {
    abort("argument", backtick(unused[[1L]]), " belongs to none of the panels that are drawn.")
  }
  Map(
    function(panel, names) do.call(panel, c(list(fit), selectors[names]), quote = TRUE), panels,
    accepted
  )
}

# The panel of randomized quantile residuals, for a model of counts.
plot_residuals <- function(fit) {
  design <- expand_whole_weights(fit_design(fit))
  plot_normal_quantiles(design_residuals(fit, design))
}

# A normal quantile plot of a vector of residuals, with a pointwise 95% band.
plot_normal_quantiles <- function(residual) {
  residual <- sort(unname(residual))
  n <- length(residual)
  data <- data.frame(normal = qnorm(ppoints(n)), residual = residual)
  # One point is drawn for each 0.01 of the horizontal axis. That thins only the crowded middle.
  shown <- which(!duplicated(round(data$normal, 2L)))
  # The k-th smallest of n independent uniform variables is beta, with shapes k and n + 1 - k.
  lower <- qnorm(qbeta(0.025, shown, n + 1 - shown))
  upper <- qnorm(qbeta(0.975, shown, n + 1 - shown))
  normal <- data$normal[shown]
  layers <- list(
    band_layer(normal, lower, upper), reference_layer(slope = 1, lty = 1L),
    points_layer(normal, residual[shown], cex = 0.6, col = "grey30")
  )
  new_figure(
    data, layers, data$normal, c(lower, upper, residual), "Normal quantile", "Quantile residual",
    main = "Quantile residuals"
  )
}

# The panel of the observed and expected frequencies of each count, for a model of counts.
plot_counts <- function(fit) {
  design <- expand_whole_weights(fit_design(fit))
  simulated <- simulated_counts(fit, design)
  weights <- design$weights[design$panel$subject]
  plot_frequencies(design$y, simulated, weights, "Count", "Rows")
}

#' Plot how often each count occurs, beside its mean and 95% range in simulated data
#'
#' @param observed A numeric vector of counts.
#' @param simulated A list of vectors like `observed`.
#' @param weights A numeric vector, with a weight for each count.
#' @param counted,units One string each: the titles of the horizontal and the vertical axis.
#' @return A figure, whose data are from `binned_frequencies()`.
#' @noRd
plot_frequencies <- function(observed, simulated, weights, counted, units) {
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
  axis_counts <- setdiff(round(pretty(from)), 0)
  layers <- list(
    bars_layer(left, right, data$observed, key = "Observed"),
    segments_layer(middle, data$lower, middle, data$upper, restyled = "lwd"),
    points_layer(
      middle, data$expected, pch = 16L, cex = 0.7, key = "Expected, 95% range",
      restyled = c("pch", "cex")
    )
  )
  # Leave room for the legend above the bars.
  heights <- c(0, 1.25 * c(data$observed, data$upper))
  new_figure(
    data, layers, c(left, right), heights,
    paste0(counted, bins, " (the last bar includes all higher)"),
    units, main = "Observed and expected counts",
    x_axis = function(limits) list(at = c(middle[[1L]], axis_counts), labels = c(0, axis_counts))
  )
}

# A data frame with a row for each bin, which starts at a count in `from`. It has the bin's weighted
# `observed` frequency, and its mean (`expected`) and 95% range over the `simulated` data.
binned_frequencies <- function(observed, simulated, weights, from) {
  is_unweighted <- all(weights == 1)
  frequencies <- function(counts) {
    bin <- findInterval(counts, from)
    if (is_unweighted) {
      return(as.double(tabulate(bin, length(from))))
    }
    group_sums(weights, bin, size = length(from))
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

#' A caterpillar plot: estimates in rising order, with their intervals
#'
#' @param data A data frame with the columns `estimate`, `lower` and `upper`.
#' @param centre One number: the height of the reference line.
#' @param titles A list of `ylab` and `main`.
#' @return A figure of the sorted `data`.
#' @noRd
plot_caterpillar <- function(data, centre, titles) {
  data <- data[order(data$estimate), ]
  # At most 500 evenly spaced ranks are drawn, since more would overlap.
  shown <- evenly_spaced_rows(nrow(data), 500L)
  layers <- list(
    segments_layer(
      shown, data$lower[shown], shown, data$upper[shown], col = "grey60", restyled = "lwd"
    ),
    points_layer(shown, data$estimate[shown], pch = 16L, cex = 0.6),
    reference_layer(h = centre, lty = 2L)
  )
  new_figure(
    data, layers, shown, c(data$lower, data$upper, centre), "Rank", titles$ylab, titles$main
  )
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
plot_effects <- function(fit) {
  titles <- list(ylab = "Frailty, with 95% interval", main = "Subjects' frailties")
  frailties <- with_gamma_limits(ranef(fit))
  plot_caterpillar(frailties, centre = 1, titles)
}
