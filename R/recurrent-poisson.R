# The Poisson process with a parametric baseline.

model_engine.longcount_poisson <- function(spec) { # nolint: object_name_linter.
  curves <- new_event_curves(
    process_curves, parametric_mean_errors(process_means), elapsed = time_since_origin
  )
  baseline <- new_baseline(
    estimate = estimate_poisson_process, intercept = TRUE, detail = describe_baseline,
    risk_rows = NULL, expected = process_expected_rows, row_scores = process_row_scores,
    curves = curves, generator = process_generator, fitted_curve = fitted_group_means
  )
  steps <- event_steps(
    check_columns = refuse_strata, complete_spec = poisson_spec,
    lay_out = function(rows, ...) split_at_breaks(rows, c(spec$options$breaks, spec$options$cuts))
  )
  event_engine(
    spec, event_kind("Poisson process", has_totals = TRUE), baseline, steps,
    assumptions = process_assumptions, align = align_breaks,
    simulate_design = if (is.infinite(spec$options$max_events)) simulate_event_design
  )
}

process_generator <- function(fit, design) {
  list(baseline = power_baseline(process_shape(fit)), score = fitted_means(fit, design))
}

# A parametric baseline holds at every time, whoever is at risk.
time_since_origin <- function(fit, curves, times) {
  outer(rep(1, nrow(curves$x)), times - min(fit$model[["(start)"]]))
}

# Piecewise baselines are compared on rows that are cut at all of their breaks.
align_breaks <- function(fit, fits) {
  fit$spec$options$cuts <- unlist(lapply(fits, function(fit) fit$spec$options$breaks))
  fit
}

describe_baseline <- function(spec) {
  names <- c(constant = "constant", weibull = "Weibull", piecewise = "piecewise constant")
  paste(names[[spec$options$baseline]], "baseline")
}

refuse_strata <- function(columns) {
  if (!is.null(columns$strata)) {
    abort(
      "argument",
      "A parametric baseline has no strata(). Put that variable in the formula as a factor."
    )
  }
}

poisson_spec <- function(spec, frame, control) {
  counted <- frame[["(counted)"]] > 0 & frame[["(number)"]] <= spec$options$max_events
  if (spec$options$baseline == "weibull") {
    if (is_dated(frame_time_scale(frame)) || min(frame[["(start)"]]) < 0) {
      abort(
        "data", "A Weibull baseline needs times that are measured from an origin at zero. Give ",
        "that as `origin` in Surv()."
      )
    }
    refuse_weibull_zero(frame, counted, "has an event")
  }
  if (spec$options$baseline == "piecewise") {
    weights <- frame_frequencies(frame)[counted]
    breaks <- spec$options$breaks %||% weighted_quantiles(
      frame[["(stop)"]][counted], weights, 1:3 / 4
    )
    spec$options$breaks <- inner_breaks(read_times(breaks, frame, "breaks"), frame)
    scale <- frame_time_scale(frame)
    if (is_dated(scale)) {
      spec$options$break_dates <- format_times(spec$options$breaks, scale)
    }
  }
  spec
}

refuse_weibull_zero <- function(frame, marked, what) {
  times <- frame[["(stop)"]]
  refuse_subjects(
    frame[["(id)"]], marked & times <= 2 * instant(frame[["(start)"]], times, 0),
    paste(what, "at time zero"),
    "A Weibull rate is zero or infinite there: give it a later time, or use another baseline."
  )
}

# The distinct `breaks` that lie within a frame's follow-up, in order.
inner_breaks <- function(breaks, frame) {
  times <- frame[["(stop)"]]
  ends <- c(min(frame[["(start)"]]), max(times))
  # A break that differs from a time in the data by rounding alone is that time.
  nearest <- vapply(sort(breaks), function(at) {
    c(times[abs(times - at) <= time_resolution(times, at = at)], at)[[1L]]
  }, 0)
  inside <- unique(nearest[nearest > ends[[1L]] & nearest < ends[[2L]]])
  if (length(inside) == 0L) {
    abort(
      "argument", "`breaks` must be times, some of them between ",
      enumerate(format_times(ends, frame_time_scale(frame))), "."
    )
  }
  inside
}

estimate_poisson_process <- function(spec, design, control) {
  length <- design$stop - design$start
  design$x <- blank_rows(design$x, length == 0 & design$y == 0)
  problem <- panel_problem(design, control)
  order <- design$panel$order
  problem$details <- list(start = design$start[order], time = design$stop[order], weibull = FALSE)
  beta <- constant_rate(problem, problem$y, length[order])
  run <- maximise(cpp_poisson_process, problem, beta, parameter_bounds(1, free = FALSE), control)
  if (spec$options$baseline != "weibull") {
    return(new_estimate(run, problem, no_parameters(), matrix(0, 0L, 1L)))
  }
  problem$details$weibull <- TRUE
  shape <- parameter_bounds(spec$held$shape %||% 1, 0, free = is.null(spec$held$shape))
  run <- maximise(cpp_poisson_process, problem, run$beta, shape, control)
  new_estimate(run, problem, shape_parameter(run$auxiliary, run$state))
}

process_shape <- function(fit) {
  if (fit$spec$options$baseline == "weibull") parameter_value(fit, "shape") else 1
}

# The expected number of events in each row of a design.
process_expected <- function(fit, design) {
  weibull_totals(fitted_predictor(fit, design), design, process_shape(fit))
}

# By logarithms, since a large shape goes with a rate too small for a double.
weibull_totals <- function(eta, rows, shape) {
  if (shape == 1) {
    return(exp(eta) * (rows$stop - rows$start))
  }
  exp(eta + shape * log(rows$stop)) - exp(eta + shape * log(rows$start))
}

process_expected_rows <- function(fit) {
  design <- fit_design(fit)
  sum_at(process_expected(fit, design), design$source, nrow(fit$model))
}

process_row_scores <- function(fit) {
  design <- fit_design(fit)
  source_scores(fit, design, process_expected(fit, design))
}

# The scores of each row of the frame, from the `expected` events in the design's rows.
source_scores <- function(fit, design, expected) {
  sum_at(as.matrix(design$x) * (design$y - expected), design$source, nrow(fit$model))
}

process_curves <- function(fit, curves, times, inference, replicates) {
  times <- times %||% distinct_event_times(fit)
  lapply(seq_along(curves$label), function(i) {
    x <- curves$x[i, , drop = FALSE]
    c(list(time = times), process_mean(fit, x, curves$offset[[i]], times, inference$covariance))
  })
}

# The mean function from the first entry, for one row `x` of covariates, and its standard error.
process_mean <- function(fit, x, offset, times, covariance) {
  origin <- min(fit$model[["(start)"]])
  blank <- numeric(length(times))
  rows <- list(
    source = seq_along(times), start = blank + origin, stop = pmax(times, origin), y = blank,
    terminal = blank
  )
  rows <- split_at_breaks(rows, fit$spec$options$breaks)
  rows$x <- model_columns(x[rep(1L, length(rows$y)), , drop = FALSE], 1, rows$stop, fit$spec)
  rows$offset <- offset
  expected <- process_expected(fit, rows)
  gradient <- rows$x * expected
  if (fit$spec$options$baseline == "weibull") {
    slope <- function(time) ifelse(time > 0, time^process_shape(fit) * log(time), 0)
    gradient <- cbind(gradient, fitted_means(fit, rows) * (slope(rows$stop) - slope(rows$start)))
  }
  known <- !is.na(diag(covariance))
  gradient <- rowsum(gradient, rows$source)[, known, drop = FALSE]
  list(
    mean = as.vector(rowsum(expected, rows$source)),
    std.error = sqrt(
      unname(rowSums((gradient %*% covariance[known, known, drop = FALSE]) * gradient))
    )
  )
}

process_assumptions <- function(fit, design, derivatives) {
  list(level_assumption(
    level_scores(derivatives), design, "Subjects with the same covariates have the same rate",
    "subjects differ in their rates",
    function() changed_call(fit, model = "frailty", baseline = NULL, breaks = NULL)
  ))
}

# A Poisson process's curves are multiples of that for covariates of zero.
process_means <- function(fit, curves, times) {
  beta <- coef(fit)[seq_len(ncol(curves$x))]
  baseline <- process_mean(fit, 0 * curves$x[1L, , drop = FALSE], 0, times, fit$covariance)$mean
  outer(exp(linear_predictor(curves, beta)), baseline)
}
