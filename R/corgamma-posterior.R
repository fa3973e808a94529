# The correlated frailty given the counts, from the exact filter.

# A series is a list of `id`, `time`, `y` and `eta` (the log mean), with one element per row.
fitted_series <- function(fit, design = fit_design(fit)) {
  list(
    id = design$panel$subject, time = as.vector(design$time), y = design$y,
    eta = fitted_predictor(fit, design)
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
  tick <- min(fit$typical_gap, 1 / fitted_decay(fit))
  tick <- if (tick > 0) tick else fit$typical_gap * 1e-12
  elapsed <- series$time - series$time[first_rows(panel)][panel$subject]
  new_problem(
    series$y[order], series$eta[order], edges = panel$edges, panel = panel,
    time = elapsed[order] / tick, tick = tick,
    own = c(xi = parameter_value(fit, "xi"), loss = decay_to_loss(fitted_decay(fit), tick))
  )
}

has_filter <- function(fit) fit$spec$process == "autoregressive" && fit$spec$correlation == "ar1"

# Without a filter, the best linear predictor of the frailty stands in for its posterior mean.
linear_smoother <- function(fit, series) {
  xi <- parameter_value(fit, "xi")
  smoothed <- list(mean = rep(1, length(series$y)), sd = numeric(length(series$y)))
  for (rows in split(seq_along(series$y), series$id)) {
    covariance <- xi * frailty_correlation(fit, outer(series$time[rows], series$time[rows], "-"))
    root <- exp(series$eta[rows] / 2)
    cross <- covariance * root
    gain <- solve(diag(length(rows)) + cross * rep(root, each = length(rows)), cross)
    residual <- ifelse(root > 0, series$y[rows] / root - root, 0)
    smoothed$mean[rows] <- pmax(1 + drop(crossprod(gain, residual)), 0)
    smoothed$sd[rows] <- sqrt(pmax(xi - colSums(gain * cross), 0))
  }
  smoothed
}

smooth_series <- function(fit, series, with_sd) {
  if (!has_filter(fit)) {
    return(linear_smoother(fit, series))
  }
  problem <- filter_problem(fit, series)
  own <- problem$own
  smoothed <- cpp_smooth_frailty(problem, own[["xi"]], own[["loss"]], with_sd, fit_threads(fit))
  list(
    mean = unsort(smoothed$mean, problem$panel),
    sd = if (with_sd) unsort(smoothed$sd, problem$panel)
  )
}

corgamma_ranef <- function(fit) {
  design <- fit_design(fit)
  frailty <- smooth_series(fit, fitted_series(fit, design), with_sd = TRUE)
  order <- design$panel$order
  data.frame(
    id = fit$model[["(id)"]][order], time = (fit$model[["(time)"]] %||% design$time)[order],
    estimate = frailty$mean[order], std.error = frailty$sd[order]
  )
}

# The frailty of the fit's subjects at any times. A subject that is NA has no counts.
frailty_at <- function(fit, subject, time, with_sd) {
  known <- which(!is.na(subject) & !is.na(time))
  frailty <- list(
    mean = ifelse(is.na(time), NA, 1), sd = rep(sqrt(parameter_value(fit, "xi")), length(time))
  )
  if (length(known) > 0L) {
    series <- fitted_series(fit)
    series <- lapply(series, `[`, series$id %in% subject)
    asked <- length(series$id) + seq_along(known)
    smoothed <- smooth_series(
      fit, Map(c, series, unobserved_series(subject[known], time[known])), with_sd
    )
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
    time <- frame_time(rows$frame, unit = fit$time_unit) %||% numeric(nrow(rows$frame))
    frailty_at(fit, match_subjects(fit, rows$frame), time, variance)
  }
  list(value = log(frailty$mean), variance = if (variance) (frailty$sd / frailty$mean)^2)
}
