# What a serial frailty fit expects of each row. Throughout, `jumps` is from serial_jumps().

# The expected events in each row of a design, given all of its subject's events.
serial_expected <- function(fit, design, jumps = serial_jumps(fit)) {
  problem <- known_serial_problem(fit, design, jumps)
  expected <- cpp_serial_expected(problem, fit_threads(fit))
  # Each is found as a derivative, which rounding can take below zero.
  unsort(pmax(expected, 0), problem$details$panel)
}

# The population's mean number of events in each row of a design.
serial_means <- function(fit, design, jumps = serial_jumps(fit)) {
  eta <- fitted_predictor(fit, design) + intercept_variance(fit) / 2
  if (is.null(jumps)) exp(eta) * (design$stop - design$start) else jump_totals(jumps, eta, design)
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
  generator <- if (is.null(jumps)) {
    process_generator(fit, design)
  } else {
    step_generator(fit, design, jumps)
  }
  generator$score <- generator$score * exp(intercept_variance(fit) / 2)
  generator
}
