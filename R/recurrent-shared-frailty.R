# What follows from one frailty for each subject, in the frailty model and the joint model.

#' The `new_event_frailty()` of a frailty that does not change
#'
#' @param posterior `function(fit)`: each subject's `shared_posterior()`.
#' @param marginal_expected As for `new_event_frailty()`.
#' @noRd
shared_event_frailty <- function(posterior, marginal_expected) {
  # For a subject the result always has its variance, so the argument `variance` is not read.
  effect <- function(fit, rows, level, variance) {
    if (level != "subject") {
      return(list(value = 0))
    }
    shared_frailty_effect(fit, posterior(fit), rows$frame)
  }
  known_rows <- function(fit, design) {
    log_frailty <- log(posterior(fit)$mean)
    with_fields(design, list(offset = design$offset + log_frailty[design$panel$subject]))
  }
  new_event_frailty(
    subjects = new_subject_effects(
      ranef = function(fit) shared_frailty_ranef(fit, posterior(fit)),
      quantiles = function(fit, rows, probs) {
        shared_frailty_quantiles(fit, posterior(fit), rows$frame, probs)
      }
    ),
    effect = effect, marginal_expected = marginal_expected, known_rows = known_rows,
    totals = function(fit, events, mean) negbin_totals(events, mean, parameter_value(fit, "xi")),
    draw_rows = function(fit, design, generator) {
      draw_shared_rows(design, generator, parameter_value(fit, "xi"))
    }
  )
}

#' The `new_event_future()` of a model whose frailty stays gamma, whatever the history
#'
#' @param row_rates `function(fit)`, which gives a `function(design)` of each row's cumulative rate
#'   at a frailty of one.
#' @noRd
gamma_future <- function(row_rates) {
  # The Poisson process has no frailty.
  variance <- function(fit) if (has_frailty(fit)) parameter_value(fit, "xi") else 0
  compensator <- function(fit, design, rows) {
    panel <- interval_panel(design$panel$subject, design$start, design$stop)
    gamma_compensator(variance(fit), design$y, row_rates(fit)(design), panel)[rows]
  }
  distribution <- function(fit, past, windows) {
    rates <- row_rates(fit)
    totals <- history_totals(cbind(past$y, rates(past)), past, windows)
    frailty <- shared_posterior(variance(fit), totals[, 1L], totals[, 2L])
    mean <- frailty$mean * sum_by_subject(rates(windows$design), windows$design$panel)
    mixture <- list(row = seq_along(mean), weight = 1, size = frailty$shape, mean = mean)
    negbin_mixture(mixture, windows$rows)
  }
  new_event_future(compensator, distribution)
}

# Each row's expected events given its subject's earlier `events`, N, and cumulative `rate`, R. The
# frailty's mean is then (1 + xi N) / (1 + xi R). Over a row whose own cumulative rate is r, its
# integral is (1 / xi + N) log(1 + xi r / (1 + xi R)). The `panel` has the rows in order of time.
gamma_compensator <- function(xi, events, rate, panel) {
  if (xi == 0) {
    return(rate)
  }
  earlier_events <- earlier_sums(events, panel)
  earlier_rate <- earlier_sums(rate, panel)
  (1 / xi + earlier_events) * log1p(xi * rate / (1 + xi * earlier_rate))
}
