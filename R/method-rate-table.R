# Making, printing and plotting a table of groups' rates, with their differences and ratios.

#' Set groups' rates against the first
#'
#' Standard errors are by the delta method. Intervals and tests for rates and ratios are made on the
#' log scale, and those for differences on the natural scale.
#'
#' @param rates A named double vector: each group's rate.
#' @param covariance Their covariance matrix.
#' @param level,df One number each: the confidence level, and the degrees of freedom.
#' @param counts A data frame with a row for each group: its `patients`, `events` and `exposure`.
#' @return A data frame with a row for each rate, then each difference, and then each ratio.
#' @noRd
rate_contrasts <- function(rates, covariance, level, df, counts) {
  groups <- seq_along(rates)
  later <- groups[-1L]
  quantity <- rep(c("rate", "difference", "ratio"), c(length(groups), length(later), length(later)))
  group <- c(groups, later, later)
  is_rate <- quantity == "rate"
  on_log_scale <- quantity != "difference"
  estimate <- unname(c(rates, rates[later] - rates[[1L]], rates[later] / rates[[1L]]))
  estimate[is.nan(estimate)] <- NA

  # `centre` and `error` are on the scale on which each interval is made.
  centre <- estimate
  centre[on_log_scale] <- log(estimate[on_log_scale])
  jacobian <- rate_contrast_jacobian(rates)
  variance <- rowSums((jacobian %*% covariance) * jacobian)
  error <- sqrt(pmax(variance, 0))
  error[is.na(estimate) | error == 0] <- NA
  error[on_log_scale & !is.finite(centre)] <- NA
  margin <- critical_value(level, df) * error
  to_natural_scale <- function(value) ifelse(on_log_scale, exp(value), value)
  p_value <- 2 * pt(-abs(centre / error), df)

  # Only the rows of rates have observed counts.
  count_rows <- ifelse(is_rate, group, NA_integer_)
  data.frame(
    quantity,
    group = names(rates)[group],
    estimate,
    std.error = ifelse(on_log_scale, estimate * error, error),
    conf.low = to_natural_scale(centre - margin),
    conf.high = to_natural_scale(centre + margin),
    p.value = ifelse(is_rate, NA, p_value),
    counts[count_rows, ],
    row.names = NULL
  )
}

# The derivatives of the log rates, differences and log ratios (rows) in the rates (columns).
rate_contrast_jacobian <- function(rates) {
  group_count <- length(rates)
  of_log_rates <- diag(1 / rates, group_count)
  of_differences <- diag(group_count)[-1L, , drop = FALSE]
  of_differences[, 1L] <- -1
  of_log_ratios <- t(t(of_differences) / rates)
  jacobian <- rbind(of_log_rates, of_differences, of_log_ratios)
  # A rate that is zero or NA must not spoil the errors of quantities that do not involve it.
  jacobian[!is.finite(jacobian)] <- 0
  jacobian
}

# Warns of any rates that are NA in a list of `tables` from rate_contrasts(). `reasons` is NULL, or
# sentences that say why. It returns the notes for the table: one on those rates, and one on any
# rates that are zero.
report_unknown_rates <- function(tables, reasons) {
  table <- do.call(rbind, tables)
  rates <- table[table$quantity == "rate", ]
  labels <- quoted(rates$group)
  if (!is.null(rates$subgroup)) {
    labels <- paste(labels, "in", quoted(rates$subgroup))
  }
  name_rates <- function(rows) enumerate(unique(labels[rows]))
  notes <- NULL
  unknown <- is.na(rates$estimate)
  if (any(unknown)) {
    reasons <- reasons %||% "it rests on a coefficient with no finite estimate."
    explanation <- paste(reasons, collapse = " Also, ")
    notes <- paste0("The rate of ", name_rates(unknown), " is NA: ", explanation)
    warn("data", notes)
  }
  zero <- rates$estimate %in% 0
  if (any(zero)) {
    notes <- c(notes, paste0("With no events, the rate of ", name_rates(zero), " has no interval."))
  }
  notes
}

#' Each group's observed patients, events and time at risk
#'
#' @param frame A model frame.
#' @param events,group,patient,frequency Vectors with an element for each row of the frame: its
#'   number of events, its group as a factor, its patient's number and its frequency weight.
#' @param until One number. For event times, only the follow-up to this time is counted.
#' @return A data frame with a row for each group.
#' @noRd
group_counts <- function(frame, events, group, patient, frequency, until = Inf) {
  exposure <- time_at_risk(frame)
  stop_time <- frame[["(stop)"]]
  if (!is.null(stop_time)) {
    # A row's events happen at its end, so a row that ends too late has none that count.
    overrun <- pmax(stop_time - until, 0)
    events[overrun > 0] <- 0
    exposure <- pmax(exposure - overrun, 0)
  }
  # A patient is counted once in each group in which they have a row.
  patient_and_group <- patient * as.double(nlevels(group)) + as.integer(group)
  is_first_row <- !duplicated(patient_and_group)
  by_row <- frequency * cbind(is_first_row, events, exposure)
  sums <- group_sums(by_row, as.integer(group), size = nlevels(group))
  setNames(as.data.frame(sums), c("patients", "events", "exposure"))
}

#' Make a table of class `longcount_rates`
#'
#' @param tables A list of data frames from `rate_contrasts()`, which are stacked.
#' @param title,notes Character: the text above and below the printed table.
#' @param level One number: the confidence level.
#' @param scale The scale of the data's time, which is kept if the times are dates.
#' @noRd
new_rate_table <- function(tables, title, level, notes, scale = numeric()) {
  structure(
    do.call(rbind, c(unname(tables), make.row.names = FALSE)),
    class = c("longcount_rates", "data.frame"), title = title, level = level, notes = notes,
    calendar = if (is_dated(scale)) scale
  )
}

# The names of the columns that divide a table into blocks, each of which compares the groups.
rate_block_columns <- function(x) intersect(c("subgroup", "time", "horizon"), names(x))

#' @rdname marginal_rates
#' @export
print.longcount_rates <- function(x, ..., digits = 3L) {
  # Subsetting can take away what this layout needs.
  if (is.null(attr(x, "title")) || !all(c("quantity", "conf.high", "exposure") %in% names(x))) {
    return(NextMethod())
  }
  print_lines(attr(x, "title"))
  headings <- rate_block_headings(x)
  for (heading in unique(headings)) {
    cat("\n")
    if (nzchar(heading)) {
      cat("For ", heading, ":\n", sep = "")
    }
    block <- as.data.frame(x)[headings == heading, ]
    print_table(rate_text(block, attr(x, "level"), digits))
  }
  cat("\n")
  print_lines(attr(x, "notes"))
  invisible(x)
}

# The heading of each row's block, such as "subgroup men, time 12". It is empty with no blocks.
rate_block_headings <- function(x) {
  columns <- rate_block_columns(x)
  if (length(columns) == 0L) {
    return(character(nrow(x)))
  }
  pieces <- lapply(columns, function(column) paste(column, printed_times(x, column)))
  do.call(paste, c(pieces, sep = ", "))
}

# One block `x` of a table, as a character matrix to print.
rate_text <- function(x, level, digits) {
  whole_number <- function(values) ifelse(is.na(values), "", format_count(round(values)))
  text <- cbind(
    whole_number(x$patients),
    whole_number(x$events),
    ifelse(is.na(x$exposure), "", format_signif(x$exposure, digits + 1L)),
    format_signif(x$estimate, digits),
    format_interval(x$conf.low, x$conf.high, digits),
    ifelse(is.na(x$p.value), "", format_p(x$p.value))
  )
  quantity_labels <- c(rate = "Rate", difference = "Difference", ratio = "Ratio")
  interval_label <- paste0(format(100 * level), "% CI")
  dimnames(text) <- list(
    paste0(quantity_labels[x$quantity], ", ", x$group),
    c("Patients", "Events", "At risk", "Estimate", interval_label, "p")
  )
  text
}

#' @rdname marginal_rates
#' @export
plot.longcount_rates <- function(x, quantity = c("rate", "difference", "ratio"), ...) {
  quantity <- choose_option(quantity)
  rows <- as.data.frame(x)[x$quantity == quantity, ]
  if (nrow(rows) == 0L) {
    abort("argument", "The table has no ", quantity, ": that needs two groups.")
  }
  if (!any(is.finite(rows$estimate))) {
    abort("data", "The table has no finite ", quantity, " to plot. Its print says why.")
  }
  rows$group <- factor(rows$group, unique(x$group))
  null <- switch(quantity, rate = NA_real_, difference = 0, ratio = 1)
  label <- switch(quantity, rate = "Rate", difference = "Rate difference", ratio = "Rate ratio")
  time_column <- intersect(c("time", "horizon"), names(rows))
  times <- unique(unlist(rows[time_column]))
  if (length(times) > 1L && is.null(rows$subgroup)) {
    plot_rate_curves(rows, time_column, null, label, ...)
  } else {
    plot_rate_forest(rows, null, label, ...)
  }
  invisible(x)
}

# Plots each group's estimates and band against time. `rows` are those of one quantity, `label`
# is its name, and `null` is its value when the groups are alike, or NA.
plot_rate_curves <- function(rows, time_column, null, label, ...) {
  rows <- rows[order(rows[[time_column]]), ]
  time_title <- if (time_column == "time") "Time" else "Horizon"
  style <- open_plot(
    rows[[time_column]], c(rows$estimate, rows$conf.low, rows$conf.high, null), ...,
    defaults = list(xlab = time_title, ylab = label)
  )
  styles <- group_styles(rows$group, style)
  group <- as.integer(rows$group)
  shown <- sort(unique(group))
  for (i in shown) {
    curve <- rows[group == i, ]
    add_band(curve[[time_column]], curve$conf.low, curve$conf.high, tint(styles$col[[i]]))
    draw(graphics::lines, take_rows(styles, i), curve[[time_column]], curve$estimate)
  }
  graphics::abline(h = null, lty = 3L)
  legend_styles <- take_rows(styles[c("col", "lty", "lwd")], shown)
  draw(add_legend, legend_styles, "topright", levels(rows$group)[shown], seg.len = 3)
}

# Draws a forest plot, with the first of the `rows` at the top. The arguments are as above.
plot_rate_forest <- function(rows, null, label, ...) {
  label_columns <- rows[c(rate_block_columns(rows), "group")]
  row_labels <- do.call(paste, c(unname(label_columns), sep = ", "))
  # Widen the left margin, which is measured in lines of text, to hold the longest label.
  label_lines <- max(graphics::strwidth(row_labels, "inches")) / graphics::par("csi")
  margins <- graphics::par("mar")
  margins[[2L]] <- label_lines + 2
  local_par(list(mar = margins), environment())

  height <- rev(seq_along(row_labels))
  style <- open_plot(
    c(rows$estimate, rows$conf.low, rows$conf.high, null), c(height - 0.5, height + 0.5), ...,
    defaults = list(xlab = paste(label, "and its interval"), ylab = "", yaxt = "n")
  )
  styles <- take_rows(group_styles(rows$group, style), as.integer(rows$group))
  graphics::axis(2L, height, row_labels, las = 1L, tick = FALSE)
  graphics::abline(v = null, lty = 3L)
  draw(graphics::segments, styles[c("col", "lwd")], rows$conf.low, height, rows$conf.high, height)
  draw(graphics::points, styles[names(styles) != "lty"], rows$estimate, height)
}
