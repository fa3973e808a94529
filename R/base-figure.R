# A figure, as plain data: its table of values, its layers of marks, and its axes. Every plot is
# first made as one of these. base-drawing.R draws it for plot(), and interop-ggplot2.R turns it
# into a ggplot for autoplot(), so the two cannot differ. Every figure is readable in greyscale.

#' Describe a figure
#'
#' @param data The data frame from which it is drawn.
#' @param layers A list of layers, drawn in order. Any that is `NULL` is left out.
#' @param x,y Numeric vectors that the axes are to cover.
#' @param xlab,ylab,main One string each: the titles. `main` may be `NULL`.
#' @param log `""`, or `"x"` or `"y"` for a logarithmic axis.
#' @param x_axis `NULL` for the usual ticks, or a function of the axis's two limits that gives a
#'   list of the ticks' positions `at` and their `labels`.
#' @param row_labels `NULL`, or a list of `at` and `labels` that name the heights of rows, in place
#'   of a vertical axis.
#' @param legend One string: where any legend goes, as `graphics::legend()` names places.
#' @param footer `NULL`, or a table of text under the horizontal axis: a list of its `title`, the
#'   `group` of each of its rows as a factor, and `text(at)`, which gives a character matrix with a
#'   column for each tick.
#' @param columns `NULL`, or a table of text on either side: a list of its rows' heights `at`,
#'   whether each row `is_heading`, and named lists of the `left` and `right` columns.
#' @return A list of those fields.
#' @noRd
new_figure <- function(data, layers, x, y, xlab, ylab, main = NULL, log = "", x_axis = NULL,
                       row_labels = NULL, legend = "topright", footer = NULL, columns = NULL) {
  list(
    data = data, layers = Filter(Negate(is.null), layers),
    xlim = range(x, finite = TRUE), ylim = range(y, finite = TRUE),
    xlab = xlab, ylab = ylab, main = main, log = log, x_axis = x_axis, row_labels = row_labels,
    legend = legend, footer = footer, columns = columns
  )
}

#' Describe a layer of marks
#'
#' @param kind One string: "points", "lines", "segments", "band", "bars", "text" or "reference".
#' @param values A list of the marks' coordinates.
#' @param group `NULL`, or a factor with each mark's group, whose style comes from `group_styles()`.
#' @param key What the legend says of the layer: `NULL` for nothing, one string, or `TRUE` to name
#'   each of its groups.
#' @param restyled Character: the user's graphical parameters that apply to this layer.
#' @param ... Its style, as graphical parameters such as `col`. They override those of a group.
#' @noRd
new_layer <- function(kind, values, ..., group = NULL, key = NULL, restyled = mark_parameters) {
  if (any(lengths(values) == 0L)) {
    return(NULL)
  }
  values <- as.data.frame(lapply(values, unname))
  values$group <- group
  list(kind = kind, values = values, style = list(...), key = key, restyled = restyled)
}

# The kinds of layer. In each, `...` goes to new_layer().
points_layer <- function(x, y, ...) new_layer("points", list(x = x, y = y), ...)

# A missing coordinate breaks the line.
lines_layer <- function(x, y, ...) new_layer("lines", list(x = x, y = y), ...)

segments_layer <- function(x, y, xend, yend, ...) {
  new_layer("segments", list(x = x, y = y, xend = xend, yend = yend), ...)
}

bars_layer <- function(left, right, height, ...) {
  new_layer("bars", list(xmin = left, xmax = right, ymin = 0, ymax = height), ..., restyled = "col")
}

# The text stands just above its point.
text_layer <- function(x, y, label, ...) {
  new_layer("text", list(x = x, y = y, label = label), ..., restyled = character())
}

# The area between two curves, less the points where either is not finite. Its values are the
# corners of each group's polygon.
band_layer <- function(x, lower, upper, ..., group = NULL) {
  known <- which(is.finite(lower) & is.finite(upper))
  outline <- list(x = x[c(known, rev(known))], y = c(lower[known], rev(upper[known])))
  new_layer("band", outline, ..., group = group[c(known, rev(known))], restyled = character())
}

# Lines across the whole plot: horizontal at `h`, vertical at `v`, or through zero with a `slope`.
reference_layer <- function(h = NULL, v = NULL, slope = NULL, lty = 3L) {
  values <- Filter(Negate(is.null), list(yintercept = h, xintercept = v, slope = slope))
  if (length(values) == 1L && !anyNA(values[[1L]])) {
    new_layer("reference", values, lty = lty, restyled = character())
  }
}

# The fill of a confidence band.
band_colour <- "grey85"

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
group_colours <- c("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")

# The graphical parameters that apply to points and lines, and not to the axes and titles.
mark_parameters <- c("col", "lty", "lwd", "pch", "cex", "bg")

# A list of `col`, `lty`, `lwd` and `pch`, each with an element for each level of the factor
# `groups`, so that a group looks the same in every plot. The list `style` overrides the defaults.
group_styles <- function(groups, style = list()) {
  defaults <- list(col = group_colours, lty = 1:6, lwd = 2, pch = c(16L, 17L, 15L, 18L))
  styles <- utils::modifyList(defaults, style)
  lapply(styles, rep_len, nlevels(groups))
}

# How opaque a group's band is. It is pale, since bands may overlap.
band_opacity <- 0.15

# The style of a layer's marks where neither it, its group nor the user gives one.
default_style <- function(layer) {
  colour <- if (layer$kind %in% c("band", "bars")) band_colour else "black"
  list(col = colour, lty = 1L, lwd = 1, pch = 1L, cex = 1, bg = "white")
}

# An axis title such as "Time (week)". `unit` may be a column's name, and is left out if it is one
# that says nothing about the unit.
axis_label <- function(what, unit) {
  says_nothing <- is.null(unit) || tolower(unit) %in% c("time", "stop")
  if (says_nothing) what else paste0(what, " (", unit, ")")
}

# A figure's `x_axis` for times in days. `calendar` is an empty vector of dates or date-times, or
# NULL if the times are not dates.
calendar_axis <- function(calendar) {
  if (is.null(calendar)) {
    return(NULL)
  }
  function(limits) {
    dates <- pretty(.POSIXct(seconds_in_day * limits, attr(calendar, "tzone") %||% "UTC"))
    list(at = as.double(dates) / seconds_in_day, labels = format(dates))
  }
}

# A figure's `x_axis` for ratios on a log scale. It uses the finest of these sets of round ratios
# that has at most seven within the limits. Each set has 1, and nearly the reciprocal of each ratio.
ratio_axis <- function(limits) {
  sets <- list(
    seq(0.5, 2, by = 0.01), seq(0.5, 2, by = 0.05),
    c(0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2),
    c(0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 3, 4), outer(c(1, 2, 5), 10^(-4:4)), 10^(-12:12)
  )
  for (ratios in sets) {
    at <- ratios[ratios >= min(limits) & ratios <= max(limits)]
    spans_limits <- min(ratios) <= min(limits) && max(ratios) >= max(limits)
    if (spans_limits && length(at) <= 7L) {
      break
    }
  }
  list(at = at, labels = vapply(at, format, "", scientific = 2L))
}

# The ticks of a figure's horizontal axis that lie within some `limits`.
figure_ticks <- function(figure, limits) {
  ticks <- figure$x_axis(limits)
  take_rows(ticks, ticks$at >= min(limits) & ticks$at <= max(limits))
}

# Breaks each string into lines of about `width` characters, at its spaces.
wrap_text <- function(text, width) {
  vapply(strwrap(text, width, simplify = FALSE), paste, "", collapse = "\n")
}

line_counts <- function(text) nchar(gsub("[^\n]", "", text)) + 1L

# At `most` so many of the numbers from 1 to `size`, evenly spaced, with the first and the last.
evenly_spaced_rows <- function(size, most) {
  positions <- seq(1, size, length.out = most)
  unique(round(positions))
}
