# Making model frames and model matrices from new data, with the fit's spline bases, levels, offsets
# and column arguments.
#
# Throughout, `name` is what the user called the new data, for messages. A `recipe` is a list from
# part_recipe(). A fit has the same fields, and so serves as the recipe of its mean.

#' Make a model frame from new data, with no thought of intervals between visits
#'
#' @param fit A fit.
#' @param newdata A data frame.
#' @param columns Character: the column arguments that are wanted besides the offsets.
#' @param offsets,response One logical each: whether those are wanted.
#' @param prepare A function of the data and the evaluated column arguments. It returns a list of
#'   the two, in that order, as the formula is to see them. The default changes neither.
#' @param needed Character or `NULL`: the frame's variables that are wanted, if not all.
#' @param name One string: what the user called `newdata`.
#' @return A model frame with every row of `newdata`.
#' @noRd
new_plain_frame <- function(fit, newdata, columns, offsets, response, needed, name,
                            prepare = list) {
  local_number_format(fit)
  data <- new_data(fit, newdata, name)
  terms <- attr(fit$model, "terms")
  if (!response) {
    terms <- delete.response(terms)
  }
  attr(terms, "predvars") <- new_variables(fit, terms, data, offsets, needed, name)

  if (offsets) {
    columns <- c(columns, "offset", "exposure")
  }
  prepared <- prepare(data, new_values(fit, data, columns, name))
  frame <- evaluate_frame(terms, prepared[[1L]], prepared[[2L]], backtick(name))
  check_new_rows(frame, data, name)
  attr(frame, "labels") <- attr(fit$model, "labels")
  # Only a model of counts between visits has a clock: see data-visits.R.
  attr(frame, "clock") <- attr(fit$model, "clock")
  match_classes(frame, fit, name)
}

# Sets R's options for printing numbers to what they were at the fit, until the calling function
# returns. A term such as factor(dose) uses them to label its levels. Call it only once in a
# function, since a second call would put the fit's options back on exit.
local_number_format <- function(fit, env = parent.frame()) {
  previous <- options(attr(fit$model, "number_format"))
  restore <- call("options", previous)
  do.call(on.exit, list(restore, add = TRUE), envir = env)
}

# Stops if a frame has another number of rows than the data from which it should have been made.
check_new_rows <- function(frame, data, name) {
  if (nrow(frame) != nrow(data)) {
    abort("data", backtick(name), " lacks the formula's variables, so they came from elsewhere.")
  }
}

# Gives a frame's text and factors all the levels of every part's recipe, however few its rows.
with_fitted_levels <- function(frame, fit) {
  for (part in c("mean", names(fit$parts))) {
    recipe <- if (part == "mean") fit else fit$parts[[part]]
    variables <- as.character(names(recipe$xlevels))
    columns <- frame_column_names(part, variables)
    factors <- setNames(frame[columns], variables)
    frame[columns] <- match_classes(factors, recipe, "newdata")
  }
  frame
}

# A named list with the `x` and `offset` of each part other than the mean. They are for `newdata`
# or, if that is NULL, for the fitted rows.
part_rows <- function(fit, newdata = NULL, name = "newdata") {
  rows_of_part <- function(recipe, part) {
    frame <- if (is.null(newdata)) {
      part_frame(fit$model, part)
    } else {
      new_part_frame(fit, recipe, new_data(fit, newdata, name), name)
    }
    frame_design(recipe, frame)
  }
  Map(rows_of_part, fit$parts, names(fit$parts))
}

# The model frame of one part other than the mean, for `data` from new_data().
new_part_frame <- function(fit, recipe, data, name) {
  local_number_format(fit)
  terms <- recipe$terms
  attr(terms, "predvars") <- new_variables(fit, terms, data, offsets = TRUE, needed = NULL, name)
  frame <- evaluate_frame(terms, data, list(), backtick(name))
  check_new_rows(frame, data, name)
  match_classes(frame, recipe, name)
}

# The user's `newdata` as a plain data frame, in which each variable has the class and the unit that
# it had in the fit.
new_data <- function(fit, newdata, name) {
  if (is.list(newdata) && !is.data.frame(newdata)) {
    newdata <- as.data.frame(newdata, optional = TRUE)
  }
  if (!is.data.frame(newdata)) {
    abort("argument", backtick(name), " must be a data frame, not ", describe_value(newdata), ".")
  }
  labels <- label_variables(fit$formula, fit$columns)
  data <- plain_data(newdata, name, labels)

  # An id that is not also a covariate may come in any class, since only its label is matched.
  ids <- c(all.vars(fit$columns$id), effect_groupings(fit))
  only_ids <- setdiff(ids, covariate_names(fit))
  prototypes <- attr(fit$model, "prototypes")
  fitted_variables <- intersect(names(prototypes), names(data))
  for (variable in setdiff(fitted_variables, only_ids)) {
    label <- paste(backtick(variable), "in", backtick(name))
    warn_early_dates(data[[variable]], label)
    data[[variable]] <- match_prototype(data[[variable]], prototypes[[variable]], label)
  }
  data
}

# The names of the variables on the right side of the formula of any part.
covariate_names <- function(fit) {
  mean_terms <- delete.response(fit$terms)
  other_terms <- lapply(fit$parts, `[[`, "terms")
  variables <- lapply(c(list(mean_terms), other_terms), all.vars)
  unique(unlist(variables))
}

# The "predvars" with which to evaluate `terms` in new `data`, after checking that they can be. That
# is a call to list(), so the expression of variable j is its element j + 1. A variable that is not
# `needed` becomes NA, and an offset becomes zero unless `offsets` are wanted, so that the data need
# no columns for those.
new_variables <- function(fit, terms, data, offsets, needed, name) {
  env <- environment(terms)
  variables <- localise(attr(terms, "predvars"), names(data))
  if (!is.null(needed)) {
    for (j in which(!term_variables(terms) %in% needed)) {
      variables[[j + 1L]] <- call("rep", NA, nrow(data))
    }
  }
  for (j in attr(terms, "offset")) {
    if (offsets) {
      offset <- variables[[j + 1L]]
      check_uses_new_data(offset, deparse1(offset), data, env, name)
    } else {
      variables[[j + 1L]] <- call("numeric", nrow(data))
    }
  }
  for (expr in as.list(variables)[-1L]) {
    check_new_columns(expr, fit, data, env, name)
  }
  variables
}

# Stops unless the new `data` have every column that `expr` took from the fit's data, and unless its
# value in each row is free of the other rows.
check_new_columns <- function(expr, fit, data, env, name) {
  fitted_columns <- intersect(all.vars(expr), names(fit$data))
  absent <- setdiff(fitted_columns, names(data))
  if (length(absent) > 0L) {
    column <- absent[[1L]]
    abort(
      "data", backtick(name), " needs ", backtick(column), ", which is not among its columns.",
      suggest_column(column, names(data))
    )
  }
  check_row_independence(expr, data, fit$data, env, name)
}

# Evaluates in new `data` those of the fit's column arguments that are `wanted`, for a named list. A
# summary within one, such as the mean in `exposure = days / mean(days)`, keeps its fitted value.
new_values <- function(fit, data, wanted, name) {
  env <- environment(fit$terms)
  arguments <- intersect(wanted, names(fit$columns))
  expressions <- lapply(fit$columns[arguments], localise, names(data))
  for (argument in arguments) {
    expr <- expressions[[argument]]
    text <- paste(argument, "=", expression_text(expr))
    check_uses_new_data(expr, text, data, env, name)
    if (all(all.vars(expr) %in% names(fit$data))) {
      expr <- fix_summaries(expr, fit$data, env, nrow(fit$data))
    }
    check_new_columns(expr, fit, data, env, name)
    expressions[[argument]] <- expr
  }
  evaluate_columns(expressions, data, env)
}

# Stops unless `expr` uses a column of the new `data`, or is a single constant. A vector that is
# found outside them belongs to the fitted rows, even if its length happens to fit. `text` is how
# the message shows the expression.
check_uses_new_data <- function(expr, text, data, env, name) {
  variables <- all.vars(expr)
  if (any(variables %in% names(data))) {
    return(invisible())
  }
  value <- tryCatch(eval(expr, env), error = function(error) NULL)
  if (length(value) == 1L && is.atomic(value)) {
    return(invisible())
  }
  # The last variable is named because in `trial$weeks` it is the column.
  need <- if (length(variables) > 0L) {
    paste("the column", backtick(variables[[length(variables)]]))
  } else {
    "that as a named column: refit with one"
  }
  abort("data", "The fit has ", backtick(text), ", so ", backtick(name), " needs ", need, ".")
}

# Gives a new frame's factors the recipe's levels, and checks that its numeric variables are so.
match_classes <- function(frame, recipe, name) {
  for (variable in intersect(names(recipe$xlevels), names(frame))) {
    levels <- recipe$xlevels[[variable]]
    values <- as.character(frame[[variable]])
    unknown <- setdiff(values, c(levels, NA))
    if (length(unknown) > 0L) {
      abort(
        "data", backtick(variable), " in ", backtick(name), " has ",
        name_items("the level", quoted(unknown)), ", which the fit did not see. Its levels are ",
        enumerate(quoted(levels)), "."
      )
    }
    # NA stays a level if the fit had it as one.
    excluded <- if (anyNA(levels)) NULL else NA
    frame[[variable]] <- factor(values, levels, exclude = excluded)
  }

  classes <- attr(recipe$terms, "dataClasses")
  numeric_variables <- names(classes)[classes == "numeric"]
  for (variable in intersect(numeric_variables, names(frame))) {
    # A column of nothing but NA is logical in R.
    if (all(is.na(frame[[variable]]))) {
      frame[[variable]] <- as.double(frame[[variable]])
    }
    check_numeric(frame[[variable]], backtick(variable), paste0("In ", backtick(name), ","))
  }
  frame
}

# A list of the model matrix `x` and the `offset`, for the rows of a new or a fitted frame.
frame_design <- function(recipe, frame, offsets = TRUE) {
  list(
    x = design_matrix(recipe$terms, frame, recipe$contrasts),
    offset = if (offsets) frame_offset(frame) else numeric(nrow(frame))
  )
}

# Stops if any of the `values` is missing, and names those rows of `data`. There is a value for each
# row. If the user gave no data, `data` is NULL and there is nothing to check.
check_complete_rows <- function(data, values, name = "newdata") {
  if (!is.null(data) && anyNA(values)) {
    abort("data", backtick(name), " has missing values in ", name_rows(data, is.na(values)), ".")
  }
}
