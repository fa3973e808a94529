# The visit column as running time: a term that uses it can be evaluated at any moment.

running_time_variable <- function(request) {
  visit <- localise(request$columns$visit, names(request$data))
  if (is.symbol(visit)) {
    return(as.character(visit))
  }
  shared <- intersect(all.vars(visit), all.vars(request$formula[[3L]]))
  if (length(shared) > 0L) {
    abort(
      "argument", "`visit` is an expression, so ", enumerate(backtick(shared)), " in the formula ",
      "cannot stand for running time. Make `", deparse1(visit), "` a column, and use it in both."
    )
  }
}

# The data with the visit column at the midpoints, and the column values with the intervals' ends.
# Variables that share a term with time are kept too, so that the term can be evaluated again.
with_running_time <- function(formula, data, values, intervals, variable) {
  values[c("since", "visit")] <- intervals[c("lower", "upper")]
  if (is.null(variable)) {
    return(list(data = data, values = values))
  }
  if (is.environment(data)) {
    data <- new.env(parent = data)
  }
  data[[variable]] <- (intervals$lower + intervals$upper) / 2
  variables <- as.list(attr(terms(formula, data = data), "variables"))[-1L]
  partners <- unlist(lapply(variables[uses_variable(variables, variable)], all.vars))
  for (name in setdiff(partners, variable)) {
    value <- evaluate_column(as.symbol(name), name, data, environment(formula))
    if (length(value) == length(intervals$upper)) {
      values[[paste("raw", name)]] <- value
    }
  }
  list(data = data, values = values)
}

# The design of a frame's `rows` at other times.
design_at <- function(frame, rows, time, contrasts, offsets = TRUE) {
  moved <- take_rows(as.list(frame), rows)
  terms <- terms(frame)
  variables <- as.list(attr(terms, "predvars"))[-1L]
  raw <- moved[startsWith(names(moved), "(raw ")]
  names(raw) <- sub("^\\(raw (.*)\\)$", "\\1", names(raw))
  variable <- attr(frame, "clock")$variable
  raw[variable] <- list(time)
  for (j in which(uses_variable(variables, variable))) {
    value <- eval(variables[[j]], raw, environment(terms))
    moved[[j]] <- if (is_text(value)) factor(value, levels(as.factor(frame[[j]]))) else value
  }
  for (j in which(vapply(moved, is.character, NA) & !startsWith(names(moved), "("))) {
    moved[[j]] <- factor(moved[[j]], levels(factor(frame[[j]])))
  }
  moved <- structure(
    moved, class = "data.frame", row.names = .set_row_names(length(rows)), terms = terms
  )
  list(
    x = build_matrix(terms, moved, contrasts),
    offset = if (offsets) frame_offset(moved) else numeric(length(rows))
  )
}
