# Exact draws of events under the serially correlated frailty (see src/core/serial/serial_draw.h).

# Stops if `rho` is zero. `remedy` is any other way to get such a model.
refuse_zero_rho <- function(rho, remedy = NULL) {
  if (isTRUE(rho == 0)) {
    abort(
      "argument", "In continuous time, `rho = 0` is a Poisson process, and leaves xi no meaning. ",
      paste(c("Give `xi = 0`", remedy), collapse = ", "), "."
    )
  }
}

# Draws new random intercepts and events in a known_serial_problem(). It gives the `row` of the
# design that each event is in, and its `time`.
draw_serial_events <- function(problem) {
  deviation <- problem$details$auxiliary[[serial_places[["deviation"]]]]
  if (deviation > 0) {
    sizes <- diff(problem$edges)
    problem$offset <- problem$offset + rep(rnorm(length(sizes), sd = deviation), sizes)
  }
  drawn <- cpp_draw_serial_events(problem, kernel_seed())
  list(row = problem$details$panel$order[drawn$row], time = drawn$time)
}

# The `draw_rows` of new_event_frailty(). It has no use for the `generator`.
draw_serial_rows <- function(fit, design, generator) {
  jumps <- serial_jumps(fit)
  check_drawn_events(serial_means(fit, design, jumps))
  drawn <- draw_serial_events(known_serial_problem(fit, design, jumps))
  with_events(design_row_list(design), drawn$row, drawn$time)
}

#' Draw events at a Weibull rate, for simulate_events()
#'
#' Events are drawn at a constant rate that bounds the Weibull one, and each is kept with the chance
#' that is the ratio of the two.
#'
#' @param rows A list of columns, with one row for each subject, from time zero.
#' @param rate A double vector: each subject's multiple of the baseline.
#' @param shape,xi,decay One number each.
#' @return The rows, cut at their events.
#' @noRd
draw_serial_weibull <- function(rows, rate, shape, xi, decay) {
  check_drawn_events(rate * rows$stop^shape)
  # A falling rate has no bound at zero. So the time is halved until the part that is left out holds
  # under 1e-12 of the events, and each half has its own bound.
  halvings <- if (shape < 1) min(ceiling(40 / shape), 1000) else 1
  subject <- rep(seq_along(rate), each = halvings)
  stop <- rows$stop[subject] / 2^((halvings - 1):0)
  start <- if (shape < 1) stop / 2 else 0 * stop
  highest_at <- if (shape < 1) start else stop
  log_bound <- log(rate[subject] * shape) + (shape - 1) * log(pmax(highest_at, 1e-300))

  panel <- new_panel(subject)
  details <- serial_details(list(start = start, stop = stop))
  details <- c(details, list(auxiliary = c(0, xi, decay), panel = panel))
  drawn <- draw_serial_events(
    new_problem(0 * stop, log_bound, edges = panel$edges, details = details)
  )
  chance <- (drawn$time / highest_at[drawn$row])^(shape - 1)
  kept <- runif(length(chance)) <= chance
  with_events(rows, subject[drawn$row[kept]], drawn$time[kept])
}
