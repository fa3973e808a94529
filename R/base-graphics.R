# The few drawing habits that every plot shares. All are readable in greyscale.

band_colour <- "grey85"

# Opens a plot that covers `x` and `y`. The user's parameters in `...` override `defaults`.
open_plot <- function(x, y, ..., defaults = list()) {
  limits <- list(
    xlim = range(x, finite = TRUE), ylim = range(y, finite = TRUE), bty = "l", font.main = 1L
  )
  settings <- utils::modifyList(utils::modifyList(limits, defaults), list(...))
  # Long tick labels lie along the axis, where they cannot run into its title.
  settings$las <- settings$las %||% as.integer(max(nchar(format(pretty(settings$ylim)))) <= 4L &&
    max(abs(settings$ylim)) < 1000)
  do.call(graphics::plot.default, c(list(NA, NA, type = "n"), settings))
}

add_band <- function(x, lower, upper, colour = band_colour) {
  known <- is.finite(lower) & is.finite(upper)
  graphics::polygon(
    c(x[known], rev(x[known])), c(lower[known], rev(upper[known])), col = colour, border = NA
  )
}

axis_label <- function(what, unit) {
  if (tolower(unit) %in% c("time", "stop")) what else paste0(what, " (", unit, ")")
}

add_legend <- function(where, labels, ...) {
  graphics::legend(where, legend = labels, bty = "n", cex = 0.85, ...)
}

# Splits the device into panels until the calling function returns.
local_panels <- function(count, env = parent.frame()) {
  if (count > 1L) {
    old <- graphics::par(
      mfrow = if (count == 3L) c(2L, 2L) else rev(grDevices::n2mfrow(count)),
      mar = c(4.1, 4.3, 2.5, 1)
    )
    do.call(on.exit, list(as.call(list(graphics::par, old)), add = TRUE), envir = env)
  }
}
