# What an expression takes from the data: which columns it uses, and whether its value in one row
# depends on other rows, as that of `x - mean(x)` does. Such an expression needs care in new data.

# Whether an expression takes a part of an object, as `trial$weeks` and `trial[, 2]` do.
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
  if (!is.call(expr)) {
    return(NULL)
  }
  arguments <- unname(call_arguments(expr))
  do.call(c, lapply(arguments, column_references))
}

# The same columns, as a character vector.
referenced_columns <- function(expr) vapply(column_references(expr), deparse1, "")

# Functions whose value in a row depends on that row alone.
rowwise_functions <- c(
  "(", "+", "-", "*", "/", "^", "%%", "%/%", "==", "!=", "<", ">", "<=", ">=", "!", "&", "|", "I",
  "offset", "log", "log1p", "log2", "log10", "exp", "expm1", "sqrt", "abs", "sign", "sin", "cos",
  "round", "floor", "ceiling", "pmin", "pmax", "ifelse", "is.na", "as.numeric", "as.double",
  "as.integer", "as.logical", "as.character"
)

# Functions that make a factor. A row's label depends on that row alone, but its integer code
# depends on which other levels there are.
factor_functions <- c("factor", "as.factor", "ordered", "interaction", "addNA")

# The sets of arguments with which makepredictcall() fixes the basis of poly(), a spline or scale().
basis_arguments <- list("coefs", c("knots", "Boundary.knots"), c("center", "scale"))

# Whether an expression's value in each row is sure to depend on that row alone. `functions` are
# those allowed in the outermost call. A factor is allowed only there, because a function around it
# could read its codes.
is_rowwise <- function(expr, functions = c(rowwise_functions, factor_functions)) {
  if (!is.call(expr) || length(all.vars(expr)) == 0L) {
    return(TRUE)
  }
  if (!call_name(expr) %in% functions && !has_fixed_basis(expr)) {
    return(FALSE)
  }
  all(vapply(call_arguments(expr), is_rowwise, NA, rowwise_functions))
}

# Whether a call such as poly() or scale() is given its whole basis. An argument that is TRUE, as in
# `center = TRUE`, may ask for something to be computed from the data, and so does not count.
has_fixed_basis <- function(call) {
  is_given <- vapply(basis_arguments, function(set) all(set %in% names(call)), NA)
  any(is_given) && !any(vapply(call, isTRUE, NA))
}

#' Replace the summaries of whole columns in an expression with their values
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
  name <- call_name(expr)
  # A function's body has variables of its own, and `trial$weeks` names a column, so neither is
  # searched. But `x[1]` is a summary like any other.
  if (is_rowwise(expr) || name %in% c("function", "$", "[[")) {
    return(expr)
  }
  if (!name %in% c(rowwise_functions, factor_functions)) {
    value <- quiet_value(expr, data, env)
    if (is_summary(value, size)) {
      return(value)
    }
    if (!is.null(value)) {
      expr <- makepredictcall(value, expr)
    }
  }
  # Element 1 of a call is the function, and the rest are its arguments.
  is_call <- vapply(as.list(expr), is.call, NA)
  for (j in setdiff(which(is_call), 1L)) {
    expr[[j]] <- fix_summaries(expr[[j]], data, env, size)
  }
  expr
}

# Whether a value is something other than a column of `size` rows, as a mean or a set of knots is.
is_summary <- function(value, size) !is.null(value) && is.atomic(value) && NROW(value) != size

# An expression's value, or NULL if evaluating it fails. Its errors and warnings are dropped here,
# since the user sees them when the model frame is made.
quiet_value <- function(expr, data, env) {
  tryCatch(suppressWarnings(eval(expr, data, env)), error = function(error) NULL)
}

# A variable's value, or NULL if it has none or is an argument that cannot be evaluated.
variable_value <- function(name, env) tryCatch(get0(name, env), error = function(error) NULL)

#' Refuse a term whose value in new rows depends on which other rows there are
#'
#' `rank(x)` and `cut(x, 3)` are such terms. `ave(x, id)` is not, if the new data have all the rows
#' of each subject. A term passes if the new rows get the same values alone as when they are
#' appended to the fit's rows, or as the fit's rows with the same names had.
#'
#' @param expr An expression.
#' @param new,fitted Data frames: the new rows, and those of the fit.
#' @param env The formula's environment.
#' @param name One string: what the user called the new rows.
#' @noRd
check_row_independence <- function(expr, new, fitted, env, name) {
  in_both <- intersect(names(new), names(fitted))
  columns <- intersect(all.vars(expr), in_both)
  if (length(columns) == 0L || is_rowwise(expr)) {
    return(invisible())
  }
  together <- rbind(fitted[columns], new[columns], make.row.names = FALSE)
  new_rows <- nrow(fitted) + seq_len(nrow(new))
  alone <- quiet_value(expr, new, env)
  appended <- take_rows(quiet_value(expr, together, env), new_rows)
  if (is.null(alone) || is.null(appended) || same_values(alone, appended)) {
    return(invisible())
  }
  same_rows <- match(row.names(new), row.names(fitted))
  in_fit <- take_rows(quiet_value(expr, fitted, env), same_rows)
  if (!same_values(alone, in_fit)) {
    abort(
      "data", backtick(deparse1(expr)), " depends on which other rows there are, so it would mean ",
      "something else in ", backtick(name), " than in the fit. Make it a column of the data, and ",
      "refit."
    )
  }
}

# Whether two columns are equal to within rounding. Factors are compared by their labels.
same_values <- function(first, second) {
  bare <- function(x) if (is.factor(x)) as.character(x) else as.vector(unclass(x))
  comparison <- all.equal(bare(first), bare(second), check.attributes = FALSE)
  isTRUE(comparison)
}
