# simulate_events(), which draws a table of events from given rates.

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
