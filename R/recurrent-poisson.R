# The Poisson process with a parametric baseline. Its rate is exp(eta) shape t^(shape - 1), where
# the shape is 1 unless the baseline is Weibull. A piecewise baseline is a set of columns in the
# linear predictor eta. The joint model uses these functions for its events too.

model_engine.longcount_poisson <- function(spec) { # nolint: object_name_linter.
  curves <- parametric_curves(process_means)
  if (!has_periods(spec)) {
    curves$tables <- process_curves
  }
  baseline <- new_baseline(
    estimate = estimate_poisson_process, intercept = TRUE, detail = describe_baseline,
    risk_rows = NULL, expected = source_expected(process_expected),
    row_scores = source_scores(process_expected),
    curves = curves, generator = process_generator, fitted_curve = fitted_group_means
  )
  steps <- event_steps(
    check_columns = refuse_strata, complete_spec = poisson_spec,
    lay_out = piecewise_rows
  )
  event_engine(
    spec, event_kind("Poisson process", has_totals = TRUE), baseline, steps,
    future = gamma_future(function(fit) function(design) process_expected(fit, design)),
    assumptions = process_assumptions,
    simulate_design = if (is.infinite(spec$options$max_events)) simulate_event_design
  )
}

# The `lay_out()` of a parametric baseline, which cuts the rows where it changes.
piecewise_rows <- function(rows, frame, subject, x, spec) {
  split_at_breaks(rows, c(spec$options$breaks, spec$options$cuts))
}

# What events are simulated from: the baseline t^shape, and each row's exp(eta).
process_generator <- function(fit, design) {
  list(baseline = power_baseline(process_shape(fit)), score = fitted_means(fit, design))
}

# The baseline, as the title of a fit names it.
describe_baseline <- function(spec) {
  names <- c(
    constant = "constant", weibull = "Weibull", piecewise = "piecewise constant",
    nonparametric = "nonparametric"
  )
  paste(names[[spec$options$baseline]], "baseline")
}

# Stops if the formula has strata().
refuse_strata <- function(columns) {
  if (!is.null(columns$strata)) {
    abort(
      "argument",
      "A parametric baseline has no strata(). Put that variable in the formula as a factor."
    )
  }
}

# A list of the `problem` of a design, and of the `run` of a Poisson process with a shape of 1.
fit_poisson_process <- function(design, control) {
  duration <- design$stop - design$start
  # A row with no time and no event must not make a coefficient seem estimable.
  design$x <- blank_rows(design$x, duration == 0 & design$y == 0)
  problem <- panel_problem(design, control)
  sorted <- design$panel$order
  problem$details <- list(start = design$start[sorted], time = design$stop[sorted], weibull = FALSE)
  beta <- constant_rate(problem, problem$y, duration[sorted])
  run <- maximise(cpp_poisson_process, problem, beta, parameter_bounds(1, free = FALSE), control)
  list(problem = problem, run = run)
}

# Maximises the likelihood with a shape of 1. For a Weibull baseline, that fit is the start of a
# second one with the shape.
estimate_poisson_process <- function(spec, design, control) {
  found <- fit_poisson_process(design, control)
  problem <- found$problem
  run <- found$run
  if (spec$options$baseline != "weibull") {
    # The kernel's one auxiliary parameter is not reported, so the Jacobian has no row.
    return(new_estimate(run, problem, no_parameters(), matrix(0, 0L, 1L)))
  }
  problem$details$weibull <- TRUE
  shape <- parameter_bounds(spec$held$shape %||% 1, 0, free = is.null(spec$held$shape))
  run <- maximise(cpp_poisson_process, problem, run$beta, shape, control)
  new_estimate(run, problem, shape_parameter(run$auxiliary, run$state))
}

# The Weibull shape of the rate of events, which is 1 for any other baseline.
process_shape <- function(fit) {
  if (fit$spec$options$baseline == "weibull") parameter_value(fit, "shape") else 1
}

# The expected number of events in each row of a design.
process_expected <- function(fit, design) {
  weibull_totals(fitted_predictor(fit, design), design, process_shape(fit))
}

# Each row's cumulative rate, exp(eta) (stop^shape - start^shape). It is found by logarithms, since
# a large shape goes with an exp(eta) that is too small for a double.
weibull_totals <- function(eta, rows, shape) {
  if (shape == 1) {
    return(exp(eta) * (rows$stop - rows$start))
  }
  exp(eta + shape * log(rows$stop)) - exp(eta + shape * log(rows$start))
}

# These two give the `expected` and the `row_scores` of new_baseline(), as sums over the design's
# rows that come from each row of the frame. `expected(fit, design)` gives those rows' events.
source_expected <- function(expected) {
  function(fit) {
    design <- fit_design(fit)
    group_sums(expected(fit, design), design$source, size = nrow(fit$model))
  }
}

source_scores <- function(expected) {
  function(fit) {
    design <- fit_design(fit)
    scores <- as.matrix(design$x) * (design$y - expected(fit, design))
    group_sums(scores, design$source, size = nrow(fit$model))
  }
}

# The `tables` of new_event_curves() for a Poisson process.
process_curves <- function(fit, curves, times, inference, replicates) {
  times <- times %||% distinct_event_times(fit)
  lapply(seq_along(curves$label), function(i) {
    x <- as.matrix(curves$x[i, , drop = FALSE])
    c(list(time = times), process_mean(fit, x, curves$offset[[i]], times, inference$covariance))
  })
}

# A row from the `origin` to each of the `times`, cut at the `breaks`. The `source` of a piece is
# the position of its time. The rows have a `y` and a `terminal` of zero because split_rows() needs
# those columns.
rows_from_origin <- function(origin, times, breaks) {
  zeros <- numeric(length(times))
  rows <- list(
    source = seq_along(times), start = rep(origin, length(times)), stop = times, y = zeros,
    terminal = zeros
  )
  split_at_breaks(rows, breaks)
}

# The `mean` function from the first entry, for a one-row matrix `x` of covariates, and its
# `std.error` by the delta method. `covariance` is that of the coefficients and any shape.
process_mean <- function(fit, x, offset, times, covariance) {
  origin <- min(fit$model[["(start)"]])
  rows <- rows_from_origin(origin, pmax(times, origin), fit$spec$options$breaks)
  repeated <- x[rep(1L, length(rows$y)), , drop = FALSE]
  rows$x <- model_columns(repeated, number = 1, rows$stop, fit$spec)
  rows$offset <- offset
  expected <- process_expected(fit, rows)
  gradient <- rows$x * expected
  if (fit$spec$options$baseline == "weibull") {
    # This is the derivative of t^shape in the shape.
    slope <- function(time) ifelse(time > 0, time^process_shape(fit) * log(time), 0)
    in_shape <- fitted_means(fit, rows) * (slope(rows$stop) - slope(rows$start))
    gradient <- cbind(gradient, in_shape)
  }
  known <- parameters_with_variance(covariance)
  gradient <- group_sums(gradient, rows$source)[, known, drop = FALSE]
  variance <- rowSums((gradient %*% covariance[known, known, drop = FALSE]) * gradient)
  list(mean = group_sums(expected, rows$source), std.error = sqrt(unname(variance)))
}

# The check that subjects have no frailty. If they do, it suggests the frailty model.
process_assumptions <- function(fit, design, derivatives) {
  list(intercept_assumption(
    intercept_scores(derivatives), design, "Subjects with the same covariates have the same rate",
    "subjects differ in their rates",
    function() changed_call(fit, model = "frailty", baseline = NULL, breaks = period_breaks(fit))
  ))
}

# A matrix of the mean of each curve (row) at each time (column). The curves of a Poisson process
# are multiples of the one for covariates of zero.
process_means <- function(fit, curves, times) {
  # The coefficients of a piecewise baseline come after those of the covariates.
  beta <- coef(fit)[seq_len(ncol(curves$x))]
  zeros <- 0 * as.matrix(curves$x[1L, , drop = FALSE])
  baseline <- process_mean(fit, zeros, offset = 0, times, fit$covariance)$mean
  outer(exp(linear_predictor(curves, beta)), baseline)
}
