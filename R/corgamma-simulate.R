# Drawing correlated gamma frailties. Each function returns one for every row of a panel.

simulate_corgamma <- function(fit, design) {
  sampler <- frailty_sampler(fit$spec$options$process, fit$spec$options$correlation)
  frailty <- sampler(design$time, design$panel, parameter_value(fit, "xi"), fitted_decay(fit))
  draw_counts(fitted_means(fit, design) * frailty, design$panel)
}

frailty_sampler <- function(process, correlation) {
  switch(paste(process, correlation),
    "autoregressive ar1" = draw_autoregressive,
    "autoregressive exchangeable" = draw_autoregressive_exchangeable,
    "renewal ar1" = draw_renewal,
    "renewal exchangeable" = draw_renewal_exchangeable
  )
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

# Every visit is half a step from one unseen frailty, and so a whole step from each other visit.
draw_autoregressive_exchangeable <- function(time, panel, xi, decay) {
  centre <- rep(draw_frailty(length(panel$ids), xi), panel_sizes(panel))
  unsort(advance_frailty(centre, xi, decay / 2), panel)
}

# Gamma variables with mean `share` and variance xi * share, which add up to frailties.
draw_gamma_part <- function(share, xi) if (xi > 0) rgamma(length(share), share / xi, 1 / xi) else share

draw_renewal_exchangeable <- function(time, panel, xi, decay) {
  common <- draw_gamma_part(rep(exp(-decay), length(panel$ids)), xi)
  unsort(rep(common, panel_sizes(panel)) + draw_gamma_part(rep(-expm1(-decay), length(time)), xi), panel)
}

# One gamma variable is shared by each run of visits from `first` to `last`. Its mean is the chance
# that a renewal process has an event just before the run, none within it, and one just after.
draw_renewal <- function(time, panel, xi, decay) {
  time <- time[panel$order]
  sizes <- panel_sizes(panel)
  renewed <- -expm1(-decay * diff(time))
  before <- replace(c(1, renewed)[seq_along(time)], utils::head(panel$edges, -1L) + 1L, 1)
  after <- replace(c(renewed, 1)[seq_along(time)], panel$edges, 1)
  remaining <- rep(sizes, sizes) - sequence(sizes)
  frailty <- longer <- numeric(length(time))
  for (span in rev(seq_len(max(sizes, 0L)) - 1L)) {
    first <- which(remaining >= span)
    last <- first + span
    kept <- if (span == 0L) 1 else exp(-decay * (time[last] - time[first]))
    longer[first] <- longer[first] + draw_gamma_part(before[first] * kept * after[last], xi)
    frailty[last] <- frailty[last] + longer[first]
  }
  unsort(frailty, panel)
}
