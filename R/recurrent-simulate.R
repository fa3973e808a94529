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
  values <- list2DF(
    Map(recycle_column, evaluate_columns(columns, data, parent.frame()), names(columns), size)
  )
  for (name in names(values)) {
    check_nonnegative(values, name, "The argument", "Correct it.")
  }
  if (anyNA(values)) {
    abort(
      "data", "A rate or a follow-up is missing in ", name_rows(values, !complete.cases(values)),
      "."
    )
  }
  death <- rexp(size) / values$death_rate
  rows <- list(
    source = seq_len(size), start = numeric(size), stop = pmin(death, values$follow_up),
    y = numeric(size),
    terminal = as.double(death < values$follow_up)
  )
  rows <- draw_events(rows, values$rate * draw_frailty(size, xi), power_baseline(shape))
  table <- data.frame(
    id = rows$source, start = rows$start, stop = rows$stop, event = rows$y, death = rows$terminal
  )
  table$id <- data[["id"]][rows$source] %||% table$id
  `row.names<-`(
    cbind(table, data[rows$source, setdiff(names(data), names(table)), drop = FALSE]), NULL
  )
}

# A baseline is a list of the `cumulative` rate at times, and its `inverse`. Both are told the rows.
power_baseline <- function(shape) {
  list(cumulative = function(time, row) time^shape, inverse = function(total, row) {
    total^(1 / shape)
  })
}

draw_events <- function(rows, score, baseline) {
  every <- seq_along(score)
  lower <- baseline$cumulative(rows$start, every)
  width <- baseline$cumulative(rows$stop, every) - lower
  if (!isTRUE(sum(score * width) < 1e8)) {
    abort("limit", "That would be more than 100 million events. Lower the rate or the follow-up.")
  }
  row <- rep(every, rpois(length(score), score * width))
  time <- baseline$inverse(lower[row] + runif(length(row)) * width[row], row)
  rows$y <- 0 * rows$y
  split_rows(rows, row, pmin(pmax(time, rows$start[row]), rows$stop[row]), y = 1)
}

# The fitted steps of each stratum, joined by straight lines.
interpolated_baseline <- function(risk, stratum) {
  knots <- lapply(split(seq_along(stratum), stratum), function(rows) {
    steps <- baseline_steps(risk$problem, risk, stratum[[rows[[1L]]]])
    cbind(c(min(risk$design$start[rows]), steps$time), cumsum(c(0, steps$hazard)))
  })
  along <- function(from, to) {
    function(x, row) {
      for (name in unique(as.character(stratum[row]))) {
        own <- as.character(stratum[row]) == name
        line <- knots[[name]]
        x[own] <- if (nrow(line) > 1L) {
          approx(line[, from], line[, to], x[own], rule = 2L, ties = "ordered")$y
        } else {
          0
        }
      }
      x
    }
  }
  list(cumulative = along(1L, 2L), inverse = along(2L, 1L))
}

# The fitted baseline, and the risk scores against it of a design with the same strata.
cox_generator <- function(fit, design) {
  risk <- fitted_risk(fit)
  centre <- drop(risk$centres %*% risk$beta)[
    match(design$stratum, sort(unique(risk$problem$details$stratum)))
  ]
  risk$design <- design
  list(
    baseline = interpolated_baseline(risk, design$stratum),
    score = exp(fitted_predictor(fit, design) - centre)
  )
}

simulate_event_design <- function(fit, design, generator = event_generator(fit, design)) {
  panel <- design$panel
  frailty <- draw_frailty(length(panel$ids), event_xi(fit))[panel$subject]
  rows <- c(design[row_fields(design)], list(subject = panel$subject))
  rows <- draw_events(rows, generator$score * frailty, generator$baseline)
  with_fields(design, c(rows[row_fields(design)], list(panel = new_panel(rows$subject))))
}

#' @rdname simulate_events
#' @export
simulate.recurrent <- function(object, nsim = 1, seed = NULL, ...) {
  check_dots(...)
  object <- upgrade_fit(object)
  check_number(nsim, 1, whole = TRUE)
  check_memory(nsim, prod(dim(object$model)), "nsim")
  design <- fit_design(object)
  with_death <- !is.null(object$parts$terminal)
  if (!with_death) {
    check_simulated_events(object)
    generator <- event_generator(object, design)
  }
  warn_simulated_weights(object)
  with_seed(seed, setNames(lapply(seq_len(nsim), function(i) {
    drawn <- if (with_death) {
      engine(object)$simulate_design(object, design)
    } else {
      simulate_event_design(object, design, generator)
    }
    risk_set_table(object, drawn, order(drawn$panel$subject, drawn$stop))
  }), paste0("sim_", seq_len(nsim))))
}

check_simulated_events <- function(fit) {
  if (!event_model(fit$spec)$kind$has_totals || is.finite(fit$spec$options$max_events)) {
    abort(
      "unsupported", "This model does not give the distribution of a subject's events. The ",
      "Andersen-Gill, Poisson, frailty and joint models do, without `max_events`."
    )
  }
}
