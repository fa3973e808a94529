# The colours, frames, legends and panels that all the plots use. Every plot is readable in
# greyscale.

# The fill of a confidence band.
band_colour <- "grey85"

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
group_colours <- c("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")

# The graphical parameters that apply to points and lines, and not to the axes and titles.
mark_parameters <- c("col", "lty", "lwd", "pch", "cex", "bg")

#' Draw the axes and titles of an empty plot
#'
#' @param x,y Numeric vectors that the plot is to cover.
#' @param ... The user's graphical parameters, which override `defaults`.
#' @param defaults A named list of graphical parameters.
#' @return Invisibly, a list of the parameters that are among `mark_parameters`, for `draw()`.
#' @noRd
open_plot <- function(x, y, ..., defaults = list()) {
  given <- list(...)
  check_graphical_parameters(given)
  settings <- list(
    xlim = range(x, finite = TRUE), ylim = range(y, finite = TRUE), bty = "l", font.main = 1L
  )
  settings <- utils::modifyList(settings, defaults)
  settings <- utils::modifyList(settings, given)
  settings$las <- settings$las %||% axis_label_direction(settings$ylim)
  is_for_marks <- names(settings) %in% mark_parameters
  arguments <- c(list(NA, NA, type = "n"), settings[!is_for_marks])
  do.call(graphics::plot.default, arguments, quote = TRUE)
  invisible(settings[is_for_marks])
}

# Stops unless every element of the list `given` is named for an argument of par() or plot().
check_graphical_parameters <- function(given) {
  plot_arguments <- names(formals(graphics::plot.default))
  known <- c(names(graphics::par()), setdiff(plot_arguments, "type"))
  given_names <- names(given) %||% character(length(given))
  unknown <- setdiff(given_names, known)
  if (length(unknown) > 0L) {
    advice <- setNames("See ?par for the graphical parameters.", unknown[[1L]])
    refuse_argument(unknown[[1L]], given[[1L]], known, advice)
  }
}

# The value of `las` for a vertical axis with the limits `ylim`. Short labels are horizontal (1).
# Long ones are parallel to the axis (0), where they cannot run into its title.
axis_label_direction <- function(ylim) {
  labels <- format(pretty(ylim))
  are_short <- max(nchar(labels)) <= 4L && max(abs(ylim)) < 1000
  if (are_short) 1L else 0L
}

# Calls the drawing function `how`, such as lines(), with the arguments in `...`. The named list
# `style`, from open_plot(), overrides any of them.
draw <- function(how, style, ...) {
  given <- list(...)
  given[names(style)] <- style
  do.call(how, given)
}

# A list of `col`, `lty`, `lwd` and `pch`, each with an element for each level of the factor
# `groups`, so that a group looks the same in every plot. The list `style` overrides the defaults.
group_styles <- function(groups, style = list()) {
  defaults <- list(col = group_colours, lty = 1:6, lwd = 2, pch = c(16L, 17L, 15L, 18L))
  styles <- utils::modifyList(defaults, style)
  lapply(styles, rep_len, nlevels(groups))
}

# A pale, translucent version of a colour, for bands that may overlap.
tint <- function(colour) grDevices::adjustcolor(colour, 0.15)

# Shades the area between two curves, leaving out the points where either is not finite.
add_band <- function(x, lower, upper, colour = band_colour) {
  known <- is.finite(lower) & is.finite(upper)
  outline_x <- c(x[known], rev(x[known]))
  outline_y <- c(lower[known], rev(upper[known]))
  graphics::polygon(outline_x, outline_y, col = colour, border = NA)
}

# An axis title such as "Time (week)". `unit` may be a column's name, and is left out if it is one
# that says nothing about the unit.
axis_label <- function(what, unit) {
  if (tolower(unit) %in% c("time", "stop")) what else paste0(what, " (", unit, ")")
}

# Adds a legend with small text and no box.
add_legend <- function(where, labels, ...) {
  graphics::legend(where, legend = labels, bty = "n", cex = 0.85, ...)
}

# Sets graphical parameters until the function whose frame is `env` returns.
local_par <- function(settings, env) {
  old <- graphics::par(settings)
  restore <- as.call(list(graphics::par, old))
  do.call(on.exit, list(restore, add = TRUE), envir = env)
}

# Splits the device into `count` panels, filled by row, until the calling function returns. The last
# panel also takes any cells of the grid that are left over.
local_panels <- function(count, env = parent.frame()) {
  if (count > 1L) {
    shape <- if (count == 3L) c(2L, 2L) else rev(grDevices::n2mfrow(count))
    local_par(list(mfrow = shape, mar = c(4.1, 4.3, 2.5, 1)), env)
    cells <- seq_len(prod(shape))
    panel_of_cell <- matrix(pmin(cells, count), nrow = shape[[1L]], byrow = TRUE)
    graphics::layout(panel_of_cell)
  }
}

# The list of graphical `parameters` for panel number `panel`. A title may be a vector with an
# element for each panel, and is recycled if it is shorter.
panel_parameters <- function(parameters, panel) {
  titles <- intersect(c("main", "sub", "xlab", "ylab"), names(parameters))
  for (name in titles) {
    text <- parameters[[name]]
    if (is.character(text) || is.expression(text)) {
      recycled <- (panel - 1L) %% length(text) + 1L
      parameters[[name]] <- text[recycled]
    }
  }
  parameters
}
