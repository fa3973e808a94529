# Copying the variables that a fit uses. R copies a vector before it changes it, but data.table
# changes it in place. Without a copy, sorting the user's table would also sort the fit's columns.

#' Copy the variables that some expressions use
#'
#' @param expressions A list of expressions.
#' @param data A data frame, a list or an environment, from `plain_data()`.
#' @param envs A list of environments: where to look, in order, for variables that are not columns.
#' @param labels A character vector from `label_variables()`.
#' @return A list of two named lists: the variables `inside` the data, and those `outside`. For an
#'   expression such as `trial$weeks`, the outside variable is the table `trial`.
#' @noRd
copy_variables <- function(expressions, data, envs, labels) {
  variables <- unlist(lapply(expressions, all.vars))
  variables <- setdiff(variables, ".")
  in_data <- if (is.list(data)) intersect(variables, names(data))
  elsewhere <- setdiff(variables, in_data)
  outside <- lapply(setNames(nm = elsewhere), find_variable, envs)
  outside <- Filter(Negate(is.null), outside)
  list(
    inside = lapply(as.list(data)[in_data], cpp_copy),
    outside = Map(copy_vector, outside, names(outside) %in% labels, names(outside))
  )
}

# A variable's value in the first of the environments `envs` where it is not a function, or NULL.
find_variable <- function(name, envs) {
  values <- lapply(envs, variable_value, name = name)
  Find(function(value) !is.null(value) && !is.function(value), values)
}

# A copy of the variable `x`, which is called `name`, if it is a vector. A table is not copied
# whole, since extracted_columns() copies the columns that are used.
copy_vector <- function(x, is_label, name) {
  # It is converted as a column of the data would be, which also copies it.
  if (inherits(x, "integer64")) {
    return(plain_column(x, is_label, backtick(name)))
  }
  if (is.atomic(x)) cpp_copy(x) else x
}

# A list of copies of the columns that some expressions write as `trial$weeks` or
# `trial[["weeks"]]`. Each has the column's name, here "weeks".
extracted_columns <- function(expressions, data, env) {
  references <- do.call(c, lapply(unname(expressions), column_references))
  extractions <- Filter(is_extraction_by_name, references)
  values <- lapply(extractions, function(expr) {
    value <- quiet_value(expr, data, env)
    plain_column(value, what = backtick(deparse1(expr)))
  })
  names(values) <- vapply(extractions, function(expr) as.character(expr[[3L]]), "")
  lapply(Filter(is.atomic, values), cpp_copy)
}

# Whether an expression takes a column from a table by a name that is written out.
is_extraction_by_name <- function(expr) {
  operator <- call_name(expr)
  operator == "$" || (operator == "[[" && is_name(expr[[3L]]))
}

# Gives a formula a new environment, which holds the named list `values` and is enclosed by its old
# one. The formula then sees those values, whatever later happens to the user's variables.
with_values <- function(formula, values) {
  if (length(values) > 0L) {
    environment(formula) <- list2env(values, parent = environment(formula))
  }
  formula
}

# A data frame of those of the named list `variables` that have a value for each row of `frame`.
variable_table <- function(variables, frame) {
  is_column <- function(x) is.atomic(x) && !is.null(x) && NROW(x) == nrow(frame)
  columns <- Filter(is_column, variables)
  structure(
    columns[!duplicated(names(columns))], class = "data.frame",
    row.names = .row_names_info(frame, 0L)
  )
}
