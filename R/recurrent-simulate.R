# Drawing recurrent events, from given rates or from a fit.
#
# A baseline here is a list of two functions: `cumulative(time, row)` gives the cumulative rate, and
# `inverse(total, row)` the time at which that reaches a total. `row` says which row of the design
# each value is for, and so which stratum.

#' Simulate tables of recurrent events
#'
#' `simulate_events()` draws from a Poisson process whose rate at time `t` is
#' `frailty * rate * shape * t^(shape - 1)`. `simulate()` draws from a fitted Andersen-Gill,
#' Poisson or frailty model of any kind, over the times at which each subject was observed; a
#' semiparametric baseline is joined by straight lines, and Andersen-Gill events are independent. In
#' the joint model, a subject who died is followed to a time drawn from the estimate of censoring.
#' Draws under a serially correlated frailty are exact, and with a nonparametric baseline they fall
#' at the fitted event times.
#'
#' @param data A data frame with a row for each subject, whose columns are copied to the result; or
#'   a whole number of subjects.
#' @param rate,follow_up,death_rate Numbers or numeric columns, evaluated in `data`: the rate, the
#'   time at which follow-up ends, and a constant hazard of death.
#' @param shape One positive number: the Weibull shape. At 1 the rate is constant.
#' @param xi One number: the variance of a gamma frailty, which multiplies the rate of events.
#' @param rho One number above 0: the frailty's correlation over one unit of time. At 1 a subject's
#'   frailty does not change, and otherwise it is that of `recurrent(model = "corgamma")`.
#' @param object,nsim,seed A fit from [recurrent()], and the rest as for [simulate.longcount()].
#' @param ... Must be empty.
#'
#' @return `simulate_events()` returns a data frame with columns `id`, `start`, `stop`, `event` and
#'   `death`, and then those of `data`. `simulate()` returns a list of `nsim` such tables, with
#'   the model's variables, and with `death` only for the joint model.
#' @examples
#' set.seed(1)
#' subjects <- data.frame(treated = rep(0:1, 100))
#' simulated <- simulate_events(subjects, rate = 2 * 0.7^treated, follow_up = 3, xi = 0.5)
#' recurrent(Surv(start, stop, event) ~ treated, simulated, id = id, model = "frailty")
#' @export
simulate_events <- function(data, rate, follow_up, ..., shape = 1, xi = 0, death_rate = 0,
                            rho = 1) {
  check_dots(...)
  check_number(shape, 0, open = TRUE)
  check_number(xi, 0)
  check_number(rho, 0, 1)
  refuse_zero_rho(rho)
  if (!is.data.frame(data)) {
    check_number(data, 1, whole = TRUE)
    # Each subject has a row of about this many numbers, before any event.
    check_memory(data, 10, "data")
    data <- data.frame(row.names = seq_len(data))
  }
  size <- nrow(data)
  columns <- list(
    rate = substitute(rate), follow_up = substitute(follow_up), death_rate = substitute(death_rate)
  )
  values <- simulation_columns(columns, data, parent.frame())

  death <- rexp(size) / values$death_rate
  rows <- list(
    source = seq_len(size), start = numeric(size), stop = pmin(death, values$follow_up),
    y = numeric(size), terminal = as.double(death < values$follow_up)
  )
  rows <- if (rho == 1 || xi == 0) {
    draw_events(rows, values$rate * draw_frailty(size, xi), power_baseline(shape))
  } else {
    draw_serial_weibull(rows, values$rate, shape, xi, decay = -log(rho))
  }

  table <- data.frame(
    id = rows$source, start = rows$start, stop = rows$stop, event = rows$y, death = rows$terminal
  )
  if (!is.null(data[["id"]])) {
    table$id <- data[["id"]][rows$source]
  }
  copied <- setdiff(names(data), names(table))
  table <- cbind(table, data[rows$source, copied, drop = FALSE])
  row.names(table) <- NULL
  table
}

# Evaluates the expressions in `columns` in `data` and then `env`. The result is a data frame with a
# row for each subject, in which nothing is negative or missing.
simulation_columns <- function(columns, data, env) {
  values <- evaluate_columns(columns, data, env)
  values <- list2DF(Map(recycle_column, values, names(columns), nrow(data)))
  for (name in names(values)) {
    check_nonnegative(values, name, "The argument", "Correct it.")
  }
  if (anyNA(values)) {
    incomplete <- name_rows(values, !complete.cases(values))
    abort("data", "A rate or a follow-up is missing in ", incomplete, ".")
  }
  values
}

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
  check_expected_events(expected)
  row <- rep(every_row, rpois(length(score), expected))
  total <- at_start[row] + runif(length(row)) * increase[row]
  with_events(rows, row, baseline$inverse(total, row))
}

# Replaces the events of some `rows` by new ones, each in a `row` at a `time`.
with_events <- function(rows, row, time) {
  # Rounding must not take an event outside its row.
  time <- pmin(pmax(time, rows$start[row]), rows$stop[row])
  rows$y <- numeric(length(rows$y))
  split_rows(rows, row, time, y = 1)
}

# Stops if a simulation's rows are `expected` to have more events than memory would hold.
check_expected_events <- function(expected) {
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

# A list of everything that a design has for each row, and each row's `subject`.
design_row_list <- function(design) {
  c(design[row_fields(design)], list(subject = design$panel$subject))
}

# Replaces a design's rows by those in a list like that of design_row_list().
with_drawn_rows <- function(design, rows) {
  fields <- rows[row_fields(design)]
  fields$panel <- new_panel(rows$subject)
  with_fields(design, fields)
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
