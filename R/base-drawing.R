# Drawing a figure (see base-figure.R) with R's base graphics: its axes, layers, legend and tables.
# base-page.R fits it to the device.

# Draws a list of figures side by side. `parameters` is the list of what the user gave to plot().
draw_figures <- function(figures, parameters) {
  check_graphical_parameters(parameters)
  local_panels(length(figures))
  for (i in seq_along(figures)) {
    draw_figure(figures[[i]], panel_parameters(parameters, i), is_alone = length(figures) == 1L)
  }
}

# Stops unless every element of the list `given` is named for an argument of par() or plot(), or is
# a valid `band` or `legend`.
check_graphical_parameters <- function(given) {
  plot_arguments <- setdiff(names(formals(graphics::plot.default)), "type")
  known <- c(names(graphics::par()), plot_arguments, "band", "legend")
  given_names <- names(given) %||% character(length(given))
  unknown <- which(!given_names %in% known)
  if (length(unknown) > 0L) {
    name <- given_names[[unknown[[1L]]]]
    advice <- setNames("See ?par for the graphical parameters.", name)
    refuse_argument(name, given[[unknown[[1L]]]], known, advice)
  }
  if (!is.character(given[["band"]])) {
    check_flag(given[["band"]] %||% TRUE, "band")
  }
  legend <- given[["legend"]] %||% TRUE
  if (is.character(legend)) {
    choose_option(legend, legend_places)
  } else if (!is.list(legend)) {
    check_flag(legend)
  }
}

legend_places <- c(
  "topleft", "top", "topright", "left", "center", "right", "bottomleft", "bottom", "bottomright"
)

# The list of graphical `parameters` for panel number `panel`. A title may be a vector with an
# element for each panel, and is recycled if it is shorter.
panel_parameters <- function(parameters, panel) {
  for (name in intersect(title_parameters, names(parameters))) {
    text <- parameters[[name]]
    if (is.character(text) || is.expression(text)) {
      recycled <- (panel - 1L) %% length(text) + 1L
      parameters[[name]] <- text[recycled]
    }
  }
  parameters
}

title_parameters <- c("main", "sub", "xlab", "ylab")

draw_figure <- function(figure, parameters, is_alone) {
  # The user's titles and limits replace the figure's.
  replaced <- intersect(names(parameters), c(title_parameters, "xlim", "ylim", "log"))
  figure[replaced] <- parameters[replaced]
  style <- parameters[intersect(names(parameters), mark_parameters)]
  frame <- parameters[!names(parameters) %in% c(replaced, mark_parameters, "band", "legend")]
  band <- parameters[["band"]] %||% TRUE
  if (isFALSE(band)) {
    figure$layers <- Filter(function(layer) layer$kind != "band", figure$layers)
  }

  local_page(figure, is_alone)
  ticks <- draw_axes(figure, frame)
  pieces <- unlist(lapply(figure$layers, styled_pieces, style, band), recursive = FALSE)
  for (piece in pieces) {
    draw_marks(piece$kind, piece$values, piece$style)
  }
  draw_legend(pieces, figure$legend, parameters[["legend"]] %||% TRUE)
  if (!is.null(figure$footer)) {
    draw_footer(figure$footer, ticks, style)
  }
  if (!is.null(figure$columns)) {
    draw_columns(figure$columns)
  }
  if (!isFALSE(frame[["ann"]])) {
    draw_titles(figure, frame)
  }
}

# Opens the plot and draws its axes. `frame` is a list of the user's parameters for them. It returns
# the positions of the horizontal axis's ticks.
draw_axes <- function(figure, frame) {
  has_own_ticks <- !is.null(figure$x_axis) && !any(c("xaxt", "xaxp", "axes") %in% names(frame))
  has_rows <- !is.null(figure$row_labels) || !is.null(figure$columns)
  settings <- list(
    xlim = figure$xlim, ylim = figure$ylim, log = figure$log,
    bty = if (is.null(figure$columns)) "l" else "n", las = axis_label_direction(figure$ylim),
    xaxt = if (has_own_ticks) "n" else "s", yaxt = if (has_rows) "n" else "s"
  )
  settings <- utils::modifyList(settings, frame)
  settings$ann <- FALSE
  do.call(graphics::plot.default, c(list(NA, NA, type = "n"), settings), quote = TRUE)

  axis_style <- frame[intersect(names(frame), c("cex.axis", "col.axis", "font.axis", "las", "tcl"))]
  draw_axis <- function(...) do.call(graphics::axis, utils::modifyList(list(...), axis_style))
  if (!is.null(figure$row_labels)) {
    rows <- figure$row_labels
    draw_axis(
      side = 2L, at = rows$at, labels = rows$labels, las = 1L, tick = FALSE,
      cex.axis = row_label_size
    )
  }
  limits <- graphics::grconvertX(0:1, "npc")
  if (!is.null(figure$columns)) {
    draw_axis(side = 1L, at = limits, labels = FALSE, lwd.ticks = 0)
  }
  if (!has_own_ticks) {
    return(graphics::axTicks(1L, frame[["xaxp"]]))
  }
  ticks <- figure_ticks(figure, limits)
  draw_axis(side = 1L, at = ticks$at, labels = ticks$labels)
  ticks$at
}

# The value of `las` for a vertical axis with the limits `ylim`. Short labels are horizontal (1).
# Long ones are parallel to the axis (0), where they cannot run into its title.
axis_label_direction <- function(ylim) {
  labels <- format(pretty(ylim))
  are_short <- max(nchar(labels)) <= 4L && max(abs(ylim)) < 1000
  if (are_short) 1L else 0L
}

#' Split a layer by its groups, and settle the style of each piece
#'
#' The user's style overrides the layer's, which overrides the group's.
#'
#' @param layer A list from `new_layer()`.
#' @param user A named list of the user's `mark_parameters`.
#' @param band `TRUE`, or the user's colours for the bands.
#' @return A list of pieces, each with a `kind`, `values`, a `style` and any `key`.
#' @noRd
styled_pieces <- function(layer, user, band) {
  group <- layer$values$group
  styles <- if (!is.null(group)) group_styles(group, user)
  present <- if (is.null(group)) 1L else sort(unique(as.integer(group)))
  lapply(present, function(i) {
    piece <- layer
    of_group <- take_rows(styles, i)
    chosen <- if (is.null(group)) user else of_group[names(user)]
    chosen <- chosen[intersect(names(chosen), layer$restyled)]
    piece$style <- Reduce(
      utils::modifyList, list(as.list(of_group), layer$style, chosen), default_style(layer)
    )
    if (is.null(chosen$lwd)) {
      # Lines are thinner where the text is smaller.
      piece$style$lwd <- piece$style$lwd * min(graphics::par("cex"), 1)
    }
    if (layer$kind == "band" && is.character(band)) {
      piece$style$col <- rep_len(band, i)[[i]]
    } else if (layer$kind == "band" && !is.null(group)) {
      piece$style$col <- grDevices::adjustcolor(piece$style$col, band_opacity)
    }
    if (!is.null(group)) {
      piece$values <- layer$values[as.integer(group) == i, ]
      piece$key <- if (isTRUE(layer$key)) levels(group)[[i]] else layer$key
    }
    piece
  })
}

draw_marks <- function(kind, values, style) {
  line <- style[c("col", "lty", "lwd")]
  draw <- function(.how, .style, ...) do.call(.how, c(list(...), .style))
  x <- values[["x"]]
  y <- values[["y"]]
  switch(kind,
    points = draw(graphics::points, style[c("col", "pch", "cex", "bg", "lwd")], x, y),
    lines = draw(graphics::lines, line, x, y),
    segments = draw(graphics::segments, line, x, y, values$xend, values$yend),
    band = graphics::polygon(x, y, col = style$col, border = NA),
    bars = graphics::rect(values$xmin, 0, values$xmax, values$ymax, col = style$col, border = NA),
    text = graphics::text(
      x, y, values$label, pos = 3L, offset = 0.35, cex = style$cex, col = style$col, xpd = TRUE
    ),
    reference = draw(
      graphics::abline, line, h = values[["yintercept"]], v = values[["xintercept"]],
      a = if (!is.null(values[["slope"]])) 0, b = values[["slope"]]
    )
  )
}

# Draws a legend of the `pieces` that have a key, at the figure's `place`. The user's `choice` is
# TRUE, FALSE, another place, or a list of arguments for graphics::legend().
draw_legend <- function(pieces, place, choice) {
  pieces <- Filter(function(piece) !is.null(piece$key), pieces)
  pieces <- pieces[!duplicated(lapply(pieces, `[[`, "key"))]
  if (isFALSE(choice) || length(pieces) == 0L) {
    return(invisible())
  }
  kinds <- vapply(pieces, `[[`, "", "kind")
  each <- function(name) unlist(lapply(pieces, function(piece) piece$style[[name]][[1L]]))
  is_line <- kinds %in% c("lines", "segments")
  # A filled square (15) stands for a band or for bars.
  symbols <- ifelse(kinds == "points", each("pch"), 15L)
  place <- if (is.character(choice)) choose_option(choice, legend_places, "legend") else place
  arguments <- list(
    x = place, legend = vapply(pieces, `[[`, "", "key"), col = each("col"), pt.bg = each("bg"),
    pch = ifelse(is_line, NA, symbols), bty = "n", inset = 0.01, cex = 0.85,
    horiz = place %in% c("top", "bottom")
  )
  if (any(is_line)) {
    arguments[c("lty", "lwd", "seg.len")] <- list(line_types(pieces, is_line), each("lwd"), 2.5)
  }
  if (arguments$horiz) {
    # This parts each entry's text from the next one's line.
    arguments$text.width <- 1.2 * max(graphics::strwidth(arguments$legend, cex = arguments$cex))
  }
  # The legend shrinks if it is wider than the plot.
  width <- do.call(graphics::legend, c(arguments, plot = FALSE))$rect$w
  shrinkage <- min(1, abs(diff(graphics::par("usr")[1:2]) / width))
  sizes <- intersect(c("cex", "text.width"), names(arguments))
  arguments[sizes] <- lapply(arguments[sizes], `*`, shrinkage)
  do.call(graphics::legend, utils::modifyList(arguments, if (is.list(choice)) choice else list()))
}

# The pieces' line types, by name, since the user's may be names and ours are numbers.
line_types <- function(pieces, is_line) {
  names <- vapply(pieces, function(piece) line_type_name(piece$style$lty[[1L]]), "")
  ifelse(is_line, names, "blank")
}

line_type_name <- function(lty) {
  names <- c("solid", "dashed", "dotted", "dotdash", "longdash", "twodash")
  if (is.character(lty)) lty else if (lty == 0) "blank" else names[[(lty - 1L) %% 6L + 1L]]
}

# Writes a figure's `footer` under the `ticks`, with a line for each group in its colour.
draw_footer <- function(footer, ticks, style) {
  text <- footer$text(ticks)
  colours <- group_styles(footer$group, style)$col[as.integer(footer$group)]
  # The names end to the left of the first number, and the title is on the line of the axis's title.
  left <- graphics::grconvertX(-0.04, "npc")
  first_line <- graphics::par("mgp")[[1L]]
  size <- footer_text_size * graphics::par("cex")
  write <- function(text, line, at, ...) graphics::mtext(text, 1L, line, at = at, cex = size, ...)
  write(footer$title, first_line, left, adj = 1, font = 3L)
  for (i in seq_along(footer$group)) {
    write(text[i, ], first_line + i, ticks, col = colours[[i]])
    write(as.character(footer$group[[i]]), first_line + i, left, adj = 1, col = colours[[i]])
  }
}

# Writes a figure's `columns` in the margins, with their names above. The first is aligned to the
# left, and the others are centred.
draw_columns <- function(columns) {
  widths <- column_widths(columns)
  text <- c(columns$left, columns$right)
  is_left <- seq_along(text) <= length(columns$left)
  edges <- c(graphics::grconvertX(0, "nfc", "inches"), graphics::grconvertX(1, "npc", "inches"))
  starts <- c(
    edges[[1L]] + cumsum(widths[is_left]), edges[[2L]] + cumsum(widths[!is_left])
  ) - widths
  top <- graphics::par("usr")[[4L]]
  for (j in seq_along(text)) {
    is_first <- j == 1L
    inches <- starts[[j]] + if (is_first) column_gap() / 2 else widths[[j]] / 2
    x <- graphics::grconvertX(inches, "inches")
    align <- if (is_first) 0 else 0.5
    font <- ifelse(is_first & columns$is_heading, 2L, 1L)
    graphics::text(x, columns$at, text[[j]], adj = c(align, 0.5), font = font, xpd = NA)
    graphics::text(x, top, names(text)[[j]], adj = c(align, 0), font = 2L, xpd = NA)
  }
}

# Writes the titles, each as small as it must be to fit. `frame` has the user's styles for them.
draw_titles <- function(figure, frame) {
  size <- graphics::par("pin")
  margins <- graphics::par("mai")
  # A title is centred on the plot, so it can run as far into one margin as into the other.
  room <- 0.94 * (size + 2 * c(min(margins[c(2L, 4L)]), min(margins[c(1L, 3L)])))
  if (!is.null(figure$footer)) {
    room[[1L]] <- size[[1L]]
  }
  style <- frame[grepl("\\.(main|sub|lab)$|^(family|mgp|adj)$", names(frame))]
  for (name in intersect(title_parameters, names(Filter(Negate(is.null), figure)))) {
    size_name <- paste0("cex.", if (name %in% c("xlab", "ylab")) "lab" else name)
    usual <- graphics::par(size_name)
    width <- max(graphics::strwidth(figure[[name]], "inches", cex = usual), 0)
    fitting <- usual * min(1, room[[if (name == "ylab") 2L else 1L]] / width)
    arguments <- c(figure[name], setNames(list(fitting, 1L), c(size_name, "font.main")))
    do.call(graphics::title, utils::modifyList(arguments, style), quote = TRUE)
  }
}
