# From a user's call to a request: the formula, the data, and the arguments evaluated in it.

column_arguments <- c(
  "id", "time", "visit", "since", "offset", "exposure", "weights", "terminal", "cluster",
  "sampling_weights"
)

#' The call that the user made
#'
#' @param name One string: the function that was called, which must be the caller of this one.
#' @return Its matched call. Where it was called through `...`, the arguments are those that the
#'   user wrote; where through `lapply()` or `do.call()`, the function has its name. So the call can
#'   be evaluated again.
#' @noRd
written_call <- function(name) {
  caller <- parent.frame(2L)
  call <- match.call(get(name), sys.call(sys.parent()), envir = caller)
  passed <- vapply(as.list(call), function(x) is.symbol(x) && grepl("^\\.\\.[0-9]+$", x), NA)
  if (any(passed)) {
    dots <- as.list(eval(quote((function(...) substitute(list(...)))(...)), caller))[-1L]
    call[passed] <- dots[as.integer(substring(as.character(call[passed]), 3L))]
  }
  if (identical(call$formula, quote(X[[i]]))) {
    call$formula <- get("formula", parent.frame())
  }
  if (call_name(call) != name) {
    call[[1L]] <- call("::", quote(longcount), as.symbol(name))
  }
  call
}

#' Collect what a fitting function was told about its data
#'
#' @param call A call from `written_call()`.
#' @param formula,data,na_action The arguments of those names, or `NULL` where they are absent.
#' @param caller The environment from which the function was called.
#' @param required Character: the column arguments that must be in the call.
#' @param allowed Character: what the formula may hold of "random" effects and "strata".
#' @param parts A named list: the one-sided formula of each part other than the mean, or `NULL`.
#' @return A list: `formula`, `parts`, `data` (a plain data frame or an environment), `columns`
#'   (the unevaluated column arguments), `subset` (unevaluated), the `env` that encloses those two,
#'   `na_action`, and the `prototypes` of the variables that are used.
#' @noRd
data_request <- function(call, formula, data, na_action, caller, required = "id",
                         allowed = character(), parts = list()) {
  formula <- checked_formula(formula, caller, allowed)
  env <- environment(formula)
  data <- data %||% env
  columns <- as.list(call)[intersect(column_arguments, names(call))]
  columns <- Filter(Negate(is.null), lapply(columns, name_to_symbol, data, c(caller, env)))
  require_columns(setdiff(required, names(columns)))
  parts <- Filter(Negate(is.null), parts)
  labels <- label_variables(formula, columns)
  data <- plain_data(data, labels = labels)
  Map(check_part_formula, parts, names(parts))
  in_model <- unique(unlist(lapply(c(formula, parts, columns), all.vars)))
  outside <- setdiff(c(in_model, all.vars(call$subset)), if (is.list(data)) names(data))
  environment(formula) <- with_decoded(env, outside, labels)
  if (identical(data, env)) {
    data <- environment(formula)
  }
  list(
    formula = formula, parts = parts, data = data, columns = columns, subset = call$subset,
    env = with_borrowed(environment(formula), outside, caller),
    na_action = match.fun(na_action %||% getOption("na.action", "na.omit")),
    prototypes = variable_prototypes(data, in_model, environment(formula))
  )
}

checked_formula <- function(formula, caller, allowed) {
  formula <- attr(formula, "whole") %||% formula
  if (is.character(formula) && length(formula) == 1L) {
    formula <- as.formula(formula, env = caller)
  }
  if (!inherits(formula, "formula") || length(formula) != 3L) {
    abort("argument", "`formula` must be a formula with a response, such as `count ~ treatment`.")
  }
  bars <- formula_bars(formula[[3L]])
  if (!"random" %in% allowed && length(bars) > 0L) {
    abort(
      "argument", "`(", deparse1(bars[[1L]]), ")` is a random effect. Use nbmixed(), or name the ",
      "subject as `id`."
    )
  }
  refuse_special_terms(formula[[3L]], allowed)
  formula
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

# `env`, or a child of it in which those `variables` that are integer64 have their true values.
with_decoded <- function(env, variables, labels) {
  values <- lapply(setNames(nm = variables), variable_value, env)
  values <- Filter(function(x) inherits(x, "integer64"), values)
  if (length(values) == 0L) {
    return(env)
  }
  list2env(Map(plain_column, values, names(values) %in% labels), parent = env)
}

# `env`, or a child of it with those `variables` that only the `caller` has, as a wrapper may.
with_borrowed <- function(env, variables, caller) {
  is_data <- function(x) !is.null(x) && !is.function(x)
  absent <- Filter(function(name) !is_data(variable_value(name, env)), variables)
  values <- Filter(is_data, lapply(setNames(nm = absent), variable_value, caller))
  if (length(values) == 0L) env else list2env(values, parent = env)
}

# Also warns of dates that cannot be right, before they can cause some other complaint.
variable_prototypes <- function(data, variables, env) {
  if ("." %in% variables && is.list(data)) {
    variables <- union(variables, names(data))
  }
  prototypes <- lapply(setNames(nm = setdiff(variables, ".")), function(name) {
    x <- if (name %in% names(data)) data[[name]] else variable_value(name, env)
    warn_early_dates(x, backtick(name))
    column_prototype(x)
  })
  Filter(Negate(is.null), prototypes)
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
  may_hold <- is.symbol(expr) | call_name(expr) %in% c("$", "[[", "[")
  value <- if (may_hold && !starts_in(expr, columns)) held_name(expr, columns, places) else expr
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
    if (is.null(value) || is_name(value)) {
      return(value)
    }
  }
  expr
}

is_name <- function(x) is.character(x) && length(x) == 1L && nzchar(x) && !is.na(x)
