# A table of groups' rates, with their differences and ratios.

#' Set groups' rates against the first
#'
#' @param rates A named double vector: each group's rate.
#' @param covariance Their covariance matrix.
#' @param level,df One number each: the confidence level, and the degrees of freedom.
#' @param counts A data frame with a row for each group: its `patients`, `events` and `exposure`.
#' @return A data frame. Intervals for rates and ratios are made on the log scale.
#' @noRd
rate_contrasts <- function(rates, covariance, level, df, counts) {
  size <- length(rates)
  later <- seq_len(size)[-1L]
  contrast <- diag(size)[later, , drop = FALSE] - outer(later > 0, seq_len(size) == 1L)
  # The derivatives of the log rates, the differences and the log ratios.
  slopes <- rbind(diag(1 / rates, size), contrast, t(t(contrast) / rates))
  slopes[!is.finite(slopes)] <- 0
  quantity <- rep(c("rate", "difference", "ratio"), c(size, size - 1L, size - 1L))
  logged <- quantity != "difference"
  estimate <- unname(c(rates, rates[later] - rates[[1L]], rates[later] / rates[[1L]]))
  estimate[is.nan(estimate)] <- NA
  error <- sqrt(pmax(rowSums((slopes %*% covariance) * slopes), 0))
  error[is.na(estimate) | error == 0] <- NA
  error[logged & !(estimate > 0 & is.finite(estimate))] <- NA
  centre <- replace(estimate, logged, log(estimate[logged]))
  limit <- function(side) {
    value <- centre + side * critical_value(level, df) * error
    ifelse(logged, exp(value), value)
  }
  data.frame(
    quantity, group = names(rates)[c(seq_len(size), later, later)], estimate,
    std.error = ifelse(logged, estimate * error, error), conf.low = limit(-1), conf.high = limit(1),
    p.value = ifelse(quantity == "rate", NA, 2 * pt(-abs(centre / error), df)),
    counts[match(seq_along(quantity), seq_len(size)), ], row.names = NULL
  )
}

# Warns of the rates in a list of `tables` that are NA, for some `reasons`. Returns a sentence on
# those, and one on the rates that are zero.
report_unknown_rates <- function(tables, reasons) {
  table <- do.call(rbind, tables)
  rates <- table[table$quantity == "rate", ]
  names <- quoted(rates$group)
  if (!is.null(rates$subgroup)) {
    names <- paste(names, "in", quoted(rates$subgroup))
  }
  named <- function(rows) enumerate(unique(names[rows]))
  unknown <- is.na(rates$estimate)
  note <- if (any(unknown)) {
    reasons <- reasons %||% "it rests on a coefficient with no finite estimate."
    paste0("The rate of ", named(unknown), " is NA: ", paste(reasons, collapse = " Also, "))
  }
  if (!is.null(note)) {
    warn("data", note)
  }
  zero <- rates$estimate %in% 0
  c(note, if (any(zero)) paste0("With no events, the rate of ", named(zero), " has no interval."))
}

# Each `group`'s patients, and its events and time at risk `until` a time. The other arguments have
# an element for each row of the frame.
group_counts <- function(frame, events, group, patient, frequency, until = Inf) {
  overrun <- pmax((frame[["(stop)"]] %||% 0) - until, 0)
  first <- !duplicated(patient * as.double(nlevels(group)) + as.integer(group))
  totals <- cbind(first, events * (overrun == 0), pmax(time_at_risk(frame) - overrun, 0))
  sums <- sum_at(frequency * totals, as.integer(group), nlevels(group))
  setNames(as.data.frame(sums), c("patients", "events", "exposure"))
}

# `tables` is a list of rate_contrasts(), and `notes` are the sentences below them.
new_rate_table <- function(tables, title, level, notes, scale = numeric()) {
  structure(
    do.call(rbind, c(unname(tables), make.row.names = FALSE)),
    class = c("longcount_rates", "data.frame"), title = title, level = level, notes = notes,
    calendar = if (is_dated(scale)) scale
  )
}

# The columns, besides the group, that tell a table's rows apart.
rate_blocks <- function(x) intersect(c("subgroup", "time", "horizon"), names(x))

#' @rdname marginal_rates
#' @export
print.longcount_rates <- function(x, ..., digits = 3L) {
  if (is.null(attr(x, "title")) || !all(c("quantity", "conf.high", "exposure") %in% names(x))) {
    return(NextMethod())
  }
  print_lines(attr(x, "title"))
  named <- lapply(rate_blocks(x), function(name) paste(name, printed_times(x, name)))
  block <- do.call(paste, c(named, sep = ", "))
  block <- if (length(block) == 0L) character(nrow(x)) else block
  for (name in unique(block)) {
    cat("\n", if (nzchar(name)) paste0("For ", name, ":\n"), sep = "")
    print_table(rate_text(as.data.frame(x)[block == name, ], attr(x, "level"), digits))
  }
  cat("\n")
  print_lines(attr(x, "notes"))
  invisible(x)
}

rate_text <- function(x, level, digits) {
  whole <- function(values) ifelse(is.na(values), "", format_count(round(values)))
  text <- cbind(
    whole(x$patients), whole(x$events),
    ifelse(is.na(x$exposure), "", format_signif(x$exposure, digits + 1L)),
    format_signif(x$estimate, digits), format_interval(x$conf.low, x$conf.high, digits),
    ifelse(is.na(x$p.value), "", format_p(x$p.value))
  )
  dimnames(text) <- list(
    paste0(c(rate = "Rate", difference = "Difference", ratio = "Ratio")[x$quantity], ", ", x$group),
    c("Patients", "Events", "At risk", "Estimate", paste0(format(100 * level), "% CI"), "p")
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
  clock <- intersect(c("time", "horizon"), names(rows))
  null <- c(difference = 0, ratio = 1)[quantity]
  label <- c(rate = "Rate", difference = "Rate difference", ratio = "Rate ratio")[[quantity]]
  if (length(unique(unlist(rows[clock]))) > 1L && is.null(rows$subgroup)) {
    plot_rate_curves(rows, clock, null, label, ...)
  } else {
    plot_rate_forest(rows, null, label, ...)
  }
  invisible(x)
}

plot_rate_curves <- function(rows, clock, null, label, ...) {
  rows <- rows[order(rows[[clock]]), ]
  style <- open_plot(
    rows[[clock]], c(rows$estimate, rows$conf.low, rows$conf.high, null), ...,
    defaults = list(xlab = c(time = "Time", horizon = "Horizon")[[clock]], ylab = label)
  )
  styles <- group_styles(rows$group, style)
  shown <- sort(unique(as.integer(rows$group)))
  for (i in shown) {
    own <- rows[as.integer(rows$group) == i, ]
    add_band(own[[clock]], own$conf.low, own$conf.high, tint(styles$col[[i]]))
    draw(graphics::lines, take_rows(styles, i), own[[clock]], own$estimate)
  }
  graphics::abline(h = null, lty = 3L)
  keys <- take_rows(styles[c("col", "lty", "lwd")], shown)
  draw(add_legend, keys, "topright", levels(rows$group)[shown], seg.len = 3)
}

plot_rate_forest <- function(rows, null, label, ...) {
  names <- do.call(paste, c(unname(rows[c(rate_blocks(rows), "group")]), sep = ", "))
  width <- max(graphics::strwidth(names, "inches")) / graphics::par("csi")
  local_par(list(mar = replace(graphics::par("mar"), 2L, width + 2)), environment())
  at <- rev(seq_along(names))
  style <- open_plot(
    c(rows$estimate, rows$conf.low, rows$conf.high, null), c(at - 0.5, at + 0.5), ...,
    defaults = list(xlab = paste(label, "and its interval"), ylab = "", yaxt = "n")
  )
  styles <- take_rows(group_styles(rows$group, style), as.integer(rows$group))
  graphics::axis(2L, at, names, las = 1L, tick = FALSE)
  graphics::abline(v = null, lty = 3L)
  draw(graphics::segments, styles[c("col", "lwd")], rows$conf.low, at, rows$conf.high, at)
  draw(graphics::points, styles[setdiff(names(styles), "lty")], rows$estimate, at)
}
