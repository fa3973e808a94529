# The correlated frailty given the counts, from the exact filter.

# A series is a list of `id`, `time`, `y` and `eta` (the log mean), with one element per row.
fitted_series <- function(fit, design = fit_design(fit)) {
  list(
    id = design$panel$subject, time = as.vector(design$time), y = design$y,
    eta = linear_predictor(design, fit$coefficients)
  )
}

# Rows that ask about a time without observing it.
unobserved_series <- function(id, time) {
  list(id = id, time = as.vector(time), y = numeric(length(id)), eta = rep(-Inf, length(id)))
}

# The filter's problem for a series, with its `panel` and the fit's parameters.
filter_problem <- function(fit, series) {
  panel <- new_panel(series$id, series$time)
  order <- panel$order
  # Two rows may share a time here, so the clock keeps the fit's scale, not the shortest gap.
  unit <- min(fit$typical_gap, 1 / fitted_decay(fit))
  unit <- if (unit > 0) unit else fit$typical_gap * 1e-12
  list(
    y = series$y[order], offset = series$eta[order], start = panel$start, panel = panel,
    time = (series$time - series$time[first_rows(panel)][panel$subject])[order] / unit,
    xi = parameter_value(fit, "xi"), loss = decay_to_loss(fitted_decay(fit), unit)
  )
}

smooth_series <- function(fit, series, with_sd) {
  problem <- filter_problem(fit, series)
  smoothed <- cpp_smooth_frailty(problem, problem$xi, problem$loss, with_sd, fit_threads(fit))
  list(mean = unsort(smoothed$mean, problem$panel), sd = if (with_sd) unsort(smoothed$sd, problem$panel))
}

corgamma_ranef <- function(fit) {
  design <- fit_design(fit)
  frailty <- smooth_series(fit, fitted_series(fit, design), with_sd = TRUE)
  order <- design$panel$order
  data.frame(
    id = fit$model[["(id)"]][order], time = fit$model[["(time)"]][order],
    estimate = frailty$mean[order], std.error = frailty$sd[order]
  )
}

# The frailty of the fit's subjects at any times. A subject that is NA has no counts.
frailty_at <- function(fit, subject, time, with_sd) {
  known <- which(!is.na(subject) & !is.na(time))
  frailty <- list(mean = ifelse(is.na(time), NA, 1), sd = rep(sqrt(parameter_value(fit, "xi")), length(time)))
  if (length(known) > 0L) {
    series <- fitted_series(fit)
    series <- lapply(series, `[`, series$id %in% subject)
    asked <- length(series$id) + seq_along(known)
    smoothed <- smooth_series(fit, Map(c, series, unobserved_series(subject[known], time[known])), with_sd)
    frailty$mean[known] <- smoothed$mean[asked]
    frailty$sd[known] <- smoothed$sd[asked] %||% NA
  }
  frailty
}

corgamma_effect <- function(fit, rows, level, variance = FALSE) {
  if (level != "subject") {
    return(list(value = 0))
  }
  frailty <- if (rows$fitted) {
    smooth_series(fit, fitted_series(fit), variance)
  } else {
    time <- frame_time(rows$frame, unit = fit$time_unit)
    frailty_at(fit, match_subjects(fit, rows$frame), time, variance)
  }
  list(value = log(frailty$mean), variance = if (variance) (frailty$sd / frailty$mean)^2)
}

#' The frailty at some rows, given the earlier counts of their subjects
#'
#' @param fit A fit.
#' @param problem A list from `filter_problem()`.
#' @param rows Integer: positions in the problem's order.
#' @return Gamma mixtures, as a list. Each component has the `row` it belongs to (an index into
#'   `rows`), a `weight`, a `shape` and a `mean`. Each row has the `log_probability` of its count.
#' @noRd
predictive_mixtures <- function(fit, problem, rows) {
  found <- cpp_predict_frailty(problem, rows, problem$xi, problem$loss, fit_threads(fit))
  row <- rep(seq_along(rows), found$components)
  list(
    row = row, weight = found$weight, shape = 1 / problem$xi + found$index,
    mean = (1 + problem$xi * found$index) / found$rate[row], log_probability = found$log_probability
  )
}

corgamma_tails <- function(fit, design) {
  problem <- filter_problem(fit, fitted_series(fit, design))
  rows <- seq_along(problem$y)
  # A row has dozens of components, so the rows go in batches.
  batches <- lapply(split(rows, rows %/% 20000L), function(batch) {
    mixtures <- predictive_mixtures(fit, problem, batch)
    row <- batch[mixtures$row]
    tails <- negbin_tails(problem$y[row], mixtures$shape, exp(problem$offset[row]) * mixtures$mean)
    mix <- function(x) log_sum_by(x + log(mixtures$weight), mixtures$row)
    cbind(below = mix(tails$below), at = mixtures$log_probability, above = mix(tails$above))
  })
  lapply(as.data.frame(do.call(rbind, batches)), unsort, problem$panel)
}

# log(sum(exp(x))) within groups numbered 1, 2, ...
log_sum_by <- function(x, group) {
  largest <- numeric(max(group))
  ascending <- order(x)
  largest[group[ascending]] <- x[ascending]
  largest[!is.finite(largest)] <- 0
  largest + log(as.vector(rowsum(exp(x - largest[group]), group)))
}
