# The figures of an empirical rate: one for each group.

#' @rdname empirical_rate
#' @export
plot.empirical_rate <- function(x, ..., bins = 15L) {
  draw_figures(empirical_rate_figures(x, bins), list(...))
  invisible(x)
}

# The panel "rate" of a fit's plot().
plot_rate <- function(fit) empirical_rate_figures(empirical_rate(fit), bins = 15L)[[1L]]

empirical_rate_figures <- function(x, bins) {
  check_number(bins, 1, whole = TRUE, infinite = TRUE)
  tables <- split(x, x$group, drop = TRUE)
  titles <- explained_levels(names(tables), attr(x, "by"))
  steps <- lapply(tables, pooled_stretches, bins)
  # The axis leaves room above the rates, and ignores the highest tenth of the band.
  all_steps <- do.call(rbind, steps)
  heights <- c(0, 1.2 * c(all_steps$empirical, x$fitted), quantile(all_steps$upper, 0.9))
  lapply(seq_along(tables), function(i) {
    new_figure(
      tables[[i]], rate_layers(tables[[i]], steps[[i]]), c(x$start, x$end), heights,
      axis_label("Time", attr(x, "time")), "Events per unit of time",
      main = if (length(tables) > 1L) titles[[i]] else "Rate over time", legend = "top"
    )
  })
}

# One group's stretches, pooled into at most `bins` steps, apart from any that gaps make. A step has
# its `start` and `end`, its `empirical` rate with `lower` and `upper` limits, and the number of its
# unbroken `run` of steps.
pooled_stretches <- function(table, bins) {
  time_observed <- table$subjects * (table$end - table$start)
  run <- cumsum(c(TRUE, table$start[-1L] != table$end[-nrow(table)]))
  bin <- seq_len(nrow(table))
  if (nrow(table) > bins) {
    bin <- floor(bins * (cumsum(time_observed) - time_observed / 2) / sum(time_observed))
  }
  step <- cumsum(c(TRUE, diff(bin) > 0 | diff(run) > 0))

  # A stretch with one subject has no error, and nor has any in a result from version 0.1.
  error <- table[["std.error"]] %||% rep(NA_real_, nrow(table))
  has_error <- !is.na(error)
  error[!has_error] <- 0
  sums <- group_sums(cbind(1, table$empirical, has_error, error), step, time_observed)
  rate <- sums[, 2L] / sums[, 1L]
  # The band is made on the log scale, where a mean of rates is nearer to normal.
  log_error <- ifelse(rate > 0 & sums[, 3L] > 0, sums[, 4L] / sums[, 3L] / rate, 0)
  spread <- exp(critical_value(0.95) * log_error)
  is_first <- !duplicated(step)
  data.frame(
    start = table$start[is_first], end = table$end[!duplicated(step, fromLast = TRUE)],
    empirical = rate, lower = rate / spread, upper = rate * spread, run = run[is_first]
  )
}

# One group's layers: the empirical rate as `steps` with a band, and any fitted rate as a curve.
rate_layers <- function(table, steps) {
  has_fit <- !is.null(table$fitted)
  of_group <- function(values) rep(table$group[1L], length(values))
  by_run <- lapply(unname(split(steps, steps$run)), function(run) {
    x <- c(rbind(run$start, run$end))
    twice <- lapply(run, rep, each = 2L)
    list(
      band_layer(x, twice$lower, twice$upper, group = of_group(x)),
      lines_layer(
        x, twice$empirical, lty = 1L, lwd = 1, group = of_group(x), key = if (has_fit) "Empirical",
        restyled = "col"
      )
    )
  })
  known <- which(!is.na(table$fitted))
  middle <- (table$start + table$end)[known] / 2
  fitted <- lines_layer(middle, table$fitted[known], group = of_group(known), key = "Fitted")
  c(do.call(c, by_run), list(fitted))
}
