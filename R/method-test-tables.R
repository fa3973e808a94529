# Laying out tests as a table of class "anova".

#' A table of tests, whose first row stands for the model that they start from and is empty
#'
#' @param rows A list of tests. Each is a list of its `df`, `statistic` and `p.value`, and the
#'   `name` of its distribution. It may have lines for the `heading`, and a named vector of `extra`
#'   columns.
#' @param labels Character: the row names, of which there is one more than there are tests.
#' @param title Character: lines for the heading.
#' @param fit `NULL`, or a fit whose formula goes in the heading.
#' @noRd
test_table <- function(rows, labels, title, fit = NULL) {
  column <- function(name) c(NA_real_, vapply(rows, `[[`, 0, name))
  table <- data.frame(column("df"), column("statistic"), column("p.value"), row.names = labels)
  statistic <- if (length(rows) > 0L) rows[[1L]]$name else "Chisq"
  names(table) <- c("Df", statistic, sprintf("Pr(>%s)", statistic))
  test_headings <- unlist(lapply(rows, `[[`, "heading"))
  model_line <- if (!is.null(fit)) paste("Model:", deparse1(fit$formula))
  heading <- c(unique(test_headings), title, model_line, "")
  table <- structure(table, heading = heading, class = c("anova", "data.frame"))
  extra <- do.call(rbind, lapply(rows, `[[`, "extra"))
  if (is.null(extra)) {
    return(table)
  }
  with_empty_row <- rbind(NA, extra)
  add_columns(table, as.data.frame(with_empty_row), after = 1L)
}

# A test_table() without the empty first row, for tests that have no model to start from.
separate_tests <- function(rows, labels, title, fit) {
  table <- test_table(rows, c("<none>", labels), title, fit)
  structure(table[-1L, ], heading = attr(table, "heading"))
}

# Inserts a named list of `columns` into a table of tests, after its column number `after`. Unlike
# cbind(), this keeps the table's heading and its class.
add_columns <- function(table, columns, after = 0L) {
  structure(
    append(as.list(table), lapply(columns, unname), after),
    row.names = row.names(table), heading = attr(table, "heading"), class = class(table)
  )
}
