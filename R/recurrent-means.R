# The mean function of a fit for new covariates, with its standard errors.

# The data frame of class `mean_cumulative` that predict() returns. The model's engine gives a table
# for each curve, which is a list of the `time`, the `mean` and its `std.error`.
mean_functions <- function(fit, newdata, times, level, vcov, replicates) {
  curves <- new_curves(fit, newdata)
  chosen <- requested_inference(fit, vcov)
  tables <- engine(fit)$curves$tables(fit, curves, times, chosen, replicates)
  table <- stack_curves(without_unknown_curves(tables, fit, curves), curves$label)
  warn_overflow(table, table$mean)
  means <- unlist(lapply(tables, `[[`, "mean"))
  by_event <- stratifies_events(fit$spec)
  pause <- pause_note(fit$model)
  notes <- c(
    attr(tables, "note"),
    if (anyNA(means)) outside_note,
    if (!by_event) pause
  )
  title <- if (by_event) "Cumulative hazard" else mean_title(pause)
  frame <- in_model_time(fit$model, fit$spec)
  structure(as_mean_cumulative(table, level, title, frame, min(chosen$df)), note = notes)
}

# Whether each curve depends on a coefficient that the data cannot estimate.
unknown_curves <- function(fit, curves) {
  if (has_periods(fit$spec)) {
    pieces <- curve_pieces(fit, curves)
    is_aliased <- aliased_rows(fit, pieces$x, "mean", pieces$stratum)
    unknown <- seq_along(curves$label) %in% pieces$curve[is_aliased]
  } else {
    unknown <- aliased_rows(fit, curves$x, "mean", curves$stratum)
  }
  if (is.null(curves$death_x)) unknown else unknown | aliased_rows(fit, curves$death_x, "terminal")
}

# Sets the means and errors of those curves to NA, with a warning.
without_unknown_curves <- function(tables, fit, curves) {
  unknown <- unknown_curves(fit, curves)
  if (any(unknown)) {
    warn(
      "data", "The curve of ", enumerate(quoted(curves$label[unknown])), " is NA: ",
      unknown_reason(fit)
    )
  }
  tables[unknown] <- lapply(tables[unknown], function(table) {
    replace(table, c("mean", "std.error"), list(NA * table$time))
  })
  tables
}

# The curve_rows() of the user's `newdata`, which a model with no covariates does not need.
new_curves <- function(fit, newdata) {
  has_covariates <- length(fit$coefficients) > 0L && length(attr(fit$terms, "term.labels")) > 0L
  if (is.null(newdata) && has_covariates) {
    abort("argument", "A mean function needs `newdata`, with the covariates that it is for.")
  }
  newdata <- new_data(fit, newdata %||% data.frame(row.names = "all"), "newdata")
  frame <- new_frame(fit, newdata, "strata")
  check_complete_rows(frame, ifelse(complete.cases(frame), 0, NA))
  curve_rows(fit, frame, newdata)
}

# Joins the curves' tables into one data frame, whose column `group` has their `labels`.
stack_curves <- function(tables, labels) {
  labelled <- function(table, label) data.frame(group = rep(label, length(table$time)), table)
  do.call(rbind, Map(labelled, tables, labels))
}

# The sorted times of a fit's events, which are the default times of its curves.
distinct_event_times <- function(fit) sort(unique(fit$model[["(stop)"]][fit$y > 0]))

# The default times of curves whose errors take a pass over the data for each time. They are a
# chosen number of the distinct event `times`.
spaced_event_times <- function(times) {
  times <- sort(unique(times))
  times[evenly_spaced_rows(length(times), 50L)]
}

#' The covariates of some curves
#'
#' There is a curve for each row of the frame and, in WLW and PWP, for each event.
#'
#' @param fit A fit from `recurrent()`.
#' @param frame A model frame: that of `newdata`, or some rows of the fit's.
#' @param newdata The data frame that `frame` was made from, or `NULL`.
#' @return A list with an element or a row for each curve: its `x`, `offset`, `stratum` and `label`,
#'   and in a joint model its `death_x` and `death_offset`.
#' @noRd
curve_rows <- function(fit, frame, newdata) {
  if (!is.null(attr(frame, "parts"))) {
    frame <- with_fitted_levels(frame, fit)
  }
  spec <- fit$spec
  stratum <- fitted_strata(fit, frame)
  x <- event_matrix(fit$terms, frame, fit$contrasts, spec)
  offset <- frame_offset(frame)
  death <- death_rows(fit, frame, newdata)
  check_complete_rows(
    newdata, row_totals(x) + offset + if (is.null(death)) 0 else row_totals(death$x)
  )

  events <- if (stratifies_events(spec)) spec$options$events else 1L
  row <- rep(seq_len(nrow(frame)), each = events)
  number <- rep(seq_len(events), nrow(frame))
  x <- x[row, , drop = FALSE]
  if (spec$options$by_event) {
    x <- columns_by_event(x, number, events)
  }
  label <- curve_labels(frame, newdata)[row]
  if (stratifies_events(spec)) {
    label <- paste0(label, ", event ", number)
  }
  list(
    death_x = death$x, death_offset = death$offset, x = x, offset = offset[row],
    stratum = event_stratum(stratum[row], number, events), label = label
  )
}

# The number of each row's stratum among those of the fit's formula.
fitted_strata <- function(fit, frame) {
  if (is.null(frame[["(strata)"]])) {
    return(rep(1L, nrow(frame)))
  }
  stratum_numbers(frame, levels(fit$model[["(strata)"]]))
}

# A label for each row, such as "arm = active, age = 40", from the columns of `newdata` that vary.
# The row names serve instead if there are over three such columns, or they do not tell the rows
# apart.
curve_labels <- function(frame, newdata) {
  varies <- function(column) is.atomic(column) && length(unique(column)) > 1L
  varying <- Filter(varies, newdata)
  if (length(varying) == 0L || length(varying) > 3L) {
    return(row.names(frame))
  }
  settings <- unname(Map(paste, names(varying), "=", varying))
  labels <- do.call(paste, c(settings, sep = ", "))
  if (anyDuplicated(labels) > 0L) row.names(frame) else labels
}

# A joint model's `x` and `offset` for death, or NULL for another model. They come from the frame if
# it has those variables, and otherwise from `newdata`.
death_rows <- function(fit, frame, newdata) {
  if (is.null(attr(frame, "parts"))) {
    return(part_rows(fit, newdata)$terminal)
  }
  frame_design(fit$parts$terminal, part_frame(frame, "terminal"))
}
