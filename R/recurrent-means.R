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

# A table for each curve of a parametric baseline, with errors by the delta method.
# `values(fit, curves, times)` gives a matrix with a row for each curve and a column for each time.
delta_method_curves <- function(fit, curves, times, inference, values) {
  times <- times %||% distinct_event_times(fit)
  known <- parameters_with_variance(inference$covariance)
  estimate <- values(fit, curves, times)
  gradient <- curve_gradient(fit, curves, times, known, values)
  covariance <- inference$covariance[known, known, drop = FALSE]
  variance <- quadratic_forms(gradient, covariance, fit_threads(fit))
  errors <- matrix(sqrt(pmax(variance, 0)), nrow(estimate))
  lapply(seq_len(nrow(estimate)), function(i) {
    list(time = times, mean = estimate[i, ], std.error = errors[i, ])
  })
}

#' The derivatives of some curves of a parametric baseline
#'
#' A covariate's coefficient acts only through its linear predictor, so one difference in the offset
#' serves for all of a part's. That is not so given a subject's `past`, whose rows it moves too.
#'
#' @param fit,curves,times,values As for `delta_method_curves()`.
#' @param known An integer vector: the positions of some parameters, in rising order.
#' @return An ordinary or a packed matrix, with a column for each of those. It has a row for each
#'   curve at the first time, then for each at the second, and so on.
#' @noRd
curve_gradient <- function(fit, curves, times, known, values) {
  curve <- rep(seq_along(curves$label), length(times))
  part_gradient <- function(x, offset, positions) {
    moved <- function(step) values(fit, replace(curves, offset, list(curves[[offset]] + step)), times)
    # At this step, rounding and the third derivative each give an error of about 1e-10.
    step <- 1e-5
    slope <- c(moved(step) - moved(-step)) / (2 * step)
    used <- positions %in% known
    list(x = scale_rows(x[curve, used, drop = FALSE], slope), positions = positions[used])
  }
  by_part <- list()
  if (is.null(curves$past)) {
    by_part$mean <- part_gradient(curves$x, "offset", steady_coefficients(fit, ncol(curves$x)))
    if (!is.null(curves$death_x)) {
      positions <- which(in_part(fit, "terminal"))[seq_len(ncol(curves$death_x))]
      by_part$terminal <- part_gradient(curves$death_x, "death_offset", positions)
    }
  }
  done <- unlist(lapply(by_part, `[[`, "positions"), use.names = FALSE)
  others <- setdiff(known, done)
  of_others <- parameter_slopes(fit, others, length(curve), function(fit) {
    c(values(fit, curves, times))
  })
  gradient <- do.call(bind_columns, c(unname(lapply(by_part, `[[`, "x")), list(of_others)))
  gradient[, order(c(done, others)), drop = FALSE]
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
  check_complete_rows(newdata, row_totals(x) + offset + if (is.null(death)) 0 else row_totals(death$x))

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

# The new_event_curves() of a parametric baseline, with or without periods, from its `means` as
# over_periods() takes them.
parametric_curves <- function(means, elapsed = time_since_origin) {
  by_period <- over_periods(means)
  tables <- function(fit, curves, times, inference, replicates) {
    delta_method_curves(fit, curves, times, inference, by_period)
  }
  new_event_curves(tables, parametric_mean_errors(by_period), elapsed)
}

# A matrix of the time from the first entry to each of the `times`, with a row for each curve. A
# parametric baseline holds at every time, whoever is at risk.
time_since_origin <- function(fit, curves, times) {
  elapsed <- times - min(fit$model[["(start)"]])
  matrix(elapsed, nrow(curves$x), length(times), byrow = TRUE)
}
