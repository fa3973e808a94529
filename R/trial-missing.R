# What a trial's data lack.

# The counts of some rows of data, NA where they are missing.
data_counts <- function(fit, data) {
  response <- localise(attr(fit$model, "terms")[[2L]], names(data))
  as.double(evaluate_column(response, "formula", data, environment(fit$terms)))
}

# The frame of `data`, in which a missing count is zero.
zero_filled_frame <- function(fit, data, offsets = TRUE) {
  frame <- engine(fit)$imputation$whole_frame(fit, data, offsets)
  frame[[1L]] <- replace(as.double(frame[[1L]]), is.na(frame[[1L]]), 0)
  with_subject_ids(frame, fit$spec$random)
}

# This and missed_time() give the completed `data` and their `frame`; the rows that were `seen` and
# those with something `missed`; and the `share` of each row's time that was observed.
missed_visits <- function(fit, data, left_out, newdata) {
  if (max(fit$subjects$rows) == 1L && is.null(fit$columns$id) && !has_random_effects(fit)) {
    abort("argument", "With one count for each patient, give their `planned` time at risk.")
  }
  missed <- if (is.null(newdata)) {
    left_out[is.na(data_counts(fit, left_out)), , drop = FALSE]
  } else {
    new_data(fit, newdata, "newdata")
  }
  if (nrow(missed) == 0L) {
    abort("argument", "No count is missing. List missed visits as `newdata`, or give `planned`.")
  }
  response <- localise(attr(fit$model, "terms")[[2L]], names(data))
  missed[all.vars(response)[[1L]]] <- NA
  missed[setdiff(names(data), names(missed))] <- NA
  data[setdiff(names(missed), names(data))] <- NA
  whole <- rbind(data, missed, make.row.names = FALSE)
  frame <- zero_filled_frame(fit, whole)
  added <- nrow(data) + seq_len(nrow(missed))
  if (anyNA(frame)) {
    abort(
      "data", "A missed visit needs every variable of the model, but ",
      enumerate(unique(column_label(frame, names(Filter(anyNA, frame))))), " is missing in ",
      name_rows(missed, !complete.cases(frame)[added]), ". Fill it in."
    )
  }
  unexposed <- time_at_risk(frame)[added] == 0
  if (any(unexposed)) {
    inform("data", "Not imputed, for having no exposure: ", name_rows(missed, unexposed), ".")
    return(missed_visits(fit, data, left_out, missed[!unexposed, , drop = FALSE]))
  }
  share <- rep(1:0, c(nrow(data), nrow(missed)))
  list(data = whole, frame = frame, seen = seq_len(nrow(data)), missed = added, share = share)
}

missed_time <- function(fit, data, left_out, given, patients) {
  if (anyDuplicated(patients$of_row) > 0L || !is.null(attr(fit$model, "clock"))) {
    abort(
      "argument", "`planned` needs one count for each patient. Give visits as `newdata`. ",
      patients$note
    )
  }
  if (length(offset_names(fit$model)) + sum(names(fit$columns) == "exposure") != 1L) {
    abort("argument", "`planned` needs a fit whose time at risk is its `exposure`, or one offset.")
  }
  whole <- rbind(data, unfollowed_rows(fit, left_out))
  observed <- c(time_at_risk(fit$model), numeric(nrow(whole) - nrow(data)))
  frame <- zero_filled_frame(fit, whole, offsets = FALSE)
  time <- recycle_column(given("planned", whole), "planned", nrow(whole))
  time <- as_duration(time, "`planned`", exposure_scale(fit$model))
  # An offset's exponential can be out in its last digits.
  short <- !(time >= observed * (1 - 1e-9) & time > 0 & is.finite(time)) %in% TRUE
  if (any(short)) {
    abort(
      "data", "`planned` is missing, zero or shorter than the observed time in ",
      name_rows(whole, short, paste(signif(time, 4L), "against", signif(observed, 4L))),
      ". Use the same units for both, and `pmax(planned, observed)` for those who stayed longer."
    )
  }
  frame[["(exposure)"]] <- as.double(time)
  share <- ifelse(observed > time * (1 - 1e-9), 1, observed / time)
  if (all(share == 1)) {
    abort("data", "Every patient was observed for their `planned` time, so nothing is missing.")
  }
  list(
    data = with_exposure(fit, whole, time), frame = frame, seen = seq_len(nrow(data)),
    missed = which(share < 1), share = share
  )
}

# The rows that the fit left out only for having no follow-up.
unfollowed_rows <- function(fit, left_out) {
  if (nrow(left_out) == 0L) {
    return(left_out)
  }
  frame <- engine(fit)$imputation$whole_frame(fit, left_out, TRUE)
  timing <- names(frame) %in% c(names(frame)[[1L]], "(exposure)", offset_names(frame))
  unfollowed <- is.na(frame[[1L]]) | time_at_risk(frame) %in% 0
  weighted <- !Reduce(`*`, frame[intersect(names(weight_meanings), names(frame))], 1) %in% 0
  usable <- unfollowed & rowSums(is.na(frame[!timing])) == 0
  if (any(weighted & !usable)) {
    warn(
      "data", "Not imputed, for a missing covariate or time: ",
      name_rows(left_out, weighted & !usable), ". Fill those in, and refit."
    )
  }
  left_out[usable & weighted, , drop = FALSE]
}

# The data with the planned `time` as `.exposure`, and in any column that holds the time at risk.
with_exposure <- function(fit, data, time) {
  terms <- attr(fit$model, "terms")
  in_formula <- as.list(attr(terms, "variables"))[attr(terms, "offset") + 1L]
  offset <- c(lapply(in_formula, `[[`, 2L), fit$columns$offset, list(NULL))[[1L]]
  logged <- call_name(offset) == "log" && length(offset) == 2L
  column <- fit$columns$exposure %||% if (logged) offset[[2L]]
  if (is.symbol(column)) {
    # A difftime keeps its unit.
    data[[as.character(column)]][] <- time
  } else if (is.symbol(offset)) {
    data[[as.character(offset)]] <- log(time)
  }
  replace(data, ".exposure", list(time))
}
