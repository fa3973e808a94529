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
    panels <- c(panels, engine(x)$report$optional_plots(x))
    panels <- panels[vapply(which, choose_option, "", names(panels), "which")]
  }
  taken <- unlist(lapply(panels, function(panel) names(formals(panel))))
  for (name in setdiff(c("id"[!is.null(id)], "effect"[!is.null(effect)]), taken)) {
    abort("argument", backtick(name), " belongs to none of the panels that are drawn.")
  }
  local_panels(length(panels))
  invisible(Map(function(panel, i) {
    chosen <- list(id = id, effect = effect)[intersect(c("id", "effect"), names(formals(panel)))]
    do.call(panel, c(list(x), chosen, panel_parameters(list(...), i)), quote = TRUE)
  }, panels, seq_along(panels)))
}

plot_residuals <- function(fit, ...) {
  warn_stand_in(fit)
  design <- expand_whole_weights(fit_design(fit))
  uniform <- unsort(runif(length(design$y)), design$panel)
  plot_normal_quantiles(quantile_residuals(engine(fit)$counts$tails(fit, design), uniform), ...)
}

plot_normal_quantiles <- function(residual, ...) {
  residual <- sort(unname(residual))
  size <- length(residual)
  data <- data.frame(normal = qnorm(ppoints(size)), residual = residual)
  # The tails are drawn in full, and the crowded middle is thinned.
  shown <- which(!duplicated(round(data$normal, 2L)))
  # The order statistics of independent uniform variables are beta.
  band <- function(p) qnorm(qbeta(p, shown, size + 1 - shown))
  style <- open_plot(data$normal, c(band(0.025), band(0.975), residual), ..., defaults = list(
    xlab = "Normal quantile", ylab = "Quantile residual", main = "Quantile residuals"
  ))
  add_band(data$normal[shown], band(0.025), band(0.975))
  graphics::abline(0, 1)
  draw(graphics::points, style, data[shown, ], cex = 0.6, col = "grey30")
  data
}

plot_counts <- function(fit, ...) {
  design <- expand_whole_weights(fit_design(fit))
  draws <- simulation_count(design$y)
  simulated <- replicate(draws, engine(fit)$counts$simulate(fit, design), simplify = FALSE)
  plot_frequencies(design$y, simulated, design$weights[design$panel$subject], "Count", "Rows", ...)
}

# How often each count occurs, beside its mean and range in simulated data. Zero has its own bar.
plot_frequencies <- function(observed, simulated, weights, counted, units, ...) {
  top <- max(quantile(observed, 0.98, type = 1L), 1)
  width <- ceiling(top / 30)
  from <- c(0, seq(1, top, by = width))
  tally <- function(y) {
    vapply(split(weights, factor(findInterval(y, from), seq_along(from))), sum, 0)
  }
  tallies <- vapply(simulated, tally, from)
  data <- data.frame(
    from = from, observed = tally(observed), expected = rowMeans(tallies),
    lower = apply(tallies, 1L, quantile, 0.025), upper = apply(tallies, 1L, quantile, 0.975)
  )
  middle <- c(1 - width, from[-1L]) + (width - 1) / 2
  edges <- cbind(middle - 0.4 * width, middle + 0.4 * width)
  bins <- if (width > 1) paste(", in bins of", width, "after zero")
  style <- open_plot(edges, c(0, 1.25 * c(data$observed, data$upper)), ..., defaults = list(
    xlab = paste0(counted, bins, " (the last bar includes all higher)"), ylab = units,
    main = "Observed and expected counts", xaxt = "n"
  ))
  ticks <- setdiff(round(pretty(from)), 0)
  graphics::axis(1L, c(middle[[1L]], ticks), c(0, ticks))
  bars <- style$col %||% band_colour
  graphics::rect(edges[, 1L], 0, edges[, 2L], data$observed, col = bars, border = NA)
  graphics::segments(middle, data$lower, middle, data$upper, lwd = style$lwd %||% 1)
  draw(graphics::points, style[names(style) != "col"], middle, data$expected, pch = 16L, cex = 0.7)
  add_legend(
    "topright", c("Observed", "Expected, 95% range"), pch = c(15L, style$pch %||% 16L),
    col = c(bars[[1L]], "black")
  )
  data
}

# A caterpillar plot, from a data frame with columns `estimate`, `lower` and `upper`.
plot_caterpillar <- function(data, centre, titles, ...) {
  data <- data[order(data$estimate), ]
  rank <- seq_len(nrow(data))
  titles$xlab <- "Rank"
  style <- open_plot(rank, c(data$lower, data$upper, centre), ..., defaults = titles)
  shown <- unique(round(seq(1, nrow(data), length.out = 500L)))
  graphics::segments(
    shown, data$lower[shown], shown, data$upper[shown], col = "grey60", lwd = style$lwd %||% 1
  )
  draw(graphics::points, style, shown, data$estimate[shown], pch = 16L, cex = 0.6)
  graphics::abline(h = centre, lty = 2L)
  data
}

# 95% limits from the gamma distribution with a frailty's posterior mean and standard deviation.
with_gamma_limits <- function(data) {
  shape <- (data$estimate / data$std.error)^2
  limit <- function(p) {
    ifelse(is.finite(shape), qgamma(p, pmin(shape, 1e12)) / pmin(shape, 1e12), 1) * data$estimate
  }
  cbind(data, lower = limit(0.025), upper = limit(0.975))
}

plot_effects <- function(fit, ...) {
  titles <- list(ylab = "Frailty, with 95% interval", main = "Subjects' frailties")
  plot_caterpillar(with_gamma_limits(ranef(fit)), 1, titles, ...)
}
