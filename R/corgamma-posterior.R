# The correlated frailty given the counts, from the exact filter.

# A series is a list of `id`, `time`, `y` and `eta` (the log mean), with one element per row, and
# the columns `z` of any lasting effects.
fitted_series <- function(fit, design = fit_design(fit)) {
  list(
    id = design$panel$subject, time = as.vector(design$time), y = design$y,
    eta = fitted_predictor(fit, design), z = design$z
  )
}

# Rows that ask about a time without observing it.
unobserved_series <- function(id, time, z) {
  list(
    id = id, time = as.vector(time), y = numeric(length(id)), eta = rep(-Inf, length(id)), z = z
  )
}

# The filter's problem for a series, with its `panel` and the fit's parameters.
filter_problem <- function(fit, series) {
  panel <- new_panel(series$id, series$time)
  order <- panel$order
  # Two rows may share a time here, so the clock keeps the fit's scale, not the shortest gap.
  time_step <- min(fit$typical_gap, 1 / fitted_decay(fit))
  time_step <- if (time_step > 0) time_step else fit$typical_gap * 1e-12
  elapsed <- series$time - series$time[first_rows(panel)][panel$subject]
  problem <- new_problem(
    series$y[order], series$eta[order], edges = panel$edges,
    details = list(
      panel = panel, time = elapsed[order] / time_step, time_step = time_step,
      own = c(xi = parameter_value(fit, "xi"), loss = one_minus_correlation(fitted_decay(fit), time_step))
    )
  )
  if (is.null(series$z)) {
    return(problem)
  }
  groups <- rep(list(panel$subject), length(fit$spec$random))
  with_fitted_effects(problem, fit, list(z = series$z, groups = groups, panel = panel))
}

has_exact_filter <- function(fit) {
  fit$spec$options$process == "autoregressive" && fit$spec$options$correlation == "ar1"
}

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

# The `mean` and `sd` of what multiplies each row's typical rate or, unless it is `whole`, of the
# frailty's share of that.
smooth_series <- function(fit, series, with_sd, whole = TRUE) {
  if (!is.null(series$z)) {
    return(smooth_lasting(fit, series, with_sd)[[if (whole) "multiplier" else "frailty"]])
  }
  if (!has_exact_filter(fit)) {
    return(linear_smoother(fit, series))
  }
  problem <- filter_problem(fit, series)
  own <- problem$details$own
  unsort_moments(
    cpp_smooth_frailty(problem, own[["xi"]], own[["loss"]], with_sd, fit_threads(fit)), problem
  )
}

unsort_moments <- function(moments, problem) {
  lapply(moments, function(x) if (length(x) > 0L) unsort(x, problem$details$panel))
}

smooth_lasting <- function(fit, series, with_sd) {
  problem <- filter_problem(fit, series)
  posterior <- cpp_smooth_lasting(problem, posterior_nodes(fit), with_sd, fit_threads(fit))
  rows <- c("frailty", "multiplier")
  replace(posterior, rows, lapply(posterior[rows], unsort_moments, problem))
}

# A second moment needs more nodes than the likelihood does. A grid of many dimensions keeps to the
# fit's own.
posterior_nodes <- function(fit) {
  max(fit$nodes, c(15L, 9L, 7L)[sum(term_sizes(fit$spec$random))], na.rm = TRUE)
}

corgamma_ranef <- function(fit) {
  design <- fit_design(fit)
  frailty_table(fit, design, smooth_series(fit, fitted_series(fit, design), with_sd = TRUE))
}

frailty_table <- function(fit, design, frailty) {
  order <- design$panel$order
  data.frame(
    id = fit$model[["(id)"]][order], time = (fit$model[["(time)"]] %||% design$time)[order],
    estimate = frailty$mean[order], std.error = frailty$sd[order]
  )
}

# smooth_series() for the fit's subjects at any times, with the columns `z` of any lasting effects.
# A subject that is NA has no counts.
frailty_at <- function(fit, subject, time, z, with_sd, whole = TRUE) {
  time <- as.vector(time)
  lasting <- if (is.null(z) || !whole) 0 * time else effects_variance(fit, z) + 0 * time
  mean <- exp(lasting / 2)
  spread <- expm1(lasting) + exp(lasting) * parameter_value(fit, "xi")
  frailty <- list(mean = mean, sd = mean * sqrt(spread))
  known <- which(!is.na(subject) & !is.na(lasting))
  if (length(known) > 0L) {
    series <- fitted_series(fit)
    series <- take_rows(series, series$id %in% subject)
    asked <- length(series$id) + seq_along(known)
    unobserved <- take_rows(unobserved_series(subject, time, z), known)
    smoothed <- smooth_series(fit, join_rows(series, unobserved), with_sd, whole)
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
    frailty_at(fit, match_subjects(fit, rows$frame), time, rows$z, variance)
  }
  list(value = log(frailty$mean), variance = if (variance) (frailty$sd / frailty$mean)^2)
}

drifting_multipliers <- function(fit, past, future) {
  if (!has_exact_filter(fit)) {
    abort(
      "unsupported", "Exact draws need the autoregressive process with AR(1) correlation. Refit ",
      "with those."
    )
  }
  past <- take_rows(past[c("id", "time", "y", "eta", "z")], past$id %in% future$id)
  unobserved <- unobserved_series(future$id, future$time, future$z)
  problem <- filter_problem(fit, join_rows(unobserved, past))
  drawn <- if (is.null(problem$details$z)) {
    cpp_draw_frailty(
      problem, problem$details$own[["xi"]], problem$details$own[["loss"]], kernel_seed()
    )
  } else {
    cpp_draw_lasting(problem, kernel_seed())
  }
  unsort(drawn, problem$details$panel)[seq_along(future$id)]
}

drifting_dependence <- function(fit) {
  only_intercepts <- all(term_columns(fit$spec$random) == "(Intercept)")
  if (fit$spec$options$correlation == "ar1" && only_intercepts) {
    list(
      xi = parameter_value(fit, "xi"), decay = fitted_decay(fit) * fit$typical_gap,
      lasting = sum(effects_covariance(fit))
    )
  }
}
