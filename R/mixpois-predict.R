# The rows to predict for, in a model of counts between visits.

mixpois_rows <- function(fit, newdata, type, level, last = NULL) {
  if (is.null(fit$spec$options$rate)) {
    return(prediction_rows(fit, newdata, type, level))
  }
  if (type == "rate") {
    return(running_rate_rows(fit, newdata, level))
  }
  frame <- if (is.null(newdata)) {
    fit$model
  } else {
    withCallingHandlers(
      new_visit_frame(fit, newdata, level == "subject", last),
      longcount_data = function(e) if (is.null(last) && inherits(e, "error")) suggest_rate(e)
    )
  }
  if (!is.null(newdata) && is.null(last)) {
    report_restarts(fit, frame)
  }
  rows <- c(fitted_intervals(fit, frame_design(fit, frame), frame), list(frame = frame))
  if (is.null(rows$slices)) rows else collapse_slices(rows, fit$coefficients)
}

# A rate is predicted at a running time. The visit column gives that as a length of time, or as a
# date, which is measured from the subject's first `since`.
running_rate_rows <- function(fit, newdata, level) {
  variable <- attr(fit$model, "clock")$variable
  if (isTRUE(variable %in% intersect(names(newdata), covariate_names(fit)))) {
    label <- paste(backtick(variable), "in `newdata`")
    scale <- exposure_scale(fit$model)
    time <- parse_dates(newdata[[variable]], label)
    if (is_dated(time) && is_dated(parse_dates(fit$data[[variable]], label))) {
      values <- new_values(fit, new_data(fit, newdata, "newdata"), c("id", "since"), "newdata")
      since <- rep_len(as_time(values$since, "`since`", time[0L]), length(time))
      time <- as_time(time, label, time[0L]) - ave(since, values$id, FUN = min)
    }
    newdata[[variable]] <- as_duration(time, label, scale)
    attr(fit$model, "prototypes")[[variable]] <- fit$data[[variable]] <- NULL
  }
  prediction_rows(fit, newdata, "rate", level)
}

suggest_rate <- function(error) {
  abort(
    "data", conditionMessage(error), " A count is predicted for each interval between visits; ",
    "`type = \"rate\"` needs no intervals."
  )
}

# Intervals are formed from `newdata` alone, so some of a subject's fitted rows get longer ones.
report_restarts <- function(fit, frame) {
  if (!attr(fit$model, "clock")$per_row) {
    earliest <- tapply(fit$model[["(visit)"]], fit$subjects$of_row, min)
    ids <- id_labels(frame[["(id)"]])
    earliest <- earliest[match(ids, id_labels(fit$subjects$ids))]
    spans <- which(frame[["(since)"]] < earliest & earliest < frame[["(visit)"]])
    if (length(spans) > 0L) {
      inform(
        "data", "`newdata` lacks the earlier visits of ", name_items("subject", ids[spans]),
        ", so the first prediction covers all the time since counting began."
      )
    }
  }
}

new_visit_frame <- function(fit, newdata, need_id = TRUE, last = NULL, ..., columns = NULL) {
  clock <- attr(fit$model, "clock")
  labels <- argument_labels(fit$columns)
  prepare <- function(data, values) {
    id <- values$id %||% seq_len(nrow(data))
    intervals <- visit_intervals(id, values$visit, values$since, labels, clock$per_row, last)
    with_running_time(delete.response(fit$terms), data, values, intervals, clock$variable)
  }
  columns <- union(columns, c(if (need_id || !clock$per_row) "id", "visit", "since"))
  new_frame(fit, newdata, columns, prepare = prepare, ...)
}
