# Printing a fit and its summary. What they say is gathered in method-summary.R.

#' @rdname summary.longcount
#' @export
print.longcount <- function(x, digits = 4L, ...) {
  fit <- upgrade_fit(x)
  print_lines(describe_fit(fit))
  for (part in unique(fit$part_of)) {
    cat("\n", part_kinds[[part]]$title, ":\n", sep = "")
    coefficients <- format(part_coefficients(fit, part), digits = digits)
    print(coefficients, quote = FALSE, print.gap = 2L)
  }
  parameters <- fit$parameters
  if (nrow(parameters) > 0L) {
    estimates <- format(format_parameter(parameters$estimate, digits))
    state <- state_labels[parameters$state]
    remark <- ifelse(nzchar(state), paste0(" (", state, ")"), "")
    lines <- paste0("  ", format(parameters$term), " ", estimates, "  ", parameters$label, remark)
    cat("\nDependence:\n")
    print_lines(lines, wrap = FALSE)
  }
  cat("\n")
  print_lines(describe_outcome(fit))
  invisible(x)
}

#' @rdname summary.longcount
#' @export
print.summary.longcount <- function(x, digits = 4L, ...) {
  print_lines(x$heading)
  interval_label <- paste0(format(100 * x$level), "% CI")
  if (nrow(x$coefficients) > 0L) {
    distribution <- if (is.finite(x$df)) paste(" and t on", x$df, "df")
    cat("\n")
    print_lines(paste0("Coefficients, with ", x$errors, " standard errors", distribution, ":"))
    print_coefficients(
      coefficient_text(without_rows_of(x, x$unprinted$terms), digits, interval_label)
    )
  }
  for (part in x[["parts"]]) {
    cat("\n", part$title, ":\n", sep = "")
    print_coefficients(
      coefficient_text(without_rows_of(part, x$unprinted$terms), digits, interval_label)
    )
  }
  if (nrow(x$parameters) > 0L) {
    cat("\nDependence:\n")
    print_table(parameter_text(x, digits, interval_label))
  }
  if (!is.null(x$model_table)) {
    cat("\n", x$model_table$title, ":\n", sep = "")
    print_model_table(x$model_table$values, digits)
    print_lines(x$model_table$note)
  }
  pearson_note <- if (!is.null(x$pearson)) {
    sprintf("Generalized Pearson statistic %.2f; check_model() tests it against 1.", x$pearson)
  }
  cat("\n")
  print_lines(c(x$model_note, pearson_note, x$unprinted$note, x$notes))
  if (!is.null(x[["misfit"]])) {
    cat("\n")
    print_advice(c(paste("Warning:", x$misfit[[1L]]), x$misfit[-1L]))
  }
  invisible(x)
}

# Prints a matrix of a model's own numbers, in which any column `p` is of p-values.
print_model_table <- function(values, digits) {
  if (!"p" %in% colnames(values)) {
    return(print(round(values, digits)))
  }
  text <- values
  text[] <- apply(round(values, digits), 2L, format)
  text[, "p"] <- format_p(values[, "p"])
  print_table(text)
}

# The summary of one `part`, without the rows of some `terms`.
without_rows_of <- function(part, terms) {
  is_kept <- !rownames(part$coefficients) %in% terms
  part$coefficients <- part$coefficients[is_kept, , drop = FALSE]
  part$rate_ratios <- part$rate_ratios[is_kept, ]
  part
}

# What is printed beside a parameter in each of the `parameter_states`.
state_labels <- c(
  estimated = "", moment = "", fixed = "fixed", boundary = "on the boundary",
  unidentified = "not identified"
)

# Prints a matrix from coefficient_text(). If it is too wide for the console, its last two columns,
# which are the ratio and its interval, go together in a second table.
print_coefficients <- function(text) {
  with_heading <- rbind(colnames(text), text)
  column_widths <- apply(nchar(with_heading), 2L, max)
  table_width <- max(nchar(rownames(text))) + sum(column_widths + 1L)
  if (table_width <= getOption("width")) {
    return(print_table(text))
  }
  print_table(text[, 1:4, drop = FALSE])
  cat("\n")
  print_table(text[, 5:6, drop = FALSE])
}

#' A table of coefficients, as a character matrix to print
#'
#' @param x A summary, or a list from `part_summary()`.
#' @param digits A whole number of significant digits.
#' @param interval_label One string: the heading of the intervals.
#' @noRd
coefficient_text <- function(x, digits, interval_label) {
  values <- x$coefficients
  errors <- values[, "Std. Error"]
  # The names of these two columns depend on whether the statistic is z or t.
  statistics <- values[, 3L]
  p_values <- values[, 4L]
  statistic_name <- substr(colnames(values)[[3L]], 1L, 1L)

  # Estimates and errors have `digits` decimals, or as many as give the smallest error `digits - 1`
  # significant digits. If that takes over two more, each number is rounded separately instead.
  smallest_error <- min(errors[is.finite(errors) & errors > 0], 1)
  leading_place <- floor(log10(smallest_error))
  decimals <- max(digits - 2L - leading_place, digits)
  format_column <- function(column) {
    if (decimals > digits + 2L) {
      format_signif(column, digits)
    } else {
      formatC(column, digits = decimals, format = "f")
    }
  }
  ratios <- x$rate_ratios
  text <- cbind(
    format_column(values[, "Estimate"]),
    format_column(errors),
    formatC(statistics, digits = 2L, format = "f"),
    format_p(p_values),
    format_signif(ratios$estimate, digits - 1L),
    format_interval(ratios$conf.low, ratios$conf.high, digits - 1L)
  )
  headings <- c("Estimate", "SE", statistic_name, "p", x$ratio, interval_label)
  dimnames(text) <- list(rownames(values), headings)
  text
}

# The variance parameters of the summary `x`, as a character matrix to print. A parameter with no
# interval has its state in that place, and a column that is wholly empty is left out.
parameter_text <- function(x, digits, interval_label) {
  values <- x$variance_parameters
  limits <- format_interval(values$conf.low, values$conf.high, digits - 1L, format_parameter)
  text <- cbind(
    format_parameter(values$estimate, digits),
    ifelse(is.na(values$std.error), "", format_signif(values$std.error, digits - 1L)),
    ifelse(nzchar(limits), limits, state_labels[x$parameters$state])
  )
  dimnames(text) <- list(label_terms(x$parameters), c("Estimate", "SE", interval_label))
  has_text <- colSums(text != "") > 0
  text[, has_text, drop = FALSE]
}

# Each parameter's term, followed by its label if it has one. Only terms with labels are padded to a
# common width, so that a long term without one does not push the labels to the right.
label_terms <- function(parameters) {
  text <- parameters$term
  labelled <- nzchar(parameters$label)
  text[labelled] <- paste(format(text[labelled]), parameters$label[labelled])
  text
}
