# A table of rates as it goes in a report: its print, its wide form, and its tidy form.

#' Print, format and plot a table of rates
#'
#' These methods serve the results of [marginal_rates()] and [while_alive_rate()].
#'
#' `print()` shows a column for each arm. `format(x, wide = TRUE)` gives that table as a data frame
#' of text, which `knitr::kable()` takes as it is. With `subgroups`, the wide table has a row for
#' each subgroup. `tidy()` gives the numbers, with the `reference` arm of each contrast.
#'
#' `plot()` draws a forest plot, with each arm's subjects and events and each estimate as text.
#' Ratios are on a log axis. The text shrinks to fit the device, so give a plot with many subgroups
#' a taller one. A table with several `times` and no subgroups is drawn as curves over time.
#' [autoplot()][longcount-autoplot] gives the same figure as a ggplot.
#'
#' @param x A table of class `longcount_rates`.
#' @param ... For `plot()`, graphical parameters such as `xlim` and `main`: see [plot.longcount()].
#' @param digits A whole number of significant digits.
#' @param wide One logical: `FALSE` formats the table as any other data frame.
#' @param quantity `"rate"`, `"difference"` or `"ratio"`: what to plot. The default is the ratio for
#'   a table with `subgroups`, and otherwise the rate.
#' @return `format()` and `tidy()` return a data frame. The others return `x` invisibly.
#' @examples
#' last <- subset(seizures, period == 4)
#' fit <- nbmixed(count ~ treatment + log(baseline), last, exposure = weeks)
#' rates <- marginal_rates(fit, treatment, subgroups = c("Under 30" = age < 30))
#' format(rates, wide = TRUE)
#' tidy(rates)
#' plot(rates)
#' @name longcount-rates
NULL

# Subsetting can take away what the report's layout needs.
is_whole_rate_table <- function(x) {
  needed <- c("quantity", "group", "estimate", "conf.low", "conf.high", "p.value", "patients")
  !is.null(attr(x, "title")) && nrow(x) > 0L && all(c(needed, "events", "exposure") %in% names(x))
}

check_whole_rate_table <- function(x) {
  if (!is_whole_rate_table(x)) {
    abort("argument", "This needs the table's rows with all their columns. Use the whole table.")
  }
}

#' @rdname longcount-rates
#' @export
print.longcount_rates <- function(x, ..., digits = 3L) {
  if (!is_whole_rate_table(x)) {
    return(NextMethod())
  }
  print_lines(attr(x, "title"))
  # With `subgroups`, only the overall rates get a column for each arm.
  by_arm <- if (has_subgroup_variables(x)) x[is.na(x$variable), ] else x
  for (block in rate_blocks(by_arm)) {
    heading <- block_labels(block)
    cat("\n", if (length(heading) > 0L) paste0("For ", toString(heading), ":\n"), sep = "")
    print_table(arm_columns(block, digits))
  }
  if (has_subgroup_variables(x)) {
    print_subgroups(x, digits)
  }
  cat("\n")
  print_lines(attr(x, "notes"))
  invisible(x)
}

#' @rdname longcount-rates
#' @export
format.longcount_rates <- function(x, ..., wide = FALSE, digits = NULL) {
  check_flag(wide)
  if (!wide) {
    return(format(as.data.frame(x), ..., digits = digits))
  }
  check_dots(...)
  check_whole_rate_table(x)
  digits <- digits %||% 3L
  if (has_subgroup_variables(x)) {
    return(subgroup_columns(x, digits))
  }
  groups <- union(table_reference(x), x$group)
  blocks <- lapply(rate_blocks(x), function(block) {
    text <- arm_columns(block, digits, groups)
    labels <- lapply(block_values(block), rep, nrow(text))
    names(labels) <- capitalise(names(labels))
    by_arm <- lapply(setNames(seq_along(groups), groups), function(j) unname(text[, j]))
    c(labels, list(Statistic = rownames(text)), by_arm)
  })
  column_table(do.call(Map, c(list(c), blocks)))
}

#' @rdname longcount-rates
#' @export
tidy.longcount_rates <- function(x, ...) {
  screen_dots(..., .advice = c(
    conf.level = "Give `level` when the table is made.",
    exponentiate = "The ratios are ratios already.", vcov = "Choose the errors when it is made."
  ))
  check_whole_rate_table(x)
  reference <- ifelse(x$quantity == "rate", NA_character_, table_reference(x))
  first <- c("quantity", "group")
  column_table(c(c(x)[first], list(reference = reference), c(x)[setdiff(names(x), first)]))
}

has_subgroup_variables <- function(x) "variable" %in% names(x)

# A table's blocks, as a list of tables in their order. A block compares the groups in one subgroup
# at one time.
rate_blocks <- function(x) {
  columns <- intersect(c("variable", "subgroup", "time", "horizon"), names(x))
  codes <- lapply(c(x)[columns], function(values) match(values, values))
  key <- do.call(paste, c(list(character(nrow(x))), unname(codes)))
  lapply(unique(key), function(block) x[key == block, ])
}

# The subgroup and the time of one block, as a named list of strings, less any that it lacks.
block_values <- function(block) {
  columns <- intersect(c("subgroup", "time", "horizon"), names(block))
  values <- lapply(setNames(nm = columns), function(column) printed_times(block, column)[[1L]])
  lapply(Filter(Negate(is.na), values), format)
}

# The same with what each is, such as "sex female" and "time 12".
block_labels <- function(block) {
  values <- block_values(block)
  names(values)[names(values) == "subgroup"] <- attr(block, "within") %||% "subgroup"
  paste(names(values), unlist(values))
}

# The rows of a `block` for one quantity, in the order of some `groups`. They are NA for a group
# that has no such row.
quantity_rows <- function(block, quantity, groups) {
  rows <- as.data.frame(block)[block$quantity == quantity, ]
  rows[match(groups, rows$group), ]
}

# Some rows' estimates with their intervals, such as "0.717 (0.532 to 0.966)". A ratio of zero or
# infinity, which an arm with no events gives, is no estimate.
estimate_text <- function(rows, digits) {
  interval <- format_interval(rows$conf.low, rows$conf.high, digits)
  text <- ifelse(
    nzchar(interval), paste0(format_signif(rows$estimate, digits), " (", interval, ")"),
    format_signif(rows$estimate, digits)
  )
  text[!is_estimable(rows)] <- "Not estimable"
  replace(text, is.na(rows$quantity), "")
}

is_estimable <- function(rows) {
  is.finite(rows$estimate) & !(rows$quantity %in% "ratio" & rows$estimate == 0)
}

# Formats `values` by the function `how`, and leaves blank those that are missing.
cell_text <- function(values, how, ...) ifelse(is.na(values), "", how(values, ...))

whole_number_text <- function(values) cell_text(round(values), format_count)

interval_label <- function(x) paste0("(", format(100 * attr(x, "level")), "% CI)")

# One block as a character matrix, with a row for each statistic and a column for each group.
arm_columns <- function(block, digits, groups = union(table_reference(block), block$group)) {
  wording <- table_wording(block)
  subjects <- capitalise(wording$subjects)
  reference <- table_reference(block)
  rates <- quantity_rows(block, "rate", groups)
  percentage <- cell_text(100 * rates[["with_event"]] / rates$patients, function(x) {
    sprintf(" (%.1f%%)", x)
  })
  time <- rates$exposure / wording$time_divisor
  rows <- list(
    whole_number_text(rates$patients),
    paste0(whole_number_text(rates[["with_event"]] %||% numeric()), percentage),
    whole_number_text(rates$events),
    ifelse(
      time >= 1000 & !is.na(time), whole_number_text(time), cell_text(time, format_signif, 4L)
    ),
    cell_text(rates[["crude_rate"]], format_signif, digits),
    estimate_text(rates, digits)
  )
  names(rows) <- c(
    subjects, paste(subjects, "with an event"), "Events", wording$time,
    paste("Crude rate per", sub(" of .*", "", wording$per)),
    paste(wording$rate, interval_label(block))
  )
  for (quantity in c("ratio", "difference")) {
    contrasts <- quantity_rows(block, quantity, groups)
    label <- paste(if (quantity == "ratio") "Ratio to" else "Difference from", reference)
    added <- list(estimate_text(contrasts, digits), cell_text(contrasts$p.value, format_p))
    names(added) <- c(paste(label, interval_label(block)), paste("p-value of the", quantity))
    rows <- c(rows, added)
  }
  text <- do.call(rbind, Filter(function(row) any(nzchar(row)), rows))
  colnames(text) <- groups
  text
}

#' A table with a row for each comparison of an arm with the reference
#'
#' @param x A table of rates.
#' @param quantity "ratio" or "difference".
#' @return A data frame of that quantity's rows. It also has the `rate`, `patients` and `events` of
#'   each row's arm, and those of the reference arm as `reference_rate` and so on.
#' @noRd
comparison_rows <- function(x, quantity) {
  blocks <- lapply(rate_blocks(x), function(block) {
    rows <- as.data.frame(block)[block$quantity == quantity, ]
    arm <- quantity_rows(block, "rate", rows$group)
    reference <- quantity_rows(block, "rate", rep(table_reference(x), nrow(rows)))
    rows[c("rate", "patients", "events")] <- arm[c("estimate", "patients", "events")]
    rows[paste0("reference_", c("rate", "patients", "events"))] <-
      reference[c("estimate", "patients", "events")]
    rows
  })
  do.call(rbind, c(blocks, make.row.names = FALSE))
}

# The two columns of text, such as "321 (155)", for the subjects and events of the comparison `rows`
# of the table `x`. Their names are the arms'.
count_text_columns <- function(rows, x) {
  counts <- function(subjects, events) {
    text <- paste0(whole_number_text(subjects), " (", whole_number_text(events), ")")
    ifelse(is.na(subjects), "", text)
  }
  columns <- list(
    counts(rows$patients, rows$events), counts(rows$reference_patients, rows$reference_events)
  )
  arms <- unique(as.character(rows$group))
  setNames(columns, c(if (length(arms) == 1L) arms else "This arm", table_reference(x)))
}

# Whether each of some rows is the first of its variable at its time, where its test is shown.
starts_variable <- function(rows) !duplicated(rows[intersect(c("variable", "time"), names(rows))])

# The wide form of a table with `subgroups`: a data frame of text with a row for each ratio.
subgroup_columns <- function(x, digits) {
  rows <- comparison_rows(x, "ratio")
  is_first <- starts_variable(rows)
  labels <- list(
    Variable = ifelse(is_first, replace(rows$variable, is.na(rows$variable), "Overall"), ""),
    Subgroup = cell_text(rows$subgroup, identity),
    Time = if (length(unique(rows[["time"]])) > 1L) {
      format(printed_times(structure(rows, calendar = attr(x, "calendar")), "time"))
    },
    Arm = if (length(unique(rows$group)) > 1L) rows$group
  )
  estimates <- list(
    estimate_text(rows, digits), cell_text(rows$p.value, format_p),
    cell_text(ifelse(is_first, rows$p.interaction, NA), format_p)
  )
  names(estimates) <- c(
    paste("Ratio to", table_reference(x), interval_label(x)), "p-value", "p for interaction"
  )
  counts <- count_text_columns(rows, x)
  names(counts) <- paste0(names(counts), ": ", table_wording(x)$subjects, " (events)")
  column_table(c(Filter(Negate(is.null), labels), counts, estimates))
}

# Prints each variable's subgroups under a heading with its test.
print_subgroups <- function(x, digits) {
  rows <- comparison_rows(x, "ratio")
  wide <- subgroup_columns(x, digits)
  label_columns <- intersect(c("Subgroup", "Time", "Arm"), names(wide))
  estimates <- list(estimate_text(rows, digits), cell_text(rows$p.value, format_p))
  names(estimates) <- c(paste("Ratio", interval_label(x)), "p-value")
  text <- do.call(cbind, c(count_text_columns(rows, x), estimates))
  rownames(text) <- paste(" ", do.call(paste, c(unname(wide[label_columns]), sep = ", ")))
  cat("\n")
  print_lines(paste0(
    "By subgroup, each arm's ", table_wording(x)$subjects, " (events), and the ratio to ",
    table_reference(x), ":"
  ))
  variable <- cumsum(starts_variable(rows))
  for (k in unique(variable[!is.na(rows$variable)])) {
    first <- match(k, variable)
    p_value <- rows$p.interaction[[first]]
    test <- if (is.na(p_value)) "no test of" else paste("p", format_p(p_value), "for")
    cat("\n", rows$variable[[first]], " (", test, " the interaction)\n", sep = "")
    print_table(text[variable == k, , drop = FALSE])
  }
}
