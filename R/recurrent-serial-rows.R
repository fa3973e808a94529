# What a serial frailty fit expects of each row, and the problem from which its kernels answer.
# Throughout, `jumps` is from serial_jumps().

# The variance of the random intercept, which is zero if the fit has none.
intercept_variance <- function(fit) if (has_random_effects(fit)) drop(effects_covariance(fit)) else 0

# The fit's decay as a finite number. With no frailty it has no effect. 1e100 leaves no correlation
# over any time that a double can tell from zero.
serial_decay <- function(fit) if (parameter_value(fit, "xi") == 0) 0 else min(fitted_decay(fit), 1e100)

# A problem with no coefficients, whose offset is the linear predictor of a `design` at the fit's
# estimates. Its details have the kernel's `auxiliary` parameters, and the `panel` that sorts it.
known_serial_problem <- function(fit, design, jumps = serial_jumps(fit)) {
  design <- in_time_order(design)
  sorted <- design$panel$order
  eta <- fitted_predictor(fit, design)
  details <- serial_details(sorted_intervals(design), jumps)
  if (!is.null(jumps)) {
    eta <- eta + jump_levels(jumps, design$stratum)
    details$log_jumps <- log(jumps$size)
  }
  details$auxiliary <- c(sqrt(intercept_variance(fit)), parameter_value(fit, "xi"), serial_decay(fit))
  details$panel <- design$panel
  new_problem(
    design$y[sorted], eta[sorted], matrix(0, length(eta), 0L), edges = design$panel$edges,
    weights = design$weights, details = details
  )
}

# The expected events in each row of a design, given all of its subject's events.
serial_expected <- function(fit, design, jumps = serial_jumps(fit)) {
  problem <- known_serial_problem(fit, design, jumps)
  expected <- cpp_serial_expected(problem, fit_threads(fit))
  # Each is found as a derivative, which rounding can take below zero.
  unsort(pmax(expected, 0), problem$details$panel)
}

# The same for each row of the fit's frame.
serial_expected_rows <- function(fit) {
  design <- fit_design(fit)
  group_sums(serial_expected(fit, design), design$source, size = nrow(fit$model))
}

# A matrix of the contribution to the score of each row of the fit's frame.
serial_row_scores <- function(fit) {
  design <- fit_design(fit)
  source_scores(fit, design, serial_expected(fit, design))
}

# The population's mean number of events in each row of a design.
serial_means <- function(fit, design, jumps = serial_jumps(fit)) {
  eta <- fitted_predictor(fit, design) + intercept_variance(fit) / 2
  if (is.null(jumps)) exp(eta) * (design$stop - design$start) else jump_totals(jumps, eta, design)
}

# Each row's expected events, averaged over the frailty. With pauses the frailer subjects are at risk
# for less time, so the average is given the subject's past.
serial_marginal_expected <- function(fit) {
  design <- fit_design(fit)
  expected <- if (frame_gaps(fit$model)$has_pauses) {
    serial_compensator(fit, design, seq_along(design$y))
  } else {
    serial_means(fit, design)
  }
  group_sums(expected, design$source, size = nrow(fit$model))
}

# The `known_rows` of new_event_frailty(). A step baseline's rows are cut at every jump. The frailty
# here includes the random intercept, and has a mean of one.
serial_known_rows <- function(fit, design) {
  jumps <- serial_jumps(fit)
  if (!is.null(jumps)) {
    rows <- split_at_breaks(design_row_list(design), jumps$time)
    design <- with_drawn_rows(design, rows)
  }
  means <- serial_means(fit, design, jumps)
  frailty <- serial_expected(fit, design, jumps) / means
  # A row with no risk says nothing of the frailty, and has no use for it.
  frailty[!(frailty > 0 & is.finite(frailty))] <- 1
  with_fields(design, list(offset = design$offset + log(frailty)))
}

# The `generator` of new_baseline(), whose scores are the population's.
serial_generator <- function(fit, design) {
  jumps <- serial_jumps(fit)
  generator <- if (is.null(jumps)) process_generator(fit, design) else step_generator(fit, design, jumps)
  generator$score <- generator$score * exp(intercept_variance(fit) / 2)
  generator
}
