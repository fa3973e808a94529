# Reading the arguments that name a column.

column_arguments <- c(
  "id", "time", "visit", "since", "offset", "exposure", "weights", "terminal", "cluster",
  "sampling_weights"
)

#' Read a column argument
#'
#' @param expr The argument as written: an expression, a name as text, a formula such as `~site`, or
#'   a variable that holds either of those.
#' @param name One string: the argument's name.
#' @param data The data.
#' @param places A list of the environments in which to look, in order.
#' @return An expression, or `NULL` if the argument holds that.
#' @noRd
read_column <- function(expr, name, data, places) {
  expr <- name_to_symbol(expr, data, places)
  if (call_name(expr) == "~") {
    if (length(expr) != 2L) {
      abort("argument", backtick(name), " takes a column, as in `", name, " = ~column`.")
    }
    expr <- expr[[2L]]
  }
  refuse_lags(expr)
  if (name %in% label_arguments) read_groups(expr, name, data, places) else expr
}

# In a formula `site:id` is each combination of the two, and so is the inner level of `site/id`.
# As R code either would be arithmetic on the codes, which merges groups.
read_groups <- function(expr, name, data, places) {
  is_constant <- function(variable) {
    values <- lapply(c(places), variable_value, name = variable)
    !variable %in% names(data) && any(lengths(values) == 1L & vapply(values, is.numeric, NA))
  }
  if (!joins_columns(expr) || any(vapply(all.vars(expr), is_constant, NA))) {
    return(expr)
  }
  columns <- column_references(expr)
  combinations <- combination_call(columns)
  operators <- intersect(all.names(expr), formula_operators)
  if (all(operators %in% c("(", ":", if (name != "cluster") "/"))) {
    return(combinations)
  }
  abort(
    "argument", backtick(name), " takes one grouping, and ", backtick(deparse1(expr)), " could ",
    "mean several things. Name one column or, for each combination of them, write ",
    backtick(deparse1(Reduce(function(left, right) call(":", left, right), columns))), "."
  )
}

# Whether an expression is two or more bare columns, joined by the operators of a formula.
joins_columns <- function(expr) {
  is_joined <- function(part) {
    if (call_name(part) %in% formula_operators) {
      return(all(vapply(call_arguments(part), is_joined, NA)))
    }
    is.symbol(part) || is_extraction(part)
  }
  is_joined(expr) && length(column_references(expr)) > 1L
}

# The call that makes a factor of the combinations of some `columns`, a list of expressions.
combination_call <- function(columns, separator = ":") {
  as.call(c(quote(base::interaction), columns, sep = separator, drop = TRUE))
}

require_columns <- function(absent) {
  for (name in absent) {
    abort(
      "argument", backtick(name), " is needed. Name the column that gives each row's ",
      c(id = "subject", time = "time", visit = "visit time")[[name]], ", as in `", name,
      " = ", c(id = "patient", time = "week", visit = "week")[[name]], "`.",
      if (name == "id") " For one count for each subject, nbmixed(y ~ x) needs no id."
    )
  }
}

#' Let a column argument stand for the name that it holds
#'
#' @param expr The argument as written: `patient`, `"patient"`, or a variable or an element of a
#'   list that holds that text. It may also be a wrapper's own argument, given `patient`.
#' @param data The data.
#' @param places A list of the environments in which to look, in order.
#' @return An expression, or `NULL` if the argument holds that.
#' @noRd
name_to_symbol <- function(expr, data, places) {
  columns <- if (is.list(data)) names(data)
  may_hold <- is.symbol(expr) || is_extraction(expr)
  value <- if (may_hold && !starts_in(expr, columns)) held_name(expr, columns, places) else expr
  if (inherits(value, "formula")) {
    return(value)
  }
  if (is_name(value)) as.symbol(value) else if (!is.null(value) || is.call(expr)) expr
}

starts_in <- function(expr, columns) all.vars(expr)[1L] %in% columns

# The column's name that `expr` holds in the first place where it holds one, or else NULL or itself.
held_name <- function(expr, columns, places) {
  for (place in c(places)) {
    given <- do.call(substitute, list(expr, place))
    if (all(is.symbol(expr), is.symbol(given), starts_in(given, columns))) {
      return(as.character(given))
    }
    value <- tryCatch(eval(expr, place), error = function(error) expr)
    if (is.null(value) || is_name(value) || inherits(value, "formula")) {
      return(value)
    }
  }
  expr
}
