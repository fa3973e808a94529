# Applying a fit's recipe (its bases, levels, offsets and column arguments) to new data.

#' Make a model frame from new data
#'
#' @param fit A fit.
#' @param newdata A data frame.
#' @param columns Character: the column arguments that are wanted besides the offsets.
#' @param offsets,response One logical each: whether those are wanted.
#' @param needed Character or `NULL`: the frame's variables that are wanted, if not all.
#' @param prepare A function of the data and the evaluated column arguments that returns both, in a
#'   list, as the formula is to see them.
#' @param name One string: what the user called `newdata`.
#' @return A model frame with every row of `newdata`.
#' @noRd
new_frame <- function(fit, newdata, columns = character(), offsets = TRUE, response = FALSE,
                      prepare = list, needed = NULL, name = "newdata") {
  local_number_format(fit)
  data <- new_data(fit, newdata, name)
  terms <- attr(fit$model, "terms")
  if (!response) {
    terms <- delete.response(terms)
  }
  attr(terms, "predvars") <- new_variables(fit, terms, data, offsets, needed, name)
  wanted <- c(columns, if (offsets) c("offset", "exposure"))
  prepared <- prepare(data, new_values(fit, data, wanted, name))
  frame <- evaluate_frame(terms, prepared[[1L]], prepared[[2L]], backtick(name))
  check_new_rows(frame, data, name)
  attributes(frame)[c("labels", "clock")] <- list(
    attr(fit$model, "labels"), attr(fit$model, "clock")
  )
  match_classes(frame, fit, name)
}

# factor(dose) labels its levels by R's options for numbers, so those are the fit's until the
# calling function returns.
local_number_format <- function(fit, env = parent.frame()) {
  old <- options(attr(fit$model, "number_format"))
  do.call(on.exit, list(call("options", old), add = TRUE), envir = env)
}

check_new_rows <- function(frame, data, name) {
  if (nrow(frame) != nrow(data)) {
    abort("data", backtick(name), " lacks the formula's variables, so they came from elsewhere.")
  }
}

# A frame to which the fit's model can be fitted again, with the same bases and levels.
new_whole_frame <- function(fit, data, offsets = TRUE, make_frame = new_frame) {
  columns <- setdiff(names(fit$columns), c("offset", "exposure"))
  frame <- make_frame(fit, data, columns = columns, offsets = offsets, response = TRUE)
  parts <- lapply(fit$parts, `[[`, "terms")
  with_fitted_levels(add_part_variables(frame, parts, new_data(fit, data, "newdata")), fit)
}

# A frame's text and factors with the levels of every part's recipe, however few its rows.
with_fitted_levels <- function(frame, fit) {
  for (part in c("mean", names(fit$parts))) {
    recipe <- fit$parts[[part]] %||% fit
    names <- as.character(names(recipe$xlevels))
    columns <- frame_column_names(part, names)
    frame[columns] <- match_classes(setNames(frame[columns], names), recipe, "newdata")
  }
  frame
}

# The `x` and `offset` of each part other than the mean, for new data or (if NULL) the fitted rows.
part_rows <- function(fit, newdata = NULL, name = "newdata") {
  Map(function(recipe, part) {
    frame <- if (is.null(newdata)) {
      part_frame(fit$model, part)
    } else {
      new_part_frame(fit, recipe, new_data(fit, newdata, name), name)
    }
    frame_design(recipe, frame)
  }, fit$parts, names(fit$parts))
}

new_part_frame <- function(fit, recipe, data, name) {
  local_number_format(fit)
  terms <- recipe$terms
  attr(terms, "predvars") <- new_variables(fit, terms, data, TRUE, NULL, name)
  frame <- evaluate_frame(terms, data, list(), backtick(name))
  check_new_rows(frame, data, name)
  match_classes(frame, recipe, name)
}

new_data <- function(fit, newdata, name) {
  if (is.list(newdata) && !is.data.frame(newdata)) {
    newdata <- as.data.frame(newdata, optional = TRUE)
  }
  if (!is.data.frame(newdata)) {
    abort("argument", backtick(name), " must be a data frame, not ", describe_value(newdata), ".")
  }
  labels <- label_variables(fit$formula, fit$columns)
  data <- plain_data(newdata, name, labels)
  prototypes <- attr(fit$model, "prototypes")
  # An id may come in any class, since only its label is matched.
  ids <- c(all.vars(fit$columns$id), effect_groupings(fit))
  ids <- setdiff(ids, covariate_names(fit))
  for (variable in setdiff(intersect(names(prototypes), names(data)), ids)) {
    label <- paste(backtick(variable), "in", backtick(name))
    warn_early_dates(data[[variable]], label)
    data[[variable]] <- match_prototype(data[[variable]], prototypes[[variable]], label)
  }
  data
}

# The variables in the terms of every part.
covariate_names <- function(fit) {
  terms <- c(list(delete.response(fit$terms)), lapply(fit$parts, `[[`, "terms"))
  unique(unlist(lapply(terms, all.vars)))
}

new_variables <- function(fit, terms, data, offsets, needed, name) {
  variables <- localise(attr(terms, "predvars"), names(data))
  for (j in which(!term_variables(terms) %in% (needed %||% term_variables(terms))) + 1L) {
    variables[[j]] <- call("rep", NA, nrow(data))
  }
  for (j in attr(terms, "offset") + 1L) {
    if (offsets) {
      check_local(variables[[j]], deparse1(variables[[j]]), data, environment(terms), name)
    } else {
      variables[[j]] <- call("numeric", nrow(data))
    }
  }
  for (variable in as.list(variables)[-1L]) {
    check_new_columns(variable, fit, data, environment(terms), name)
  }
  variables
}

# An expression must find in the new `data` the columns that it had in the fit's, and give each row
# a value of its own.
check_new_columns <- function(expr, fit, data, env, name) {
  for (column in setdiff(intersect(all.vars(expr), names(fit$data)), names(data))) {
    abort(
      "data", backtick(name), " needs ", backtick(column), ", which is not among its columns.",
      suggest_column(column, names(data))
    )
  }
  check_row_independence(expr, data, fit$data, env, name)
}

new_values <- function(fit, data, wanted, name) {
  env <- environment(fit$terms)
  columns <- lapply(fit$columns[intersect(wanted, names(fit$columns))], localise, names(data))
  for (argument in names(columns)) {
    text <- paste(argument, "=", expression_text(columns[[argument]]))
    check_local(columns[[argument]], text, data, env, name)
    if (all(all.vars(columns[[argument]]) %in% names(fit$data))) {
      columns[[argument]] <- fix_summaries(columns[[argument]], fit$data, env, nrow(fit$data))
    }
    check_new_columns(columns[[argument]], fit, data, env, name)
  }
  evaluate_columns(columns, data, env)
}

# A vector found outside the new data belongs to the old rows, even if its length fits.
check_local <- function(expr, text, data, env, name) {
  variables <- all.vars(expr)
  if (any(variables %in% names(data))) {
    return(invisible())
  }
  value <- tryCatch(eval(expr, env), error = function(error) NULL)
  if (length(value) != 1L || !is.atomic(value)) {
    abort(
      "data", "The fit has ", backtick(text), ", so ", backtick(name), " needs ",
      if (length(variables) > 0L) "the column " else "that as a named column: refit with one",
      backtick(utils::tail(variables, 1L))[length(variables) > 0L], "."
    )
  }
}

# Here and below, a fit serves as the recipe of its mean.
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
    frame[[variable]] <- factor(values, levels, exclude = if (!anyNA(levels)) NA)
  }
  classes <- attr(recipe$terms, "dataClasses")
  for (variable in intersect(names(classes)[classes == "numeric"], names(frame))) {
    if (all(is.na(frame[[variable]]))) {
      frame[[variable]] <- as.double(frame[[variable]])
    }
    check_numeric(frame[[variable]], backtick(variable), paste0("In ", backtick(name), ","))
  }
  frame
}

# The coefficients' matrix and the offset for the rows of a frame, new or fitted.
frame_design <- function(recipe, frame, offsets = TRUE) {
  list(
    x = design_matrix(recipe$terms, frame, recipe$contrasts),
    offset = if (offsets) frame_offset(frame) else numeric(nrow(frame))
  )
}

# `values` has an element for each row of `data`, which may be NULL.
check_complete_rows <- function(data, values, name = "newdata") {
  if (!is.null(data) && anyNA(values)) {
    abort("data", backtick(name), " has missing values in ", name_rows(data, is.na(values)), ".")
  }
}
