# Drawing correlated gamma frailties. Each function returns one for every row of a panel.

simulate_corgamma <- function(fit, design) {
  frailty <- draw_autoregressive(design$time, design$panel, parameter_value(fit, "xi"), fitted_decay(fit))
  draw_counts(fitted_means(fit, design) * frailty, design$panel)
}

# One step of the autoregressive gamma chain, over which the correlation is exp(-decay): a Poisson
# number of units is drawn from the old frailty, and adds to the shape of the new one.
advance_frailty <- function(frailty, xi, decay) {
  moves <- rep_len(decay, length(frailty)) > 0
  if (xi == 0 || !any(moves)) {
    return(frailty)
  }
  decay <- rep_len(decay, length(frailty))[moves]
  rate <- 1 / (xi * -expm1(-decay))
  units <- rpois(sum(moves), rate * exp(-decay) * frailty[moves])
  replace(frailty, moves, rgamma(sum(moves), 1 / xi + units, rate))
}

draw_autoregressive <- function(time, panel, xi, decay) {
  time <- time[panel$order]
  frailty <- numeric(length(time))
  visits <- split(seq_along(time), sequence(panel_sizes(panel)))
  for (j in seq_along(visits)) {
    rows <- visits[[j]]
    frailty[rows] <- if (j == 1L) {
      draw_frailty(length(rows), xi)
    } else {
      advance_frailty(frailty[rows - 1L], xi, decay * (time[rows] - time[rows - 1L]))
    }
  }
  unsort(frailty, panel)
}
