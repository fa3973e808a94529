# What an expression takes from the data: which columns, and whether from other rows than its own.

is_extraction <- function(expr) call_name(expr) %in% c("$", "[[", "[")

# The arguments of a call, less any that are left empty as in `x[, 1]`.
call_arguments <- function(expr) {
  arguments <- as.vector(expr, "list")[-1L]
  arguments[nzchar(as.character(arguments))]
}

# The columns that an expression names, as a list of symbols and of calls such as `trial$weeks`.
column_references <- function(expr) {
  if (is.symbol(expr) || is_extraction(expr)) {
    return(list(expr))
  }
  if (is.call(expr)) do.call(c, lapply(unname(call_arguments(expr)), column_references))
}

referenced_columns <- function(expr) vapply(column_references(expr), deparse1, "")

# Functions whose value in a row depends on that row alone.
rowwise_functions <- c(
  "(", "+", "-", "*", "/", "^", "%%", "%/%", "==", "!=", "<", ">", "<=", ">=", "!", "&", "|", "I",
  "offset", "log", "log1p", "log2", "log10", "exp", "expm1", "sqrt", "abs", "sign", "sin", "cos",
  "round", "floor", "ceiling", "pmin", "pmax", "ifelse", "is.na", "as.numeric", "as.double",
  "as.integer", "as.logical", "as.character"
)

# The same holds for the labels that these give, but not for their codes.
factor_functions <- c("factor", "as.factor", "ordered", "interaction", "addNA")

# The arguments with which makepredictcall() fixes the basis of poly(), a spline or scale().
basis_arguments <- c("coefs", "Boundary.knots", "center")

# Whether an expression's value in each row is sure to depend on that row alone.
is_rowwise <- function(expr, functions = c(rowwise_functions, factor_functions)) {
  if (!is.call(expr) || length(all.vars(expr)) == 0L) {
    return(TRUE)
  }
  fixed_basis <- any(names(expr) %in% basis_arguments) && !any(vapply(expr, isTRUE, NA))
  known <- call_name(expr) %in% functions || fixed_basis
  known && all(vapply(call_arguments(expr), is_rowwise, NA, rowwise_functions))
}

#' Fix what an expression learns from a whole column
#'
#' `mean(x)` becomes its value, and a basis within another function gets its knots or its centre.
#' So the expression gives a new row what it would have given a row of the data.
#'
#' @param expr An expression.
#' @param data,env Where it is evaluated.
#' @param size One integer: the data's number of rows.
#' @return An expression.
#' @noRd
fix_summaries <- function(expr, data, env, size) {
  if (is_rowwise(expr) || call_name(expr) %in% c("function", "$", "[[")) {
    return(expr)
  }
  if (!call_name(expr) %in% c(rowwise_functions, factor_functions)) {
    value <- quiet_value(expr, data, env)
    if (is_summary(value, size)) {
      return(value)
    }
    expr <- if (is.null(value)) expr else makepredictcall(value, expr)
  }
  for (j in which(vapply(as.list(expr), is.call, NA)[-1L]) + 1L) {
    expr[[j]] <- fix_summaries(expr[[j]], data, env, size)
  }
  expr
}

# Whether a value is something other than a column of `size` rows, as a mean or a set of knots is.
is_summary <- function(value, size) !is.null(value) && is.atomic(value) && NROW(value) != size

# An expression's value, or NULL if it has none. What there is to say is said where it is needed.
quiet_value <- function(expr, data, env) {
  tryCatch(suppressWarnings(eval(expr, data, env)), error = function(error) NULL)
}

# A variable's value, or NULL if it has none or is an argument that cannot be evaluated.
variable_value <- function(name, env) tryCatch(get0(name, env), error = function(error) NULL)

#' Refuse a term whose value in new rows depends on the rows beside them
#'
#' `rank(x)` and `cut(x, 3)` are such terms. `ave(x, id)` is not, if each subject is there whole.
#'
#' @param expr An expression.
#' @param new,fitted Data frames: the new rows, and those of the fit.
#' @param env The formula's environment.
#' @param name One string: what the user called the new rows.
#' @noRd
check_own_rows <- function(expr, new, fitted, env, name) {
  columns <- intersect(all.vars(expr), intersect(names(new), names(fitted)))
  if (length(columns) == 0L || is_rowwise(expr)) {
    return(invisible())
  }
  together <- rbind(fitted[columns], new[columns], make.row.names = FALSE)
  alone <- quiet_value(expr, new, env)
  beside <- take_rows(quiet_value(expr, together, env), nrow(fitted) + seq_len(nrow(new)))
  if (is.null(alone) || is.null(beside) || same_values(alone, beside)) {
    return(invisible())
  }
  twins <- match(row.names(new), row.names(fitted))
  if (!same_values(alone, take_rows(quiet_value(expr, fitted, env), twins))) {
    abort(
      "data", backtick(deparse1(expr)), " depends on which other rows there are, so it would mean ",
      "something else in ", backtick(name), " than in the fit. Make it a column of the data, and ",
      "refit."
    )
  }
}

same_values <- function(first, second) {
  plain <- function(x) if (is.factor(x)) as.character(x) else as.vector(unclass(x))
  isTRUE(all.equal(plain(first), plain(second), check.attributes = FALSE))
}
