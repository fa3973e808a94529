# Laying out a fit and its summary.

#' @rdname summary.longcount
#' @export
print.longcount <- function(x, digits = 4L, ...) {
  fit <- upgrade_fit(x)
  print_lines(describe_fit(fit))
  for (part in unique(fit$part_of)) {
    cat("\n", part_kinds[[part]]$title, ":\n", sep = "")
    print(format(part_coefficients(fit, part), digits = digits), quote = FALSE, print.gap = 2L)
  }
  parameters <- fit$parameters
  if (nrow(parameters) > 0L) {
    state <- state_labels[parameters$state]
    cat("\nDependence:\n")
    print_lines(paste0(
      "  ", format(parameters$term), " ", format(format_parameter(parameters$estimate, digits)),
      "  ",
      parameters$label, ifelse(nzchar(state), paste0(" (", state, ")"), "")
    ), wrap = FALSE)
  }
  cat("\n")
  print_lines(describe_outcome(fit))
  invisible(x)
}

#' @rdname summary.longcount
#' @export
print.summary.longcount <- function(x, digits = 4L, ...) {
  print_lines(x$heading)
  interval <- paste0(format(100 * x$level), "% CI")
  if (nrow(x$coefficients) > 0L) {
    cat("\n")
    print_lines(paste0(
      "Coefficients, with ", x$errors, " standard errors",
      if (is.finite(x$df)) paste(" and t on", x$df, "df"), ":"
    ))
    print_coefficients(coefficient_text(x, digits, interval))
  }
  for (part in x[["parts"]]) {
    cat("\n", part$title, ":\n", sep = "")
    print_coefficients(coefficient_text(part, digits, interval))
  }
  if (nrow(x$parameters) > 0L) {
    cat("\nDependence:\n")
    print_table(parameter_text(x, digits, interval))
  }
  if (!is.null(x$thall)) {
    cat("\nThall's form, in which b takes the intercept's place:\n")
    print(round(x$thall$parameters, digits))
    cat(sprintf("-2L without the factorials: %.2f\n", x$thall$deviance))
  }
  cat("\n")
  print_lines(c(
    describe_variation(x[["variation"]]),
    sprintf("Generalized Pearson statistic %.2f; check_model() tests it against 1.", x$pearson),
    x$notes
  ))
  if (!is.null(x[["misfit"]])) {
    cat("\n")
    print_advice(c(paste("Warning:", x$misfit[[1L]]), x$misfit[-1L]))
  }
  invisible(x)
}

state_labels <- c(
  estimated = "", moment = "", fixed = "fixed", boundary = "on the boundary",
  unidentified = "not identified"
)

describe_variation <- function(shares) {
  if (!is.null(shares)) {
    paste0(
      "Of a count's variance about its fitted mean, on average ",
      enumerate(sprintf("%.0f%% is %s", 100 * shares, names(shares))), "."
    )
  }
}

# Where the table is too wide, the rate ratios go below it, still beside their intervals.
print_coefficients <- function(text) {
  widths <- apply(nchar(rbind(colnames(text), text)), 2L, max)
  if (max(nchar(rownames(text))) + sum(widths + 1L) <= getOption("width")) {
    return(print_table(text))
  }
  print_table(text[, 1:4, drop = FALSE])
  cat("\n")
  print_table(text[, 5:6, drop = FALSE])
}

coefficient_text <- function(x, digits, interval) {
  values <- x$coefficients
  ratios <- x$rate_ratios
  errors <- values[is.finite(values[, 2L]) & values[, 2L] > 0, 2L]
  decimals <- max(digits - 1L - floor(log10(min(errors, 1))) - 1L, digits)
  fixed <- function(x) {
    if (decimals > digits + 2L) {
      format_signif(x, digits)
    } else {
      formatC(x, digits = decimals, format = "f")
    }
  }
  text <- cbind(
    fixed(values[, 1L]), fixed(values[, 2L]), formatC(values[, 3L], digits = 2L, format = "f"),
    format_p(values[, 4L]), format_signif(ratios$estimate, digits - 1L),
    format_interval(ratios$conf.low, ratios$conf.high, digits - 1L)
  )
  letter <- substr(colnames(values)[[3L]], 1L, 1L)
  dimnames(text) <- list(rownames(values), c("Estimate", "SE", letter, "p", x$ratio, interval))
  text
}

parameter_text <- function(x, digits, interval) {
  values <- x$variance_parameters
  limits <- format_interval(values$conf.low, values$conf.high, digits - 1L, format_parameter)
  text <- cbind(
    format_parameter(values$estimate, digits),
    ifelse(is.na(values$std.error), "", format_signif(values$std.error, digits - 1L)),
    ifelse(nzchar(limits), limits, state_labels[x$parameters$state])
  )
  labels <- label_terms(x$parameters)
  dimnames(text) <- list(labels, c("Estimate", "SE", interval))
  text[, colSums(text != "") > 0, drop = FALSE]
}

# Each term with its label. The labels line up, and a long term without one does not push them out.
label_terms <- function(parameters) {
  labelled <- nzchar(parameters$label)
  replace(
    parameters$term, labelled, paste(format(parameters$term[labelled]), parameters$label[labelled])
  )
}
