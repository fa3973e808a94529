# Reading the arguments that name a column, such as `id` and `time`, into unevaluated expressions.

# The arguments of the fitting functions that are evaluated in the data.
column_arguments <- c(
  "id", "time", "visit", "since", "offset", "exposure", "weights", "terminal", "cluster",
  "sampling_weights"
)

#' Read a column argument
#'
#' @param expr The argument as written: an expression, a name as text, a formula such as `~site`, or
#'   a variable that holds either of the last two.
#' @param name One string: the argument's name.
#' @param data A data frame, a list or an environment.
#' @param envs An environment or a list of them: where to look, in order, for other variables.
#' @return An expression, or `NULL` if the argument holds that.
#' @noRd
read_column <- function(expr, name, data, envs) {
  expr <- name_to_symbol(expr, data, envs)
  if (call_name(expr) == "~") {
    if (length(expr) != 2L) {
      abort("argument", backtick(name), " takes a column, as in `", name, " = ~column`.")
    }
    expr <- expr[[2L]]
  }
  refuse_lags(expr)
  if (name %in% label_arguments) read_groups(expr, name, data, envs) else expr
}

# Reads an argument such as `id = site:patient` as a formula would: as each combination of the two
# columns. Evaluated as R code, it would be arithmetic on their codes, which merges groups. The
# arguments are those of read_column(), and any other expression is returned as it is.
read_groups <- function(expr, name, data, envs) {
  if (!joins_columns(expr)) {
    return(expr)
  }
  # An expression such as `code / size`, where `size` is one number, is meant as arithmetic.
  not_columns <- setdiff(all.vars(expr), names(data))
  if (any(vapply(not_columns, is_numeric_constant, NA, envs))) {
    return(expr)
  }
  # `site/patient` stands for its inner level, except as a cluster, where either level may be meant.
  unambiguous <- if (name == "cluster") c("(", ":") else c("(", ":", "/")
  operators <- intersect(all.names(expr), formula_operators)
  columns <- column_references(expr)
  if (all(operators %in% unambiguous)) {
    return(combination_call(columns))
  }
  with_colons <- Reduce(function(left, right) call(":", left, right), columns)
  abort(
    "argument", backtick(name), " takes one grouping, and ", backtick(deparse1(expr)), " could ",
    "mean several things. Name one column or, for each combination of them, write ",
    backtick(deparse1(with_colons)), "."
  )
}

# Whether the variable called `name` is a single number in any of the environments `envs`.
is_numeric_constant <- function(name, envs) {
  # c() makes a list of a single environment.
  values <- lapply(c(envs), variable_value, name = name)
  is_numeric <- vapply(values, is.numeric, NA)
  any(is_numeric & lengths(values) == 1L)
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

# Stops if any column argument that a model needs is `absent`, and explains the first of them.
require_columns <- function(absent) {
  if (length(absent) == 0L) {
    return(invisible())
  }
  name <- absent[[1L]]
  meaning <- switch(name, id = "subject", time = "time", visit = "visit time")
  example <- if (name == "id") "patient" else "week"
  abort(
    "argument", backtick(name), " is needed. Name the column that gives each row's ", meaning,
    ", as in `", name, " = ", example, "`.",
    if (name == "id") " For one count for each subject, nbmixed(y ~ x) needs no id."
  )
}

#' Replace a column argument that holds a column's name with that name as a symbol
#'
#' @param expr The argument as written: `patient`, `"patient"`, or a variable or an element of a
#'   list that holds that text. It may also be an argument of a wrapper that was given `patient`.
#' @param data,envs As for `read_column()`.
#' @return The symbol; or the formula or `NULL` that a variable holds; or else `expr` as it is.
#' @noRd
name_to_symbol <- function(expr, data, envs) {
  columns <- if (is.list(data)) names(data)
  is_variable <- is.symbol(expr) || is_extraction(expr)
  value <- expr
  if (is_variable && !starts_with_column(expr, columns)) {
    value <- held_name(expr, columns, envs)
  }
  if (inherits(value, "formula")) {
    return(value)
  }
  if (is_name(value)) {
    return(as.symbol(value))
  }
  # A variable that holds NULL means that the argument is absent. But `trial$wekes` is NULL because
  # it is misspelt, so it is kept for a later error.
  if (is.null(value) && !is.call(expr)) NULL else expr
}

# Whether the first variable in an expression is one of the names `columns`.
starts_with_column <- function(expr, columns) all.vars(expr)[1L] %in% columns

# What the variable `expr` holds in the first of the environments `envs` where that is a string, a
# formula or NULL. If there is no such environment, the result is `expr` itself.
held_name <- function(expr, columns, envs) {
  for (env in c(envs)) {
    # If `expr` is an argument of a wrapper, this is what the wrapper's caller wrote for it.
    written <- do.call(substitute, list(expr, env))
    if (is_forwarded_column(expr, written, columns)) {
      return(as.character(written))
    }
    value <- tryCatch(eval(expr, env), error = function(error) expr)
    if (is.null(value) || is_name(value) || inherits(value, "formula")) {
      return(value)
    }
  }
  expr
}

# Whether `expr` is a wrapper's argument for which the bare name of a column was `written`.
is_forwarded_column <- function(expr, written, columns) {
  is.symbol(expr) && is.symbol(written) && starts_with_column(written, columns)
}
