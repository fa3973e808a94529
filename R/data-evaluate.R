# Evaluating the formula and the column arguments in the data.

# Evaluates one argument as glm() does `weights`: in the data, then where the formula was written.
evaluate_column <- function(expr, name, data, env) {
  value <- with_plain_fallback(data, function(data) eval(expr, data, env))
  if (inherits(value, "error") || is.function(value)) {
    explain_failure(expr, data, env, paste0("`", name, " = ", expression_text(expr), "`"), value)
  }
  value <- plain_column(if (is_rowwise(expr)) value else cpp_copy(value), name %in% label_arguments)
  if (name %in% time_arguments) parse_dates(value, backtick(expression_text(expr))) else value
}

# The value of `evaluate(data)`, or its error. Functions such as poly() fail on labelled columns, so
# they get a second try without the labels.
with_plain_fallback <- function(data, evaluate) {
  value <- tryCatch(evaluate(data), error = identity)
  labelled <- if (is.list(data)) vapply(data, inherits, NA, "haven_labelled")
  if (!inherits(value, "error") || !any(labelled)) {
    return(value)
  }
  data[labelled] <- lapply(data[labelled], plain_column)
  tryCatch(evaluate(data), error = identity)
}

# Finds the usual reasons why an expression could not be evaluated.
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

evaluate_columns <- function(columns, data, env) {
  Map(function(expr, name) evaluate_column(expr, name, data, env), columns, names(columns))
}

request_values <- function(request) {
  evaluate_columns(request$columns, request$data, request$env)
}

# The column arguments as a message shows them.
argument_labels <- function(columns) lapply(columns, function(expr) backtick(expression_text(expr)))

recycle_column <- function(value, name, rows) {
  if (!is.atomic(value) || NCOL(value) != 1L || !length(value) %in% c(1L, rows)) {
    abort(
      "data", backtick(name), " must have one value for each of the ", count_items(rows, "row"),
      ", but is ", describe_value(value), "."
    )
  }
  if (length(value) == rows) drop(value) else rep(value, rows)
}

# Every row of the data, with the missing values still in it.
evaluate_frame <- function(formula, data, values, what = "The formula") {
  frame <- with_plain_fallback(data, function(data) model.frame(formula, data, na.action = na.pass))
  if (inherits(frame, "error")) {
    explain_failure(formula, data, environment(formula), what, frame)
  }
  for (name in names(Filter(function(x) inherits(x, "coxph.penalty"), frame))) {
    abort("argument", backtick(name), " is a penalised term. ", special_terms[["ridge"]])
  }
  if (is.null(attr(formula, "predvars"))) {
    frame <- with_own_variables(frame, data)
  }
  labels <- label_variables(formula, list())
  for (j in which(vapply(frame, inherits, NA, foreign_classes))) {
    frame[[j]] <- plain_column(frame[[j]], names(frame)[[j]] %in% labels)
  }
  for (name in names(values)) {
    frame[[paste0("(", name, ")")]] <- recycle_column(values[[name]], name, nrow(frame))
  }
  frame
}

# A new frame, with a recipe that will give other rows the same values. A variable such as `trial$x`
# or `get(name)` is the user's own vector, and so is copied.
with_own_variables <- function(frame, data) {
  terms <- attr(frame, "terms")
  variables <- attr(terms, "predvars")
  for (j in which(!vapply(as.list(variables)[-1L], is_rowwise, NA))) {
    variables[[j + 1L]] <- fix_summaries(variables[[j + 1L]], data, environment(terms), nrow(frame))
    frame[[j]] <- cpp_copy(frame[[j]])
  }
  attr(attr(frame, "terms"), "predvars") <- variables
  frame
}

time_arguments <- c("time", "visit", "since", "start", "stop", "zero_time")
