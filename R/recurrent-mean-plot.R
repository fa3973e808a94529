# Printing and drawing mean functions.

#' @rdname mean_cumulative
#' @export
print.mean_cumulative <- function(x, ..., digits = 3L) {
  cat(attr(x, "title"), "\n", sep = "")
  # A group with more than 12 rows shows six of them, evenly spaced up to its last.
  shown_by_group <- lapply(split(seq_len(nrow(x)), x$group), function(rows) {
    if (length(rows) <= 12L) rows else rows[evenly_spaced_rows(length(rows), 7L)[-1L]]
  })
  shown <- unlist(shown_by_group)
  table <- as.data.frame(x)
  table$time <- printed_times(x, "time")
  print(table[shown, ], digits = digits, row.names = FALSE)
  if (length(shown) < nrow(x)) {
    cat(
      "Some of ", count_items(nrow(x), "row"), "; choose with `times`, or see as.data.frame().\n",
      sep = ""
    )
  }
  print_lines(as.character(attr(x, "note")))
  test <- attr(x, "test")
  if (!is.null(test)) {
    cat(sprintf(
      "\n%s: chi-squared %.2f on %d df, p %s\n", test$method, test$statistic, test$parameter,
      format_p(test$p.value)
    ))
  }
  invisible(x)
}

# At `most` so many of the numbers from 1 to `size`, evenly spaced, with the first and the last.
evenly_spaced_rows <- function(size, most) {
  positions <- seq(1, size, length.out = most)
  unique(round(positions))
}

# The size of the text of the numbers at risk, relative to the plot's other text.
at_risk_text_size <- 0.8

#' @rdname mean_cumulative
#' @export
plot.mean_cumulative <- function(x, ..., at_risk = TRUE) {
  check_flag(at_risk)
  follow_up <- if (at_risk) attr(x, "follow_up")
  if (!is.null(follow_up)) {
    # The bottom margin gains a line for each group, and the left one must hold the groups' names.
    name_inches <- graphics::strwidth(names(follow_up), "inches", cex = at_risk_text_size)
    name_lines <- max(name_inches) / graphics::par("csi")
    margins <- graphics::par("mar")
    margins[[1L]] <- margins[[1L]] + length(follow_up)
    margins[[2L]] <- max(margins[[2L]], name_lines + 1.5)
    local_par(list(mar = margins), environment())
  }
  draw_means(x, follow_up, ...)
  invisible(x)
}

#' Draw each group's mean function with its band
#'
#' @param x A data frame of class `mean_cumulative`.
#' @param follow_up A list of each group's `follow_up_steps()`, or `NULL` for no numbers at risk.
#' @param ... The user's graphical parameters.
#' @param titles A list of more defaults for the plot, such as `main`.
#' @return The groups' styles, from `group_styles()`.
#' @noRd
draw_means <- function(x, follow_up, ..., titles = list()) {
  # The curves start at zero, unless that would leave half the plot empty, as it would with dates.
  origin <- if (min(x$time) < max(x$time) / 2) min(0, x$time) else min(x$time)
  titles <- c(titles, xlab = axis_label("Time", attr(x, "time")), ylab = attr(x, "title"))
  calendar <- attr(x, "calendar")
  if (!is.null(calendar)) {
    titles$xaxt <- "n"
  }
  style <- open_plot(c(origin, x$time), c(0, x$mean, x$conf.high), ..., defaults = titles)
  given <- list(...)
  ticks <- if (!is.null(calendar) && is.null(given[["xaxt"]])) {
    add_date_axis(calendar)
  } else {
    graphics::axTicks(1L, given[["xaxp"]])
  }

  styles <- group_styles(x$group, style)
  group <- as.integer(x$group)
  known <- !is.na(x$mean)
  shown <- sort(unique(group[known]))
  for (i in shown) {
    part <- x[group == i & known, ]
    part <- part[order(part$time), ]
    lower <- step_corners(origin, part$time, part$conf.low)
    upper <- step_corners(origin, part$time, part$conf.high)
    add_band(lower$x, lower$y, upper$y, tint(styles$col[[i]]))
    draw(graphics::lines, take_rows(styles, i), step_corners(origin, part$time, part$mean))
  }
  if (nlevels(x$group) > 1L) {
    keys <- take_rows(styles[c("col", "lty", "lwd")], shown)
    draw(add_legend, keys, "topleft", levels(x$group)[shown], seg.len = 3)
  }
  if (!is.null(follow_up)) {
    add_numbers_at_risk(follow_up[shown], styles$col[shown], ticks)
  }
  styles
}

# The `x` and `y` of the corners of a step function that is zero at the `origin`, and moves to each
# `height` at its `time`.
step_corners <- function(origin, time, height) {
  x <- c(origin, rep(time, each = 2L))
  y <- rep(c(0, height), each = 2L)
  list(x = x, y = utils::head(y, -1L))
}

# Draws an axis whose values are days since 1970, with round dates on the scale `calendar` as its
# labels. It returns the positions of the ticks.
add_date_axis <- function(calendar) {
  ends <- graphics::par("usr")[1:2]
  seconds_per_day <- 86400
  # Plain dates have no time zone, and their days begin at midnight UTC.
  plain_dates <- inherits(calendar, "Date")
  zone <- if (plain_dates) "UTC" else attr(calendar, "tzone")
  round_times <- pretty(.POSIXct(seconds_per_day * ends, zone))
  ticks <- as.double(round_times) / seconds_per_day
  ticks <- ticks[ticks >= min(ends) & ticks <= max(ends)]
  # On a short axis, several ticks within one day would have the same date as their label.
  whole_days <- ticks == round(ticks)
  if (plain_dates && any(whole_days)) {
    ticks <- ticks[whole_days]
  }
  graphics::axis(1L, ticks, format_times(ticks, calendar))
  ticks
}

# Writes each group's number at risk under the `ticks` of the time axis, on a line for each group.
add_numbers_at_risk <- function(follow_up, colours, ticks) {
  # The names end just to the left of the plot, and the heading is on the line of the axis's title.
  left <- graphics::grconvertX(-0.03, "npc")
  heading_line <- 3
  size <- at_risk_text_size * graphics::par("cex")
  write <- function(text, line, at, ...) graphics::mtext(text, 1L, line, at = at, cex = size, ...)
  write("At risk", heading_line, left, adj = 1, font = 3L)
  for (i in seq_along(follow_up)) {
    steps <- follow_up[[i]]
    numbers <- number_at_risk(steps, ticks)
    # No one is at risk at the moment of the group's first entry, so it shows those who enter then.
    numbers[ticks %in% steps$time[1L]] <- steps$after[1L]
    write(format_count(round(numbers)), heading_line + i, ticks, col = colours[[i]])
    write(names(follow_up)[[i]], heading_line + i, left, adj = 1, col = colours[[i]])
  }
}
