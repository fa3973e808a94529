# Drawing mean functions.

#' @rdname mean_cumulative
#' @export
plot.mean_cumulative <- function(x, ..., at_risk = TRUE) {
  check_flag(at_risk)
  follow_up <- if (at_risk) attr(x, "follow_up")
  if (!is.null(follow_up)) {
    margins <- graphics::par("mar")
    names <- max(graphics::strwidth(names(follow_up), "inches", cex = 0.8)) / graphics::par("csi")
    margins[1:2] <- c(margins[[1L]] + length(follow_up), max(margins[[2L]], names + 1.5))
    local_par(list(mar = margins), environment())
  }
  draw_means(x, follow_up, ...)
  invisible(x)
}

# Returns the groups' styles.
draw_means <- function(x, follow_up, ..., titles = list()) {
  origin <- if (min(x$time) < max(x$time) / 2) min(0, x$time) else min(x$time)
  titles <- c(titles, xlab = axis_label("Time", attr(x, "time")), ylab = attr(x, "title"))
  calendar <- attr(x, "calendar")
  titles$xaxt <- if (!is.null(calendar)) "n"
  style <- open_plot(c(origin, x$time), c(0, x$mean, x$conf.high), ..., defaults = titles)
  ticks <- graphics::axTicks(1L, list(...)[["xaxp"]])
  if (!is.null(calendar) && is.null(list(...)[["xaxt"]])) {
    ticks <- add_date_axis(calendar)
  }
  styles <- group_styles(x$group, style)
  steps <- function(time, y) {
    list(x = rep(c(origin, time), each = 2L)[-1L], y = utils::head(rep(c(0, y), each = 2L), -1L))
  }
  shown <- sort(unique(as.integer(x$group[!is.na(x$mean)])))
  for (i in shown) {
    part <- x[as.integer(x$group) == i & !is.na(x$mean), ]
    part <- part[order(part$time), ]
    lower <- steps(part$time, part$conf.low)
    add_band(lower$x, lower$y, steps(part$time, part$conf.high)$y, tint(styles$col[[i]]))
    draw(graphics::lines, take_rows(styles, i), steps(part$time, part$mean))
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

# Labels an axis of days with round dates of the class of `calendar`. Returns the ticks, in days.
add_date_axis <- function(calendar) {
  ends <- graphics::par("usr")[1:2]
  seconds_per_day <- 86400
  zone <- attr(calendar, "tzone") %||% "UTC"
  dates <- pretty(.POSIXct(seconds_per_day * ends, zone))
  ticks <- as.double(dates) / seconds_per_day
  inside <- ticks >= min(ends) & ticks <= max(ends)
  graphics::axis(1L, ticks[inside], format(dates[inside]))
  ticks[inside]
}

add_numbers_at_risk <- function(follow_up, colours, ticks) {
  left <- graphics::grconvertX(-0.03, "npc")
  write <- function(text, line, at, ...) {
    graphics::mtext(text, 1L, line, at = at, cex = 0.8 * graphics::par("cex"), ...)
  }
  write("At risk", 3, left, adj = 1, font = 3L)
  for (i in seq_along(follow_up)) {
    steps <- follow_up[[i]]
    numbers <- number_at_risk(steps, ticks)
    # No one is at risk at the moment of the group's first entry, so it shows those who enter then.
    numbers[ticks %in% steps$time[1L]] <- steps$after[1L]
    write(format_count(round(numbers)), 3 + i, ticks, col = colours[[i]])
    write(names(follow_up)[[i]], 3 + i, left, adj = 1, col = colours[[i]])
  }
}
