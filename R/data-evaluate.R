# Evaluating the formula and the column arguments in the data.

#' Evaluate one column argument, as glm() does `weights`
#'
#' @param expr,name The argument's expression, and one string for its name.
#' @param data,env Where to look for variables: first in the data, and then in this environment.
#' @return A vector of one of base R's classes. Text in an argument for times is read as dates.
#' @noRd
evaluate_column <- function(expr, name, data, env) {
  value <- with_plain_fallback(data, function(data) eval(expr, data, env))
  if (inherits(value, "error") || is.function(value)) {
    argument <- paste0("`", name, " = ", expression_text(expr), "`")
    explain_failure(expr, data, env, argument, value)
  }
  # An expression such as `trial$weeks` gives the user's vector itself: see data-copies.R. A rowwise
  # expression reads only variables, which a request has copied already.
  if (!is_rowwise(expr)) {
    value <- cpp_copy(value)
  }
  value <- plain_column(value, name %in% label_arguments, backtick(expression_text(expr)))
  if (name %in% time_arguments) parse_dates(value, backtick(expression_text(expr))) else value
}

# The value of `evaluate(data)`, or the error that it raises. Functions such as poly() fail on
# haven's labelled columns, so after an error it is tried again without the labels.
with_plain_fallback <- function(data, evaluate) {
  value <- tryCatch(evaluate(data), error = identity)
  if (!inherits(value, "error") || !is.list(data)) {
    return(value)
  }
  is_labelled <- vapply(data, inherits, NA, "haven_labelled")
  if (!any(is_labelled)) {
    return(value)
  }
  data[is_labelled] <- lapply(data[is_labelled], plain_column)
  tryCatch(evaluate(data), error = identity)
}

# Stops with the reason why `expr` could not be evaluated: a variable is absent, or holds numbers as
# text. Failing those, it repeats R's `error`. `what` names the expression in the message.
explain_failure <- function(expr, data, env, what, error) {
  for (variable in setdiff(all.vars(expr), ".")) {
    value <- if (variable %in% names(data)) data[[variable]] else variable_value(variable, env)
    if (is.null(value) || is.function(value)) {
      abort(
        "data", what, " needs ", backtick(variable), ", which is not a column of the data.",
        if (is.list(data)) suggest_column(variable, names(data))
      )
    }
    check_text_numbers(value, variable)
    if (is_text(value) && has_units(text_values(value))) {
      abort("data", backtick(variable), " holds ", describe_units(text_values(value)))
    }
  }
  abort("data", what, " could not be evaluated: ", conditionMessage(error))
}

# Evaluates each of a named list of column arguments.
evaluate_columns <- function(columns, data, env) {
  Map(function(expr, name) evaluate_column(expr, name, data, env), columns, names(columns))
}

# The values of the column arguments of a list from data_request().
request_values <- function(request) {
  evaluate_columns(request$columns, request$data, request$env)
}

# Each of a list of column arguments as a message shows it: as it was written, in backticks.
argument_labels <- function(columns) lapply(columns, function(expr) backtick(expression_text(expr)))

# The `value` of the argument `name` as a vector of length `rows`. A single value is repeated, and
# any other length is an error.
recycle_column <- function(value, name, rows) {
  if (!is.atomic(value) || NCOL(value) != 1L || !length(value) %in% c(1L, rows)) {
    abort(
      "data", backtick(name), " must have one value for each of the ", count_items(rows, "row"),
      ", but is ", describe_value(value), "."
    )
  }
  if (length(value) == rows) drop(value) else rep(value, rows)
}

#' Make a model frame of every row of the data, including those with missing values
#'
#' @param formula A formula, or the terms of a fit.
#' @param data Data from `plain_data()`.
#' @param values A named list of evaluated column arguments. Each becomes a column such as "(id)".
#' @param what One string: what messages call the formula.
#' @return A model frame.
#' @noRd
evaluate_frame <- function(formula, data, values, what = "The formula") {
  frame <- with_plain_fallback(data, function(data) model.frame(formula, data, na.action = na.pass))
  if (inherits(frame, "error")) {
    explain_failure(formula, data, environment(formula), what, frame)
  }
  penalised <- names(frame)[vapply(frame, inherits, NA, "coxph.penalty")]
  if (length(penalised) > 0L) {
    abort("argument", backtick(penalised[[1L]]), " is a penalised term. ", special_terms[["ridge"]])
  }
  # The terms of a fit have their `predvars` already.
  if (is.null(attr(formula, "predvars"))) {
    frame <- with_fixed_summaries(frame, data)
  }
  labels <- label_variables(formula, list())
  is_foreign <- vapply(frame, inherits, NA, foreign_classes)
  for (j in which(is_foreign)) {
    name <- names(frame)[[j]]
    frame[[j]] <- plain_column(frame[[j]], name %in% labels, backtick(name))
  }
  for (name in names(values)) {
    value <- values[[name]]
    # Beside the arguments, which must be vectors, lie the "raw" inputs of terms in running time.
    is_raw_matrix <- startsWith(name, "raw ") && is.matrix(value)
    if (!is_raw_matrix) {
      value <- recycle_column(value, name, nrow(frame))
    }
    frame[[paste0("(", name, ")")]] <- value
  }
  frame
}

# Applies fix_summaries() to the `predvars` of a new frame's terms, which are the expressions that
# predict() evaluates in new data. It also copies the columns that may be the user's vectors
# themselves, as those of `trial$x` and `get(name)` are.
with_fixed_summaries <- function(frame, data) {
  terms <- attr(frame, "terms")
  # This is a call to list(), so the frame's column j is its element j + 1.
  predvars <- attr(terms, "predvars")
  rowwise <- vapply(as.list(predvars)[-1L], is_rowwise, NA)
  for (j in which(!rowwise)) {
    predvars[[j + 1L]] <- fix_summaries(predvars[[j + 1L]], data, environment(terms), nrow(frame))
    frame[[j]] <- cpp_copy(frame[[j]])
  }
  attr(terms, "predvars") <- predvars
  attr(frame, "terms") <- terms
  frame
}

# The column arguments that hold times, and so may be dates.
time_arguments <- c("time", "visit", "since", "start", "stop", "zero_time")
