# The few drawing habits that every plot shares. All are readable in greyscale.

band_colour <- "grey85"

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
group_colours <- c("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")

# The graphical parameters that are for what is drawn, and not for the frame around it.
mark_parameters <- c("col", "lty", "lwd", "pch", "cex", "bg")

#' Open a plot
#'
#' @param x,y Numeric vectors that the plot is to cover.
#' @param ... The user's graphical parameters, which override `defaults`.
#' @param defaults A named list of graphical parameters.
#' @return Invisibly, a list of those among `mark_parameters`, for `draw()`.
#' @noRd
open_plot <- function(x, y, ..., defaults = list()) {
  given <- list(...)
  known <- c(names(graphics::par()), setdiff(names(formals(graphics::plot.default)), "type"))
  for (name in setdiff(names(given) %||% character(length(given)), known)) {
    advice <- setNames("See ?par for the graphical parameters.", name)
    refuse_argument(name, given[[1L]], known, advice)
  }
  limits <- list(
    xlim = range(x, finite = TRUE), ylim = range(y, finite = TRUE), bty = "l", font.main = 1L
  )
  settings <- utils::modifyList(utils::modifyList(limits, defaults), given)
  # Long tick labels lie along the axis, where they cannot run into its title.
  settings$las <- settings$las %||% as.integer(max(nchar(format(pretty(settings$ylim)))) <= 4L &&
    max(abs(settings$ylim)) < 1000)
  marks <- names(settings) %in% mark_parameters
  do.call(graphics::plot.default, c(list(NA, NA, type = "n"), settings[!marks]), quote = TRUE)
  invisible(settings[marks])
}

# Calls a drawing function with the arguments in `...`, of which the user's `style` overrides any.
draw <- function(how, style, ...) {
  given <- list(...)
  given[names(style)] <- style
  do.call(how, given)
}

# The colour and line of each of some `groups`, a factor. They go by its levels, so that a group
# looks the same in every plot.
group_styles <- function(groups, style = list()) {
  level <- seq_len(nlevels(groups))
  defaults <- list(col = group_colours, lty = 1:6, lwd = 2, pch = c(16L, 17L, 15L, 18L))
  lapply(utils::modifyList(defaults, style), rep_len, length(level))
}

tint <- function(colour) grDevices::adjustcolor(colour, 0.15)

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

# Sets graphical parameters until the function of `env` returns.
local_par <- function(settings, env) {
  old <- graphics::par(settings)
  do.call(on.exit, list(as.call(list(graphics::par, old)), add = TRUE), envir = env)
}

# Splits the device into panels until the calling function returns. The last takes any room that is
# left over.
local_panels <- function(count, env = parent.frame()) {
  if (count > 1L) {
    shape <- if (count == 3L) c(2L, 2L) else rev(grDevices::n2mfrow(count))
    local_par(list(mfrow = shape, mar = c(4.1, 4.3, 2.5, 1)), env)
    graphics::layout(matrix(pmin(seq_len(prod(shape)), count), shape[[1L]], byrow = TRUE))
  }
}

# The graphical parameters for one of several panels: each takes its own of several titles.
panel_parameters <- function(parameters, panel) {
  for (name in intersect(c("main", "sub", "xlab", "ylab"), names(parameters))) {
    text <- parameters[[name]]
    if (is.character(text) || is.expression(text)) {
      parameters[[name]] <- text[(panel - 1L) %% length(text) + 1L]
    }
  }
  parameters
}
