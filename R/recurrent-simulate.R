# Drawing recurrent events, from given rates or from a fit.
#
# A baseline here is a list of two functions: `cumulative(time, row)` gives the cumulative rate, and
# `inverse(total, row)` the time at which that reaches a total. `row` says which row of the design
# each value is for, and so which stratum.

#' Simulate tables of recurrent events
#'
#' `simulate_events()` draws from a Poisson process whose rate at time `t` is
#' `frailty * rate * shape * t^(shape - 1)`. `simulate()` draws from a fitted Andersen-Gill,
#' Poisson, frailty or joint model, over the times at which each subject was observed; a
#' semiparametric baseline is joined by straight lines, and Andersen-Gill events are independent. In
#' the joint model, a subject who died is followed to a time drawn from the estimate of censoring.
#'
#' @param data A data frame with a row for each subject, whose columns are copied to the result; or
#'   a whole number of subjects.
#' @param rate,follow_up,death_rate Numbers or numeric columns, evaluated in `data`: the rate, the
#'   time at which follow-up ends, and a constant hazard of death.
#' @param shape One positive number: the Weibull shape. At 1 the rate is constant.
#' @param xi One number: the variance of a gamma frailty, which multiplies the rate of events.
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
simulate_events <- function(data, rate, follow_up, ..., shape = 1, xi = 0, death_rate = 0) {
  check_dots(...)
  check_number(shape, 0, open = TRUE)
  check_number(xi, 0)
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
  rows <- draw_events(rows, values$rate * draw_frailty(size, xi), power_baseline(shape))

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
  if (!isTRUE(sum(expected) < 1e8)) {
    abort("limit", "That would be more than 100 million events. Lower the rate or the follow-up.")
  }
  row <- rep(every_row, rpois(length(score), expected))
  total <- at_start[row] + runif(length(row)) * increase[row]
  time <- baseline$inverse(total, row)
  # Rounding must not take an event outside its row.
  time <- pmin(pmax(time, rows$start[row]), rows$stop[row])
  rows$y <- numeric(length(rows$y))
  split_rows(rows, row, time, y = 1)
}

# The baseline that joins each stratum's fitted steps by straight lines, from zero at its first
# entry. `risk` is from fitted_risk(), and `design` has the rows that the baseline will be used for.
interpolated_baseline <- function(risk, design) {
  stratum <- design$stratum
  knots <- lapply(split(seq_along(stratum), stratum), function(rows) {
    steps <- baseline_steps(risk$problem, risk, stratum[[rows[[1L]]]])
    entry <- min(design$start[rows])
    list(time = c(entry, steps$time), total = cumsum(c(0, steps$hazard)))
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

# The fitted `baseline`, and the risk `score` of each row of a design with the same strata. The
# baseline is for the mean covariates of its stratum, so the scores are relative to those.
cox_generator <- function(fit, design) {
  risk <- fitted_risk(fit)
  strata <- sort(unique(risk$problem$details$stratum))
  eta_at_centres <- drop(risk$centres %*% risk$beta)
  centre <- eta_at_centres[match(design$stratum, strata)]
  list(
    baseline = interpolated_baseline(risk, design),
    score = exp(fitted_predictor(fit, design) - centre)
  )
}

# A design with the same follow-up as the given one, and with new frailties and events.
simulate_event_design <- function(fit, design, generator = event_generator(fit, design)) {
  panel <- design$panel
  frailty <- draw_frailty(length(panel$ids), event_xi(fit))[panel$subject]
  rows <- draw_events(design_row_list(design), generator$score * frailty, generator$baseline)
  with_drawn_rows(design, rows)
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
