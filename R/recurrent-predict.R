# predict() for a model of events. It gives either curves over time, or a value for each row.

#' Predictions from a model for recurrent events
#'
#' @inheritParams predict.longcount
#' @param object A fit from [recurrent()].
#' @param newdata A data frame of covariates (and strata), or `NULL` for the rows that were fitted.
#'   For a linear predictor with `by_event`, it needs a column `event_number`, and with
#'   `varying` a column `time_period`. Those count from 1.
#' @param type One of these strings.
#'   * `"link"`: the linear predictor, with covariates not centred.
#'   * `"rate"`: its exponential without any offset. That is the rate relative to covariates of zero
#'     or, for a Poisson process, the rate itself: in the first piece of a piecewise baseline,
#'     and for a Weibull one the mean number of events by time 1.
#'   * `"response"`: the expected number of events in each fitted row. With `newdata`, or with
#'     `times`, it is the mean function of each row of `newdata`.
#'   * `"survival"`: for the joint model, the chance of being alive at each time.
#' @param history For the joint model, a table of events of living subjects, laid out as the fitted
#'   one, in place of `newdata`. Each subject's curve then starts at its last time, given its events
#'   and its survival so far, and it keeps its last covariates. The intervals are for the mean or
#'   the chance, and not for the count.
#' @param times A vector of times for the mean function, as numbers in the data's unit, difftimes or
#'   dates. The default is the event times, or 50 of them for a nonparametric baseline with
#'   `varying` or `model = "corgamma"`.
#' @param replicates For the frailty model's mean function, a whole number of bootstrap samples of
#'   the subjects from which to take the standard errors; 0 gives none. With `NULL` they are by the
#'   delta method. Among more than 50 times, they are then found at 50 and interpolated between
#'   them.
#' @param x A survival curve, to plot.
#' @param ... For rows, the other arguments of [predict.longcount()]. For `plot()`, graphical
#'   parameters.
#'
#' @details The mean function is the expected number of events by each time for a subject who has
#'   those covariates throughout, from the first entry. For WLW and PWP it is instead each event's
#'   cumulative hazard. Its standard errors allow for the baseline and the coefficients, and are
#'   robust if the fit's are. In the Ghosh-Lin and joint models it is of the events before death.
#'
#'   Under a frailty, a fitted row's expected events at `level = "population"` are given what keeps
#'   its subject at risk: its survival so far in the joint model and, if gaps follow the events, its
#'   earlier events. If the frailty changes over time, a subject's `"link"` and `"rate"` are those
#'   at the end of each row, so `newdata` needs that time.
#'
#' @return For a mean function, a data frame like that of [mean_cumulative()], which prints and
#'   plots, and has a `group` for each row of `newdata`. A survival curve is a plain data frame,
#'   with `survival` in place of `mean`. Otherwise as for [predict.longcount()].
#' @examples
#' fit <- recurrent(Surv(time, event) ~ treatment, attacks, id = id)
#' arms <- data.frame(treatment = c("placebo", "active"))
#' predict(fit, arms, times = c(4, 8))
#' plot(predict(fit, arms, type = "response"))
#' @export
predict.recurrent <- function(object, newdata = NULL, type = c("link", "response", "rate"), ...,
                              times = NULL, conf.level = 0.95, vcov = NULL, replicates = NULL,
                              history = NULL) {
  object <- upgrade_fit(object)
  survival <- identical(type, "survival")
  over_time <- !is.null(times) || !is.null(history)
  if (survival || (missing(type) && over_time)) {
    type <- "response"
  } else {
    type <- choose_option(type)
  }
  if (type == "response" && any(survival, over_time, !is.null(newdata))) {
    # A curve always has its errors and its intervals, so asking for them changes nothing.
    check_dots(..., .harmless = c("se.fit", "interval"))
    interval <- list(...)[["interval"]] %||% "none"
    choose_option(interval, c("none", "confidence"), "interval")
    check_level(conf.level)
    check_number(replicates, 0, whole = TRUE, null = TRUE)
    times <- read_times(times, in_model_time(object$model, object$spec))
    if (survival || !is.null(history)) {
      return(joint_predictions(object, newdata, history, times, survival, conf.level, vcov))
    }
    return(mean_functions(object, newdata, times, conf.level, vcov, replicates))
  }
  check_row_prediction(type, any(over_time, !is.null(replicates)), ...names())
  predict.longcount(object, newdata, type, ..., conf.level = conf.level, vcov = vcov)
}

# Stops if a prediction for rows was given arguments that only a curve can use. `for_curves` says
# whether it has any of those that predict.recurrent() names, and `dots` has the names of the rest.
check_row_prediction <- function(type, for_curves, dots) {
  if (for_curves) {
    abort("argument", "`times`, `history` and `replicates` belong to `type = \"response\"`.")
  }
  if (type == "response" && any(c("se.fit", "interval") %in% dots)) {
    abort(
      "unsupported", "A row's expected count has no interval. Give `newdata` for a mean function."
    )
  }
}
