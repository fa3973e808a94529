# What the serial frailty model's kernels read: the rows in order of time, and a fit's parameters.
#
# The kernel's auxiliary parameters are the random intercept's standard `deviation`, `xi`, and
# `fading`, which is the decay on the scale of DecayScale in src/core/serial/serial_model.h.

# The places of those parameters among the auxiliary ones.
serial_places <- c(deviation = 1L, xi = 2L, fading = 3L)

has_step_baseline <- function(spec) spec$options$baseline == "nonparametric"

#' The details of a problem that the serial kernels read
#'
#' @param rows A list of each row's `start`, `stop` and `stratum`, by subject and then by time.
#' @param jumps `NULL`, or for a step baseline a list with the `time` and `stratum` of
#'   `new_jumps()`.
#' @param span,gap One number each: the scale of `fading`. By default it is the decay itself.
#' @return A list of the times and the scale. A step baseline adds the `jump_times` and the rows'
#'   `jump_places()`, and needs the `log_jumps` too.
#' @noRd
serial_details <- function(rows, jumps = NULL, span = 1, gap = 0) {
  details <- list(start = rows$start, stop = rows$stop, span = span, gap = gap)
  if (is.null(jumps)) {
    return(details)
  }
  c(details, jump_places(jumps, rows), list(jump_times = jumps$time))
}

# The design, with a panel that has each subject's rows in order of time.
in_time_order <- function(design) {
  panel <- interval_panel(design$panel$subject, design$start, design$stop)
  with_fields(design, list(panel = with_fields(panel, list(ids = design$panel$ids))))
}

# The columns of a design that place its rows in time, in its panel's order.
sorted_intervals <- function(design) {
  take_rows(design[c("start", "stop", "stratum")], design$panel$order)
}

# The subjects' mean time at risk, which sets the scale of the decay.
mean_follow_up <- function(design) {
  follow_up <- sum_by_subject(design$stop - design$start, design$panel)
  weighted.mean(follow_up, design$weights)
}

# The variance of the random intercept, which is zero if the fit has none.
intercept_variance <- function(fit) {
  if (has_random_effects(fit)) drop(effects_covariance(fit)) else 0
}

# The fit's decay as a finite number. With no frailty it has no effect. 1e100 leaves no correlation
# over any time that a double can tell from zero.
serial_decay <- function(fit) {
  if (parameter_value(fit, "xi") == 0) 0 else min(fitted_decay(fit), 1e100)
}

# A problem with no coefficients, whose offset is the linear predictor of a `design` at the fit's
# estimates. Its details have the kernel's `auxiliary` parameters, and the `panel` that sorts it.
# `jumps` are those of a step baseline, or NULL.
known_serial_problem <- function(fit, design, jumps) {
  design <- in_time_order(design)
  sorted <- design$panel$order
  eta <- fitted_predictor(fit, design)
  details <- serial_details(sorted_intervals(design), jumps)
  if (!is.null(jumps)) {
    eta <- eta + jump_levels(jumps, design$stratum)
    details$log_jumps <- log(jumps$size)
  }
  details$auxiliary <- c(
    sqrt(intercept_variance(fit)), parameter_value(fit, "xi"), serial_decay(fit)
  )
  details$panel <- design$panel
  new_problem(
    design$y[sorted], eta[sorted], matrix(0, length(eta), 0L), edges = design$panel$edges,
    weights = design$weights, details = details
  )
}
