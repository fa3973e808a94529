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
  type <- choose_option(type, c("link", "response", "rate", if (is_name(type)) names(quantities)))
  if (is.numeric(level)) {
    abort(
      "argument", "`level` chooses whose mean is predicted. For the interval, use `conf.level`."
    )
  }
  level <- choose_option(level)
  interval <- choose_option(interval)
  check_flag(se.fit)
  check_level(conf.level)

  object <- engine(object)$prediction$reparameterise(object)
  rows <- engine(object)$prediction$rows(object, newdata, type, level)
  known <- row_estimability(object, rows)
  # The fitted rows of a model with a baseline are each judged against their own risk sets.
  unknown <- known$unknown & (!is.null(newdata) || has_intercept(object))
  eta <- without_unknown_rows(log_prediction(object, rows, level), unknown, object, rows$frame)
  link <- prediction_links[[c(quantities, link = "none")[[type]] %||% "log"]]
  scale <- link$inverse
  # A dispersion is rightly infinite on its boundary.
  if (type != "dispersion") {
    warn_overflow(rows$frame, scale(eta))
  }
  label <- function(x) label_predictions(object, rows, newdata, x)
  if (!se.fit && interval == "none") {
    return(label(scale(eta)))
  }
  chosen <- requested_inference(object, vcov)
  variance <- estimation_variance(object, rows, level, chosen$covariance)
  values <- if (interval == "none") {
    eta
  } else {
    margin <- critical_value(conf.level, min(chosen$df)) * sqrt(variance)
    prediction_limits(object, rows, level, eta, margin, conf.level)
  }
  values <- label(scale(values))
  if (se.fit) {
    posterior <- engine(object)$prediction$effect(object, rows, level, variance = TRUE)$variance
    error <- sqrt(variance + (posterior %||% 0)) * link$slope(eta)
    error[known$zero] <- Inf
    error[is.na(eta)] <- NA
    list(fit = values, se.fit = label(error))
  } else {
    values
  }
}

#' @rdname predict.longcount
#' @export
fitted.longcount <- function(object, level = c("population", "typical", "subject"), ...) {
  check_dots(..., .harmless = courtesy_arguments)
  predict(object, type = "response", level = choose_option(level))
}

prediction_links <- list(
  none = list(inverse = identity, slope = function(eta) 1), log = list(inverse = exp, slope = exp),
  logit = list(inverse = plogis, slope = dlogis)
)

re_form_level <- function(form) {
  if (is.null(form)) {
    return("subject")
  }
  if (!deparse1(form) %in% c("NA", "~0")) {
    abort("unsupported", "`re.form` takes all the random effects (NULL) or none (NA or ~0).")
  }
  "typical"
}

label_predictions <- function(fit, rows, newdata, x) {
  if (is.null(newdata)) {
    return(by_row(fit, x))
  }
  names <- row.names(rows$frame)
  if (is.matrix(x)) `rownames<-`(x, names) else setNames(x, names)
}

warn_overflow <- function(frame, values) {
  if (any(values == Inf, na.rm = TRUE)) {
    warn(
      "data", "The prediction is infinite in ", name_rows(frame, values == Inf), ". Check that ",
      "the covariates there are in the fit's units, and that any offset is a logarithm."
    )
  }
}

prediction_rows <- function(fit, newdata, type, level) {
  offsets <- type != "rate"
  frame <- if (is.null(newdata)) {
    fit$model
  } else {
    new_frame(fit, newdata, if (level == "subject") c("id", "time"), offsets)
  }
  c(frame_design(fit, frame, offsets), list(frame = frame, fitted = is.null(newdata)))
}

log_prediction <- function(fit, rows, level) {
  fitted_predictor(fit, rows) + engine(fit)$prediction$effect(fit, rows, level)$value
}

# A subject's limits are its posterior's quantiles. The `margin` for the estimates' error is added
# to each side's distance as errors are, by squares.
prediction_limits <- function(fit, rows, level, eta, margin, conf.level) {
  quantiles <- engine(fit)$subjects$quantiles
  below <- above <- 0
  if (level == "subject" && !is.null(quantiles)) {
    limits <- fitted_predictor(fit, rows) + quantiles(fit, rows, (1 + c(-1, 1) * conf.level) / 2)
    below <- pmax(eta - limits[, 1L], 0)
    above <- pmax(limits[, 2L] - eta, 0)
  }
  cbind(fit = eta, lwr = eta - sqrt(margin^2 + below^2), upr = eta + sqrt(margin^2 + above^2))
}
