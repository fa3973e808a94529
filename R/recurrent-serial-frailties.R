# Each subject's frailty over time under the serial frailty model: its table, its plot, and its part
# in a prediction.

#' A subject's frailty over time
#'
#' For `recurrent(model = "corgamma")`, this gives the posterior mean of each subject's frailty at
#' some times, with the parameters at their estimates. For the other frailty models it is
#' [ranef.longcount()], and takes no other argument.
#'
#' @param object A fit from [recurrent()].
#' @param ... Must be empty.
#' @param times `NULL` for each subject's entry, events and exit, or a vector of times for every
#'   subject, as numbers in the data's unit, difftimes or dates.
#' @param given `"all"` uses all of the subject's events. `"past"` uses only those up to and at each
#'   time, which is what was known then.
#' @param level One number: the probability within the limits.
#'
#' @return A data frame with the `id`, the `time`, the `estimate`, its `std.error` (the posterior
#'   standard deviation), and the limits `conf.low` and `conf.high`. The mean and the standard
#'   deviation are exact, and the limits are those of the gamma distribution that has them.
#'
#'   With `(1 | id)`, the columns `component` and `term` tell two sets of rows apart, as for
#'   [corgamma()]. The `"lasting"` ones are each subject's intercept on the log scale, given all its
#'   events, with normal limits. The `"drifting"` ones are the frailty.
#' @seealso `plot(fit, "frailty", id = )` and `plot(fit, "past_frailty", id = )` draw one subject's.
#' @examples
#' fit <- recurrent(Surv(start, stop, event) ~ dukes + (1 | id), readmissions, model = "corgamma")
#' tail(ranef(fit))
#' tail(ranef(fit, times = c(180, 365), given = "past"))
#' @export
ranef.recurrent <- function(object, ..., times = NULL, given = c("all", "past"), level = 0.95) {
  check_dots(...)
  object <- upgrade_fit(object)
  if (object$spec$variant != "corgamma") {
    if (!is.null(times) || !missing(given) || !missing(level)) {
      abort("argument", "`times`, `given` and `level` belong to `model = \"corgamma\"`.")
    }
    return(ranef.longcount(object))
  }
  check_level(level)
  serial_ranef(object, read_times(times, object$model), choose_option(given), level)
}

#' Posterior moments of the frailty at some times
#'
#' @param fit A fit.
#' @param subject,time Vectors: the number of a fitted subject, or 0 for a new one, and a time.
#' @param given One string, as for `ranef()`.
#' @return A list of three data frames, each with an `estimate` and a `std.error`: of the `frailty`,
#'   of the `multiplier` that it and the random intercept give the rate, and of the `intercept`.
#' @noRd
serial_moments <- function(fit, subject, time, given = "all") {
  problem <- known_serial_problem(fit, fit_design(fit), serial_jumps(fit))
  moments <- cpp_serial_moments(
    problem, as.integer(subject), time, given == "past", fit_threads(fit)
  )
  # Each quantity has a column for its mean, and then one for the mean of its square.
  lapply(c(frailty = 1L, multiplier = 3L, intercept = 5L), function(column) {
    mean <- moments[, column]
    data.frame(estimate = mean, std.error = sqrt(pmax(moments[, column + 1L] - mean^2, 0)))
  })
}

# A data frame of the distinct times of each `subject`'s entry, events and exit, in order.
history_times <- function(fit) {
  start <- fit$model[["(start)"]]
  stop <- fit$model[["(stop)"]]
  panel <- interval_panel(fit$subjects$of_row, start, stop)
  first <- first_rows(panel)
  later <- c(which(used_events(fit) > 0), panel$order[panel$edges[-1L]])
  moments <- data.frame(
    subject = panel$subject[c(first, later)], time = c(start[first], stop[later])
  )
  moments <- moments[order(moments$subject, moments$time), ]
  moments[c(TRUE, diff(moments$subject) != 0 | diff(moments$time) != 0), ]
}

# The table of ranef().
serial_ranef <- function(fit, times = NULL, given = "all", level = 0.95) {
  ids <- fit$subjects$ids
  wanted <- if (is.null(times)) {
    history_times(fit)
  } else {
    expand.grid(time = nearest_event_times(times, fit), subject = seq_along(ids))
  }
  probs <- c(1 - level, 1 + level) / 2
  frailty <- serial_moments(fit, wanted$subject, wanted$time, given)$frailty
  limits <- exp(moment_log_quantiles(frailty, probs))
  time <- on_scale(wanted$time, frame_time_scale(fit$model))
  table <- data.frame(
    id = ids[wanted$subject], time, frailty, conf.low = limits[, 1L], conf.high = limits[, 2L]
  )
  if (!has_random_effects(fit)) {
    return(table)
  }
  any_time <- rep(wanted$time[[1L]], length(ids))
  intercept <- serial_moments(fit, seq_along(ids), any_time)$intercept
  limits <- intercept$estimate + outer(intercept$std.error, qnorm(probs))
  effects <- data.frame(
    id = ids, time = time[NA_integer_], intercept, conf.low = limits[, 1L], conf.high = limits[, 2L]
  )
  rbind(
    cbind(component = "lasting", term = "(Intercept)", effects),
    cbind(component = "drifting", term = "frailty", table)
  )
}

# The `times`, with any that is within rounding before one of the fit's events moved on to it.
nearest_event_times <- function(times, fit) {
  events <- distinct_event_times(fit)
  pmax(times, c(-Inf, events)[steps_reached(times, events) + 1L])
}

# The log quantiles of the gamma distributions that have the means and deviations in a data frame.
moment_log_quantiles <- function(moments, probs) {
  gamma_log_quantiles(moments$estimate, (moments$estimate / moments$std.error)^2, probs)
}

# The posterior moments of what multiplies the rate of each row of a `frame`, at the row's end. They
# are NA where the time is missing.
row_multipliers <- function(fit, frame) {
  subject <- match_subjects(fit, frame)
  time <- frame[["(stop)"]]
  known <- which(is.finite(time))
  moments <- serial_moments(fit, replace(subject, is.na(subject), 0L)[known], time[known])
  moments$multiplier[match(seq_along(time), known), ]
}

# The `effect` of new_prediction(). The variance of a log is by the delta method.
serial_effect <- function(fit, rows, level, variance = FALSE) {
  if (level != "subject") {
    return(list(value = if (level == "population") intercept_variance(fit) / 2 else 0))
  }
  multiplier <- row_multipliers(fit, rows$frame)
  list(value = log(multiplier$estimate), variance = (multiplier$std.error / multiplier$estimate)^2)
}

# The `quantiles` of new_subject_effects().
serial_quantiles <- function(fit, rows, probs) {
  moment_log_quantiles(row_multipliers(fit, rows$frame), probs)
}

# The panels of plot() for one subject's frailty, with its band and its events. The default subject
# has the most events.
plot_serial_frailty <- function(fit, id = NULL) frailty_figure(fit, id, "all")

plot_past_frailty <- function(fit, id = NULL) frailty_figure(fit, id, "past")

frailty_figure <- function(fit, id, given) {
  totals <- group_sums(used_events(fit), fit$subjects$of_row)
  subject <- choose_subject(fit$subjects$ids, totals, id)
  rows <- fit$subjects$of_row == subject
  stop <- fit$model[["(stop)"]]
  events <- stop[rows & used_events(fit) > 0]
  ends <- c(min(fit$model[["(start)"]][rows]), max(stop[rows]))
  # Given the past, the frailty jumps at an event, so the curve has a point just before each.
  just_before <- pmax(events - 1e-6 * diff(ends), ends[[1L]])
  time <- sort(unique(c(seq(ends[[1L]], ends[[2L]], length.out = 200L), events, just_before)))
  frailty <- serial_moments(fit, rep(subject, length(time)), time, given)$frailty
  data <- with_gamma_limits(cbind(time, frailty))
  key <- if (given == "past") "Given the past, 95% band" else "Given all events, 95% band"
  layers <- list(
    band_layer(time, data$lower, data$upper), reference_layer(h = 1, lty = 2L),
    lines_layer(time, data$estimate, lwd = 2, key = key),
    points_layer(events, 0, pch = 17L, cex = 0.8, key = "Event")
  )
  # The axis reaches 30% above the band, which leaves room for the legend.
  new_figure(
    data, layers, time, c(0, 1.3 * c(1, data$upper)), "Time", "Frailty",
    main = paste("Frailty of subject", id_labels(fit$subjects$ids[subject])),
    x_axis = event_time_axis(fit)
  )
}
