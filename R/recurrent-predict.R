#' Predictions from a model for recurrent events
#'
#' @inheritParams predict.longcount
#' @param object A fit from [recurrent()].
#' @param newdata A data frame of covariates (and strata), or `NULL` for the rows that were fitted.
#'   For a linear predictor with `by_event`, it needs a column `event_number`.
#' @param type
#'   * `"link"`: the linear predictor, with covariates not centred.
#'   * `"rate"`: its exponential without any offset. That is the rate relative to covariates of zero
#'     or, for a Poisson process, the factor of the baseline's shape or of its first piece.
#'   * `"response"`: the expected number of events in each fitted row. With `newdata`, or with
#'     `times`, it is the mean function of each row of `newdata`.
#' @param times A numeric vector of times for the mean function. The default is the event times.
#' @param replicates A whole number of bootstrap samples of the subjects, from which the frailty
#'   model's mean function gets its standard errors; 0 gives none.
#' @param ... For rows, the other arguments of [predict.longcount()].
#'
#' @details The mean function is the expected number of events by each time for a subject who has
#'   those covariates throughout, from the first entry. For WLW and PWP it is instead each event's
#'   cumulative hazard. Its standard errors allow for the baseline and the coefficients, and are
#'   robust if the fit's are. In the Ghosh-Lin model the baseline's share takes the censoring
#'   weights as known.
#'
#' @return For a mean function, a data frame like that of [mean_cumulative()], which prints and
#'   plots, and has a `group` for each row of `newdata`. Otherwise as for [predict.longcount()].
#' @examples
#' fit <- recurrent(Surv(time, event) ~ treatment, attacks, id = id)
#' arms <- data.frame(treatment = c("placebo", "active"))
#' predict(fit, arms, times = c(4, 8))
#' plot(predict(fit, arms, type = "response"))
#' @export
predict.recurrent <- function(object, newdata = NULL, type = c("link", "response", "rate"), ...,
                              times = NULL, conf.level = 0.95, vcov = NULL, replicates = 200L) {
  type <- if (missing(type) && !is.null(times)) "response" else choose_option(type)
  if (type == "response" && !(is.null(newdata) && is.null(times))) {
    options <- list(...)
    do.call(check_dots, options[!names(options) %in% c("se.fit", "interval")])
    check_level(conf.level)
    check_number(replicates, 0, whole = TRUE)
    return(mean_functions(object, newdata, check_times(times), conf.level, vcov, replicates))
  }
  if (!is.null(times)) {
    abort("argument", "`times` belongs to `type = \"response\"`.")
  }
  if (type == "response" && any(c("se.fit", "interval") %in% ...names())) {
    abort(
      "unsupported", "A row's expected count has no interval. Give `newdata` for a mean function."
    )
  }
  predict.longcount(object, newdata, type, ..., conf.level = conf.level, vcov = vcov)
}

event_rows <- function(fit, newdata, type, level) {
  offsets <- type != "rate"
  frame <- if (is.null(newdata)) {
    fit$model
  } else {
    new_frame(fit, newdata, if (level == "subject") "id", offsets)
  }
  number <- if (is.null(newdata)) {
    pmin(frame[["(number)"]], fit$spec$events)
  } else {
    newdata[["event_number"]]
  }
  if (fit$spec$by_event && is.null(number)) {
    abort("data", "With `by_event`, `newdata` needs a column `event_number`.")
  }
  x <- model_columns(
    event_matrix(fit$terms, frame, fit$contrasts, fit$spec), number, rep(-Inf, nrow(frame)),
    fit$spec
  )
  if (type == "response") {
    return(list(frame = frame, x = 0 * x, offset = log(expected_events(fit, "population"))))
  }
  list(frame = frame, x = x, offset = if (offsets) frame_offset(frame) else numeric(nrow(frame)))
}

event_effect <- function(fit, rows, level, variance = FALSE) {
  if (level != "subject" || fit$spec$form != "frailty") {
    return(list(value = 0))
  }
  subject_effect(fit, event_frailties(fit), rows$frame)
}

event_ranef <- function(fit) {
  if (fit$spec$form != "frailty") {
    abort("unsupported", "Only `model = \"frailty\"` has frailties.")
  }
  shared_ranef(fit, event_frailties(fit))
}

# The fit with one row of its risk sets for each row of the data, or several.
with_rows_apart <- function(fit) {
  fit$spec$apart <- TRUE
  fit
}

# Sums a vector or a matrix, in the order of `risk`, over each row of the frame.
by_source <- function(fit, risk, x) {
  share <- (risk$design$inflation %||% rep(1, length(risk$design$y)))[risk$problem$order]
  sum_at(share * x, risk$design$source[risk$problem$order], nrow(fit$model))
}

# Each row's expected number of events. At the level of the subject it includes the frailty.
expected_events <- function(fit, level) {
  if (fit$spec$form == "poisson") {
    design <- fit_design(fit)
    return(sum_at(process_expected(fit, design), design$source, nrow(fit$model)))
  }
  risk <- fitted_risk(with_rows_apart(fit))
  expected <- pmax(by_source(fit, risk, risk$expected), 0)
  if (fit$spec$form == "frailty" && level != "subject") {
    expected / event_frailties(fit)$mean[fit$subjects$of_row]
  } else {
    expected
  }
}

mean_functions <- function(fit, newdata, times, level, vcov, replicates) {
  if (is.null(newdata) && length(fit$coefficients) > 0L &&
    length(attr(fit$terms, "term.labels")) > 0L) {
    abort("argument", "A mean function needs `newdata`, with the covariates that it is for.")
  }
  newdata <- new_data(newdata %||% data.frame(row.names = "all"), "newdata")
  frame <- new_frame(fit, newdata, "strata")
  if (anyNA(frame)) {
    abort("data", "`newdata` has missing values in ", name_rows(frame, !complete.cases(frame)), ".")
  }
  curves <- curve_rows(fit, frame, newdata)
  chosen <- inference(fit, vcov)
  every_time <- function() sort(unique(fit$model[["(stop)"]][fit$y > 0]))
  tables <- switch(fit$spec$form,
    poisson = lapply(seq_along(curves$label), function(i) {
      times <- times %||% every_time()
      c(list(time = times), process_mean(
        fit, curves$x[i, , drop = FALSE], curves$offset[[i]], times, chosen$covariance
      ))
    }),
    frailty = frailty_curves(fit, curves, times %||% every_time(), replicates),
    cox_curves(fit, fit_design(fit), curves, times, chosen)
  )
  table <- do.call(rbind, Map(
    function(part, label) data.frame(group = rep(label, length(part$time)), part), tables,
    curves$label
  ))
  title <- if (stratifies_events(fit$spec)) "Cumulative hazard" else "Mean number of events"
  as_mean_cumulative(table, level, title, fit$model, min(chosen$df))
}

# A curve for each new row and, in WLW and PWP, each event: its `x`, `offset`, `stratum` and
# `label`.
curve_rows <- function(fit, frame, newdata) {
  spec <- fit$spec
  events <- if (stratifies_events(spec)) spec$events else 1L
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
  x <- event_matrix(fit$terms, frame, fit$contrasts, spec)[row, , drop = FALSE]
  varying <- Filter(function(column) is.atomic(column) && length(unique(column)) > 1L, newdata)
  labels <- do.call(paste, c(unname(Map(paste, names(varying), "=", varying)), sep = ", "))
  if (length(labels) == 0L || anyDuplicated(labels) > 0L || length(varying) > 3L) {
    labels <- row.names(frame)
  }
  list(
    x = if (spec$by_event) model_columns(x, number, NULL, spec) else x,
    offset = frame_offset(frame)[row],
    stratum = (stratum[row] - 1) * events + number,
    label = paste0(labels[row], if (stratifies_events(spec)) paste(", event", number))
  )
}

# `inference` is NULL if the means alone are wanted.
cox_curves <- function(fit, design, curves, times, inference = NULL) {
  risk <- fitted_risk(fit, design)
  strata <- sort(unique(risk$problem$stratum))
  baselines <- lapply(strata, function(stratum) {
    if (stratum %in% curves$stratum) baseline_moments(fit, risk, stratum, inference)
  })
  known <- which(!is.na(fit$coefficients))
  lapply(seq_along(curves$label), function(i) {
    position <- match(curves$stratum[[i]], strata)
    steps <- if (!is.na(position)) baselines[[position]]
    times <- times %||% steps$time
    if (length(steps$time) == 0L) {
      return(list(time = times, mean = 0 * times, std.error = NA * times))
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
    at <- ifelse(
      times > steps$end, NA, findInterval(times + time_resolution(steps$time), steps$time) + 1L
    )
    list(
      time = times, mean = score * c(0, cumsum(steps$hazard))[at],
      std.error = score * sqrt(pmax(c(0, variance + 0 * steps$time), 0))[at]
    )
  })
}

# A stratum's steps, with the variance of their sum at fixed coefficients, and its covariance with
# the coefficients (which is zero under the model).
baseline_moments <- function(fit, risk, stratum, inference) {
  problem <- risk$problem
  steps <- baseline_steps(problem, risk, stratum)
  own <- which(problem$stratum == stratum)
  dead <- problem$stop[own] == Inf
  steps$end <- max(
    if (fit$spec$form == "ghosh_lin") risk$design$censoring$end else problem$stop[own]
  )
  if (!identical(inference$type, "robust") || length(steps$time) == 0L) {
    return(c(steps, list(own_variance = cumsum(steps$variance), covariance = 0)))
  }
  subject <- problem$subject[own]
  score <- exp(problem$offset[own] + drop(risk$beta %*% problem$x[, own, drop = FALSE])) *
    problem$row_weights[own] / problem$weights[subject]
  integrand <- steps$hazard / steps$events
  integrals <- list(martingale_integral(problem$y[own], score * !dead, integrand, steps$hazard))
  if (any(dead)) {
    integrals[[2L]] <- martingale_integral(
      0, score * dead, integrand, steps$hazard * steps$discount
    )
  }
  rows <- grid_rows(problem$start[own], problem$stop[own], steps$time, subject)
  moments <- integral_moments(
    rows, integrals, problem$weights, fit$influence[, !is.na(fit$coefficients), drop = FALSE]
  )
  c(steps, list(own_variance = moments$variance, covariance = moments$covariance))
}

frailty_curves <- function(fit, curves, times, replicates) {
  design <- fit_design(fit)
  tables <- cox_curves(fit, design, curves, times)
  if (replicates < 2) {
    return(tables)
  }
  values <- run_replicates(
    replicates, resampled_curves, fit, design, curves, times, label = "Bootstrap"
  )
  errors <- apply(do.call(cbind, successes(values, "refits")), 1L, sd, na.rm = TRUE)
  Map(
    function(table, error) replace(table, "std.error", list(error)), tables,
    split(errors, rep(seq_along(tables), each = length(times)))
  )
}

resampled_curves <- function(fit, design, curves, times) {
  design <- resample_subjects(design)
  refitted <- usable_refit(fit, design)
  if (!is.null(refitted)) unlist(lapply(cox_curves(refitted, design, curves, times), `[[`, "mean"))
}
