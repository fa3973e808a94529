# Model frames from new data, for any model. In a model of counts between visits, a count is
# predicted for an interval between two visits, and a rate for a moment of running time.

# A model frame with every row of `newdata`. The arguments are those of new_plain_frame().
new_frame <- function(fit, newdata, columns = character(), offsets = TRUE, response = FALSE,
                      needed = NULL, name = "newdata") {
  make_frame <- if (!has_intervals(fit$model)) {
    new_plain_frame
  } else if (offsets || "visit" %in% columns) {
    new_interval_frame
  } else {
    new_moment_frame
  }
  make_frame(fit, newdata, columns, offsets, response, needed, name)
}

# A frame from other `data` to which the fit's model can be fitted again. It has the response, every
# column argument and every part's variables.
new_whole_frame <- function(fit, data, offsets = TRUE, name = "newdata") {
  columns <- setdiff(names(fit$columns), c("offset", "exposure"))
  frame <- new_frame(fit, data, columns, offsets, response = TRUE, name = name)
  terms_by_part <- lapply(fit$parts, `[[`, "terms")
  frame <- add_part_variables(frame, terms_by_part, new_data(fit, data, "newdata"))
  with_fitted_levels(frame, fit)
}

# A frame with the intervals that the rows of `newdata` cover. Their ids are read in any case if an
# interval begins at its subject's previous visit.
new_interval_frame <- function(fit, newdata, columns, ...) {
  clock <- attr(fit$model, "clock")
  labels <- argument_labels(fit$columns)
  prepare <- function(data, values) {
    id <- values$id %||% seq_len(nrow(data))
    intervals <- visit_intervals(
      id, values$visit, values$since, labels, clock$per_row, clock$past_visits
    )
    with_running_time(delete.response(terms(fit$model)), data, values, intervals, clock)
  }
  columns <- union(columns, c(if (!clock$per_row) "id", "visit", "since"))
  new_plain_frame(fit, newdata, columns, ..., prepare = prepare)
}

# As new_frame(), for a prediction of counts. It explains what is wrong with intervals.
new_predicted_frame <- function(fit, newdata, columns, offsets, ...) {
  clock <- attr(fit$model, "clock")
  if (is.null(clock) || !offsets || !is.null(clock$past_visits)) {
    return(new_frame(fit, newdata, columns, offsets, ...))
  }
  frame <- withCallingHandlers(
    new_frame(fit, newdata, columns, offsets, ...),
    longcount_data = suggest_rate
  )
  report_missing_visits(fit, frame)
  frame
}

# The fit, for which each subject's first new interval begins at its last visit in a `frame`.
with_past_visits <- function(fit, frame) {
  if (has_intervals(frame)) {
    past <- list(id = id_labels(frame[["(id)"]]), time = frame[["(visit)"]])
    attr(fit$model, "clock")$past_visits <- past
  }
  fit
}

# A handler that adds to an error in forming the intervals that a rate needs none. It lets warnings
# and messages pass.
suggest_rate <- function(condition) {
  if (inherits(condition, "error")) {
    abort(
      "data", conditionMessage(condition),
      " A count is predicted for each interval between visits; ",
      "`type = \"rate\"` needs no intervals."
    )
  }
}

# A frame in which the visit column of `newdata` is running time. That may be a length of time, or a
# date. It is read only if the formula uses it, or if it is the time that the `columns` ask for.
new_moment_frame <- function(fit, newdata, columns, ...) {
  clock <- attr(fit$model, "clock")
  variable <- clock$variable
  needs_time <- "time" %in% columns && isTRUE(clock$gives_time)
  is_used <- needs_time || isTRUE(variable %in% all.vars(terms(fit$model)))
  if (is_used && isTRUE(variable %in% names(newdata))) {
    label <- paste(backtick(variable), "in `newdata`")
    time <- parse_dates(newdata[[variable]], label)
    if (is_dated(time) && is_dated(parse_dates(fit$data[[variable]], label))) {
      time <- time_since_start(fit, newdata, time, label)
    }
    newdata[[variable]] <- as_duration(time, label, exposure_scale(fit$model))
    # The column holds plain numbers from here on, so it is not to be checked against the fitted
    # one.
    fit$data[[variable]] <- NULL
    attr(fit$model, "prototypes")[[variable]] <- NULL
  }
  if (needs_time) {
    fit$columns$time <- fit$columns$visit
  }
  new_plain_frame(fit, newdata, columns, ...)
}

# The time from each subject's first `since` in `newdata` to each row's date. `dates` is a vector of
# dates or date-times, and `label` is its name in messages.
time_since_start <- function(fit, newdata, dates, label) {
  values <- new_values(fit, new_data(fit, newdata, "newdata"), c("id", "since"), "newdata")
  # A scale is an empty vector of the times' class, as from time_scale().
  scale <- dates[0L]
  since <- rep_len(as_time(values$since, "`since`", scale), length(dates))
  start <- ave(since, values$id, FUN = min)
  as_time(dates, label, scale) - start
}

# Tells the user if an interval of the new `frame` covers its subject's first fitted visit.
# Intervals are formed from `newdata` alone, so a row whose earlier visits were left out gets a
# longer one than it had in the fit. That cannot happen where `since` gives the start of every
# interval.
report_missing_visits <- function(fit, frame) {
  if (attr(fit$model, "clock")$per_row) {
    return(invisible())
  }
  ids <- id_labels(frame[["(id)"]])
  subject <- match(ids, id_labels(fit$subjects$ids))
  first_visit <- tapply(fit$model[["(visit)"]], fit$subjects$of_row, min)[subject]
  covering <- which(frame[["(since)"]] < first_visit & first_visit < frame[["(visit)"]])
  if (length(covering) > 0L) {
    inform(
      "data", "`newdata` lacks the earlier visits of ", name_items("subject", ids[covering]),
      ", so the first prediction covers all the time since counting began."
    )
  }
}
