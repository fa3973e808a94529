#' The mean empirical rate between visits
#'
#' A subject's empirical rate is each count over the length of its interval. At each time, this
#' averages it over the subjects who are under observation (Thall 1988, equation 2.3). Given a fit,
#' it also averages the fitted rate over the same subjects, so the plot shows how well the function
#' of time was chosen.
#'
#' @param x A formula, `count ~ 1` or `count ~ group`, or a fit from [mixpois()] with `visit`. For
#'   the methods, the result.
#' @param data,id,visit,since,subset,weights With a formula, as for [mixpois()].
#' @param by With a fit, a column that gives the groups. If the model lacks it, give `data` too.
#' @param digits A whole number of significant digits.
#' @param ... For `plot()`, graphical parameters such as `xlab`. Otherwise empty.
#'
#' @return A data frame of class `empirical_rate`, with a row for each group and each stretch of
#'   time between two visits of any of its subjects: `group`, `start`, `end`, the number of
#'   `subjects`, the `empirical` rate and, for a fit, the `fitted` rate at the middle of the
#'   stretch. With more than 400 stretches in a group, that is computed for 400 of them.
#'   `std.error` is the empirical rate's, from its spread over the subjects, and gives the plot its
#'   pointwise 95% band. Rates are
#'   per unit of time, and the fitted one includes any offset. `plot()` returns its argument
#'   invisibly.
#' @examples
#' visits <- transform(seizures, week = 2 * period)
#' empirical_rate(count ~ treatment, visits, id = id, visit = week)
#'
#' fit <- mixpois(count ~ week + treatment, visits, id = id, visit = week)
#' plot(empirical_rate(fit, by = treatment))
#' @export
empirical_rate <- function(x, data = NULL, id, ..., visit, since, by = NULL, subset, weights) {
  check_dots(...)
  if (inherits(x, "longcount")) {
    x <- with_more_data(upgrade_fit(x), data)
    check_visits(x)
    by <- substitute(by)
    group <- if (!is.null(by)) fitted_column(x, by, "by", parent.frame())
    return(rate_table(x$model, if (!is.null(by)) group_factor(x, all.vars(by), group), x))
  }
  if (!is.null(substitute(by))) {
    abort("argument", "With a formula, give the groups on its right side, not as `by`.")
  }
  call <- written_call("empirical_rate")
  request <- data_request(call, x, data, NULL, parent.frame(), c("id", "visit"), allowed = NULL)
  frame <- visit_frame(request)
  rate_table(frame, frame_groups(frame))
}

check_visits <- function(fit) {
  if (is.null(attr(fit$model, "clock"))) {
    abort("unsupported", "An empirical rate needs a fit from mixpois() with `visit`.")
  }
}

rate_table <- function(frame, group, fit = NULL) {
  group <- addNA(factor(group %||% rep("all", nrow(frame))), ifany = TRUE)
  weight <- frame_frequencies(frame)
  rate <- frame_counts(frame) / (frame[["(visit)"]] - frame[["(since)"]])
  tables <- lapply(split(seq_len(nrow(frame)), group), function(rows) {
    ends <- unlist(merge_ends(frame[["(since)"]][rows], frame[["(visit)"]][rows]))
    breaks <- sort(unique(ends))
    ends <- matrix(match(ends, breaks), ncol = 2L)
    running <- function(x) utils::head(cumsum(rowsum(c(x, -x), c(ends))), -1L)
    table <- data.frame(
      group = group[rows[[1L]]], start = utils::head(breaks, -1L), end = breaks[-1L],
      subjects = running(weight[rows])
    )
    eventful <- running(as.double(rate[rows] > 0)) > 0
    table$empirical <- eventful * running(weight[rows] * rate[rows]) / table$subjects
    spread <- running(weight[rows] * rate[rows]^2) / table$subjects - table$empirical^2
    error <- ifelse(table$subjects > 1, sqrt(eventful * pmax(spread, 0) / (table$subjects - 1)), NA)
    table$fitted <- if (!is.null(fit)) mean_fitted_rate(fit, rows, ends, table)
    table$std.error <- error
    table[running(rep(1, length(rows))) > 0, ]
  })
  table <- do.call(rbind, c(unname(tables), make.row.names = FALSE))
  time <- gsub("`", "", attr(frame, "clock")$unit %||% column_label(frame, "(visit)"))
  structure(table, class = c("empirical_rate", "data.frame"), time = time)
}

# `ends` holds the first break of each row's interval, and its last.
mean_fitted_rate <- function(fit, rows, ends, table) {
  middle <- (table$start + table$end) / 2
  fitted <- rep(NA_real_, nrow(table))
  for (stretch in unique(round(seq(1, nrow(table), length.out = 400L)))) {
    inside <- rows[ends[, 1L] <= stretch & ends[, 2L] > stretch]
    if (length(inside) > 0L) {
      design <- design_at(fit$model, inside, rep(middle[[stretch]], length(inside)), fit$contrasts)
      fitted[[stretch]] <- weighted.mean(fitted_means(fit, design), row_weights(fit)[inside])
    }
  }
  fitted
}

#' @rdname empirical_rate
#' @export
print.empirical_rate <- function(x, ..., digits = 4L) {
  cat("Mean empirical rate between visits\n")
  print_head(x, digits)
}

#' @rdname empirical_rate
#' @export
plot.empirical_rate <- function(x, ...) {
  shown <- which(table(x$group) > 0L)
  # On the log scale, where a mean of rates is nearer to normal. A result of version 0.1 has none.
  spread <- exp(critical_value(0.95) * (x[["std.error"]] %||% 0) / pmax(x$empirical, 1e-300))
  limits <- cbind(x$empirical / spread, x$empirical * spread)
  heights <- c(0, 1.2 * c(x$empirical, x$fitted), quantile(limits[, 2L], 0.9, na.rm = TRUE))
  local_panels(length(shown))
  for (panel in seq_along(shown)) {
    own <- as.integer(x$group) == shown[[panel]]
    titles <- list(
      xlab = axis_label("Time", attr(x, "time")), ylab = "Events per unit of time",
      main = if (length(shown) > 1L) names(shown)[[panel]] else "Rate over time"
    )
    style <- do.call(open_plot, quote = TRUE, c(
      list(c(x$start, x$end), heights, defaults = titles), panel_parameters(list(...), panel)
    ))
    style <- take_rows(group_styles(x$group, style), shown[[panel]])
    draw_rates(x[own, ], limits[own, , drop = FALSE], style)
  }
  invisible(x)
}

draw_rates <- function(part, limits, style) {
  band <- tint(style$col)
  graphics::rect(part$start, limits[, 1L], part$end, limits[, 2L], col = band, border = NA)
  joined <- c(part$start[-1L] == part$end[-nrow(part)], FALSE)
  steps <- rbind(part$start, part$end, ifelse(joined, part$end, NA))
  graphics::lines(c(steps), rep(part$empirical, each = 3L), col = style$col, lwd = style$lwd / 2)
  if (!is.null(part$fitted)) {
    known <- !is.na(part$fitted)
    draw(graphics::lines, style, ((part$start + part$end) / 2)[known], part$fitted[known])
    add_legend(
      "top", c("Empirical", "Fitted"), col = style$col, lwd = style$lwd * c(0.5, 1),
      lty = c(if (is.numeric(style$lty)) 1L else "solid", style$lty), horiz = TRUE
    )
  }
}

plot_rate <- function(fit, ...) plot(empirical_rate(fit), ...)
