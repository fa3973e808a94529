# The figures of a tipping-point analysis: one for each arm that is set against the reference.

#' @rdname tipping_point
#' @export
plot.longcount_tipping <- function(x, ...) {
  draw_figures(tipping_figures(x), list(...))
  invisible(x)
}

tipping_figures <- function(x) {
  groups <- unique(x$group)
  reference <- attr(x, "reference")
  boundaries <- attr(x, "boundary")
  lapply(groups, function(group) {
    table <- as.data.frame(x)[x$group == group, ]
    labels <- list(
      delta = paste("Delta for", if (length(groups) == 1L) group else "the arm"),
      reference_delta = paste("Delta for", reference),
      main = paste(group, "against", reference)
    )
    reference_varies <- length(unique(table$reference_delta)) > 1L
    if (reference_varies && length(unique(table$delta)) > 1L) {
      return(tipping_grid_figure(table, tipping_margin(x), labels))
    }
    along <- if (reference_varies) "reference_delta" else "delta"
    boundary <- boundaries[[along]][boundaries$group == group]
    tipping_curve_figure(table, along, boundary, tipping_margin(x), labels)
  })
}

# The p-values as text above their points. The text shrinks with the number of points `across` the
# plot, and past 25 it could not be read.
p_value_layer <- function(x, y, p_value, across) {
  if (across <= 25L) text_layer(x, y, short_p_text(p_value), cex = min(0.75, 8 / across))
}

# The range of `x`, widened to hold the text at its ends.
with_text_room <- function(x) grDevices::extendrange(x, f = 0.05)

# One arm's rate ratio and its interval against the column `along`, which is the delta that varies.
tipping_curve_figure <- function(table, along, boundary, margin, labels) {
  delta <- table[[along]]
  layers <- list(
    band_layer(delta, table$conf.low, table$conf.high),
    reference_layer(h = margin), reference_layer(v = boundary),
    lines_layer(delta, table$estimate, lwd = 2), points_layer(delta, table$estimate, pch = 16L),
    p_value_layer(delta, table$estimate, table$p.value, length(delta))
  )
  new_figure(
    table, layers, with_text_room(delta), c(table$conf.low, table$conf.high, margin),
    xlab = labels[[along]],
    ylab = "Rate ratio and its interval", main = paste0(labels$main, ", with p-values")
  )
}

# The grid of two deltas, with the p-value and a symbol for the conclusion at each point, and a
# contour where either confidence limit is at the margin.
tipping_grid_figure <- function(table, margin, labels) {
  deltas <- unique(table$delta)
  reference_deltas <- unique(table$reference_delta)
  contours <- lapply(table[c("conf.low", "conf.high")], function(limit) {
    log_limits <- matrix(log(limit / margin), nrow = length(deltas))
    # A limit that is the same everywhere has no contour, and contourLines() would warn of it.
    suppressWarnings(grDevices::contourLines(deltas, reference_deltas, log_limits, levels = 0))
  })
  contour_layers <- lapply(unlist(unname(contours), recursive = FALSE), function(line) {
    lines_layer(line$x, line$y, col = group_colours[[2L]], lwd = 2, restyled = character())
  })
  conclusion_layer <- function(holds, words, symbol) {
    key <- paste("Interval", words, format(margin))
    points_layer(table$delta[holds], table$reference_delta[holds], pch = symbol, key = key)
  }
  is_below <- table$conf.high < margin
  is_above <- table$conf.low > margin
  layers <- c(contour_layers, list(
    conclusion_layer(is_below, "below", 16L),
    conclusion_layer(!is_below & !is_above, "includes", 1L),
    conclusion_layer(is_above, "above", 17L),
    p_value_layer(table$delta, table$reference_delta, table$p.value, length(deltas))
  ))
  # The extra height at the top is for the legend.
  top <- max(reference_deltas) + 0.3 * diff(range(reference_deltas))
  new_figure(
    table, layers, with_text_room(deltas), c(reference_deltas, top), xlab = labels$delta,
    ylab = labels$reference_delta, main = paste0(labels$main, ", with p-values"), legend = "top"
  )
}
