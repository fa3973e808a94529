# Forecasts of a subject's counts from its earlier ones. A model's engine gives the distribution of
# each, in a form that method-forecast-distributions.R describes, and this file summarises them.

#' Forecast a subject's future counts
#'
#' The predictive distribution of each new count given the subject's earlier ones. It carries both
#' the Poisson noise and the uncertainty about the subject's frailty, and is exact for [mixpois()]
#' and for [corgamma()] with its default process. For [nbmixed()] it is found by quadrature where a
#' subject has up to three random effects, and otherwise from the normal approximation to their
#' posterior. For [recurrent()], it is the distribution of the number of events in a window of time.
#'
#' @section Recurrent events:
#' The models `"poisson"`, `"frailty"`, `"corgamma"` and `"joint"` give forecasts, if they were
#' fitted without `max_events`. Each row of `newdata` is a window, with the columns that `Surv()`
#' named for the times, and the covariates that hold throughout it. If it has no column for the
#' start, the window starts where its subject's history ends. `history` is a table of events like
#' the fitted one. No window may start before that history's end, so to forecast from an earlier
#' time, give the history up to then.
#'
#' The subject is taken to be at risk throughout the window. Only the joint model allows for death
#' within it; the others give the events of a subject who survives. A nonparametric baseline has no
#' rate after its last event, so a window must end by then, and `draws` leaves out that baseline's
#' own error.
#'
#' @param fit A fit.
#' @param newdata A data frame of the rows to forecast, with the covariates, the id and any time.
#'   Each row is forecast from the history alone. A subject with no history gets the population's
#'   distribution.
#' @param history A data frame of earlier rows, with the counts too, or `NULL` for the data that
#'   were fitted. Its subjects need not be in those data. Rows with missing values are left out.
#' @param probs A numeric vector of probabilities, for the quantiles.
#' @param counts `NULL`, or a vector of counts whose probabilities are wanted.
#' @param draws A whole number. At 0 the parameters are held at their estimates, which makes the
#'   distribution too narrow if the fit has few subjects. Otherwise it is averaged over this many
#'   draws of the parameters, from a t distribution with the fit's default covariance; 200 is
#'   usually enough. They follow [set.seed()].
#' @param ... Must be empty.
#'
#' @return A data frame with a row for each of `newdata`: the `id`, the `time` if the model has one,
#'   `mean`, `sd`, and quantiles named like `q2.5`. With `counts`, a matrix column `probability`
#'   too. For [recurrent()] it has each window's `start` and `stop` in place of the time, and
#'   `p_event`, the chance of at least one event.
#' @examples
#' fit <- corgamma(requests ~ group + factor(interval), analgesia, id = id, time = interval)
#' history <- data.frame(id = 1, group = "2mg", interval = 1:2, requests = c(23, 6))
#' forecast_counts(fit, data.frame(id = 1, group = "2mg", interval = c(3, 12)), history)
#'
#' # The next 30 days, for a patient who has just been readmitted.
#' timed <- recurrent(Surv(start, stop, event) ~ dukes + (1 | id), readmissions, model = "corgamma")
#' past <- data.frame(dukes = "C", start = 0, stop = 200, event = 1)
#' forecast_counts(timed, data.frame(dukes = "C", start = 200, stop = 230), past)
#' @export
forecast_counts <- function(fit, newdata, history = NULL, ..., probs = c(0.025, 0.5, 0.975),
                            counts = NULL, draws = 0L) {
  fit <- fit_argument(fit)
  check_dots(...)
  check_number(draws, 0, whole = TRUE)
  if (!is.numeric(probs) || !isTRUE(all(probs > 0 & probs < 1))) {
    abort("argument", "`probs` must be probabilities strictly between 0 and 1.")
  }
  forecast <- engine(fit)$forecast
  if (is.null(forecast)) {
    abort(
      "unsupported", "A forecast needs a model of the subject's own counts: use mixpois(), ",
      "corgamma() or nbmixed(), or a model of recurrent() that has a likelihood and no ",
      "`max_events`. predict() gives this model's mean."
    )
  }
  newdata <- new_data(fit, newdata, "newdata")
  if (!is.null(history)) {
    history <- new_data(fit, history, "history")
    # If neither table has an id, all the rows are taken to be one subject's.
    given_columns <- c(names(newdata), names(history))
    absent_ids <- setdiff(forecast$id_variables(fit), given_columns)
    for (id in absent_ids) {
      newdata[[id]] <- rep(1L, nrow(newdata))
      history[[id]] <- rep(1L, nrow(history))
    }
  }
  distribution <- forecast_distribution(fit, newdata, history)
  if (draws > 0) {
    # Each draw keeps its distribution, and a value for each coefficient and parameter.
    check_memory(draws, distribution$numbers + nrow(fit$bread), "draws")
    distribution <- drawn_forecast(fit, newdata, history, draws)
  }
  summarise_forecast(distribution, probs, counts)
}

# The new_forecast_distribution() of each row of `newdata`, at the fit's parameters.
forecast_distribution <- function(fit, newdata, history) {
  found <- engine(fit)$forecast$mixture(fit, newdata, history)
  if (is.null(found$cdf)) negbin_mixture(found) else found
}

# The average of the forecasts at some `draws` of the parameters.
drawn_forecast <- function(fit, newdata, history, draws) {
  distribution_at <- function(values) {
    # The forecast at the estimates has already given any messages about the data.
    suppressMessages(forecast_distribution(with_parameter_values(fit, values), newdata, history))
  }
  parameters <- draw_parameters(parameter_sampler(fit), draws)
  average_distribution(apply(parameters, 2L, distribution_at, simplify = FALSE))
}

# The model frame of the earlier counts, without its incomplete rows. If `history` is NULL it is the
# fitted frame. `columns` is as for new_frame().
history_frame <- function(fit, history, columns) {
  if (is.null(history)) {
    return(fit$model)
  }
  frame <- new_frame(fit, history, columns, response = TRUE, name = "history")
  if (anyNA(frame)) keep_rows(frame, complete_history(frame)) else frame
}

# Whether each row of a history's frame is complete. A message names those that are not.
complete_history <- function(frame) {
  complete <- complete.cases(frame)
  inform("data", "Left out of `history`, for missing values: ", name_rows(frame, !complete), ".")
  complete
}

# The earlier counts in a history_frame(), as a list from forecast_rows() with the counts `y` too.
history_rows <- function(fit, frame, design = frame_design(fit, frame)) {
  rows <- forecast_rows(fit, c(design, list(frame = frame)))
  if (!is.null(rows$time)) {
    check_distinct_times(frame, new_panel(rows$id, rows$time), rows$time)
  }
  rows$y <- frame_counts(frame)
  rows
}

#' Check some past or future rows, and give what a forecast needs of them
#'
#' @param fit A fit.
#' @param rows A list with a `frame`, its `x` and `offset`, and those of any other `parts`.
#' @return A list of the `frame`, and each row's `id` as text, its linear predictor `eta` and its
#'   `time`, which is `NULL` if the model has none.
#' @noRd
forecast_rows <- function(fit, rows) {
  frame <- rows$frame
  eta <- fitted_predictor(fit, rows)
  unknown <- row_estimability(fit, rows)$unknown
  if (any(unknown)) {
    abort("data", "There is no forecast for ", name_rows(frame, unknown), ": ", unknown_reason(fit))
  }
  warn_overflow(frame, exp(eta))

  # The covariates of the other parts need not be in the frame, so they are checked separately.
  for (part in rows$parts) {
    is_usable <- is.finite(row_totals(part$x) + part$offset)
    eta[!is_usable] <- NA
  }
  if (anyNA(frame) || anyNA(eta)) {
    incomplete <- !complete.cases(frame, eta)
    abort("data", "`newdata` has missing values in ", name_rows(frame, incomplete), ".")
  }
  time <- frame_time(frame, unit = fit$time_unit)
  list(frame = frame, id = id_labels(frame[["(id)"]]), eta = eta, time = as.vector(time))
}

# The table of forecast_counts(), from a new_forecast_distribution() and the user's arguments.
summarise_forecast <- function(distribution, probs, counts) {
  result <- distribution$rows
  mean <- distribution$mean
  sd <- sqrt(distribution$variance)
  result[c("mean", "sd")] <- list(mean, sd)
  mass_at <- function(count) distribution$mass(rep(count, length(mean)))
  # Only a window of time has a `stop`.
  if (!is.null(result[["stop"]])) {
    result$p_event <- pmax(1 - mass_at(0), 0)
  }
  for (probability in probs) {
    # By Cantelli's inequality, the quantile at p is at most sqrt(p / (1 - p)) standard deviations
    # above the mean.
    upper <- ceiling(mean + sd * sqrt(probability / (1 - probability)))
    result[[paste0("q", 100 * probability)]] <- bisect_counts(distribution$cdf, probability, upper)
  }

  if (!is.null(counts)) {
    # This checks that they are counts, in the same way as a response.
    counts <- frame_counts(data.frame(counts = counts))
    masses <- vapply(counts, mass_at, numeric(length(mean)))
    result$probability <- matrix(masses, length(mean), dimnames = list(NULL, counts))
  }
  result
}

#' The least count at which each row's distribution function reaches a probability
#'
#' @param cdf A function of a vector with a count for each row, which gives a probability for each.
#' @param probability One number.
#' @param upper A double vector: for each row, a count that is known to be high enough.
#' @return A double vector.
#' @noRd
bisect_counts <- function(cdf, probability, upper) {
  # The answer is always above `lower`, and at most `upper`. Doubles cannot hold every whole number
  # past about 1e16, so for huge counts the search ends at a relative width instead.
  lower <- rep(-1, length(upper))
  relative_width <- 1e-15
  while (any(upper - lower > pmax(1, relative_width * upper), na.rm = TRUE)) {
    middle <- ceiling((lower + upper) / 2)
    # `upper` is known to be high enough, even if rounding leaves its probability just short.
    reached <- cdf(middle) >= probability | middle == upper
    upper <- ifelse(reached, middle, upper)
    lower <- ifelse(reached, lower, middle)
  }
  upper
}
