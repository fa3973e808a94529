# The distribution of a count given its subject's earlier ones, from the exact filter.

#' What multiplies some rows' typical rates, given the earlier counts of their subjects
#'
#' @param fit A fit.
#' @param problem A list from `filter_problem()`.
#' @param rows Integer: positions in the problem's order.
#' @param eta Double: the log mean of every row of the problem, including those not observed.
#' @return Gamma mixtures, as a list. Each component has the `row` it belongs to (an index into
#'   `rows`), a `weight`, a `shape` and a `mean`. Each row has the `log_probability` of its count.
#' @noRd
predictive_mixtures <- function(fit, problem, rows, eta = problem$offset) {
  xi <- problem$details$own[["xi"]]
  found <- if (is.null(problem$details$z)) {
    cpp_predict_frailty(problem, rows, xi, problem$details$own[["loss"]], fit_threads(fit))
  } else {
    cpp_predict_lasting(problem, rows, eta, fit$nodes, fit_threads(fit))
  }
  list(
    row = rep(seq_along(rows), found$components), weight = found$weight,
    shape = 1 / xi + found$index, mean = (1 + xi * found$index) / found$rate,
    log_probability = found$log_probability
  )
}

corgamma_forecast <- function(fit, newdata, history) {
  if (!has_exact_filter(fit)) {
    abort(
      "unsupported", "Exact forecasts need the autoregressive process with AR(1) correlation. ",
      "Refit with those, or use predict(level = \"subject\") for the mean alone."
    )
  }
  past <- history_rows(fit, history_frame(fit, history, columns = c("id", "time")))
  future <- forecast_rows(fit, engine(fit)$prediction$rows(fit, newdata, "response", "subject"))
  lasting <- function(rows) {
    if (!is.null(fit$spec$random)) effects_matrix(fit$spec$random, rows$frame)
  }
  past <- c(past[c("id", "time", "y", "eta")], list(z = lasting(past)))
  past <- take_rows(past, past$id %in% future$id)
  early <- future$time <= tapply(past$time, past$id, max)[match(future$id, sort(unique(past$id)))]
  if (any(early, na.rm = TRUE)) {
    abort(
      "data", "A forecast must come after the subject's history, but does not in ",
      name_rows(future$frame, early), " of `newdata`. Give the earlier counts as `history`."
    )
  }
  unobserved <- unobserved_series(future$id, future$time, lasting(future))
  problem <- filter_problem(fit, join_rows(past, unobserved))
  order <- problem$details$panel$order
  asked <- match(length(past$id) + seq_along(future$id), order)
  mixtures <- predictive_mixtures(fit, problem, asked, c(past$eta, future$eta)[order])
  c(future, list(
    row = mixtures$row, weight = mixtures$weight, size = mixtures$shape,
    mean = exp(future$eta)[mixtures$row] * mixtures$mean
  ))
}

corgamma_tails <- function(fit, design) {
  if (!has_exact_filter(fit)) {
    return(negbin_tails(design$y, 1 / parameter_value(fit, "xi"), fitted_means(fit, design)))
  }
  problem <- filter_problem(fit, fitted_series(fit, design))
  rows <- seq_along(problem$y)
  # A row has dozens of components, and as many again for each value of any lasting effects, so the
  # rows go in batches of about a million components.
  size <- if (is.null(problem$details$z)) {
    20000L
  } else {
    ceiling(500 / fit$nodes^(nrow(problem$details$z) - 1L))
  }
  batches <- lapply(split(rows, rows %/% size), function(batch) {
    mixtures <- predictive_mixtures(fit, problem, batch)
    row <- batch[mixtures$row]
    tails <- negbin_tails(problem$y[row], mixtures$shape, exp(problem$offset[row]) * mixtures$mean)
    mix <- function(x) log_sum_by(x + log(mixtures$weight), mixtures$row)
    cbind(below = mix(tails$below), at = mixtures$log_probability, above = mix(tails$above))
  })
  lapply(as.data.frame(do.call(rbind, batches)), unsort, problem$details$panel)
}
