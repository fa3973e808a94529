# forecast_counts() for a model of events: reading the histories and the windows of time. Each
# model's new_event_future() gives the distribution.

# The `mixture` of new_forecast().
forecast_events <- function(fit, newdata, history) {
  frame <- if (is.null(history)) fit$model else new_event_frame(fit, history, "history")
  past <- event_design(frame, fit$terms, fit_contrasts(fit), fit$spec)
  if (!is.null(history)) {
    refuse_unknown_rows(fit, past, frame, "history")
  }
  windows <- forecast_windows(fit, newdata, past)
  event_model(fit$spec)$future$distribution(fit, past, windows)
}

#' The windows of time in `newdata`
#'
#' @param fit,newdata As for `forecast_counts()`.
#' @param past The design of the histories.
#' @return A list of the windows' `design`, in which each is a subject, and of a data frame of their
#'   `rows` for the result. For each window it also has the number of its `subject` in the `past`,
#'   or 0, and the time `from` which nothing is known: the end of its history, or else its own
#'   start.
#' @noRd
forecast_windows <- function(fit, newdata, past) {
  if (nrow(newdata) == 0L) {
    abort("data", "`newdata` has no rows.")
  }
  frame <- window_frame(fit, newdata)
  subject <- match(id_labels(frame[["(id)"]]), id_labels(past$panel$ids), nomatch = 0L)
  died <- sum_by_subject(past$terminal, past$panel) > 0
  refuse_subjects(
    frame[["(id)"]], c(FALSE, died)[subject + 1L], "has died", "Leave out those who have no future."
  )
  history_end <- c(NA, tapply(past$stop, past$panel$subject, max))[subject + 1L]
  times <- window_times(fit, newdata, frame, as.vector(history_end))

  scale <- frame_time_scale(fit$model)
  rows <- visit_rows(frame)
  rows[c("start", "stop")] <- lapply(times, on_scale, scale)
  frame[c("(id)", "(start)", "(stop)")] <- c(list(seq_len(nrow(frame))), times)
  frame[c("(counted)", "(number)")] <- list(0, 1)
  design <- event_design(frame, delete.response(fit$terms), fit_contrasts(fit), fit$spec)
  refuse_unknown_rows(fit, design, frame, "newdata")
  check_step_windows(fit, design, frame)
  from <- ifelse(subject > 0L, history_end, times$start)
  list(design = design, rows = rows, subject = subject, from = from)
}

# The frame of the windows' covariates, ids and strata.
window_frame <- function(fit, newdata) {
  frame <- new_frame(fit, newdata, c("id", "strata"))
  terms_by_part <- lapply(fit$parts, `[[`, "terms")
  frame <- with_fitted_levels(add_part_variables(frame, terms_by_part, newdata), fit)
  check_complete_rows(frame, ifelse(complete.cases(frame), 0, NA))
  with_fitted_strata(frame, fit)
}

# A list of each window's `start` and `stop`. If `newdata` has no starts, a window starts at its
# `history_end`, or where that is NA at the first entry of anyone who was fitted.
window_times <- function(fit, newdata, frame, history_end) {
  has_start <- !is.null(fit$columns$start) && any(all.vars(fit$columns$start) %in% names(newdata))
  times <- new_event_times(fit, newdata, c(if (has_start) "start", "stop"))
  earliest <- ifelse(is.na(history_end), min(fit$model[["(start)"]]), history_end)
  start <- times$start %||% earliest
  stop <- times$stop
  refuse_windows <- function(is_wrong, fault, remedy) {
    if (any(is_wrong)) {
      abort(
        "data", "The window in ", name_rows(frame, is_wrong), " of `newdata` ", fault, ". ", remedy
      )
    }
  }
  refuse_windows(!is.finite(start + stop), "has a missing or infinite time", "Correct it.")
  # A time that differs from the earliest by rounding alone is that time.
  is_early <- pmin(start, stop) < earliest - time_resolution(start, stop, earliest)
  refuse_windows(
    is_early & !is.na(history_end), "begins before its subject's history ends",
    "A forecast must come after the history, so give the earlier events as `history`."
  )
  refuse_windows(
    is_early, "begins before any follow-up", "Measure its times as in the fitted data."
  )
  refuse_windows(is_after(start, stop), "ends before it starts", "Correct its times.")
  start <- pmax(start, earliest)
  list(start = start, stop = pmax(stop, start))
}

# Stops if any row of a design rests on a coefficient that the fit could not estimate.
refuse_unknown_rows <- function(fit, design, frame, name) {
  unknown <- row_estimability(fit, design)$unknown & informative_event_rows(design, "mean")
  if (any(unknown)) {
    rows <- name_rows(frame, seq_len(nrow(frame)) %in% design$source[unknown])
    abort(
      "data", "There is no forecast from ", rows, " of ", backtick(name), ": ", unknown_reason(fit)
    )
  }
}

# Stops if a step baseline has no rate in some part of a window. That is so after its stratum's last
# event, and before its first entry.
check_step_windows <- function(fit, design, frame) {
  if (has_intercept(fit)) {
    return(invisible())
  }
  fitted <- frame_event_rows(fit$model)
  window_stratum <- whole_strata(design)
  stratum <- factor(fitted$stratum, seq_len(max(fitted$stratum, window_stratum)))
  entry <- tapply(fitted$start, stratum, min, default = Inf)[window_stratum]
  events <- fitted$y > 0
  last <- tapply(fitted$stop[events], stratum[events], max, default = -Inf)[window_stratum]
  outside <- design$stop > last + time_resolution(fitted$stop) | is_after(entry, design$start)
  if (any(outside)) {
    first <- which(outside)[[1L]]
    ends <- format_times(c(entry[[first]], last[[first]]), frame_time_scale(fit$model))
    abort(
      "data", "The window in ", name_rows(frame, seq_len(nrow(frame)) %in% design$source[outside]),
      " of `newdata` is not within ",
      ends[[1L]],
      " to ", ends[[2L]], ". A nonparametric baseline has no rate before the first entry or after ",
      "the last event. Shorten the window, or use `model = \"corgamma\"` with a piecewise baseline."
    )
  }
}

# For each of some `windows`, the sums over its history of the columns of `x`. That is a matrix with
# a row for each of the `past` design's. The sums are zero if there is no history.
history_totals <- function(x, past, windows) {
  rbind(0, sum_by_subject(x, past$panel))[windows$subject + 1L, , drop = FALSE]
}
