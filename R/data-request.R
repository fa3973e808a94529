# From a user's call to a request: the formula, the data, and the arguments evaluated in it.

column_arguments <- c(
  "id", "time", "visit", "since", "offset", "exposure", "weights", "terminal", "cluster",
  "sampling_weights"
)

#' Collect what a fitting function was told about its data
#'
#' @param call The matched call.
#' @param formula,data,na_action The arguments of those names, or `NULL` where they are absent.
#' @param required Character: the column arguments that must be in the call.
#' @param random One logical: whether the formula may hold random effects.
#' @param parts A named list: the one-sided formula of each part other than the mean, or `NULL`.
#' @return A list: `formula`, `parts`, `data` (a plain data frame or an environment), `columns`
#'   (the unevaluated column arguments), `subset` (unevaluated) and `na_action`.
#' @noRd
data_request <- function(call, formula, data, na_action, required = "id", random = FALSE,
                         parts = list()) {
  if (is.character(formula) && length(formula) == 1L) {
    formula <- as.formula(formula, env = parent.frame(2L))
  }
  if (!inherits(formula, "formula") || length(formula) != 3L) {
    abort("argument", "`formula` must be a formula with a response, such as `count ~ treatment`.")
  }
  bars <- formula_bars(formula[[3L]])
  if (!random && length(bars) > 0L) {
    abort(
      "argument", "`(", bars[[1L]], ")` is a random effect. Use nbmixed(), or name the subject as ",
      "`id`."
    )
  }
  data <- plain_data(data %||% environment(formula))
  columns <- as.list(call)[intersect(column_arguments, names(call))]
  columns <- lapply(Filter(Negate(is.null), columns), name_to_symbol, data, environment(formula))
  columns <- Filter(Negate(is.null), columns)
  for (name in setdiff(required, names(columns))) {
    abort(
      "argument", backtick(name), " is needed. Name the column that gives each row's ",
      c(id = "subject", time = "time", visit = "visit time")[[name]], ", as in `", name,
      " = ", c(id = "patient", time = "week", visit = "week")[[name]], "`."
    )
  }
  list(
    formula = formula, parts = Filter(Negate(is.null), parts), data = data, columns = columns,
    subset = call$subset, na_action = match.fun(na_action %||% getOption("na.action", "na.omit"))
  )
}

# Lets `id = "patient"`, or a variable holding that text or NULL, stand for what it holds.
name_to_symbol <- function(expr, data, env) {
  value <- expr
  if (is.symbol(expr) && !as.character(expr) %in% names(data)) {
    value <- get0(as.character(expr), env, ifnotfound = expr)
  }
  if (is.character(value) && length(value) == 1L) as.symbol(value) else if (!is.null(value)) expr
}

# Strips the classes of tibbles, data.tables and labelled columns. No column is copied.
plain_data <- function(data, name = "data") {
  if (is.environment(data)) {
    return(data)
  }
  if (!is.list(data)) {
    abort("argument", backtick(name), " must be a data frame, not ", describe_value(data), ".")
  }
  columns <- lapply(data, plain_column)
  if (!is.data.frame(data)) {
    return(columns)
  }
  structure(columns, class = "data.frame", row.names = .row_names_info(data, 0L))
}

plain_column <- function(x) {
  if (inherits(x, "haven_labelled")) {
    # SPSS files can declare codes such as -99 to be missing, which is.na() knows.
    return(replace(as.vector(unclass(x)), is.na(x), NA))
  }
  if (inherits(x, "POSIXlt")) as.POSIXct(x) else x
}

# Evaluates one argument as glm() does `weights`: in the data, then where the formula was written.
evaluate_column <- function(expr, name, data, env) {
  value <- tryCatch(eval(expr, data, env), error = identity)
  if (inherits(value, "error") || is.function(value)) {
    explain_failure(expr, data, env, paste0("`", name, " = ", expression_text(expr), "`"), value)
  }
  plain_column(value)
}

# Finds the usual reasons why an expression could not be evaluated.
explain_failure <- function(expr, data, env, what, error) {
  for (variable in setdiff(all.vars(expr), ".")) {
    value <- if (variable %in% names(data)) data[[variable]] else get0(variable, env)
    if (is.null(value) || is.function(value)) {
      abort(
        "data", what, " needs ", backtick(variable), ", which is not a column of the data.",
        if (is.list(data)) suggest_column(variable, names(data))
      )
    }
    check_text_numbers(value, variable)
  }
  abort("data", what, " could not be evaluated: ", conditionMessage(error))
}

evaluate_columns <- function(columns, data, env) {
  Map(function(expr, name) evaluate_column(expr, name, data, env), columns, names(columns))
}

request_values <- function(request) {
  evaluate_columns(request$columns, request$data, environment(request$formula))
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
  frame <- tryCatch(model.frame(formula, data, na.action = na.pass), error = function(error) {
    explain_failure(formula, data, environment(formula), what, error)
  })
  for (j in which(vapply(frame, inherits, NA, "haven_labelled"))) {
    frame[[j]] <- plain_column(frame[[j]])
  }
  for (name in names(values)) {
    frame[[paste0("(", name, ")")]] <- recycle_column(values[[name]], name, nrow(frame))
  }
  frame
}
