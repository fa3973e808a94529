# The figures of a table of rates: a forest plot, or curves over time.

#' @rdname longcount-rates
#' @export
plot.longcount_rates <- function(x, quantity = c("rate", "difference", "ratio"), ...) {
  figure <- rate_figure(x, if (!missing(quantity)) quantity)
  draw_figures(list(figure), list(...))
  invisible(x)
}

rate_figure <- function(x, quantity) {
  check_whole_rate_table(x)
  quantity <- quantity %||% if (has_subgroup_variables(x)) "ratio" else "rate"
  quantity <- choose_option(quantity, c("rate", "difference", "ratio"))
  rows <- if (quantity == "rate") {
    as.data.frame(x)[x$quantity == "rate", ]
  } else {
    comparison_rows(x, quantity)
  }
  if (nrow(rows) == 0L) {
    abort("argument", "The table has no ", quantity, ": that needs two groups.")
  }
  if (!any(is_estimable(rows))) {
    abort("data", "The table has no finite ", quantity, " to plot. Its print says why.")
  }
  per <- table_wording(x)$per
  scale <- switch(quantity,
    rate = list(null = NA, title = paste("Events per", per)),
    difference = list(
      null = 0, title = paste0("Difference from ", table_reference(x), ", in events per ", per)
    ),
    ratio = list(null = 1, title = paste("Rate ratio to", table_reference(x)))
  )
  scale$title <- gsub("`", "", scale$title, fixed = TRUE)
  rows$group <- factor(rows$group, union(table_reference(x), x$group))
  time_column <- intersect(c("time", "horizon"), names(rows))
  is_over_time <- length(unique(unlist(rows[time_column]))) > 1L
  if (is_over_time && is.null(rows[["subgroup"]])) {
    return(rate_curves_figure(rows, time_column, scale, x))
  }
  forest_figure(rows, quantity, scale, x, if (is_over_time) time_column)
}

# Each group's estimates and band against time. `rows` are those of one quantity of the table `x`.
# `scale` has the quantity's `title`, and its `null` value when the groups are alike.
rate_curves_figure <- function(rows, time_column, scale, x) {
  rows <- rows[order(rows[[time_column]]), ]
  time <- rows[[time_column]]
  layers <- list(
    band_layer(time, rows$conf.low, rows$conf.high, group = rows$group),
    reference_layer(h = scale$null),
    lines_layer(time, rows$estimate, group = rows$group, key = TRUE)
  )
  heights <- range(rows$estimate, rows$conf.low, rows$conf.high, scale$null, finite = TRUE)
  # The extra height at the top is for the legend.
  new_figure(
    rows, layers, time, heights + c(0, 0.2) * diff(heights),
    xlab = axis_label(capitalise(time_column), table_wording(x)$unit), ylab = scale$title,
    x_axis = calendar_axis(attr(x, "calendar"))
  )
}

# A forest plot of those rows. `time_column` is NULL unless they are at several times.
forest_figure <- function(rows, quantity, scale, x, time_column) {
  lines <- forest_lines(rows, quantity, x, time_column)
  height <- lines$at[!lines$is_heading]
  is_drawn <- is_estimable(rows)
  estimate <- replace(rows$estimate, !is_drawn, NA)
  crude <- if (quantity == "rate") rows[["crude_rate"]]
  covered <- c(estimate, rows$conf.low, rows$conf.high, crude, scale$null)

  # Arms are told apart by style only where they share the plot. The overall row is a diamond (18).
  group <- if (length(unique(rows$group)) > 1L) rows$group
  is_overall <- is.na(rows[["variable"]] %||% character(nrow(rows)))
  marks <- function(shown, ...) {
    points_layer(estimate[shown], height[shown], ..., group = group[shown])
  }
  layers <- list(
    reference_layer(v = scale$null),
    segments_layer(
      rows$conf.low, height, rows$conf.high, height, lwd = 1.5, lty = 1L, group = group
    ),
    marks(!is_overall, pch = 15L, cex = 1.2), marks(is_overall, pch = 18L, cex = 2.2),
    points_layer(crude, height, pch = 4L, restyled = character())
  )
  xlab <- paste0(scale$title, if (!is.null(crude)) " (x: crude)")
  new_figure(
    rows, layers, covered, c(0, lines$top), xlab, ylab = NULL,
    log = if (quantity == "ratio") "x" else "", x_axis = if (quantity == "ratio") ratio_axis,
    columns = forest_columns(rows, lines, quantity, x)
  )
}

#' The lines of a forest plot, from the top down
#'
#' Each variable of subgroups has a heading, and each of the `rows` a line.
#'
#' @return A list with, for each line, its `label`, its height `at`, whether it `is_heading`, and
#'   the `row` that it is or that follows it. `top` is the height of the whole.
#' @noRd
forest_lines <- function(rows, quantity, x, time_column) {
  subgroup <- rows[["subgroup"]] %||% rep(NA_character_, nrow(rows))
  variable <- rows[["variable"]] %||% ifelse(is.na(subgroup), NA, attr(x, "within") %||% "Subgroup")
  has_arms <- quantity == "rate" || length(unique(rows$group)) > 1L
  pieces <- list(
    if (!all(is.na(subgroup)) || !has_arms) replace(subgroup, is.na(subgroup), "Overall"),
    if (!is.null(time_column)) {
      paste(
        time_column, printed_times(structure(rows, calendar = attr(x, "calendar")), time_column)
      )
    },
    if (has_arms) as.character(rows$group)
  )
  labels <- do.call(paste, c(Filter(Negate(is.null), pieces), sep = ", "))

  # A heading comes before the first row of each run of a variable.
  code <- match(variable, variable)
  needs_heading <- !is.na(variable) & (code != lagged(code) | seq_along(code) == 1L)
  row <- rep(seq_along(labels), 1L + needs_heading)
  is_heading <- duplicated(row, fromLast = TRUE)
  # Labels wrap, so that a long one takes height and not width. A heading can run on under the
  # columns of counts, which are empty on its line.
  label <- ifelse(
    is_heading, wrap_text(printable_text(variable[row]), 36L),
    wrap_text(printable_text(labels[row]), 22L)
  )
  is_indented <- !is_heading & !is.na(variable[row])
  label[is_indented] <- gsub("(^|\n)", "\\1   ", label[is_indented])

  heights <- line_counts(label) + 0.25
  top <- sum(heights)
  list(
    label = label, at = top - cumsum(heights) + heights / 2, is_heading = is_heading, row = row,
    top = top
  )
}

# The `columns` of a forest plot: the labels and counts on the left, and the estimates on the right.
forest_columns <- function(rows, lines, quantity, x) {
  subjects <- table_wording(x)$subjects
  counts <- if (quantity == "rate") {
    with_event <- rows[["with_event"]] %||% rep(NA, nrow(rows))
    text <- lapply(list(rows$patients, with_event, rows$events), whole_number_text)
    setNames(text, c(capitalise(subjects), "With an\nevent", "Events"))
  } else {
    text <- count_text_columns(rows, x)
    setNames(
      text, paste0(wrap_text(printable_text(names(text)), 12L), "\n", subjects, "\n(events)")
    )
  }
  on_rows <- function(text) ifelse(lines$is_heading, "", text[lines$row])
  estimates <- on_rows(if (quantity == "ratio") short_ratio_text(rows) else estimate_text(rows, 3L))
  p_value <- if (quantity == "ratio") rows[["p.interaction"]][lines$row]
  has_test <- which(lines$is_heading & !is.na(p_value))
  p_text <- sub("^(\\d)", "= \\1", short_p_text(p_value[has_test]))
  estimates[has_test] <- paste("Interaction p", p_text)
  right <- setNames(list(estimates), paste0(capitalise(quantity), "\n", interval_label(x)))
  labels <- setNames(list(lines$label), "")
  list(
    at = lines$at, is_heading = lines$is_heading, left = c(labels, lapply(counts, on_rows)),
    right = right
  )
}

# Ratios with their intervals as a journal has them, such as "0.72 (0.55-0.94)". One under 0.1 keeps
# two significant digits.
short_ratio_text <- function(rows) {
  number <- function(x) ifelse(x < 0.1, format_signif(x, 2L), formatC(x, digits = 2L, format = "f"))
  text <- paste0(
    number(rows$estimate), " (", number(rows$conf.low), "-", number(rows$conf.high), ")"
  )
  ifelse(is_estimable(rows) & !is.na(rows$conf.low), text, estimate_text(rows, 2L))
}
