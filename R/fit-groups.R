# The groups that a fit's rows fall in, and the frame as it would be had they all been in one.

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
  if (identical(expr, quote(expr = ))) { # nolint: spaces_inside_linter.
    abort("argument", backtick(name), " is needed. Name the column of the arms.")
  }
  # A variable of the model is never taken for one that holds a column's name.
  known <- c(all.vars(fit$formula), names(fit$data), names(attr(fit$data, "more")))
  variable <- read_column(expr, name, as.list(setNames(nm = known)), env)
  if (!is.symbol(variable)) {
    abort("argument", backtick(name), " must name one column, not ", backtick(deparse1(expr)), ".")
  }
  value <- fitted_column(fit, variable, name, env)
  label <- backtick(as.character(variable))
  if (anyNA(value)) {
    abort("data", label, " is missing in ", name_rows(fit$model, is.na(value)), ". Fill it in.")
  }
  group <- group_factor(fit, as.character(variable), value)
  if (is.numeric(value) && nlevels(group) > most_numeric_groups) {
    abort(
      "data", label, " has ", count_items(nlevels(group), "value"), ", and ", backtick(name),
      " takes groups. Make a column of them with cut() or factor(), and refit."
    )
  }
  list(variable = as.character(variable), value = value, group = group, env = env)
}

# Text takes the order that the model gave it, or else one that is the same in any locale.
group_factor <- function(fit, variable, value) {
  if (is.character(value) && !anyNA(value)) {
    alone <- Filter(function(expr) identical(all.vars(expr), variable), frame_expressions(fit))
    coded <- unname(Filter(is.factor, as.list(fit$model)[names(alone)]))
    keys <- c(utils::head(coded, 1L), list(id_key(tolower(value)), id_key(value)))
    return(factor(value, unique(value[do.call(order, keys)])))
  }
  group <- factor(value, exclude = NULL)
  `attr<-`(group, "levels", replace(levels(group), is.na(levels(group)), "<NA>"))
}

# The group of each of some other `values` of the same column, or NA.
match_groups <- function(values, groups) {
  groups$group[match(id_labels(values), id_labels(groups$value))]
}

# A number with more values than this is a measurement, and not a code for groups.
most_numeric_groups <- 20L

# The expression of each of a fitted frame's columns that is a covariate or a stratum.
frame_expressions <- function(fit) {
  terms <- c(list(mean = attr(fit$model, "terms")), attr(fit$model, "parts"))
  expressions <- Map(function(own, part) {
    variables <- as.list(attr(own, "predvars") %||% attr(own, "variables"))[-1L]
    setNames(variables, frame_column_names(part, term_variables(own)))
  }, terms, names(terms))
  # A model with running time keeps the variables that share a term with it.
  raw <- grep("^\\(raw ", names(fit$model), value = TRUE)
  raw <- lapply(setNames(sub("^\\(raw (.*)\\)$", "\\1", raw), raw), as.symbol)
  c(do.call(c, unname(expressions)), raw, list("(strata)" = fit$columns$strata))
}

check_covariate <- function(fit, groups, name) {
  if (!groups$variable %in% c(covariate_names(fit), all.vars(fit$columns$strata))) {
    abort(
      "argument", backtick(name), " is ", backtick(groups$variable), ", which is not a covariate ",
      "of the model. Add it to the formula."
    )
  }
}

# The value that the data have for one of the groups.
group_value <- function(groups, level) groups$value[match(level, groups$group)]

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
  source <- replace(seq_along(groups$group), rows, match(level, groups$group))
  expressions <- Filter(function(expr) groups$variable %in% all.vars(expr), frame_expressions(fit))
  for (column in names(expressions)) {
    old <- fit$model[[column]]
    new <- if (length(all.vars(expressions[[column]])) == 1L) {
      take_rows(old, source)
    } else {
      data[[groups$variable]] <- groups$value[source]
      for (time in attr(fit$model, "clock")$variable) {
        data[[time]] <- (fit$model[["(since)"]] + fit$model[["(visit)"]]) / 2
      }
      local_number_format(fit)
      expr <- localise(expressions[[column]], names(data))
      evaluate_column(expr, "formula", data, environment(fit$terms))
    }
    if (is.character(new) || (is.factor(new) && !identical(levels(new), levels(old)))) {
      new <- factor(new, levels(as.factor(old)), exclude = NULL)
    }
    fit$model[[column]] <- new
  }
  fit
}

# The time that each of a frame's rows covers. Any offset is taken as the log of a time.
time_at_risk <- function(frame) {
  if (!is.null(frame[["(stop)"]])) {
    return(frame[["(stop)"]] - frame[["(start)"]])
  }
  between_visits <- if (!is.null(attr(frame, "clock"))) frame[["(visit)"]] - frame[["(since)"]]
  exp(frame_offset(frame)) * (between_visits %||% 1)
}

# The scale that time_at_risk() is on.
exposure_scale <- function(frame) {
  visit_unit <- attr(frame, "clock")$unit
  of_visits <- if (!is.null(visit_unit)) as.difftime(0, units = visit_unit)
  time_scale(frame_time_scale(frame), of_visits, frame[["(exposure)"]])
}
