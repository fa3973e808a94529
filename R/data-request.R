# From a user's call to a request: the formula, the data, and the arguments evaluated in it.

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
#' @param allowed Character: what the formula may hold of "random" effects, "strata" and "offset".
#' @param parts A named list: the one-sided formula of each part other than the mean, or `NULL`.
#' @param groups A named list of one-sided formulas, each of whose groups becomes a column.
#' @return A list: the `formula` and `parts`, whose environments hold the variables that are not in
#'   the `data` (a plain data frame or an environment); the formula as `written`, but for its dot;
#'   the unevaluated `columns` and `subset`, and the `env` that encloses those; `na_action`; and
#'   copies of the `variables` that are used, with their `prototypes`.
#' @noRd
data_request <- function(call, formula, data, na_action, caller, required = "id",
                         allowed = "offset", parts = list(), groups = list()) {
  formula <- checked_formula(formula, caller, allowed)
  home <- environment(formula)
  data <- data %||% home
  given <- as.list(call)[intersect(column_arguments, names(call))]
  columns <- Map(read_column, given, names(given), list(data), list(c(caller, home)))
  columns <- Filter(Negate(is.null), columns)
  require_columns(setdiff(required, names(columns)))
  labels <- label_variables(formula, columns)
  data <- plain_data(data, labels = labels)
  written <- written_out(formula, data)
  groups <- Map(read_one_sided, groups, names(groups), list(written))
  request <- list(
    formula = formula, written = written, parts = read_parts(parts, written), data = data,
    columns = c(columns, Filter(Negate(is.null), lapply(groups, group_column))),
    groups = groups, subset = call$subset,
    na_action = match.fun(na_action %||% getOption("na.action", "na.omit"))
  )
  refuse_outcome_terms(
    request_formulas(request), referenced_columns(formula[[2L]]),
    "the response itself. Leave it out, or for an earlier count make a column of that."
  )
  settings <- as.list(call)[!names(call) %in% c("", "formula", "x", "data", "subset", names(given))]
  with_settings(with_copies(request, caller, labels), settings, caller)
}

# add1() evaluates a fit's call again, so the variables in its other arguments are kept too.
with_settings <- function(request, settings, caller) {
  names <- setdiff(unlist(lapply(settings, all.vars)), names(request$variables))
  values <- lapply(setNames(nm = names), variable_value, caller)
  kept <- Filter(function(x) inherits(x, "formula") || (is.atomic(x) && !is.null(x)), values)
  request$formula <- with_values(request$formula, kept)
  request$env <- environment(request$formula)
  request
}

read_parts <- function(parts, main) {
  parts <- Filter(Negate(is.null), parts)
  Map(function(formula, kind) {
    read_one_sided(formula, kind$argument, main, c("offset", if (isTRUE(kind$random)) "random"))
  }, parts, part_kinds[names(parts)])
}

# The column that a formula of groups stands for, or NULL if it makes one group.
group_column <- function(formula) {
  variables <- covariate_expressions(formula)
  if (length(variables) > 0L) combination_call(variables)
}

# Each of a request's formulas, under its argument's name.
request_formulas <- function(request) {
  parts <- request$parts
  names(parts) <- vapply(part_kinds[names(parts)], `[[`, "", "argument")
  c(list(formula = request$written), parts, request$groups)
}

# The request, with copies in the place of its variables. A wrapper's `caller` may hold some.
with_copies <- function(request, caller, labels) {
  data <- request$data
  if (is.environment(data)) {
    environment(request$formula) <- data
  }
  in_model <- c(request$formula, request$written, request$columns)
  places <- c(environment(request$formula), caller)
  copies <- copy_variables(c(in_model, request$subset), data, places, labels)
  request$formula <- with_values(request$formula, copies$outside)
  request$env <- environment(request$formula)
  for (part in names(request$parts)) {
    formula <- request$parts[[part]]
    places <- c(if (is.environment(data)) data, environment(formula))
    known <- c(names(copies$inside), if (is.environment(data)) names(copies$outside))
    own <- copy_variables(
      lapply(setdiff(all.vars(formula), known), as.symbol), data, places, labels
    )
    request$parts[[part]] <- with_values(formula, own$outside)
    copies <- Map(c, copies, own)
  }
  request$data <- if (is.environment(data)) {
    list2env(copies$outside, parent = data)
  } else {
    replace(data, names(copies$inside), copies$inside)
  }
  in_model <- c(in_model, request$parts)
  extracted <- extracted_columns(in_model, request$data, request$env)
  request$variables <- c(copies$inside, copies$outside, extracted)
  modelled <- intersect(unlist(lapply(in_model, all.vars)), names(c(copies$inside, copies$outside)))
  request$prototypes <- variable_prototypes(request$variables[modelled])
  request
}

checked_formula <- function(formula, caller, allowed) {
  formula <- attr(formula, "whole") %||% formula
  if (is_name(formula)) {
    formula <- tryCatch(as.formula(formula, env = caller), error = function(error) NULL)
  }
  if (!inherits(formula, "formula") || length(formula) != 3L) {
    abort("argument", "`formula` must be a formula with a response, such as `count ~ treatment`.")
  }
  refuse_lags(formula[[2L]])
  # step() passes a formula's terms.
  read_right_side(formula(formula), "formula", allowed)
}

# Also warns of dates that cannot be right, before they can cause some other complaint.
variable_prototypes <- function(variables) {
  Map(warn_early_dates, variables, backtick(names(variables))[seq_along(variables)])
  Filter(Negate(is.null), lapply(variables, column_prototype))
}
