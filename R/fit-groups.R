# The groups, such as a trial's arms, into which a column divides a fit's rows; the model frame as
# it would be if rows were in another group; and each row's time at risk.

# A numeric column with more values than this is taken as a measurement, and not a code for groups.
most_numeric_groups <- 20L

#' The groups that a column of the fitted data makes
#'
#' @param fit A fit.
#' @param expr The argument as written: a column's name, bare, as text or as a formula.
#' @param name One string: the argument's name.
#' @param env The environment from which it was given.
#' @return A list: the `variable`'s name, each fitted row's `value` and its `group` as a factor, and
#'   the `env`.
#' @noRd
fitted_groups <- function(fit, expr, name, env) {
  is_missing <- identical(expr, quote(expr = )) # nolint: spaces_inside_linter.
  if (is_missing) {
    abort("argument", backtick(name), " is needed. Name the column of the arms.")
  }
  # A bare name could be a variable in `env` that holds a column's name. A name that the fit knows
  # is always taken as the column itself.
  known <- c(all.vars(fit$formula), names(fit$data), names(attr(fit$data, "more")))
  known_columns <- as.list(setNames(nm = known))
  symbol <- read_column(expr, name, known_columns, env)
  if (!is.symbol(symbol)) {
    abort("argument", backtick(name), " must name one column, not ", backtick(deparse1(expr)), ".")
  }
  variable <- as.character(symbol)
  label <- backtick(variable)

  value <- fitted_column(fit, symbol, name, env)
  if (anyNA(value)) {
    abort("data", label, " is missing in ", name_rows(fit$model, is.na(value)), ". Fill it in.")
  }
  group <- group_factor(fit, variable, value)
  if (is.numeric(value) && nlevels(group) > most_numeric_groups) {
    abort(
      "data", label, " has ", count_items(nlevels(group), "value"), ", and ", backtick(name),
      " takes groups. Make a column of them with cut() or factor(), and refit."
    )
  }
  list(variable = variable, value = value, group = group, env = env)
}

# Makes a factor of `value`, which holds the named `variable` for each fitted row. Missing values
# form a group called "<NA>".
group_factor <- function(fit, variable, value) {
  if (is.character(value) && !anyNA(value)) {
    return(factor(value, text_group_levels(fit, variable, value)))
  }
  group <- factor(value, exclude = NULL)
  labels <- levels(group)
  labels[is.na(labels)] <- "<NA>"
  attr(group, "levels") <- labels
  group
}

# The distinct values of a text variable, in order. If the model made a factor from that variable
# alone, they follow its levels. Otherwise they are alphabetical, in the same way in any locale.
text_group_levels <- function(fit, variable, value) {
  uses_it_alone <- function(expr) identical(all.vars(expr), variable)
  columns <- names(Filter(uses_it_alone, frame_expressions(fit)))
  factors <- Filter(is.factor, as.list(fit$model)[columns])

  ignoring_case <- id_key(tolower(value))
  with_case <- id_key(value)
  sorted <- if (length(factors) > 0L) {
    order(factors[[1L]], ignoring_case, with_case)
  } else {
    order(ignoring_case, with_case)
  }
  unique(value[sorted])
}

# The group of each of some other `values` of the same column, or NA where no fitted row has it.
# Here and below, `groups` is a list from fitted_groups().
match_groups <- function(values, groups) {
  fitted_row <- match(id_labels(values), id_labels(groups$value))
  groups$group[fitted_row]
}

# The value that the data have for the group called `level`.
group_value <- function(groups, level) groups$value[match(level, groups$group)]

# The expressions that gave the model frame's variables and strata, in a list that is named by the
# frame's columns.
frame_expressions <- function(fit) {
  terms_by_part <- c(list(mean = attr(fit$model, "terms")), attr(fit$model, "parts"))
  expressions <- list()
  for (part in names(terms_by_part)) {
    terms <- terms_by_part[[part]]
    # This is a call to list(), whose arguments are the expressions.
    list_call <- attr(terms, "predvars") %||% attr(terms, "variables")
    variables <- as.list(list_call)[-1L]
    names(variables) <- frame_column_names(part, term_variables(terms))
    expressions <- c(expressions, variables)
  }

  # A model has running time if its formula uses the time of visits: see data-visits.R. Its frame
  # keeps each variable x that is in one call with that time, as "(raw x)".
  raw_columns <- grep("^\\(raw ", names(fit$model), value = TRUE)
  raw_names <- sub("^\\(raw (.*)\\)$", "\\1", raw_columns)
  raw <- setNames(lapply(raw_names, as.symbol), raw_columns)
  c(expressions, raw, list("(strata)" = fit$columns$strata))
}

# Stops unless the groups' variable is a covariate or a stratum. `name` is the argument's name.
check_covariate <- function(fit, groups, name) {
  model_variables <- c(covariate_names(fit), all.vars(fit$columns$strata))
  if (!groups$variable %in% model_variables) {
    abort(
      "argument", backtick(name), " is ", backtick(groups$variable), ", which is not a covariate ",
      "of the model. Add it to the formula."
    )
  }
}

#' Put some of a fit's rows in one group
#'
#' @param fit A fit.
#' @param groups A list from `fitted_groups()`.
#' @param level One string: the group.
#' @param rows A logical vector: the rows to change.
#' @param data The data of the fitted rows, which only a term in several variables needs.
#' @return The fit, with its frame changed.
#' @noRd
with_group <- function(fit, groups, level, rows = TRUE, data = fitted_data(fit, groups$env)) {
  # A changed row takes its value from the group's first row, and any other row from itself.
  source_row <- seq_along(groups$group)
  source_row[rows] <- match(level, groups$group)

  uses_group <- function(expr) groups$variable %in% all.vars(expr)
  expressions <- Filter(uses_group, frame_expressions(fit))
  for (column in names(expressions)) {
    expr <- expressions[[column]]
    old <- fit$model[[column]]
    if (length(all.vars(expr)) == 1L) {
      new <- take_rows(old, source_row)
    } else {
      data[[groups$variable]] <- groups$value[source_row]
      new <- evaluate_again(fit, expr, data)
    }
    has_other_levels <- is.factor(new) && !identical(levels(new), levels(old))
    if (is.character(new) || has_other_levels) {
      new <- factor(new, levels(as.factor(old)), exclude = NULL)
    }
    fit$model[[column]] <- new
  }
  fit
}

# Evaluates one of frame_expressions() in changed `data` for the fitted rows. Running time is taken
# at the middle of each row's interval.
evaluate_again <- function(fit, expr, data) {
  time_variable <- attr(fit$model, "clock")$variable
  if (length(time_variable) > 0L) {
    data[[time_variable]] <- (fit$model[["(since)"]] + fit$model[["(visit)"]]) / 2
  }
  local_number_format(fit)
  expr <- localise(expr, names(data))
  evaluate_column(expr, "formula", data, environment(fit$terms))
}

# The time that each of a frame's rows covers. For counts, any offset is taken as the log of a time.
time_at_risk <- function(frame) {
  if (is.null(frame[["(stop)"]])) {
    return(exp(frame_offset(frame)))
  }
  frame[["(stop)"]] - frame[["(start)"]]
}

# The time_scale() of time_at_risk(). It comes from the times of events, the visits or the exposure,
# whichever is the first to have a unit.
exposure_scale <- function(frame) {
  visit_unit <- attr(frame, "clock")$unit
  visit_scale <- if (!is.null(visit_unit)) as.difftime(0, units = visit_unit)
  time_scale(frame_time_scale(frame), visit_scale, frame[["(exposure)"]])
}
