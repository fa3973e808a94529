# The check that an event is followed soon by another no more often than the model expects.
#
# Each event opens a period that lasts until the next event, the subject's exit, or a fixed time at
# risk. The events that end those periods, less the integral over them of the rate given the past,
# are a martingale if the model is true. Its variance is that integral. This holds with censoring,
# pauses and covariates that change.

soon_after_assumption <- function(fit, design) {
  advice <- if (fit$spec$variant != "corgamma") ", for which there is `model = \"corgamma\"`"
  new_assumption(
    claim = "An event is soon followed by another as often as the model expects",
    failure = paste0("events come in bursts", advice),
    method = "Events soon after an event", test = function() soon_after_test(fit, design),
    remedy = function() serial_frailty_call(fit), within = TRUE
  )
}

# How long "soon" is: a tenth of the time at risk for each event, so that about one event in ten is
# followed so soon by chance, or a tenth of the mean follow-up if events are rare.
soon_window <- function(design, at_risk) {
  weights <- design$weights[design$panel$subject]
  events <- sum(weights * design$y)
  0.1 * sum(weights * at_risk) / max(events, sum(design$weights))
}

soon_after_test <- function(fit, design) {
  panel <- interval_panel(design$panel$subject, design$start, design$stop)
  at_risk <- (design$stop - design$start) * (design$at_risk %||% 1)
  window <- soon_window(design, at_risk)

  # A spell is the rows from a subject's entry or from an event, up to its next event.
  sorted <- panel$order
  is_entry <- sequence(panel_sizes(panel)) == 1L
  follows_event <- !is_entry & lagged(design$y[sorted]) > 0
  spell <- unsort(cumsum(is_entry | follows_event), panel)
  is_period <- follows_event[is_entry | follows_event] & group_sums(at_risk, spell) > 0
  weights <- design$weights[design$panel$subject]
  periods <- sum(weights[match(which(is_period), spell)])
  if (periods == 0) {
    return(list(p.value = NA_real_, ratio = NA_real_))
  }

  rows <- design_row_list(design)
  remaining <- window - earlier_sums(at_risk, interval_panel(spell, design$start, design$stop))
  rows$period_end <- ifelse(is_period[spell], design$start + remaining, -Inf)
  crossing <- which(rows$period_end > design$start & rows$period_end < design$stop)
  rows <- split_rows(rows, crossing, rows$period_end[crossing])
  soon <- which(rows$stop <= rows$period_end)
  compensator <- event_model(fit$spec)$future$compensator
  weights <- design$weights[rows$subject[soon]]
  observed <- sum(weights * rows$y[soon])
  expected <- sum(weights * compensator(fit, with_drawn_rows(design, rows), soon))
  if (!isTRUE(expected > 0)) {
    return(list(p.value = NA_real_, ratio = NA_real_))
  }
  list(
    # The count's cumulants are taken as a Poisson count's.
    p.value = skewed_p_value(observed - expected, expected, expected), ratio = observed / expected,
    description = describe_soon_after(fit, window, c(observed, expected) / periods)
  )
}

# What the test found. `chances` are the observed and the expected proportion of the events.
describe_soon_after <- function(fit, window, chances) {
  unit <- scale_unit(frame_time_scale(fit$model))
  sprintf(
    "Another within %s at risk followed %.1f%% of events, and the model expects %.1f%%",
    paste(format_signif(window, 2L), unit %||% "units of time"), 100 * chances[[1L]],
    100 * chances[[2L]]
  )
}

# The call of the serial frailty model for the same data. For a fit of that model it is the call
# with xi and rho set free, or NULL if they were.
serial_frailty_call <- function(fit) {
  if (fit$spec$variant == "corgamma") {
    return(if (length(fit$spec$held) > 0L) changed_call(fit, xi = NULL, rho = NULL))
  }
  events <- fit$y > 0
  moments <- complex(real = fit$subjects$of_row[events], imaginary = fit$model[["(stop)"]][events])
  call <- changed_call(fit, model = "corgamma", ties = NULL, alpha = NULL, death = NULL)
  if (fit$spec$options$baseline != "piecewise") {
    call$baseline <- NULL
  }
  if (anyDuplicated(moments) > 0L) {
    call$simultaneous <- "drop"
  }
  call
}
