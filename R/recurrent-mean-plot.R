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

#' @rdname mean_cumulative
#' @export
plot.mean_cumulative <- function(x, ..., at_risk = TRUE) {
  draw_figures(list(mean_figure(x, at_risk)), list(...))
  invisible(x)
}

# Each group's mean function with its band and, if `at_risk`, its numbers at risk.
mean_figure <- function(x, at_risk) {
  check_flag(at_risk)
  curves <- as.data.frame(x)[!is.na(x$mean), ]
  curves <- curves[order(curves$time), ]
  follow_up <- attr(x, "follow_up")[levels(curves$group)]
  levels(curves$group) <- explained_levels(levels(curves$group), attr(x, "by"))

  # The curves start at zero, unless that would leave half the plot empty, as it would with dates.
  origin <- if (min(x$time) < max(x$time) / 2) min(0, x$time) else min(x$time)
  by_group <- lapply(split(curves, curves$group, drop = TRUE), function(curve) {
    if (isTRUE(attr(x, "linear"))) {
      return(curve[c("time", "mean", "conf.low", "conf.high", "group")])
    }
    corners <- lapply(curve[c("mean", "conf.low", "conf.high")], step_heights)
    data.frame(time = c(origin, rep(curve$time, each = 2L)), corners, group = curve$group[1L])
  })
  steps <- do.call(rbind, unname(by_group))
  layers <- list(
    band_layer(steps$time, steps$conf.low, steps$conf.high, group = steps$group),
    lines_layer(steps$time, steps$mean, group = steps$group, key = if (nlevels(x$group) > 1L) TRUE)
  )
  new_figure(
    x, layers, c(origin, x$time), c(0, x$mean, x$conf.high), axis_label("Time", attr(x, "time")),
    attr(x, "title"), x_axis = calendar_axis(attr(x, "calendar")), legend = "topleft",
    footer = if (at_risk && !is.null(follow_up)) {
      at_risk_footer(follow_up, sort(unique(curves$group)))
    }
  )
}

# The heights of the corners of a step function that starts at zero, and moves to each `height`.
step_heights <- function(height) utils::head(rep(c(0, height), each = 2L), -1L)

# A figure's `footer` of the numbers at risk in some `groups`. `follow_up` has the follow_up_steps()
# of every level of that factor.
at_risk_footer <- function(follow_up, groups) {
  text <- function(at) {
    by_group <- lapply(follow_up[as.integer(groups)], function(steps) {
      format_count(round(number_at_risk(steps, at)))
    })
    do.call(rbind, by_group)
  }
  list(title = "At risk", group = groups, text = text)
}

#' @rdname predict.recurrent
#' @export
plot.longcount_survival <- function(x, ...) {
  draw_figures(list(survival_figure(x)), list(...))
  invisible(x)
}

# Each curve's chance of being alive, with its band.
survival_figure <- function(x) {
  curves <- as.data.frame(x)[order(x$time), ]
  group <- factor(curves$group, unique(x$group))
  layers <- list(
    band_layer(curves$time, curves$conf.low, curves$conf.high, group = group),
    lines_layer(curves$time, curves$survival, group = group, key = if (nlevels(group) > 1L) TRUE)
  )
  new_figure(
    x, layers, x$time, 0:1, axis_label("Time", attr(x, "time")), "Probability of being alive",
    x_axis = calendar_axis(attr(x, "calendar")), legend = "bottomleft"
  )
}
