# From a user's call to a request: the formula, the data, and the arguments evaluated in it.

#' The call that the user made, in a form that can be evaluated again
#'
#' @param name One string: the function that was called, which must be the caller of this one.
#' @return Its matched call. Where it was called through `...`, the arguments are those that the
#'   user wrote. Where it was called through `lapply()` or `do.call()`, the function has its name.
#' @noRd
written_call <- function(name) {
  caller <- parent.frame(2L)
  unmatched <- sys.call(sys.parent())
  call <- match.call(get(name), unmatched, envir = caller)
  # match.call() writes an argument that came through a wrapper's dots as `..1`, `..2` and so on.
  is_from_dots <- vapply(as.list(call), function(x) is.symbol(x) && grepl("^\\.\\.[0-9]+$", x), NA)
  if (any(is_from_dots)) {
    placeholders <- as.character(call[is_from_dots])
    positions <- as.integer(sub("..", "", placeholders, fixed = TRUE))
    call[is_from_dots] <- written_dots(caller)[positions]
  }
  # This is how lapply() passes each of a list of formulas.
  if (identical(call$formula, quote(X[[i]]))) {
    call$formula <- get("formula", parent.frame())
  }
  if (call_name(call) != name) {
    call[[1L]] <- call("::", quote(longcount), as.symbol(name))
  }
  call
}

# A list of the expressions that were written for the `...` of the function whose frame is `env`.
written_dots <- function(env) {
  capture <- function(...) substitute(list(...))
  capture_dots <- as.call(list(capture, quote(...)))
  as.list(eval(capture_dots, env))[-1L]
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
#' @return A request, which is a list of:
#'   * `formula`, `parts` and `groups`: the checked formulas. The environments of the first two hold
#'     copies of the variables that are not in the data.
#'   * `written`: the main formula with any dot written out.
#'   * `data`: a plain data frame or an environment.
#'   * `columns` and `subset`: the unevaluated column arguments, in a named list, and `subset`.
#'   * `env`: where those find the variables that are not in the data.
#'   * `na_action`: a function.
#'   * `time_units`: a list from `known_time_units()`.
#'   * `variables` and `prototypes`: named lists of copies of the variables that are used, and of
#'     their prototypes (see data-prototypes.R).
#' @noRd
data_request <- function(call, formula, data, na_action, caller, required = "id",
                         allowed = "offset", parts = list(), groups = list()) {
  formula <- checked_formula(formula, caller, allowed)
  data <- data %||% environment(formula)

  given <- as.list(call)[intersect(column_arguments, names(call))]
  envs <- c(caller, environment(formula))
  columns <- Map(function(expr, name) read_column(expr, name, data, envs), given, names(given))
  columns <- Filter(Negate(is.null), columns)
  require_columns(setdiff(required, names(columns)))

  labels <- label_variables(formula, columns)
  time_units <- known_time_units(data)
  data <- plain_data(data, labels = labels)
  written <- written_out(formula, data)
  groups <- Map(read_one_sided, groups, names(groups), list(written))
  parts <- read_parts(parts, written)
  group_columns <- Filter(Negate(is.null), lapply(groups, group_column))
  na_action <- na_action %||% getOption("na.action", "na.omit")
  request <- list(
    formula = formula, written = written, parts = parts, data = data,
    columns = c(columns, group_columns), groups = groups, subset = call$subset,
    na_action = match.fun(na_action), time_units = time_units
  )
  formulas <- request_formulas(request)
  exempt <- vapply(part_kinds[names(formulas)], function(kind) isTRUE(kind$may_use_response), NA)
  refuse_outcome_terms(
    formulas[!exempt], referenced_columns(formula[[2L]]),
    "the response itself. Leave it out, or for an earlier count make a column of that."
  )

  request <- with_copies(request, caller, labels)
  # The empty name is that of the function itself.
  is_setting <- !names(call) %in% c("", "formula", "x", "data", "subset", names(given))
  with_settings(request, as.list(call)[is_setting], caller)
}

# Saves in the formula's environment the vectors and formulas that the call's other arguments use,
# because add1() evaluates the call again. `settings` is a list of those arguments, unevaluated.
with_settings <- function(request, settings, caller) {
  used <- unlist(lapply(settings, all.vars))
  unsaved <- setdiff(used, names(request$variables))
  values <- lapply(setNames(nm = unsaved), variable_value, caller)
  is_wanted <- function(x) inherits(x, "formula") || (is.atomic(x) && !is.null(x))
  request$formula <- with_values(request$formula, Filter(is_wanted, values))
  request$env <- environment(request$formula)
  request
}

# Checks the formula of each of the `parts` that is not NULL. `main` is the mean's formula.
read_parts <- function(parts, main) {
  parts <- Filter(Negate(is.null), parts)
  read_part <- function(formula, kind) {
    allowed <- if (isTRUE(kind$random)) c("offset", "random") else "offset"
    read_one_sided(formula, kind$argument, main, allowed)
  }
  Map(read_part, parts, part_kinds[names(parts)])
}

# The call that gives each row's group for a formula such as `~ arm + sex`, or NULL for `~1`.
group_column <- function(formula) {
  variables <- covariate_expressions(formula)
  if (length(variables) > 0L) combination_call(variables)
}

# A list of all of a request's formulas, each named for the argument that gave it.
request_formulas <- function(request) {
  parts <- request$parts
  names(parts) <- vapply(part_kinds[names(parts)], `[[`, "", "argument")
  c(list(formula = request$written), parts, request$groups)
}

# Replaces a request's variables with copies (see data-copies.R), and adds its `env`, `variables`
# and `prototypes`. A variable is sought in the data, then in the formula's environment, and then in
# `caller`, where a wrapper may have made it. `labels` is from label_variables().
with_copies <- function(request, caller, labels) {
  data <- request$data
  if (is.environment(data)) {
    environment(request$formula) <- data
  }
  expressions <- c(request$formula, request$written, request$columns)
  envs <- c(environment(request$formula), caller)
  copies <- copy_variables(c(expressions, request$subset), data, envs, labels)
  request$formula <- with_values(request$formula, copies$outside)
  request$env <- environment(request$formula)

  for (part in names(request$parts)) {
    part_copies <- copy_part_variables(request$parts[[part]], data, copies, labels)
    request$parts[[part]] <- with_values(request$parts[[part]], part_copies$outside)
    copies$inside <- c(copies$inside, part_copies$inside)
    copies$outside <- c(copies$outside, part_copies$outside)
  }
  request$data <- if (is.environment(data)) {
    list2env(copies$outside, parent = data)
  } else {
    replace(data, names(copies$inside), copies$inside)
  }

  expressions <- c(expressions, request$parts)
  copied <- c(copies$inside, copies$outside)
  request$variables <- c(copied, extracted_columns(expressions, request$data, request$env))
  # A variable that only `subset` uses is not needed in new data, and so has no prototype.
  in_model <- unlist(lapply(expressions, all.vars))
  request$prototypes <- variable_prototypes(copied[intersect(in_model, names(copied))])
  request
}

# As copy_variables(), for the variables of a part's `formula` that are not among the `copies` of
# the data already made. One from outside the data is copied again, since the same name may mean
# something else in this formula's environment.
copy_part_variables <- function(formula, data, copies, labels) {
  envs <- list(environment(formula))
  copied <- names(copies$inside)
  if (is.environment(data)) {
    envs <- c(data, envs)
    copied <- c(copied, names(copies$outside))
  }
  remaining <- setdiff(all.vars(formula), copied)
  copy_variables(lapply(remaining, as.symbol), data, envs, labels)
}

# The main formula, checked. It may be given as a formula, as one string, or as a terms object,
# which is what step() passes. `allowed` is as for read_right_side().
checked_formula <- function(formula, caller, allowed) {
  # A fit's terms may lack its random effects or strata, and then carry the whole formula.
  formula <- attr(formula, "whole") %||% formula
  if (is_name(formula)) {
    formula <- tryCatch(as.formula(formula, env = caller), error = function(error) NULL)
  }
  if (!inherits(formula, "formula") || length(formula) != 3L) {
    abort("argument", "`formula` must be a formula with a response, such as `count ~ treatment`.")
  }
  refuse_lags(formula[[2L]])
  read_right_side(stats::formula(formula), "formula", allowed)
}

# The prototypes of the vectors in a named list of `variables`. This is also where misread dates get
# their warning, so that it comes before any error that they cause.
variable_prototypes <- function(variables) {
  for (name in names(variables)) {
    warn_early_dates(variables[[name]], backtick(name))
  }
  prototypes <- lapply(variables, column_prototype)
  Filter(Negate(is.null), prototypes)
}
