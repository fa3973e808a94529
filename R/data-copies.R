# A fit's own copy of its variables. R copies a vector before it changes it, but data.table does
# not, so a vector that is shared with the user's table can be sorted or overwritten after the fit.

#' Copy the variables that some expressions use
#'
#' @param expressions A list of expressions.
#' @param data A data frame, a list or an environment, from `plain_data()`.
#' @param places A list of the environments in which to look for the others, in order.
#' @param labels Character: the variables that serve as labels.
#' @return A list of two named lists: the variables `inside` the data, and those `outside`. A column
#'   such as `trial$weeks` is outside, as `weeks`, and only `trial` is looked up by that name.
#' @noRd
copy_variables <- function(expressions, data, places, labels) {
  variables <- setdiff(unlist(lapply(expressions, all.vars)), ".")
  in_data <- if (is.list(data)) intersect(variables, names(data))
  outside <- lapply(setNames(nm = setdiff(variables, in_data)), function(name) {
    values <- lapply(places, variable_value, name = name)
    Find(function(value) !is.null(value) && !is.function(value), values)
  })
  outside <- Filter(Negate(is.null), outside)
  list(
    inside = lapply(as.list(data)[in_data], cpp_copy),
    outside = Map(copy_vector, outside, names(outside) %in% labels)
  )
}

# A table that lies outside the data is not copied whole: see `extracted_columns()`.
copy_vector <- function(x, is_label) {
  if (inherits(x, "integer64")) {
    return(plain_column(x, is_label))
  }
  if (is.atomic(x)) cpp_copy(x) else x
}

# Copies of the columns that are written as `trial$weeks`, under their own names.
extracted_columns <- function(expressions, data, env) {
  references <- do.call(c, lapply(unname(expressions), column_references))
  named <- Filter(function(expr) call_name(expr) %in% c("$", "[["), references)
  named <- Filter(function(expr) call_name(expr) == "$" || is_name(expr[[3L]]), named)
  values <- lapply(named, function(expr) plain_column(quiet_value(expr, data, env)))
  names(values) <- vapply(named, function(expr) as.character(expr[[3L]]), "")
  lapply(Filter(is.atomic, values), cpp_copy)
}

# A formula whose environment holds the `values` as they are now.
with_values <- function(formula, values) {
  if (length(values) > 0L) {
    environment(formula) <- list2env(values, parent = environment(formula))
  }
  formula
}

# A data frame of those `variables` that have a value for each row of a `frame`.
variable_table <- function(variables, frame) {
  is_column <- function(x) is.atomic(x) && !is.null(x) && NROW(x) == nrow(frame)
  columns <- Filter(is_column, variables)
  structure(
    columns[!duplicated(names(columns))], class = "data.frame",
    row.names = .row_names_info(frame, 0L)
  )
}
