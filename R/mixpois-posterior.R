# The shared frailty given a subject's counts. With `events` observed and `expected` expected, it
# is gamma with shape 1/xi + events and rate 1/xi + expected.

subject_frailties <- function(fit, design = fit_design(fit)) {
  shared_posterior(
    parameter_value(fit, "xi"), subject_sums(design$y, design$panel),
    subject_sums(fitted_means(fit, design), design$panel)
  )
}

shared_effect <- function(fit, rows, level, variance = FALSE) {
  if (level == "subject") {
    subject_effect(fit, subject_frailties(fit), rows$frame)
  } else {
    list(value = 0)
  }
}

shared_tails <- function(fit, design) {
  mu <- fitted_means(fit, design)
  frailty <- shared_posterior(
    parameter_value(fit, "xi"), earlier_sums(design$y, design$panel), earlier_sums(mu, design$panel)
  )
  negbin_tails(design$y, frailty$shape, mu * frailty$mean)
}

simulate_shared <- function(fit, design) {
  panel <- design$panel
  frailty <- draw_frailty(length(panel$ids), parameter_value(fit, "xi"))
  draw_counts(fitted_means(fit, design) * frailty[panel$subject], panel)
}

shared_forecast <- function(fit, newdata, history) {
  frame <- if (is.null(fit$spec$options$rate)) {
    history_frame(fit, history, columns = "id")
  } else {
    history_frame(fit, history, new_visit_frame, need_id = TRUE)
  }
  past <- history_rows(fit, frame, fitted_intervals(fit, frame_design(fit, frame), frame))
  last <- if (!is.null(fit$spec$options$rate)) list(id = past$id, time = past$frame[["(visit)"]])
  future <- forecast_rows(fit, mixpois_rows(fit, newdata, "response", "subject", last))
  subject <- match(future$id, unique(past$id))
  sums <- rowsum(cbind(past$y, exp(past$eta)), past$id, reorder = FALSE)[subject, , drop = FALSE]
  sums[is.na(subject), ] <- 0
  frailty <- shared_posterior(parameter_value(fit, "xi"), sums[, 1L], sums[, 2L])
  c(future, list(
    row = seq_along(subject), weight = 1, size = frailty$shape,
    mean = exp(future$eta) * frailty$mean
  ))
}
