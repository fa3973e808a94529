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
#' @param by With a fit, a column of its data that gives the groups.
#' @param ... For `plot()`, graphical parameters such as `xlab`. Otherwise empty.
#'
#' @return A data frame of class `empirical_rate`, with a row for each group and each stretch of
#'   time between two visits of any of its subjects: `group`, `start`, `end`, the number of
#'   `subjects`, the `empirical` rate and, for a fit, the `fitted` rate at the middle of the
#'   stretch. With more than 400 stretches in a group, that is computed for 400 of them. Rates are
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
    x <- upgrade_fit(x)
    check_visits(x)
    group <- if (!is.null(substitute(by))) fitted_column(x, substitute(by), "by", parent.frame())
    return(rate_table(x$model, group, x))
  }
  if (!is.null(substitute(by))) {
    abort("argument", "With a formula, give the groups on its right side, not as `by`.")
  }
  call <- written_call("empirical_rate")
  frame <- visit_frame(data_request(call, x, data, NULL, parent.frame(), c("id", "visit")))
  rate_table(frame, frame_groups(frame))
}

check_visits <- function(fit) {
  if (is.null(attr(fit$model, "clock"))) {
    abort("unsupported", "An empirical rate needs a fit from mixpois() with `visit`.")
  }
}

rate_table <- function(frame, group, fit = NULL) {
  group <- addNA(factor(group %||% rep("all", nrow(frame))), ifany = TRUE)
  weight <- frame[["(weights)"]] %||% rep(1, nrow(frame))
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
    table$fitted <- if (!is.null(fit)) mean_fitted_rate(fit, rows, ends, table)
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
print.empirical_rate <- function(x, ...) {
  cat("Mean empirical rate between visits\n")
  print_head(x)
}

#' @rdname empirical_rate
#' @export
plot.empirical_rate <- function(x, ...) {
  groups <- split(x, x$group, drop = TRUE)
  local_panels(length(groups))
  for (name in names(groups)) {
    part <- groups[[name]]
    open_plot(
      c(x$start, x$end), 1.2 * c(0, x$empirical, x$fitted), ..., defaults = list(
        xlab = axis_label("Time", attr(x, "time")), ylab = "Events per unit of time",
        main = if (length(groups) > 1L) name else "Rate over time"
      )
    )
    joined <- c(part$start[-1L] == part$end[-nrow(part)], FALSE)
    steps <- rbind(part$start, part$end, ifelse(joined, part$end, NA))
    graphics::lines(c(steps), rep(part$empirical, each = 3L), col = "grey45")
    if (!is.null(part$fitted)) {
      known <- !is.na(part$fitted)
      graphics::lines(((part$start + part$end) / 2)[known], part$fitted[known], lwd = 2)
      add_legend("top", c("Empirical", "Fitted"), col = c("grey45", "black"), lwd = 1:2)
    }
  }
  invisible(x)
}

plot_rate <- function(fit, ...) plot(empirical_rate(fit))
