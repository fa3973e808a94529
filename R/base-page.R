# Fitting figures to the graphics device: panels, margins and the size of text. Each setting lasts
# until the figure is drawn, so that a plot leaves par() as it found it.

# The sizes of the text of a figure's footer and of its row labels, relative to its other text.
footer_text_size <- 0.8
row_label_size <- 0.6

# Runs `code`, a function of no arguments, when the function whose frame is `env` returns.
defer <- function(code, env) {
  do.call(on.exit, list(as.call(list(code)), add = TRUE, after = FALSE), envir = env)
}

# Splits the device into `count` panels, filled by row, until the calling function returns. The last
# panel also takes any cells of the grid that are left over.
local_panels <- function(count, env = parent.frame()) {
  if (count == 1L) {
    return(invisible())
  }
  # Setting `mfrow` resets `cex` and `mex`, so they are restored after it.
  old <- graphics::par(c("mfrow", "cex", "mex", "mar"))
  defer(function() graphics::par(old), env)
  shape <- if (count == 3L) c(2L, 2L) else rev(grDevices::n2mfrow(count))
  panel_of_cell <- matrix(pmin(seq_len(prod(shape)), count), nrow = shape[[1L]], byrow = TRUE)
  graphics::layout(panel_of_cell)
}

# Sets the text size and the margins for one figure, until the calling function returns.
local_page <- function(figure, is_alone, env = parent.frame()) {
  old <- graphics::par(c("cex", "mgp", "mar"))
  defer(function() restore_page(old), env)

  # Text has its full size in a panel of 4.4 by 3.1 inches, and shrinks with a smaller one to half.
  relative_size <- min(graphics::par("fin") / c(4.4, 3.1))
  is_small <- relative_size < 1
  if (is_small) {
    graphics::par(cex = min(old$cex, max(relative_size, 0.5)))
  }
  if (!is.null(figure$columns)) {
    return(set_column_page(figure))
  }

  margins <- old$mar
  has_usual_margins <- isTRUE(all.equal(margins, c(5.1, 4.1, 4.1, 2.1)))
  if (!is_alone || (is_small && has_usual_margins)) {
    margins <- c(3.8, 4.1, 2.3, 1)
    graphics::par(mgp = c(2.6, 0.8, 0))
  }
  if (!has_title(figure) && (has_usual_margins || !is_alone)) {
    margins[[3L]] <- 1.1
  }
  graphics::par(mar = with_label_margins(margins, figure))
}

has_title <- function(figure) length(figure$main) > 0L && !identical(figure$main, "")

# The height of a line of margin, in inches.
margin_line <- function() graphics::par("cin")[[2L]] * graphics::par("cex") * graphics::par("mex")

# The `margins`, in lines, widened for a figure's footer and its row labels. The labels may take at
# most half of the width.
with_label_margins <- function(margins, figure) {
  lines_for <- function(text, size) {
    inches <- max(graphics::strwidth(text, "inches", cex = size))
    min(inches, graphics::par("fin")[[1L]] / 2) / margin_line()
  }
  if (!is.null(figure$footer)) {
    names <- as.character(figure$footer$group)
    margins[[1L]] <- max(margins[[1L]], graphics::par("mgp")[[1L]] + length(names) + 1.4)
    margins[[2L]] <- max(margins[[2L]], lines_for(names, footer_text_size) + 1.8)
  }
  if (!is.null(figure$row_labels)) {
    margins[[2L]] <- max(margins[[2L]], lines_for(figure$row_labels$labels, row_label_size) + 1.5)
  }
  margins
}

# The space between two columns of text, and the width of each column with it, in inches.
column_gap <- function() graphics::strwidth("M", "inches")

column_widths <- function(columns) {
  text <- c(columns$left, columns$right)
  width <- function(text, font) max(graphics::strwidth(text, "inches", font = font), 0)
  widths <- vapply(seq_along(text), function(j) {
    # A heading in the first column can run on into the next.
    cells <- if (j == 1L) text[[j]][!columns$is_heading] else text[[j]]
    max(width(cells, 1L), width(names(text)[[j]], 2L)) + column_gap()
  }, 0)
  headings <- width(text[[1L]][columns$is_heading], 2L) + column_gap()
  widths[[1L]] <- widths[[1L]] + max(headings - sum(widths[seq_along(columns$left)]), 0)
  widths
}

# Sets the page for a figure with columns of text. The text is as large as lets the columns leave
# 26% of the width to the plot, and gives every line its height.
set_column_page <- function(figure) {
  columns <- figure$columns
  page <- graphics::par("fin")
  headings <- max(line_counts(names(c(columns$left, columns$right))))
  above <- headings + if (has_title(figure)) 3 else 0.8
  below <- 3.6
  row_lines <- diff(figure$ylim)
  lines <- above + row_lines + below
  width_ratio <- 0.74 * page[[1L]] / sum(column_widths(columns))
  height_ratio <- page[[2L]] / (lines * margin_line())
  graphics::par(cex = graphics::par("cex") * min(1, width_ratio, height_ratio))

  # Rows are at most 1.8 lines apart. Any height that is left goes above and below the figure.
  spare <- max(page[[2L]] / margin_line() - lines - 0.8 * row_lines, 0)
  widths <- column_widths(columns) / margin_line()
  is_left <- seq_along(widths) <= length(columns$left)
  # A device rounds the size of text, so the columns may still be wider than was planned.
  widths <- widths * min(1, 0.9 * page[[1L]] / margin_line() / sum(widths))
  graphics::par(
    mgp = c(2.2, 0.7, 0),
    mar = c(below + spare / 2, sum(widths[is_left]), above + spare / 2, sum(widths[!is_left]))
  )
}

# Restores the `old` settings. That moves the plot region, so the user coordinates are extended to
# the new one, and a line that the user then adds falls where the drawn axes say.
restore_page <- function(old) {
  drawn <- graphics::par(c("plt", "usr"))
  graphics::par(old)
  region <- graphics::par("plt")
  is_valid <- region[[1L]] < region[[2L]] && region[[3L]] < region[[4L]]
  if (!is_valid || isTRUE(all.equal(region, drawn$plt))) {
    return(invisible())
  }
  extend <- function(ends) {
    slope <- diff(drawn$usr[ends]) / diff(drawn$plt[ends])
    drawn$usr[ends] + slope * (region[ends] - drawn$plt[ends])
  }
  graphics::par(usr = c(extend(1:2), extend(3:4)))
}
