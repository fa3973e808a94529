# The visit column as running time. The frame holds each term at the middle of its row's interval,
# and keeps what is needed to evaluate the term again at any other moment.

# The name of the variable that stands for running time in the formula. It is NULL if `visit` is an
# expression, and the formula must then use none of that expression's variables.
running_time_variable <- function(request) {
  visit <- localise(request$columns$visit, names(request$data))
  if (is.symbol(visit)) {
    return(as.character(visit))
  }
  in_both <- intersect(all.vars(visit), all.vars(request$formula[[3L]]))
  if (length(in_both) > 0L) {
    abort(
      "argument", "`visit` is an expression, so ", enumerate(backtick(in_both)), " in the formula ",
      "cannot stand for running time. Make `", deparse1(visit), "` a column, and use it in both."
    )
  }
  NULL
}

#' Prepare the data for a frame with running time
#'
#' @param data A data frame, a list or an environment.
#' @param values A named list: the values of the column arguments, which the frame will hold.
#' @param intervals A list from `visit_intervals()`.
#' @param clock The list that data-visits.R describes.
#' @return A list of the `data`, with its variable at the intervals' midpoints, and the `values`,
#'   with the intervals' ends as `since` and `visit`. A column that is used in one call with time,
#'   as `age` is in `log(age + week)`, joins the values under a name such as "raw age".
#' @noRd
with_running_time <- function(formula, data, values, intervals, clock) {
  values[c("since", "visit")] <- intervals[c("lower", "upper")]
  midpoints <- (intervals$lower + intervals$upper) / 2
  if (isTRUE(clock$gives_time)) {
    values$time <- in_clock_unit(midpoints, clock)
  }
  variable <- clock$variable
  if (is.null(variable)) {
    return(list(data = data, values = values))
  }
  if (is.environment(data)) {
    # The user's environment must not be changed.
    data <- new.env(parent = data)
  }
  data[[variable]] <- midpoints

  terms <- terms(formula, data = data)
  expressions <- as.list(attr(terms, "variables"))[-1L]
  with_time <- expressions[uses_variable(expressions, variable)]
  inputs <- unlist(lapply(with_time, all.vars))
  for (name in setdiff(inputs, variable)) {
    value <- evaluate_column(as.symbol(name), name, data, environment(formula))
    # Anything else, such as a spline's knots, is found again in the formula's environment.
    is_column <- NROW(value) == length(intervals$upper)
    if (is_column) {
      values[[paste("raw", name)]] <- value
    }
  }
  list(data = data, values = values)
}

#' Some of a frame's rows at other times
#'
#' @param frame A frame from `visit_frame()` or `new_frame()`.
#' @param rows,time Vectors of one length: row numbers, which may repeat, and a time for each.
#' @return A model frame with no intervals.
#' @noRd
frame_at <- function(frame, rows, time) {
  terms <- terms(frame)
  variable <- attr(frame, "clock")$variable
  columns <- take_rows(as.list(frame), rows)
  columns[c("(since)", "(visit)")] <- NULL

  # Each expression that uses time is evaluated again, from the columns that with_running_time()
  # kept. The frame has put their names in parentheses, as in "(raw age)".
  inputs <- columns[startsWith(names(columns), "(raw ")]
  names(inputs) <- sub("^\\(raw (.*)\\)$", "\\1", names(inputs))
  inputs[variable] <- list(time)
  expressions <- as.list(attr(terms, "predvars"))[-1L]
  for (j in which(uses_variable(expressions, variable))) {
    value <- eval(expressions[[j]], inputs, environment(terms))
    if (is_text(value)) {
      value <- factor(value, levels(as.factor(frame[[j]])))
    }
    columns[[j]] <- value
  }

  # A text covariate keeps all the levels that it has in the whole frame. A name in parentheses,
  # such as "(id)", is not that of a covariate.
  is_argument <- startsWith(names(columns), "(")
  is_character <- vapply(columns, is.character, NA)
  for (j in which(is_character & !is_argument)) {
    columns[[j]] <- factor(columns[[j]], levels(factor(frame[[j]])))
  }
  structure(
    columns, class = "data.frame", row.names = .set_row_names(length(rows)), terms = terms
  )
}

# Numbers as times in the `clock`'s unit, if it has one.
in_clock_unit <- function(time, clock) {
  if (is.null(clock$unit)) time else as.difftime(time, units = clock$unit)
}
