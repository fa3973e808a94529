# Laying out tests as a table of class "anova".

# The first row stands for the model that the tests start from.
test_table <- function(rows, labels, title, fit = NULL) {
  column <- function(name) c(NA_real_, vapply(rows, function(row) row[[name]], 0))
  table <- data.frame(column("df"), column("statistic"), column("p.value"), row.names = labels)
  statistic <- if (length(rows) > 0L) rows[[1L]]$name else "Chisq"
  names(table) <- c("Df", statistic, sprintf("Pr(>%s)", statistic))
  heading <- c(
    unique(unlist(lapply(rows, `[[`, "heading"))), title,
    if (!is.null(fit)) paste("Model:", deparse1(fit$formula)), ""
  )
  table <- structure(table, heading = heading, class = c("anova", "data.frame"))
  extra <- do.call(rbind, lapply(rows, `[[`, "extra"))
  if (is.null(extra)) table else add_columns(table, as.data.frame(rbind(NA, extra)), after = 1L)
}

# A table of tests that have no model to start from.
separate_tests <- function(rows, labels, title, fit) {
  table <- test_table(rows, c("<none>", labels), title, fit)
  structure(table[-1L, ], heading = attr(table, "heading"))
}

add_columns <- function(table, columns, after = 0L) {
  structure(
    append(as.list(table), lapply(columns, unname), after),
    row.names = row.names(table), heading = attr(table, "heading"), class = class(table)
  )
}
