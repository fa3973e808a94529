# The distribution of a count given its subject's earlier ones, from the exact filter. It gives a
# corgamma() fit's forecasts and its quantile residuals.

#' The distribution of some rows' multipliers, given the earlier counts of their subjects
#'
#' A row's multiplier is its frailty, times exp(z'b) for any random effects b. Its distribution is a
#' mixture of gammas. The kernel gives each component an `index` and a `rate`, which stand for the
#' shape 1 / xi + index and the rate `rate` / xi.
#'
#' @param fit A fit.
#' @param problem A list from `filter_problem()`.
#' @param rows Integer: positions in the problem's order.
#' @param eta Double: the log mean of every row of the problem, including those not observed. It is
#'   used only with random effects, to make their grid fine enough for the count to be forecast.
#' @return The mixtures, as a list. Each component has the `row` it belongs to (an index into
#'   `rows`), a `weight`, a `shape` and a `mean`. Each row has the `log_probability` of its count.
#' @noRd
predictive_mixtures <- function(fit, problem, rows, eta = problem$offset) {
  frailty <- filter_parameters(problem)
  xi <- frailty$xi
  mixtures <- if (is.null(problem$details$z)) {
    cpp_predict_frailty(problem, rows, xi, frailty$one_minus_rho, fit_threads(fit))
  } else {
    cpp_predict_lasting(problem, rows, eta, fit$nodes, fit_threads(fit))
  }
  list(
    row = rep(seq_along(rows), mixtures$components),
    weight = mixtures$weight,
    shape = 1 / xi + mixtures$index,
    mean = (1 + xi * mixtures$index) / mixtures$rate,
    log_probability = mixtures$log_probability
  )
}

# The distribution of each count in `newdata`, as negbin_mixture() takes it. A Poisson count
# whose mean is a mixture of gammas is a mixture of negative binomials, whose sizes are the shapes.
corgamma_forecast <- function(fit, newdata, history) {
  if (!has_exact_filter(fit)) {
    abort(
      "unsupported", "Exact forecasts need the autoregressive process with AR(1) correlation. ",
      "Refit with those, or use predict(level = \"subject\") for the mean alone."
    )
  }
  past <- history_rows(fit, history_frame(fit, history, columns = c("id", "time")))
  continued <- with_past_visits(fit, past$frame)
  new_rows <- engine(fit)$prediction$rows(continued, newdata, "response", "subject")
  future <- forecast_rows(fit, new_rows)
  effects_columns <- function(frame) {
    if (!is.null(fit$spec$random)) {
      effects_matrix(fit$spec$random, frame)
    }
  }

  observed <- list(
    id = past$id, time = past$time, y = past$y, eta = past$eta, z = effects_columns(past$frame)
  )
  observed <- take_rows(observed, observed$id %in% future$id)
  check_after_history(future, observed)
  unobserved <- unobserved_series(future$id, future$time, effects_columns(future$frame))
  problem <- filter_problem(fit, join_rows(observed, unobserved))

  order <- problem$details$panel$order
  future_rows <- match(length(observed$id) + seq_along(future$id), order)
  eta <- c(observed$eta, future$eta)
  mixtures <- predictive_mixtures(fit, problem, future_rows, eta[order])
  c(future, list(
    row = mixtures$row, weight = mixtures$weight, size = mixtures$shape,
    mean = exp(future$eta)[mixtures$row] * mixtures$mean
  ))
}

# Stops unless each of the `future` rows comes after all of its subject's `observed` ones.
check_after_history <- function(future, observed) {
  last_times <- tapply(observed$time, observed$id, max)
  # This is NA for a subject with no history.
  last_time <- last_times[match(future$id, names(last_times))]
  too_early <- future$time <= last_time
  if (any(too_early, na.rm = TRUE)) {
    abort(
      "data", "A forecast must come after the subject's history, but does not in ",
      name_rows(future$frame, too_early), " of `newdata`. Give the earlier counts as `history`."
    )
  }
}

# The log-probabilities `below`, `at` and `above` each fitted count, given its subject's earlier
# counts. Without the exact filter, they are those of the count's negative binomial margin.
corgamma_tails <- function(fit, design) {
  if (!has_exact_filter(fit)) {
    size <- 1 / parameter_value(fit, "xi")
    return(negbin_tails(design$y, size, fitted_means(fit, design)))
  }
  problem <- filter_problem(fit, fitted_series(fit, design))
  rows <- seq_along(problem$y)
  batches <- split(rows, rows %/% tails_batch_size(fit, problem))
  batch_tails <- lapply(batches, function(batch) predictive_tails(fit, problem, batch))
  tails <- as.data.frame(do.call(rbind, batch_tails))
  lapply(tails, unsort, problem$details$panel)
}

# How many rows to take at once, so that a batch holds about a million components. A row has dozens
# of components, and as many again for each value of any random effects.
tails_batch_size <- function(fit, problem) {
  if (is.null(problem$details$z)) {
    return(20000L)
  }
  # The problem's `z` has a row for each random effect. The grid has some dozens of values in one
  # direction, and `fit$nodes` in each further one.
  further_effects <- nrow(problem$details$z) - 1L
  ceiling(500 / fit$nodes^further_effects)
}

# The log-probabilities of corgamma_tails() for some `rows` of the filter's problem, as a matrix of
# three columns. A mixture's tail is the weighted sum of the tails of its components.
predictive_tails <- function(fit, problem, rows) {
  mixtures <- predictive_mixtures(fit, problem, rows)
  component_rows <- rows[mixtures$row]
  mu <- exp(problem$offset[component_rows]) * mixtures$mean
  tails <- negbin_tails(problem$y[component_rows], mixtures$shape, mu)
  log_weight <- log(mixtures$weight)
  cbind(
    below = log_sum_by(tails$below + log_weight, mixtures$row),
    at = mixtures$log_probability,
    above = log_sum_by(tails$above + log_weight, mixtures$row)
  )
}
