# The rows to predict for, in a model of counts between visits. A count is predicted for an interval
# between two visits, and a rate for a moment of running time.

#' The rows for a prediction from mixpois()
#'
#' @param newdata A data frame, or `NULL` for the fitted rows.
#' @param type,level One string each, as for `predict()`.
#' @param past_visits `NULL`, or a list of earlier visits' `id` labels and `time`, from which a
#'   forecast's intervals continue.
#' @return A list of the rows' `frame`, `x` and `offset`.
#' @noRd
mixpois_rows <- function(fit, newdata, type, level, past_visits = NULL) {
  if (!has_visits(fit$spec)) {
    return(prediction_rows(fit, newdata, type, level))
  }
  if (type == "rate") {
    return(running_rate_rows(fit, newdata, level))
  }
  need_id <- level == "subject"
  if (is.null(newdata)) {
    frame <- fit$model
  } else if (is.null(past_visits)) {
    frame <- withCallingHandlers(
      new_visit_frame(fit, newdata, need_id),
      longcount_data = suggest_rate
    )
    report_missing_visits(fit, frame)
  } else {
    frame <- new_visit_frame(fit, newdata, need_id, past_visits)
  }
  design <- with_fitted_intervals(fit, frame_design(fit, frame), frame)
  rows <- c(design, list(frame = frame))
  if (is.null(rows$slices)) rows else collapse_slices(rows, fit$coefficients)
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

# The rows for a predicted rate. If the formula uses the visit column, then that column of `newdata`
# is the running time. It may be a length of time, or a date.
running_rate_rows <- function(fit, newdata, level) {
  variable <- attr(fit$model, "clock")$variable
  given_covariates <- intersect(names(newdata), covariate_names(fit))
  if (isTRUE(variable %in% given_covariates)) {
    label <- paste(backtick(variable), "in `newdata`")
    scale <- exposure_scale(fit$model)
    time <- parse_dates(newdata[[variable]], label)
    if (is_dated(time) && is_dated(parse_dates(fit$data[[variable]], label))) {
      time <- time_since_start(fit, newdata, time, label)
    }
    newdata[[variable]] <- as_duration(time, label, scale)
    # The column holds plain numbers from here on, so it is not to be checked against the fitted
    # one.
    fit$data[[variable]] <- NULL
    attr(fit$model, "prototypes")[[variable]] <- NULL
  }
  prediction_rows(fit, newdata, "rate", level)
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

#' A frame like that of `visit_frame()`, from new data
#'
#' @param need_id One logical: whether the caller needs the subjects' ids. They are read in any case
#'   if an interval begins at its subject's previous visit.
#' @param past_visits As for `mixpois_rows()`.
#' @param ...,columns More arguments for `new_frame()`, and more columns for it to read.
#' @noRd
new_visit_frame <- function(fit, newdata, need_id = TRUE, past_visits = NULL, ..., columns = NULL) {
  clock <- attr(fit$model, "clock")
  labels <- argument_labels(fit$columns)
  prepare <- function(data, values) {
    id <- values$id %||% seq_len(nrow(data))
    intervals <- visit_intervals(id, values$visit, values$since, labels, clock$per_row, past_visits)
    with_running_time(delete.response(fit$terms), data, values, intervals, clock$variable)
  }
  needed <- if (need_id || !clock$per_row) c("id", "visit", "since") else c("visit", "since")
  new_frame(fit, newdata, union(columns, needed), prepare = prepare, ...)
}
