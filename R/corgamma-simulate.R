# Drawing correlated gamma frailties, with mean 1 and variance xi, and counts from them.

# Draws a count for each row of the design, with new frailties.
simulate_corgamma <- function(fit, design) {
  sampler <- frailty_sampler(fit$spec$options$process, fit$spec$options$correlation)
  frailty <- sampler(design$time, design$panel, parameter_value(fit, "xi"), fitted_decay(fit))
  draw_counts(fitted_means(fit, design) * frailty, design$panel)
}

#' The function that draws the frailties of one process and correlation
#'
#' @param process,correlation One string each, as for `corgamma()`.
#' @return A `function(time, panel, xi, decay)`, where `time` has each row's time, `panel` is from
#'   `new_panel()` and `decay` is -log(rho). It returns a frailty for each row, in the data's order.
#' @noRd
frailty_sampler <- function(process, correlation) {
  switch(paste(process, correlation),
    "autoregressive ar1" = draw_autoregressive,
    "autoregressive exchangeable" = draw_autoregressive_exchangeable,
    "renewal ar1" = draw_renewal,
    "renewal exchangeable" = draw_renewal_exchangeable
  )
}

# Takes each frailty Z one step along the autoregressive gamma chain. The correlation over the step
# is r = exp(-decay), and `decay` is one number or one for each frailty.
#
# With the rate c = 1 / (xi (1 - r)), a count K is drawn from the Poisson distribution with mean
# c r Z. The new frailty is gamma, with the shape 1 / xi + K and the rate c.
advance_frailty <- function(frailty, xi, decay) {
  decay <- rep_len(decay, length(frailty))
  moves <- decay > 0
  if (xi == 0 || !any(moves)) {
    return(frailty)
  }
  decay <- decay[moves]
  rate <- 1 / (xi * -expm1(-decay))
  added_shape <- rpois(length(decay), rate * exp(-decay) * frailty[moves])
  frailty[moves] <- rgamma(length(decay), 1 / xi + added_shape, rate)
  frailty
}

# The autoregressive process with AR(1) correlation. It draws every subject's first visit, then
# every second visit given the first, and so on.
draw_autoregressive <- function(time, panel, xi, decay) {
  time <- time[panel$order]
  frailty <- numeric(length(time))
  visit_numbers <- sequence(panel_sizes(panel))
  rows_by_visit <- split(seq_along(time), visit_numbers)
  for (visit in seq_along(rows_by_visit)) {
    rows <- rows_by_visit[[visit]]
    if (visit == 1L) {
      frailty[rows] <- draw_frailty(length(rows), xi)
    } else {
      gaps <- time[rows] - time[rows - 1L]
      frailty[rows] <- advance_frailty(frailty[rows - 1L], xi, decay * gaps)
    }
  }
  unsort(frailty, panel)
}

# The autoregressive process with exchangeable correlation. Each visit is half a step of the chain
# from one latent frailty of its subject, and so a whole step from each other visit.
draw_autoregressive_exchangeable <- function(time, panel, xi, decay) {
  subject_frailty <- draw_frailty(length(panel$ids), xi)
  latent <- rep(subject_frailty, panel_sizes(panel))
  frailty <- advance_frailty(latent, xi, decay / 2)
  unsort(frailty, panel)
}

# Independent gamma variables with these means, and variances of xi times the means. They all have
# the rate 1 / xi, so any of them whose means add up to 1 add up to a frailty.
draw_gamma_part <- function(means, xi) {
  if (xi > 0) rgamma(length(means), means / xi, 1 / xi) else means
}

# The renewal process with exchangeable correlation. A frailty is the sum of a part with mean rho,
# which is common to the subject's visits, and a part with mean 1 - rho, which is new at each.
draw_renewal_exchangeable <- function(time, panel, xi, decay) {
  rho <- exp(-decay)
  one_minus_rho <- -expm1(-decay)
  subject_part <- draw_gamma_part(rep(rho, length(panel$ids)), xi)
  visit_part <- draw_gamma_part(rep(one_minus_rho, length(time)), xi)
  frailty <- rep(subject_part, panel_sizes(panel)) + visit_part
  unsort(frailty, panel)
}

# The renewal process with AR(1) correlation.
#
# Each run of a subject's consecutive visits, from `first` to `last`, has one gamma variable, and a
# visit's frailty is the sum over the runs that include it. Take renewals to occur at the rate
# `decay`. The variable's mean is the chance of a renewal in the gap before the run, none within the
# run, and one in the gap after it.
draw_renewal <- function(time, panel, xi, decay) {
  time <- time[panel$order]
  sizes <- panel_sizes(panel)
  visit_numbers <- sequence(sizes)
  later_visits <- rep(sizes, sizes) - visit_numbers

  # A renewal is certain before a subject's first visit, and after its last.
  renewal_before <- rep(1, length(time))
  renewal_after <- rep(1, length(time))
  continues <- which(later_visits > 0L)
  renewal_in_gap <- one_minus_correlation(decay, time[continues + 1L] - time[continues])
  renewal_after[continues] <- renewal_in_gap
  renewal_before[continues + 1L] <- renewal_in_gap

  # The longest runs are drawn first. So `from_first` holds the sum over the runs that begin at
  # `first` and reach `last` or beyond, which is all that those runs add to the visit `last`.
  frailty <- numeric(length(time))
  from_first <- numeric(length(time))
  longest_run <- max(sizes, 0L)
  for (run_length in rev(seq_len(longest_run))) {
    first <- which(later_visits >= run_length - 1L)
    last <- first + run_length - 1L
    no_renewal <- if (run_length == 1L) 1 else exp(-decay * (time[last] - time[first]))
    means <- renewal_before[first] * no_renewal * renewal_after[last]
    from_first[first] <- from_first[first] + draw_gamma_part(means, xi)
    frailty[last] <- frailty[last] + from_first[first]
  }
  unsort(frailty, panel)
}
