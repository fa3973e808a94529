# predict() and fitted(). A prediction is made on the scale of its link, as the linear predictor
# plus what the engine's `effect()` adds. Its standard error comes from method-prediction-errors.R.

#' Predicted means and rates
#'
#' @param object A fit.
#' @param newdata A data frame, or `NULL` for the rows that were fitted. Bases such as `poly()` are
#'   those of the fit. Offsets and exposure are evaluated in it.
#' @param type `"link"` for the log of the expected count, `"response"` for the expected count, or
#'   `"rate"` for the expected count without any offset or exposure. With a zero part these are of
#'   the overall mean. [nbmixed()] also has `"count"` for the count part's mean, `"zero"` for the
#'   chance of a zero, `"excess"` for the zero part's own probability, and `"dispersion"` for
#'   `theta` or `phi`. Probabilities get their intervals on the logit scale.
#' @param level Whose mean is wanted.
#'   * `"population"`: the average over all subjects with these covariates.
#'   * `"typical"`: a subject whose random effects are zero. For a frailty of mean one, this is the
#'     same.
#'   * `"subject"`: the mean given all the counts of the row's own subject. `newdata` then needs the
#'     id, and the time for [corgamma()]. For [nbmixed()] the random effects are set to their
#'     [ranef()][ranef.longcount] values, as in lme4, and a new id gets the typical mean. In the
#'     other models a new id gets the population's.
#'
#'   For a [mixpois()] fit with `visit`, the rows of `newdata` are visits, which need an id (or
#'   `since`) to form their intervals; for `type = "rate"` the visit column is running time.
#' @param se.fit One logical: whether to return standard errors, by the delta method. For a subject
#'   they include the posterior uncertainty of its random effects.
#' @param interval `"none"`, or `"confidence"` for an interval for the mean, made on the log scale.
#'   A subject's interval runs between the quantiles of its posterior, widened for the error of the
#'   estimates. That posterior is taken as normal in a cluster with more than three random effects,
#'   and as gamma for a renewal or exchangeable frailty.
#'   For an interval for a future count, see [forecast_counts()].
#' @param conf.level One number: the confidence level.
#' @param vcov `"model"`, `"robust"`, a formula such as `~site` for robust errors by cluster, or
#'   `NULL` for the fit's default. See [vcov.longcount()].
#' @param ... Must be empty.
#' @param re.form As in lme4, in place of `level`: `NA` or `~0` is `"typical"`, and `NULL` is
#'   `"subject"`.
#'
#' @return A named vector or, with an interval, a matrix with columns `fit`, `lwr` and `upr`. With
#'   `se.fit`, a list of that (`fit`) and the standard errors (`se.fit`). `fitted()` returns the
#'   expected counts of the fitted rows, in the order of the data.
#'
#'   A prediction that rests on a collinear or an infinite coefficient is `NA`, with a warning. A
#'   group with no events has a mean near zero, and an infinite standard error.
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id, exposure = weeks)
#' new <- data.frame(treatment = c("placebo", "progabide"), baseline = 22, weeks = 4)
#' predict(fit, new, type = "response", interval = "confidence")
#' predict(fit, new, type = "rate")
#' head(fitted(fit, level = "subject"))
#' @export
predict.longcount <- function(object, newdata = NULL, type = c("link", "response", "rate"),
                              level = c("population", "typical", "subject"), se.fit = FALSE,
                              interval = c("none", "confidence"), conf.level = 0.95, vcov = NULL,
                              ..., re.form) {
  check_dots(...)
  object <- upgrade_fit(object)
  if (!missing(re.form)) {
    if (!missing(level)) {
      abort("argument", "`re.form` takes the place of `level`. Give one of them.")
    }
    level <- re_form_level(re.form)
  }
  quantities <- engine(object)$prediction$quantities
  model_types <- if (is_name(type)) names(quantities)
  type <- choose_option(type, c("link", "response", "rate", model_types))
  if (is.numeric(level)) {
    abort(
      "argument", "`level` chooses whose mean is predicted. For the interval, use `conf.level`."
    )
  }
  level <- choose_option(level)
  interval <- choose_option(interval)
  check_flag(se.fit)
  check_level(conf.level)
  predict_rows(object, newdata, type, level, se.fit, interval, conf.level, vcov)
}

#' @rdname predict.longcount
#' @export
fitted.longcount <- function(object, level = c("population", "typical", "subject"), ...) {
  check_dots(..., .harmless = courtesy_arguments)
  predict(object, type = "response", level = choose_option(level))
}

# The result of predict(), from its arguments once they have been checked.
predict_rows <- function(fit, newdata, type, level, se.fit, interval, conf.level, vcov) {
  link <- prediction_link(fit, type)
  fit <- engine(fit)$prediction$reparameterise(fit)
  rows <- engine(fit)$prediction$rows(fit, newdata, type, level)
  estimability <- row_estimability(fit, rows)
  # With a nonparametric baseline, each fitted row is judged against its risk sets, and so is known.
  can_be_unknown <- !is.null(newdata) || has_intercept(fit)
  unknown <- estimability$unknown & can_be_unknown
  eta <- without_unknown_rows(log_prediction(fit, rows, level), unknown, fit, rows$frame)
  predictions <- link$inverse(eta)
  if (!isTRUE(engine(fit)$prediction$quantities[[type]]$can_be_infinite)) {
    warn_overflow(rows$frame, predictions)
  }
  if (!se.fit && interval == "none") {
    return(label_predictions(fit, rows, newdata, predictions))
  }

  chosen <- requested_inference(fit, vcov)
  check_predictions_covered(fit, rows, level, chosen)
  variance <- estimation_variance(fit, rows, level, chosen$covariance)
  if (interval == "confidence") {
    margin <- critical_value(conf.level, min(chosen$df)) * sqrt(variance)
    limits <- prediction_limits(fit, rows, level, eta, margin, conf.level)
    predictions <- link$inverse(limits)
  }
  predictions <- label_predictions(fit, rows, newdata, predictions)
  if (!se.fit) {
    return(predictions)
  }
  effect <- engine(fit)$prediction$effect(fit, rows, level, variance = TRUE)
  posterior_variance <- effect$variance %||% 0
  error <- sqrt(variance + posterior_variance) * link$slope(eta)
  error[estimability$zero] <- Inf
  error[is.na(eta)] <- NA
  list(fit = predictions, se.fit = label_predictions(fit, rows, newdata, error))
}

# For a `type` of prediction, a list of the `inverse` of its link and the `slope` of that inverse.
prediction_link <- function(fit, type) {
  if (type == "link") {
    return(list(inverse = identity, slope = function(eta) 1))
  }
  link_name <- engine(fit)$prediction$quantities[[type]]$link %||% "log"
  switch(link_name,
    log = list(inverse = exp, slope = exp),
    logit = list(inverse = plogis, slope = dlogis)
  )
}

# The `level` of prediction that lme4's argument `re.form` stands for.
re_form_level <- function(form) {
  if (is.null(form)) {
    return("subject")
  }
  if (!deparse1(form) %in% c("NA", "~0")) {
    abort("unsupported", "`re.form` takes all the random effects (NULL) or none (NA or ~0).")
  }
  "typical"
}

# Names a vector or a matrix of predictions `x` by the rows of `newdata`, or else of the fitted
# data.
label_predictions <- function(fit, rows, newdata, x) {
  if (is.null(newdata)) {
    return(by_row(fit, x))
  }
  if (is.matrix(x)) {
    rownames(x) <- row.names(rows$frame)
  } else {
    names(x) <- row.names(rows$frame)
  }
  x
}

# Warns if any of the predicted `values`, one for each row of the `frame`, is infinite.
warn_overflow <- function(frame, values) {
  if (any(values == Inf, na.rm = TRUE)) {
    warn(
      "data", "The prediction is infinite in ", name_rows(frame, values == Inf), ". Check that ",
      "the covariates there are in the fit's units, and that any offset is a logarithm."
    )
  }
}

# The usual `rows` of new_prediction(). It gives the `frame` of `newdata` or of the fitted rows, its
# design, and whether those rows are the `fitted` ones. A rate leaves out offsets and exposure.
prediction_rows <- function(fit, newdata, type, level) {
  with_offsets <- type != "rate"
  if (is.null(newdata)) {
    frame <- fit$model
  } else {
    subject_columns <- if (level == "subject") c("id", "time")
    frame <- new_predicted_frame(fit, newdata, subject_columns, with_offsets)
  }
  c(frame_design(fit, frame, with_offsets), list(frame = frame, fitted = is.null(newdata)))
}

# The prediction for each of the engine's `rows` on the scale of its link, which for a mean is log.
log_prediction <- function(fit, rows, level) {
  fitted_predictor(fit, rows) + engine(fit)$prediction$effect(fit, rows, level)$value
}

#' Confidence limits on the scale of the link
#'
#' A limit lies at the distance sqrt(margin^2 + d^2) from the prediction. For a subject, d is the
#' distance to the quantile of its posterior on that side. Otherwise d is zero.
#'
#' @param fit,level,conf.level As for `predict()`.
#' @param rows A list from the engine's `rows()`.
#' @param eta,margin Numeric vectors, one for each row: the prediction, and the half-width of the
#'   interval that the error of the estimates would give alone.
#' @return A matrix with the columns `fit`, `lwr` and `upr`.
#' @noRd
prediction_limits <- function(fit, rows, level, eta, margin, conf.level) {
  effect_quantiles <- engine(fit)$subjects$quantiles
  below <- 0
  above <- 0
  if (level == "subject" && !is.null(effect_quantiles)) {
    probs <- c(1 - conf.level, 1 + conf.level) / 2
    quantiles <- fitted_predictor(fit, rows) + effect_quantiles(fit, rows, probs)
    # A very skewed posterior can have its mean beyond a quantile. That side then adds nothing.
    below <- pmax(eta - quantiles[, 1L], 0)
    above <- pmax(quantiles[, 2L] - eta, 0)
  }
  cbind(fit = eta, lwr = eta - sqrt(margin^2 + below^2), upr = eta + sqrt(margin^2 + above^2))
}
