# Finding what a trial's data lack, and completing the data with rows for it. With several counts
# for each patient, whole visits are missing. With one count, part of its planned time is missing.

#' The fitted data, completed with what is missing
#'
#' @param fit,read_argument,newdata As for `imputation_plan()`.
#' @param env The environment in which to look for the data, if the fit does not hold them.
#' @param patients A list from `fit_patients()`.
#' @return A list with these fields.
#'   * `data` and `frame`: the completed data and their model frame. The fitted rows come first, and
#'     a missing count is zero in the frame.
#'   * `seen` and `missed`: the numbers of the rows that were fitted, and of those with any time
#'     missing. A row that was observed for part of its time is in both.
#'   * `observed_fraction`: the fraction of each row's time that was observed.
#' @noRd
completed_data <- function(fit, env, read_argument, newdata, patients) {
  available <- available_data(fit, env)
  if (!available$whole) {
    abort(
      "data", "This fit was saved without its data, and the data frame that was fitted has ",
      "changed or cannot be found. Give it as `data`."
    )
  }
  all_rows <- new_data(fit, available$data, "data")
  left_out_names <- intersect(names(fit$na.action), row.names(all_rows))
  left_out <- all_rows[left_out_names, , drop = FALSE]
  data <- all_rows[available$rows, , drop = FALSE]
  if (is.null(read_argument("planned", data))) {
    return(complete_visits(fit, data, left_out, newdata))
  }
  if (!is.null(newdata)) {
    abort("argument", "Give `planned` for one count for each patient, or `newdata`, not both.")
  }
  complete_planned_time(fit, data, left_out, read_argument, patients)
}

# The expression of the fit's response, in terms of the columns of `data`.
response_expression <- function(fit, data) {
  formula <- attr(fit$model, "terms")
  localise(formula[[2L]], names(data))
}

# The model frame of `data`, in which a missing count is zero.
zero_filled_frame <- function(fit, data, offsets = TRUE) {
  frame <- engine(fit)$imputation$whole_frame(fit, data, offsets)
  counts <- as.double(frame[[1L]])
  counts[is.na(counts)] <- 0
  frame[[1L]] <- counts
  with_subject_ids(frame, fit$spec$random)
}

# Completes the fitted rows, `data`, with a row for each missed visit. Those are the rows of
# `newdata` or, if that is NULL, the rows that the fit `left_out` whose count is NA.
complete_visits <- function(fit, data, left_out, newdata) {
  # Here each subject has one row, and nothing could link a missed visit to its patient.
  if (max(fit$subjects$rows) == 1L && is.null(fit$columns$id) && !has_random_effects(fit)) {
    abort("argument", "With one count for each patient, give their `planned` time at risk.")
  }
  if (is.null(newdata)) {
    response <- response_expression(fit, left_out)
    counts <- evaluate_column(response, "formula", left_out, environment(fit$terms))
    missed <- left_out[is.na(as.double(counts)), , drop = FALSE]
  } else {
    missed <- new_data(fit, newdata, "newdata")
  }
  if (nrow(missed) == 0L) {
    abort("argument", "No count is missing. List missed visits as `newdata`, or give `planned`.")
  }

  # Blank out any counts in the missed visits, and give the two tables the same columns.
  response_variables <- all.vars(response_expression(fit, data))
  missed[response_variables[[1L]]] <- NA
  missed[setdiff(names(data), names(missed))] <- NA
  data[setdiff(names(missed), names(data))] <- NA
  completed <- rbind(data, missed, make.row.names = FALSE)
  frame <- zero_filled_frame(fit, completed)
  added <- nrow(data) + seq_len(nrow(missed))
  if (anyNA(frame)) {
    incomplete_columns <- names(Filter(anyNA, frame))
    labels <- unique(column_label(frame, incomplete_columns))
    abort(
      "data", "A missed visit needs every variable of the model, but ", enumerate(labels),
      " is missing in ", name_rows(missed, !complete.cases(frame)[added]), ". Fill it in."
    )
  }
  unexposed <- time_at_risk(frame)[added] == 0
  if (any(unexposed)) {
    inform("data", "Not imputed, for having no exposure: ", name_rows(missed, unexposed), ".")
    return(complete_visits(fit, data, left_out, missed[!unexposed, , drop = FALSE]))
  }
  list(
    data = completed, frame = frame, seen = seq_len(nrow(data)), missed = added,
    observed_fraction = c(rep(1, nrow(data)), rep(0, nrow(missed)))
  )
}

# Completes the fitted rows, `data`, by extending each patient's time at risk to the planned time.
# Patients whom the fit `left_out` for having no follow-up are added, with none of it observed.
complete_planned_time <- function(fit, data, left_out, read_argument, patients) {
  # A frame has a "clock" if its rows are the intervals between visits: see visit_frame().
  if (anyDuplicated(patients$of_row) > 0L || !is.null(attr(fit$model, "clock"))) {
    abort(
      "argument", "`planned` needs one count for each patient. Give visits as `newdata`. ",
      patients$note
    )
  }
  time_columns <- c(offset_names(fit$model), intersect("exposure", names(fit$columns)))
  if (length(time_columns) != 1L) {
    abort("argument", "`planned` needs a fit whose time at risk is its `exposure`, or one offset.")
  }
  unfollowed <- unfollowed_rows(fit, left_out)
  completed <- rbind(data, unfollowed)
  observed <- c(time_at_risk(fit$model), numeric(nrow(unfollowed)))
  planned <- recycle_column(read_argument("planned", completed), "planned", nrow(completed))
  planned <- in_known_unit(planned, frame_time_unit(fit$model))
  planned <- as_duration(planned, "`planned`", exposure_scale(fit$model))

  # A patient with no time at risk, observed or planned, stays out as in the fit.
  has_time <- observed > 0 | !planned %in% 0
  completed <- completed[has_time, , drop = FALSE]
  observed <- observed[has_time]
  planned <- planned[has_time]

  # An observed time that is the exponential of an offset can be wrong in its last digits, so times
  # that agree to this relative tolerance are taken as equal.
  tolerance <- 1e-9
  valid <- is.finite(planned) & planned > 0 & planned >= observed * (1 - tolerance)
  if (!all(valid)) {
    both_times <- paste(signif(planned, 4L), "against", signif(observed, 4L))
    abort(
      "data", "`planned` is missing, zero or shorter than the observed time in ",
      name_rows(completed, !valid, both_times),
      ". Use the same units for both, and `pmax(planned, observed)` for those who stayed longer."
    )
  }
  # The observed time is left out of the frame, since the planned time takes its place.
  frame <- zero_filled_frame(fit, completed, offsets = FALSE)
  frame[["(exposure)"]] <- as.double(planned)
  fraction <- ifelse(observed > planned * (1 - tolerance), 1, observed / planned)
  if (all(fraction == 1)) {
    abort("data", "Every patient was observed for their `planned` time, so nothing is missing.")
  }
  warn_doubtful_plan(fit, completed, planned, fraction)
  list(
    data = with_exposure(fit, completed, planned), frame = frame, seen = seq_len(nrow(data)),
    missed = which(fraction < 1), observed_fraction = fraction
  )
}

# Warns of two slips in the `planned` times, which would impute time that is not missing. `fraction`
# is the part of each that was observed, in each row of `data`.
warn_doubtful_plan <- function(fit, data, planned, fraction) {
  # Some patients complete a trial, whereas a wrong unit leaves all with a quarter of it or less.
  if (max(fraction) < 0.3) {
    warn(
      "data", "No patient was observed for 30% of their `planned` time. Check that it is in the ",
      "unit of the fit's time at risk."
    )
  }

  # In a table from count_events(), `follow_up` includes the pauses that `at_risk` leaves out.
  follow_up <- data[["follow_up"]]
  if (!identical(time_column_name(fit$model), "`at_risk`") || !is.numeric(follow_up)) {
    return(invisible())
  }
  # Each patient's follow-up would end at this time, once the missing time is added.
  implied_exit <- follow_up + planned - data[["at_risk"]]
  overruns <- is_after(implied_exit, max(planned, follow_up)) %in% TRUE
  if (any(overruns)) {
    warn(
      "data", "Time in a pause is imputed as missing, which takes ", name_rows(data, overruns),
      " past the longest follow-up. Fit with `exposure = follow_up`, or take ",
      "`follow_up - at_risk` from `planned`."
    )
  }
}

# The rows that the fit left out only for having no count or no follow-up. It warns of any other
# rows that were left out, unless their weight is zero.
unfollowed_rows <- function(fit, left_out) {
  if (nrow(left_out) == 0L) {
    return(left_out)
  }
  frame <- engine(fit)$imputation$whole_frame(fit, left_out, TRUE)
  unfollowed <- is.na(frame[[1L]]) | time_at_risk(frame) %in% 0
  count_and_time <- c(names(frame)[[1L]], "(exposure)", offset_names(frame))
  other_columns <- frame[!names(frame) %in% count_and_time]
  usable <- unfollowed & rowSums(is.na(other_columns)) == 0

  weight_columns <- frame[intersect(names(weight_meanings), names(frame))]
  weight <- Reduce(`*`, weight_columns, 1)
  has_weight <- !weight %in% 0
  if (any(has_weight & !usable)) {
    warn(
      "data", "Not imputed, for a missing covariate or time: ",
      name_rows(left_out, has_weight & !usable), ". Fill those in, and refit."
    )
  }
  left_out[usable & has_weight, , drop = FALSE]
}

# The data with the planned `time` as `.exposure`. It also replaces the observed time in the column
# that the fit read, where that was given as an exposure `t`, an offset `log(t)` or an offset `t`.
with_exposure <- function(fit, data, time) {
  offset <- offset_expression(fit)
  time_column <- fit$columns$exposure
  if (is.null(time_column) && call_name(offset) == "log" && length(offset) == 2L) {
    time_column <- offset[[2L]]
  }
  if (is.symbol(time_column)) {
    # Assigning into the column lets a difftime keep its unit.
    data[[as.character(time_column)]][] <- time
  } else if (is.symbol(offset)) {
    data[[as.character(offset)]] <- log(time)
  }
  data[[".exposure"]] <- time
  data
}

# The expression within the formula's first offset() term, or else the `offset` argument, or NULL.
offset_expression <- function(fit) {
  terms <- attr(fit$model, "terms")
  positions <- attr(terms, "offset")
  if (length(positions) == 0L) {
    return(fit$columns$offset)
  }
  variables <- as.list(attr(terms, "variables"))[-1L]
  offset_call <- variables[[positions[[1L]]]]
  offset_call[[2L]]
}
