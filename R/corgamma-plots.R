# The panel of plot() that shows one subject's frailty.

plot_frailty <- function(fit, id = NULL, ...) {
  subject <- choose_subject(fit$subjects$ids, fit$subjects$rows, id)
  own <- take_rows(fitted_series(fit), fit$subjects$of_row == subject)
  time <- sort(unique(c(own$time, seq(min(own$time), max(own$time), length.out = 100L))))
  # The frailty between visits does not depend on the columns of the lasting effects there.
  z <- take_rows(own$z, rep(1L, length(time)))
  frailty <- frailty_at(fit, rep(subject, length(time)), time, z, with_sd = TRUE, whole = FALSE)
  lasting <- if (is.null(z)) 0 else drop(own$z %*% smooth_lasting(fit, own, FALSE)$effect_mean)
  data <- with_gamma_limits(
    data.frame(time = time, estimate = frailty$mean, std.error = frailty$sd)
  )
  data$observed <- (own$y / exp(own$eta + lasting))[match(time, own$time)]
  style <- open_plot(time, c(0, 1.3 * c(1, data$upper, data$observed)), ..., defaults = list(
    xlab = axis_label("Time", fit$time_unit %||% expression_text(fit$columns$time)),
    ylab = "Frailty", main = paste("Frailty of subject", id_labels(fit$subjects$ids[subject]))
  ))
  add_band(time, data$lower, data$upper)
  graphics::abline(h = 1, lty = 2L)
  draw(graphics::lines, style, time, data$estimate, lwd = 2)
  draw(graphics::points, style[names(style) != "lwd"], time, data$observed, pch = 21L, bg = "white")
  add_legend(
    "topright", c("Count / mean", "Smoothed, 95% band"), pch = c(style$pch %||% 1L, NA),
    lty = c(NA, style$lty %||% 1L), lwd = c(1, style$lwd %||% 2), col = style$col %||% "black"
  )
  data
}
