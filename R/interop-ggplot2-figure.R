# Turning figures (see base-figure.R) into a ggplot.

# Several figures must have the same axes, and become facets under their titles.
as_ggplot <- function(figures) {
  figure <- if (length(figures) == 1L) figures[[1L]] else as_facets(figures)
  figure <- with_footer_layers(figure)
  if (!is.null(figure$columns)) {
    # The extra height is for the columns' names.
    figure$ylim[[2L]] <- 1.08 * figure$ylim[[2L]]
  }
  groups <- Find(Negate(is.null), lapply(figure$layers, function(layer) layer$values$group))
  ggplot2::ggplot(as.data.frame(figure$data)) +
    lapply(figure$layers, ggplot_layer) +
    group_scales(groups, figure$layers) +
    key_scale(figure$layers) +
    axis_scales(figure) +
    ggplot2::coord_cartesian(xlim = figure$xlim, ylim = figure$ylim) +
    ggplot2::labs(x = figure$xlab, y = figure$ylab, title = figure$main) +
    if (length(figures) > 1L) ggplot2::facet_wrap("panel")
}

# One figure with the layers of all, whose values say which `panel` they are in.
as_facets <- function(figures) {
  titles <- vapply(figures, `[[`, "", "main")
  each <- function(name) unname(lapply(figures, `[[`, name))
  layers <- Map(function(layers, title) {
    lapply(layers, function(layer) {
      layer$values$panel <- factor(title, titles)
      layer
    })
  }, each("layers"), titles)
  with_fields(figures[[1L]], list(
    data = do.call(rbind, each("data")), layers = do.call(c, layers), main = NULL,
    xlim = range(each("xlim")), ylim = range(each("ylim"))
  ))
}

# A footer goes inside the panel, below zero, where it moves with the axis under any theme.
with_footer_layers <- function(figure) {
  footer <- figure$footer
  if (is.null(footer)) {
    return(figure)
  }
  figure$x_axis <- figure$x_axis %||% function(limits) {
    list(at = pretty(limits), labels = format(pretty(limits), trim = TRUE))
  }
  at <- figure_ticks(figure, figure$xlim)$at
  text <- footer$text(at)
  line <- 0.06 * diff(figure$ylim)
  heights <- figure$ylim[[1L]] - line * (seq_along(footer$group) + 1.5)
  figure$layers <- c(figure$layers, list(
    text_layer(at[col(text)], heights[row(text)], c(text), group = footer$group[row(text)]),
    text_layer(mean(figure$xlim), figure$ylim[[1L]] - 1.5 * line, footer$title)
  ))
  figure$y_ticks <- Filter(function(tick) tick >= figure$ylim[[1L]], pretty(figure$ylim))
  figure$ylim[[1L]] <- min(heights)
  figure
}

# For each kind of layer: the aesthetics by which groups differ, and the graphical parameter that
# gives each of its other aesthetics.
layer_aesthetics <- list(
  points = list(
    grouped = c("colour", "shape"),
    set = c(colour = "col", shape = "pch", size = "cex", fill = "bg")
  ),
  lines = list(
    grouped = c("colour", "linetype"), set = c(colour = "col", linetype = "lty", linewidth = "lwd")
  ),
  segments = list(grouped = "colour", set = c(colour = "col", linetype = "lty", linewidth = "lwd")),
  band = list(grouped = "fill", set = c(fill = "col")),
  bars = list(grouped = "fill", set = c(fill = "col")),
  text = list(grouped = "colour", set = c(colour = "col", size = "cex")),
  reference = list(grouped = NULL, set = c(linetype = "lty", linewidth = "lwd"))
)

# A layer's style, as the values of ggplot2's aesthetics. The factors make a width or a size of 1 in
# base graphics look about the same in ggplot2, which measures them in millimetres.
fixed_aesthetics <- function(layer) {
  style <- default_style(layer)
  if (!is.null(layer$values$group)) {
    style$lwd <- 2
  }
  style <- utils::modifyList(style, layer$style)
  style$lwd <- 0.4 * style$lwd
  style$cex <- style$cex * if (layer$kind == "text") 3.3 else 2.2
  style$lty <- line_type_name(style$lty)
  set <- layer_aesthetics[[layer$kind]]$set
  setNames(style[set], names(set))
}

ggplot_layer <- function(layer) {
  values <- layer$values
  fixed <- fixed_aesthetics(layer)
  columns <- setdiff(names(values), "panel")
  mapping <- lapply(setNames(nm = columns), as.symbol)
  if (!is.null(values$group)) {
    by_group <- grouped_aesthetics(layer)
    mapping[by_group] <- list(quote(group))
    fixed[by_group] <- NULL
    fixed$alpha <- if (layer$kind == "band") band_opacity
  }
  if (is.character(layer$key)) {
    values$key <- layer$key
    mapping$alpha <- quote(key)
  }
  if (layer$kind == "text") {
    fixed$vjust <- -1
  }
  if (layer$kind == "band") {
    # A polygon's usual key would outline those of the other layers.
    fixed$key_glyph <- "rect"
  }
  if (!is.null(values[["slope"]])) {
    values$intercept <- 0
    mapping$intercept <- quote(intercept)
  }
  is_keyed <- isTRUE(layer$key) || is.character(layer$key)
  arguments <- list(
    mapping = do.call(ggplot2::aes, mapping), data = values, na.rm = TRUE,
    show.legend = if (is_keyed) NA else FALSE
  )
  do.call(layer_geom(layer), c(arguments, fixed))
}

layer_geom <- function(layer) {
  switch(if (layer$kind == "reference") names(layer$values)[[1L]] else layer$kind,
    points = ggplot2::geom_point, lines = ggplot2::geom_path, segments = ggplot2::geom_segment,
    band = ggplot2::geom_polygon, bars = ggplot2::geom_rect, text = ggplot2::geom_text,
    yintercept = ggplot2::geom_hline, xintercept = ggplot2::geom_vline, slope = ggplot2::geom_abline
  )
}

# The scales that give the factor `groups` the styles that plot() does. ggplot2 warns of a scale
# that none of the `layers` uses.
group_scales <- function(groups, layers) {
  if (is.null(groups)) {
    return(NULL)
  }
  styles <- lapply(group_styles(groups), setNames, levels(groups))
  line_types <- vapply(styles$lty, line_type_name, "")
  scales <- list(
    colour = ggplot2::scale_colour_manual(NULL, values = styles$col),
    fill = ggplot2::scale_fill_manual(NULL, values = styles$col),
    linetype = ggplot2::scale_linetype_manual(NULL, values = line_types),
    shape = ggplot2::scale_shape_manual(NULL, values = styles$pch)
  )
  unname(scales[unique(unlist(lapply(layers, grouped_aesthetics)))])
}

# The aesthetics by which a layer's groups differ. What its style gives is the same in every group.
grouped_aesthetics <- function(layer) {
  if (length(layer$values$group) == 0L) {
    return(character())
  }
  aesthetics <- layer_aesthetics[[layer$kind]]
  aesthetics$grouped[!aesthetics$set[aesthetics$grouped] %in% names(layer$style)]
}

# The legend of the layers that have a key. They are mapped to `alpha`, which changes nothing as all
# are opaque, and leaves the other aesthetics to the groups. Each key then gets its layer's style.
key_scale <- function(layers) {
  layers <- Filter(function(layer) is.character(layer$key), layers)
  layers <- layers[!duplicated(lapply(layers, `[[`, "key"))]
  if (length(layers) == 0L) {
    return(NULL)
  }
  keys <- vapply(layers, `[[`, "", "key")
  absent <- list(colour = NA, fill = NA, shape = NA, linetype = "blank", linewidth = 0)
  styles <- lapply(layers, function(layer) {
    style <- utils::modifyList(absent, fixed_aesthetics(layer))
    if (layer$kind == "points") replace(style, "fill", NA) else style
  })
  overrides <- lapply(setNames(nm = names(absent)), function(name) {
    unlist(lapply(styles, `[[`, name))
  })
  ggplot2::scale_alpha_manual(
    NULL, values = setNames(rep(1, length(keys)), keys), breaks = keys,
    guide = ggplot2::guide_legend(override.aes = overrides)
  )
}

axis_scales <- function(figure) {
  x_scale <- if (figure$log == "x") ggplot2::scale_x_log10 else ggplot2::scale_x_continuous
  ticks <- if (!is.null(figure$x_axis)) figure_ticks(figure, figure$xlim)
  rows <- figure$row_labels
  list(
    if (!is.null(ticks)) x_scale(breaks = ticks$at, labels = ticks$labels),
    if (figure$log == "y") ggplot2::scale_y_log10(),
    if (!is.null(figure$y_ticks)) ggplot2::scale_y_continuous(breaks = figure$y_ticks),
    if (!is.null(rows)) {
      ggplot2::scale_y_continuous(
        breaks = rows$at, labels = rows$labels, minor_breaks = NULL,
        guide = ggplot2::guide_axis(check.overlap = TRUE)
      )
    },
    if (!is.null(figure$columns)) column_axes(figure)
  )
}

# A figure's columns become the labels of its two vertical axes, so that they survive a change of
# theme. The first column is on the left, and the others are joined on the right.
column_axes <- function(figure) {
  columns <- figure$columns
  text <- c(columns$left, columns$right)
  at <- c(figure$ylim[[2L]], columns$at)
  others <- text[-1L]
  cells <- do.call(cbind, others)
  joined <- apply(cells, 1L, function(row) paste(row[nzchar(row)], collapse = "  |  "))
  heading <- paste(gsub("\n", " ", names(others)), collapse = " |\n")
  list(
    ggplot2::scale_y_continuous(
      breaks = columns$at, labels = text[[1L]], minor_breaks = NULL,
      sec.axis = ggplot2::dup_axis(name = NULL, breaks = at, labels = c(heading, joined))
    ),
    ggplot2::theme(
      axis.ticks.y = ggplot2::element_blank(), axis.text.y.left = ggplot2::element_text(hjust = 0)
    )
  )
}
