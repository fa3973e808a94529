# Drawing recurrent events from a baseline, and simulate() for a fit.
#
# A baseline here is a list of two functions: `cumulative(time, row)` gives the cumulative rate, and
# `inverse(total, row)` the time at which that reaches a total. `row` says which row of the design
# each value is for, and so which stratum.

# The baseline whose cumulative rate is t^shape.
power_baseline <- function(shape) {
  list(
    cumulative = function(time, row) time^shape,
    inverse = function(total, row) total^(1 / shape)
  )
}

# Draws a Poisson process in each of the `rows`, at its `score` times the `baseline`, and cuts the
# row at its events. Their number is Poisson, and given that they are uniform in the cumulative
# rate.
draw_events <- function(rows, score, baseline) {
  every_row <- seq_along(score)
  at_start <- baseline$cumulative(rows$start, every_row)
  increase <- baseline$cumulative(rows$stop, every_row) - at_start
  expected <- score * increase
  check_drawn_events(expected)
  row <- rep(every_row, rpois(length(score), expected))
  total <- at_start[row] + runif(length(row)) * increase[row]
  with_events(rows, row, baseline$inverse(total, row))
}

# Stops if a simulation's rows are `expected` to have more events than memory would hold.
check_drawn_events <- function(expected) {
  if (!isTRUE(sum(expected) < 1e8)) {
    abort("limit", "That would be more than 100 million events. Lower the rate or the follow-up.")
  }
}

# The baseline that joins each stratum's `jumps` by straight lines, from zero at its first entry.
# `design` has the rows that the baseline will be used for.
interpolated_baseline <- function(jumps, design) {
  stratum <- design$stratum
  knots <- lapply(split(seq_along(stratum), stratum), function(rows) {
    own <- jumps$stratum == stratum[[rows[[1L]]]]
    entry <- min(design$start[rows])
    list(time = c(entry, jumps$time[own]), total = cumsum(c(0, jumps$size[own])))
  })
  interpolate <- function(x, row, from, to) {
    row_stratum <- as.character(stratum[row])
    for (name in unique(row_stratum)) {
      in_stratum <- row_stratum == name
      line <- knots[[name]]
      has_events <- length(line$time) > 1L
      x[in_stratum] <- if (has_events) {
        approx(line[[from]], line[[to]], x[in_stratum], rule = 2L, ties = "ordered")$y
      } else {
        0
      }
    }
    x
  }
  list(
    cumulative = function(time, row) interpolate(time, row, from = "time", to = "total"),
    inverse = function(total, row) interpolate(total, row, from = "total", to = "time")
  )
}

# The `generator` of a step baseline with these `jumps`, for a design with the same strata.
step_generator <- function(fit, design, jumps = cox_jumps(fit)) {
  list(
    baseline = interpolated_baseline(jumps, design),
    score = exp(fitted_predictor(fit, design) + jump_levels(jumps, design$stratum))
  )
}

# A design with the same follow-up as the given one, and with new frailties and events.
simulate_event_design <- function(fit, design, generator = event_generator(fit, design)) {
  frailty <- event_model(fit$spec)$frailty
  rows <- if (is.null(frailty)) {
    draw_shared_rows(design, generator, xi = 0)
  } else {
    frailty$draw_rows(fit, design, generator)
  }
  with_drawn_rows(design, rows)
}

# A design_row_list() with new events, under one frailty of variance `xi` for each subject.
draw_shared_rows <- function(design, generator, xi) {
  frailty <- draw_frailty(length(design$panel$ids), xi)[design$panel$subject]
  draw_events(design_row_list(design), generator$score * frailty, generator$baseline)
}

#' @rdname simulate_events
#' @export
simulate.recurrent <- function(object, nsim = 1, seed = NULL, ...) {
  check_dots(...)
  object <- upgrade_fit(object)
  check_number(nsim, 1, whole = TRUE)
  check_memory(nsim, prod(dim(object$model)), "nsim")
  design <- fit_design(object)
  # Only the joint model has a part for death, and it draws its deaths and events together.
  if (is.null(object$parts$terminal)) {
    check_simulated_events(object)
    # One generator serves all the tables.
    generator <- event_generator(object, design)
    draw_design <- function() simulate_event_design(object, design, generator)
  } else {
    draw_design <- function() engine(object)$simulate_design(object, design)
  }
  warn_simulated_weights(object)
  draw_table <- function(i) {
    drawn <- draw_design()
    risk_set_table(object, drawn, order(drawn$panel$subject, drawn$stop))
  }
  draws <- setNames(seq_len(nsim), paste0("sim_", seq_len(nsim)))
  with_seed(seed, lapply(draws, draw_table))
}

# Stops unless events can be simulated from a fit that has no model for death.
check_simulated_events <- function(fit) {
  if (!event_model(fit$spec)$kind$has_totals || is.finite(fit$spec$options$max_events)) {
    abort(
      "unsupported", "This model does not give the distribution of a subject's events. The ",
      "Andersen-Gill, Poisson, frailty and joint models do, without `max_events`."
    )
  }
}
