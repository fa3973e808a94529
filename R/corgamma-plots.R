# The panel of plot() that shows one subject's frailty.

# The smoothed frailty with its band, and the counts on the same scale.
plot_frailty <- function(fit, id = NULL) {
  subject <- choose_subject(fit$subjects$ids, fit$subjects$rows, id)
  data <- frailty_curve(fit, subject)
  time <- data$time
  layers <- list(
    band_layer(time, data$lower, data$upper), reference_layer(h = 1, lty = 2L),
    lines_layer(time, data$estimate, lwd = 2, key = "Smoothed, 95% band"),
    points_layer(time, data$observed, pch = 21L, key = "Count / mean")
  )
  # The axis reaches 30% above everything that is drawn, which leaves room for the legend.
  heights <- c(0, 1.3 * c(1, data$upper, data$observed))
  new_figure(
    data, layers, time, heights,
    axis_label("Time", fit$time_unit %||% expression_text(fit$columns$time %||% fit$columns$visit)),
    "Frailty", main = paste("Frailty of subject", id_labels(fit$subjects$ids[subject])),
    x_axis = calendar_axis(if (is_dated(fit$model[["(time)"]])) fit$model[["(time)"]][0L])
  )
}

# A data frame of the posterior frailty of the subject with this number, at its visits and at 100
# evenly spaced times. At a visit, `observed` is the count over its mean. That mean includes the
# subject's estimated random effects, so that the ratio is an estimate of the frailty alone.
frailty_curve <- function(fit, subject) {
  visits <- take_rows(fitted_series(fit), fit$subjects$of_row == subject)
  even_times <- seq(min(visits$time), max(visits$time), length.out = 100L)
  time <- sort(unique(c(visits$time, even_times)))
  # The frailty between visits does not depend on the random effects' columns there, so those of the
  # first visit serve for all.
  z <- take_rows(visits$z, rep(1L, length(time)))
  subjects <- rep(subject, length(time))
  frailty <- smooth_at_times(fit, subjects, time, z, with_sd = TRUE, of = "frailty")
  data <- data.frame(time = time, estimate = frailty$mean, std.error = frailty$sd)
  data <- with_gamma_limits(data)

  log_mean <- visits$eta
  if (!is.null(visits$z)) {
    effects <- smooth_lasting(fit, visits, with_sd = FALSE)$effect_mean
    log_mean <- log_mean + drop(visits$z %*% effects)
  }
  ratios <- visits$y / exp(log_mean)
  data$observed <- ratios[match(time, visits$time)]
  data
}
