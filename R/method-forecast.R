#' Forecast a subject's future counts
#'
#' The predictive distribution of each new count given the subject's earlier ones. It carries both
#' the Poisson noise and the uncertainty about the subject's frailty, and is exact for [mixpois()]
#' and for [corgamma()] with its default process. For [nbmixed()] it is found by quadrature where a
#' subject has up to three random effects, and otherwise from the normal approximation to their
#' posterior.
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
#'   too.
#' @examples
#' fit <- corgamma(requests ~ group + factor(interval), analgesia, id = id, time = interval)
#' history <- data.frame(id = 1, group = "2mg", interval = 1:2, requests = c(23, 6))
#' forecast_counts(fit, data.frame(id = 1, group = "2mg", interval = c(3, 12)), history)
#' @export
forecast_counts <- function(fit, newdata, history = NULL, ..., probs = c(0.025, 0.5, 0.975),
                            counts = NULL, draws = 0L) {
  fit <- fit_argument(fit)
  check_dots(...)
  check_number(draws, 0, whole = TRUE)
  if (!is.numeric(probs) || !isTRUE(all(probs > 0 & probs < 1))) {
    abort("argument", "`probs` must be probabilities strictly between 0 and 1.")
  }
  if (is.null(engine(fit)$forecast)) {
    abort(
      "unsupported", "A forecast needs a model of the subject's own counts: use mixpois(), ",
      "corgamma() or nbmixed(). predict() gives this model's mean."
    )
  }
  newdata <- new_data(fit, newdata, "newdata")
  if (!is.null(history)) {
    history <- new_data(fit, history, "history")
    # With no id in either table, all the rows are one subject's.
    for (id in setdiff(engine(fit)$forecast$id_variables(fit), c(names(newdata), names(history)))) {
      newdata[[id]] <- rep(1L, nrow(newdata))
      history[[id]] <- rep(1L, nrow(history))
    }
  }
  mixture <- engine(fit)$forecast$mixture(fit, newdata, history)
  if (draws > 0) {
    check_memory(draws, length(mixture_fields) * length(mixture$row) + nrow(fit$bread), "draws")
    mixture[mixture_fields] <- drawn_forecast(fit, newdata, history, draws)
  }
  summarise_forecast(mixture, probs, counts)
}

mixture_fields <- c("row", "weight", "size", "mean")

# The components of the forecasts under each of some draws of the parameters.
drawn_forecast <- function(fit, newdata, history, draws) {
  drawn <- draw_parameters(parameter_sampler(fit), draws)
  mixtures <- apply(drawn, 2L, simplify = FALSE, function(values) {
    # The forecast at the estimates has already said what there is to say about the data.
    mixture <- suppressMessages(
      engine(fit)$forecast$mixture(with_drawn(fit, values), newdata, history)
    )
    mixture <- lapply(mixture[mixture_fields], rep_len, length(mixture$row))
    mixture$weight <- mixture$weight / draws
    take_rows(mixture, abs(mixture$weight) > 1e-12)
  })
  do.call(Map, c(c, mixtures))
}

# The frame of the earlier counts, less its incomplete rows. `make_frame` has new_frame()'s form.
history_frame <- function(fit, history, make_frame = new_frame, ...) {
  if (is.null(history)) {
    return(fit$model)
  }
  frame <- make_frame(fit, history, ..., response = TRUE, name = "history")
  if (anyNA(frame)) keep_rows(frame, complete_history(frame)) else frame
}

# The earlier counts: a list of the `frame`, and each row's `id` label, `time`, `y` and `eta`.
history_rows <- function(fit, frame, design = frame_design(fit, frame)) {
  rows <- forecast_rows(fit, c(design, list(frame = frame)))
  if (!is.null(rows$time)) {
    check_distinct_times(frame, new_panel(rows$id, rows$time), rows$time)
  }
  c(rows, list(y = frame_counts(frame)))
}

complete_history <- function(frame) {
  complete <- complete.cases(frame)
  inform("data", "Left out of `history`, for missing values: ", name_rows(frame, !complete), ".")
  complete
}

forecast_rows <- function(fit, rows) {
  frame <- rows$frame
  eta <- fitted_predictor(fit, rows)
  unknown <- row_estimability(fit, rows)$unknown
  if (any(unknown)) {
    abort("data", "There is no forecast for ", name_rows(frame, unknown), ": ", unknown_reason(fit))
  }
  warn_overflow(frame, exp(eta))
  totals <- lapply(rows$parts, function(part) row_totals(part$x) + part$offset)
  eta <- eta + 0 * Reduce(`+`, totals, 0)
  if (anyNA(frame) || anyNA(eta)) {
    abort(
      "data", "`newdata` has missing values in ", name_rows(frame, !complete.cases(frame, eta)), "."
    )
  }
  list(
    frame = frame, id = id_labels(frame[["(id)"]]), eta = eta,
    time = as.vector(frame_time(frame, unit = fit$time_unit))
  )
}

# A forecast is a mixture of negative binomials. Each component has the `row` that it belongs to,
# a `weight`, a `size` and a `mean`. A truncated count is a whole one with a negative weight at
# zero.
summarise_forecast <- function(mixture, probs, counts) {
  frame <- mixture$frame
  total <- function(x) as.vector(rowsum(mixture$weight * x, mixture$row))
  mean <- total(mixture$mean)
  sd <- sqrt(
    total(mixture$mean + mixture$mean^2 / mixture$size + (mixture$mean - mean[mixture$row])^2)
  )
  result <- data.frame(row.names = row.names(frame))
  result$id <- frame[["(id)"]]
  result$time <- frame[["(time)"]] %||% frame[["(visit)"]]
  result[c("mean", "sd")] <- list(mean, sd)
  cdf <- function(y) total(pnbinom(y[mixture$row], mixture$size, mu = mixture$mean))
  for (p in probs) {
    # Cantelli's inequality bounds the quantile.
    result[[paste0("q", 100 * p)]] <- bisect_counts(cdf, p, ceiling(mean + sd * sqrt(p / (1 - p))))
  }
  if (!is.null(counts)) {
    counts <- frame_counts(data.frame(counts = counts))
    probability <- vapply(
      counts, function(y) total(dnbinom(y, mixture$size, mu = mixture$mean)), mean
    )
    result$probability <- matrix(probability, length(mean), dimnames = list(NULL, counts))
  }
  result
}

# The least count at which each row's `cdf` reaches `p`.
bisect_counts <- function(cdf, p, upper) {
  lower <- rep(-1, length(upper))
  while (any(upper - lower > pmax(1, 1e-15 * upper), na.rm = TRUE)) {
    middle <- ceiling((lower + upper) / 2)
    reached <- cdf(middle) >= p | middle == upper
    upper <- ifelse(reached, middle, upper)
    lower <- ifelse(reached, lower, middle)
  }
  upper
}
