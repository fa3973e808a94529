# The mean function of a fit for new covariates, with its standard errors.

mean_functions <- function(fit, newdata, times, level, vcov, replicates) {
  curves <- new_curves(fit, newdata)
  chosen <- requested_inference(fit, vcov)
  tables <- engine(fit)$curves$tables(fit, curves, times, chosen, replicates)
  table <- stack_curves(without_unknown_curves(tables, fit, curves), curves$label)
  warn_overflow(table, table$mean)
  notes <- c(
    attr(tables, "note"), if (anyNA(unlist(lapply(tables, `[[`, "mean")))) outside_note,
    if (!stratifies_events(fit$spec)) pause_note(fit$model)
  )
  title <- if (stratifies_events(fit$spec)) "Cumulative hazard" else "Mean number of events"
  structure(as_mean_cumulative(table, level, title, fit$model, min(chosen$df)), note = notes)
}

# Which curves rest on a coefficient that the data cannot estimate.
unknown_curves <- function(fit, curves) {
  unknown <- aliased_rows(fit, curves$x, "mean", curves$stratum)
  if (is.null(curves$death_x)) unknown else unknown | aliased_rows(fit, curves$death_x, "terminal")
}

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

new_curves <- function(fit, newdata) {
  if (is.null(newdata) && length(fit$coefficients) > 0L &&
    length(attr(fit$terms, "term.labels")) > 0L) {
    abort("argument", "A mean function needs `newdata`, with the covariates that it is for.")
  }
  newdata <- new_data(fit, newdata %||% data.frame(row.names = "all"), "newdata")
  frame <- new_frame(fit, newdata, "strata")
  check_complete_rows(frame, ifelse(complete.cases(frame), 0, NA))
  curve_rows(fit, frame, newdata)
}

stack_curves <- function(tables, labels) {
  do.call(rbind, Map(
    function(part, label) data.frame(group = rep(label, length(part$time)), part), tables, labels
  ))
}

distinct_event_times <- function(fit) sort(unique(fit$model[["(stop)"]][fit$y > 0]))

fitted_cox_curves <- function(fit, curves, times, inference, replicates) {
  cox_curves(fit, fit_design(fit), curves, times, inference)
}

# A curve for each new row and, in WLW and PWP, each event: its `x`, `offset`, `stratum` and
# `label`, and in a joint model its `death_x` and `death_offset`.
curve_rows <- function(fit, frame, newdata) {
  if (!is.null(attr(frame, "parts"))) {
    frame <- with_fitted_levels(frame, fit)
  }
  spec <- fit$spec
  events <- if (stratifies_events(spec)) spec$options$events else 1L
  row <- rep(seq_len(nrow(frame)), each = events)
  number <- rep(seq_len(events), nrow(frame))
  stratum <- rep(1L, nrow(frame))
  if (!is.null(frame[["(strata)"]])) {
    stratum <- match(as.character(frame[["(strata)"]]), levels(fit$model[["(strata)"]]))
    if (anyNA(stratum)) {
      abort(
        "data", "`newdata` has a stratum that the fit did not see, in ",
        name_rows(frame, is.na(stratum)), "."
      )
    }
  }
  x <- as.matrix(event_matrix(fit$terms, frame, fit$contrasts, spec))
  varying <- Filter(function(column) is.atomic(column) && length(unique(column)) > 1L, newdata)
  labels <- do.call(paste, c(unname(Map(paste, names(varying), "=", varying)), sep = ", "))
  if (length(labels) == 0L || anyDuplicated(labels) > 0L || length(varying) > 3L) {
    labels <- row.names(frame)
  }
  death <- death_rows(fit, frame, newdata)
  death$x <- if (!is.null(death)) as.matrix(death$x)
  check_complete_rows(newdata, rowSums(cbind(x, frame_offset(frame), death$x)))
  x <- x[row, , drop = FALSE]
  list(
    death_x = death$x, death_offset = death$offset,
    x = if (spec$options$by_event) model_columns(x, number, NULL, spec) else x,
    offset = frame_offset(frame)[row],
    stratum = (stratum[row] - 1) * events + number,
    label = paste0(labels[row], if (stratifies_events(spec)) paste(", event", number))
  )
}

# A joint model's `x` and `offset` for death, from a frame that has those variables or else the
# data.
death_rows <- function(fit, frame, newdata) {
  if (is.null(attr(frame, "parts"))) {
    return(part_rows(fit, newdata)$terminal)
  }
  frame_design(fit$parts$terminal, part_frame(frame, "terminal"))
}

# `inference` is NULL if the means alone are wanted.
cox_curves <- function(fit, design, curves, times, inference = NULL) {
  risk <- fitted_risk(fit, design)
  strata <- sort(unique(risk$problem$details$stratum))
  baselines <- lapply(strata, function(stratum) {
    if (stratum %in% curves$stratum) baseline_moments(fit, risk, stratum, inference)
  })
  known <- which(!is.na(fit$coefficients))
  origin <- min(design$start)
  lapply(seq_along(curves$label), function(i) {
    position <- match(curves$stratum[[i]], strata)
    steps <- if (!is.na(position)) baselines[[position]]
    times <- times %||% steps$time
    # No one waits for a later event at first, which is no late entry.
    entry <- if (stratifies_events(fit$spec)) origin else steps$entry %||% origin
    outside <- is_outside(times, origin, entry, steps$end %||% -Inf)
    if (length(steps$time) == 0L) {
      return(list(time = times, mean = ifelse(outside, NA_real_, 0), std.error = NA * times))
    }
    x <- curves$x[i, ] - risk$centres[position, ]
    score <- exp(sum(x * risk$beta) + curves$offset[[i]])
    variance <- NA
    if (!is.null(inference)) {
      slope <- running_sums(steps$hazard * t(x - t(steps$mean)))[, known, drop = FALSE]
      variance <- steps$own_variance +
        rowSums(
          (slope %*% inference$covariance[known, known, drop = FALSE] + 2 * steps$covariance) *
            slope
        )
    }
    at <- replace(steps_reached(times, steps$time) + 1L, outside, NA)
    list(
      time = times, mean = score * c(0, cumsum(steps$hazard))[at],
      std.error = score * sqrt(pmax(c(0, variance + 0 * steps$time), 0))[at]
    )
  })
}
