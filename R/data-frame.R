# From a request to a model frame: the formula's variables, and beside them one column such as
# "(id)" for each argument that is evaluated in the data.

#' Make the frame of rows that a model is fitted to
#'
#' @param request A list from `data_request()`.
#' @param values A named list: the evaluated column arguments.
#' @param screen A function that checks a frame, and returns it without any rows that the model
#'   leaves out.
#' @return A model frame. Covariates that are text become factors, so that a later change of locale
#'   cannot reorder their levels. Its attributes include the `labels` of the column arguments as the
#'   user wrote them, the variables' `prototypes`, the options that governed the `number_format` of
#'   factors' levels, and the request's variables for every row as `data`.
#' @noRd
fitting_frame <- function(request, values = request_values(request), screen = identity) {
  frame <- evaluate_frame(request$formula, request$data, values)
  labels <- vapply(request$columns, expression_text, "")
  names(labels) <- sprintf("(%s)", names(labels))
  attr(frame, "labels") <- labels
  attr(frame, "prototypes") <- request$prototypes
  attr(frame, "time_units") <- if (length(request$time_units) > 0L) request$time_units
  attr(frame, "row_sampling") <- if (isTRUE(request$row_sampling)) TRUE
  attr(frame, "number_format") <- options("OutDec", "scipen")
  every_row <- variable_table(request$variables, frame)
  frame <- add_part_variables(frame, request$parts, request$data)

  if (!is.null(request$subset)) {
    frame <- keep_rows(frame, subset_rows(request, nrow(frame)))
  }
  if (nrow(frame) == 0L) {
    abort("data", "There are no rows to fit", if (!is.null(request$subset)) " in `subset`", ".")
  }
  check_text_columns(frame, request$grouping, !is_part_variable(names(frame)))
  for (frame_of_part in part_frames(frame)) {
    check_text_columns(frame_of_part)
  }

  frame <- drop_missing(frame, request$na_action)
  frame <- screen_weights(frame)
  frame <- screen(frame)
  if (nrow(frame) == 0L) {
    abort("data", "There are no rows left to fit.")
  }

  # The first variable is the response.
  variables <- names(frame)[is_formula_variable(frame)]
  covariates <- setdiff(variables[-1L], request$grouping)
  frame <- with_factors(frame, covariates)
  frame <- drop_unused_levels(frame)
  structure(frame, data = every_row)
}

# Whether each of a frame's columns is a variable of some formula, and not a column argument.
is_formula_variable <- function(frame) {
  # The main formula's variables come first. They are the arguments of a call to list().
  in_main_formula <- length(attr(terms(frame), "variables")) - 1L
  seq_along(frame) <= in_main_formula | is_part_variable(names(frame))
}

# The numbers of the rows that a request's `subset` selects, where the data have `rows` rows.
subset_rows <- function(request, rows) {
  chosen <- evaluate_column(request$subset, "subset", request$data, request$env)
  if (is.null(chosen)) {
    return(seq_len(rows))
  }
  if (is.logical(chosen)) {
    return(which(recycle_column(chosen, "subset", rows)))
  }
  if (!is.numeric(chosen) || anyNA(chosen) || any(abs(chosen) > rows)) {
    abort("argument", "`subset` must be logical, or row numbers up to ", rows, ".")
  }
  seq_len(rows)[chosen]
}

# Applies the function `na_action` to a frame, and stops if it leaves a missing value or no rows.
drop_missing <- function(frame, na_action) {
  # discard_rows() needs to know this even if no value is missing.
  attr(frame, "omission") <- if (identical(na_action, na.exclude)) "exclude" else "omit"
  is_incomplete <- vapply(frame, anyNA, NA)
  if (!any(is_incomplete)) {
    return(frame)
  }
  # The error of na.fail() is replaced by the one below, which names the columns and rows.
  kept <- tryCatch(na_action(frame), error = function(error) frame)
  if (nrow(kept) > 0L && !anyNA(kept)) {
    return(kept)
  }
  # A table of events has these columns added to it, and the user would not know their names.
  derived <- c("(counted)", "(number)", "(origin)")
  columns <- setdiff(names(frame)[is_incomplete], derived)
  labels <- unique(column_label(frame, columns))
  ending <- if (nrow(kept) == 0L) {
    ", which leaves no complete row. Check how the data were read."
  } else {
    paste0(" in ", name_rows(frame, !complete.cases(frame)), ". Use `na.action = na.omit`.")
  }
  abort("data", "Values are missing from ", enumerate(labels), ending)
}

# Drops the levels that have no rows from the factors of every formula. A factor then loses any
# contrasts that were set on it, with a warning.
drop_unused_levels <- function(frame) {
  is_factor <- vapply(frame, is.factor, NA)
  for (j in which(is_factor & is_formula_variable(frame))) {
    column <- frame[[j]]
    rows_in_level <- tabulate(column, nlevels(column))
    if (all(rows_in_level > 0L)) {
      next
    }
    if (!is.null(attr(column, "contrasts"))) {
      label <- column_label(frame, names(frame)[[j]])
      warn("data", "The contrasts of ", label, " were dropped with an empty level.")
    }
    frame[[j]] <- droplevels(column)
  }
  frame
}
