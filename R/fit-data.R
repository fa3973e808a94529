# Getting columns of the data after the fit.
#
# `fit$data` is a copy of the columns that the fit used, with every row, even those that it left
# out. Any other column comes from a table that the user gives or that the call names. That table
# may have been sorted or changed since, so its rows are matched with the fit's by their values.

# The fit, with a method's argument `data` attached as the table in which to find other columns.
with_more_data <- function(fit, data) {
  if (is.null(data)) {
    return(fit)
  }
  if (!is.data.frame(data)) {
    abort("argument", "`data` must be a data frame, not ", describe_value(data), ".")
  }
  attr(fit$data, "more") <- data
  fit
}

# A list of the tables that may have other columns. It holds the attached table if there is one.
# Otherwise it holds what the call's `data` is where the formula was written, and what it is in
# `env`, as far as those are data frames.
candidate_tables <- function(fit, env) {
  attached <- attr(fit$data, "more")
  if (!is.null(attached)) {
    return(list(attached))
  }
  environments <- c(environment(fit$formula), env)
  values <- lapply(environments, function(where) quiet_value(fit$call$data, where, where))
  Filter(is.data.frame, values)
}

# The row of `fit$data` that each row of the model frame came from.
fitted_rows <- function(fit) {
  frame_names <- attr(fit$model, "row.names")
  data_names <- attr(fit$data, "row.names")
  rows <- match(frame_names, data_names)
  # `subset` can repeat a row. R then names the repeats of row "7" as "7.1", "7.2" and so on.
  is_repeat <- is.na(rows)
  original_names <- sub("\\.[0-9]+$", "", frame_names[is_repeat])
  rows[is_repeat] <- match(original_names, data_names)
  rows
}

# Finds the first candidate table that has every fitted row. The result is the list from
# match_rows() with that `table` added, or NULL if there is none. `labels` names any columns, beyond
# the fit's, that are to be read as labels.
matched_table <- function(fit, env, labels = character()) {
  for (candidate in candidate_tables(fit, env)) {
    all_labels <- c(labels, label_variables(fit$formula, fit$columns))
    table <- plain_data(candidate, labels = all_labels)
    matched <- match_rows(fit$data, table)
    if (!anyNA(matched$rows[fitted_rows(fit)])) {
      return(c(matched, list(table = table)))
    }
  }
  NULL
}

# Whether a column of a matched table has just one possible value for each of the fit's rows. That
# is so if it is the same in all the rows of the table that could be mistaken for each other.
is_unambiguous <- function(matched, column) {
  values <- matched$table[[column]]
  could_be_fitted <- matched$alike %in% matched$rows
  first_alike <- matched$alike[could_be_fitted]
  identical(take_rows(values, could_be_fitted), take_rows(values, first_alike))
}

# A column of a matched table, in the rows of `fit$data`.
matched_column <- function(matched, column) take_rows(matched$table[[column]], matched$rows)

#' The fit's data, with more columns
#'
#' @param fit A fit.
#' @param variables Character: the names that are needed. Those that no table has are left to be
#'   found in an environment.
#' @param what One string: the argument that needs them, for messages.
#' @param env The environment from which that argument was given.
#' @param labels Character: those of the variables that serve as labels.
#' @return A data frame with the rows of the fit's data.
#' @noRd
data_with <- function(fit, variables, what, env, labels = character()) {
  data <- fit$data
  absent <- setdiff(variables, names(data))
  if (length(absent) == 0L) {
    return(data)
  }
  matched <- matched_table(fit, env, labels)
  if (is.null(matched)) {
    check_outside_variables(fit, absent, what, env)
    return(data)
  }
  for (column in intersect(absent, names(matched$table))) {
    if (!is_unambiguous(matched, column)) {
      abort(
        "data", what, " needs ", backtick(column), ", which differs between rows that the fit ",
        "cannot tell apart. Give as `data` the table that was fitted, with all the model's columns."
      )
    }
    data[[column]] <- matched_column(matched, column)
  }
  data
}

# Where no table matches the fit, each of the `variables` must be a constant or a vector in `env`.
# This stops if one is not, or if it is a column of a table that failed to match, since that column
# is then what the user meant.
check_outside_variables <- function(fit, variables, what, env) {
  tables <- candidate_tables(fit, env)
  table_columns <- unlist(lapply(tables, names))
  reason <- if (is.null(attr(fit$data, "more"))) {
    "the data frame that was fitted has changed or cannot be found. "
  } else {
    "`data` lacks rows that were fitted. "
  }
  for (variable in variables) {
    value <- variable_value(variable, env)
    if (is.null(value) || is.function(value) || variable %in% table_columns) {
      abort(
        "data", what, " needs ", backtick(variable), ", which is not in the model, and ", reason,
        "Give as `data` a table with that column, in which the model's columns are as they were."
      )
    }
  }
}

#' Evaluate a method's column argument in the fitted rows
#'
#' @param fit A fit, whose model need not have used the column.
#' @param expr The argument as written.
#' @param name One string: the argument's name.
#' @param env The environment from which it was given.
#' @return A vector with an element for each row of the model frame.
#' @noRd
fitted_column <- function(fit, expr, name, env) {
  expr <- read_column(expr, name, fit$data, env)
  what <- paste0("`", name, " = ", expression_text(expr), "`")
  variables <- all.vars(expr)
  labels <- if (name %in% label_arguments) variables
  data <- data_with(fit, variables, what, env, labels)
  values <- evaluate_column(expr, name, data, env)
  values <- recycle_column(values, name, nrow(data))
  values[fitted_rows(fit)]
}

#' All the data that can be had for a fit
#'
#' @param fit A fit.
#' @param env An environment in which to look for the table that was fitted.
#' @return A list: the `data`, with the other columns of a matching table if there is one; the
#'   fitted `rows` among them; and whether they are `whole`, with the rows that were left out.
#' @noRd
available_data <- function(fit, env = globalenv()) {
  matched <- matched_table(fit, env)
  rows <- fitted_rows(fit)
  # A fit from an older format has only part of its data: see frame_variables().
  is_partial <- isTRUE(attr(fit$data, "partial"))
  if (is_partial && !is.null(matched)) {
    return(list(data = matched$table, rows = matched$rows[rows], whole = TRUE))
  }

  data <- fit$data
  table_columns <- names(matched$table)
  for (column in setdiff(table_columns, names(data))) {
    if (is_unambiguous(matched, column)) {
      data[[column]] <- matched_column(matched, column)
    }
  }
  # The table's columns come first, in the table's order.
  from_table <- intersect(table_columns, names(data))
  columns <- union(from_table, names(data))
  list(data = data[columns], rows = rows, whole = !is_partial)
}

# The fitted rows of available_data(), as a data frame.
fitted_data <- function(fit, env = globalenv()) {
  available <- available_data(fit, env)
  available$data[available$rows, , drop = FALSE]
}
