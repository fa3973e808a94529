# A fit's data. It holds a copy of the columns that it used, with the rows that were left out too.
# Any other column comes from a table whose rows are matched with those.

# The fit, with the table from which a method is to take the columns that it lacks.
with_more_data <- function(fit, data) {
  if (!is.null(data)) {
    if (!is.data.frame(data)) {
      abort("argument", "`data` must be a data frame, not ", describe_value(data), ".")
    }
    attr(fit$data, "more") <- data
  }
  fit
}

# That table or, if there is none, what the fit's call names: where the formula was written, and
# in `env`.
candidate_tables <- function(fit, env) {
  if (!is.null(attr(fit$data, "more"))) {
    return(list(attr(fit$data, "more")))
  }
  places <- c(environment(fit$formula), env)
  Filter(is.data.frame, lapply(places, function(place) quiet_value(fit$call$data, place, place)))
}

# Where the fitted rows lie among the fit's data. `subset` can repeat a row, which R then renames.
fitted_rows <- function(fit) {
  rows <- match(attr(fit$model, "row.names"), attr(fit$data, "row.names"))
  repeats <- sub("\\.[0-9]+$", "", attr(fit$model, "row.names")[is.na(rows)])
  replace(rows, is.na(rows), match(repeats, attr(fit$data, "row.names")))
}

# The first of candidate_tables() that has every fitted row, with the result of match_rows().
matched_table <- function(fit, env, labels = character()) {
  for (table in candidate_tables(fit, env)) {
    table <- plain_data(table, labels = c(labels, label_variables(fit$formula, fit$columns)))
    found <- match_rows(fit$data, table)
    if (!anyNA(found$rows[fitted_rows(fit)])) {
      return(c(found, list(table = table)))
    }
  }
}

# Whether a column of a matched table has one value for each row of the fit.
is_unambiguous <- function(found, column) {
  values <- found$table[[column]]
  used <- found$alike %in% found$rows
  identical(take_rows(values, used), take_rows(values, found$alike[used]))
}

#' The fit's data, with more columns
#'
#' @param fit A fit.
#' @param variables Character: the names that are needed. Those that no table has are left to be
#'   found in an environment.
#' @param what One string: the argument that needs them, for messages.
#' @param env The environment from which that was given.
#' @param labels Character: those of them that serve as labels.
#' @return A data frame with the rows of the fit's data.
#' @noRd
data_with <- function(fit, variables, what, env, labels = character()) {
  data <- fit$data
  absent <- setdiff(variables, names(data))
  found <- if (length(absent) > 0L) matched_table(fit, env, labels)
  for (column in intersect(absent, names(found$table))) {
    if (!is_unambiguous(found, column)) {
      abort(
        "data", what, " needs ", backtick(column), ", which differs between rows that the fit ",
        "cannot tell apart. Give as `data` the table that was fitted, with all the model's columns."
      )
    }
    data[[column]] <- take_rows(found$table[[column]], found$rows)
  }
  if (is.null(found)) {
    check_outside_variables(fit, absent, what, env)
  }
  data
}

# With no table to match, a variable can only be a constant, or a vector beside a fit's own.
check_outside_variables <- function(fit, variables, what, env) {
  in_tables <- unlist(lapply(candidate_tables(fit, env), names))
  for (variable in variables) {
    value <- variable_value(variable, env)
    if (is.null(value) || is.function(value) || variable %in% in_tables) {
      abort(
        "data", what, " needs ", backtick(variable), ", which is not in the model, and ",
        if (is.null(attr(fit$data, "more"))) {
          "the data frame that was fitted has changed or cannot be found. "
        } else {
          "`data` lacks rows that were fitted. "
        },
        "Give as `data` a table with that column, in which the model's columns are as they were."
      )
    }
  }
}

# A column for the rows that were fitted, though the model may not have used it.
fitted_column <- function(fit, expr, name, env) {
  expr <- read_column(expr, name, fit$data, env)
  what <- paste0("`", name, " = ", expression_text(expr), "`")
  variables <- all.vars(expr)
  data <- data_with(fit, variables, what, env, if (name %in% label_arguments) variables)
  values <- evaluate_column(expr, name, data, env)
  recycle_column(values, name, nrow(data))[fitted_rows(fit)]
}

#' All the data that can be had for a fit
#'
#' @param fit A fit.
#' @param env An environment in which to look for the table that was fitted.
#' @return A list: the `data`, with the other columns of a matching table if there is one; the
#'   fitted `rows` among them; and whether they are `whole`, with the rows that were left out.
#' @noRd
available_data <- function(fit, env = globalenv()) {
  found <- matched_table(fit, env)
  rows <- fitted_rows(fit)
  partial <- isTRUE(attr(fit$data, "partial"))
  if (partial && !is.null(found)) {
    return(list(data = found$table, rows = found$rows[rows], whole = TRUE))
  }
  data <- fit$data
  for (column in setdiff(names(found$table), names(data))) {
    if (is_unambiguous(found, column)) {
      data[[column]] <- take_rows(found$table[[column]], found$rows)
    }
  }
  columns <- union(intersect(names(found$table), names(data)), names(data))
  list(data = data[columns], rows = rows, whole = !partial)
}

# The fitted rows of those data.
fitted_data <- function(fit, env = globalenv()) {
  found <- available_data(fit, env)
  found$data[found$rows, , drop = FALSE]
}
