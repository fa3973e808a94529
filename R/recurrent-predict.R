#' Predictions from a model for recurrent events
#'
#' @inheritParams predict.longcount
#' @param object A fit from [recurrent()].
#' @param newdata A data frame of covariates (and strata), or `NULL` for the rows that were fitted.
#'   For a linear predictor with `by_event`, it needs a column `event_number`.
#' @param type
#'   * `"link"`: the linear predictor, with covariates not centred.
#'   * `"rate"`: its exponential without any offset. That is the rate relative to covariates of zero
#'     or, for a Poisson process, the rate itself: in the first piece of a piecewise baseline,
#'     and for a Weibull one the mean number of events by time 1.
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
  object <- upgrade_fit(object)
  type <- if (missing(type) && !is.null(times)) "response" else choose_option(type)
  if (type == "response" && !(is.null(newdata) && is.null(times))) {
    # A mean function always has its errors and its intervals.
    check_dots(..., .harmless = c("se.fit", "interval"))
    choose_option(list(...)[["interval"]] %||% "none", c("none", "confidence"), "interval")
    check_level(conf.level)
    check_number(replicates, 0, whole = TRUE)
    return(mean_functions(object, newdata, check_times(times), conf.level, vcov, replicates))
  }
  if (!is.null(times) || !missing(replicates)) {
    abort("argument", "`times` and `replicates` belong to a mean function: `type = \"response\"`.")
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
  if (fit$spec$by_event) {
    # A term's columns are no longer those of its contrasts, which multcomp would take them for.
    attr(x, "contrasts") <- NULL
  }
  if (type == "response") {
    return(list(frame = frame, x = 0 * x, offset = log(expected_events(fit, "population"))))
  }
  list(frame = frame, x = x, offset = if (offsets) frame_offset(frame) else numeric(nrow(frame)))
}

event_effect <- function(fit, rows, level, variance = FALSE) {
  if (level != "subject" || is.null(engine(fit)$frailties)) {
    return(list(value = 0))
  }
  subject_effect(fit, engine(fit)$frailties(fit), rows$frame)
}

event_ranef <- function(fit) {
  if (is.null(engine(fit)$frailties)) {
    abort("unsupported", "Only `model = \"frailty\"` has frailties.")
  }
  shared_ranef(fit, engine(fit)$frailties(fit))
}

# Each row's expected number of events. At the level of the subject it includes the frailty.
expected_events <- function(fit, level) {
  engine <- engine(fit)
  expected <- engine$expected(fit)
  if (is.null(engine$frailties) || level == "subject") {
    return(expected)
  }
  expected / engine$frailties(fit)$mean[fit$subjects$of_row]
}

has_count_distribution <- function(fit) engine(fit)$has_totals && is.infinite(fit$spec$max_events)

# Each subject's number of `events`, and the `mean` and `size` of its negative binomial
# distribution.
subject_totals <- function(fit) {
  if (!has_count_distribution(fit)) {
    abort(
      "unsupported", "This model does not give the distribution of a subject's events. The ",
      "Andersen-Gill, Poisson and frailty models do, without `max_events`."
    )
  }
  sums <- rowsum(cbind(fit$y, expected_events(fit, "population")), fit$subjects$of_row)
  list(events = sums[, 1L], mean = sums[, 2L], size = 1 / event_xi(fit))
}

event_xi <- function(fit) if (is.null(engine(fit)$frailties)) 0 else parameter_value(fit, "xi")
