# Events under a serially correlated gamma frailty, `model = "corgamma"`: its engine, its settings
# and their checks. The kernel is described in src/core/serial/.
#
# The rate is exp(eta + b) Z(t) times a baseline. Z has mean one, variance xi, and the correlation
# rho^t = exp(-decay t) over a time t. b is a normal random intercept, or zero.

model_engine.longcount_serial <- function(spec) { # nolint: object_name_linter.
  has_steps <- has_step_baseline(spec)
  curves <- if (has_periods(spec) && !has_steps) {
    parametric_curves(serial_curve_means, serial_elapsed)
  } else {
    new_event_curves(serial_curves, serial_mean_errors, serial_elapsed)
  }
  baseline <- new_baseline(
    estimate = estimate_serial, intercept = !has_steps, detail = describe_baseline,
    risk_rows = if (has_steps) identity, expected = source_expected(serial_expected),
    row_scores = if (has_steps) cox_row_scores else source_scores(serial_expected),
    curves = curves,
    generator = serial_generator, fitted_curve = fitted_group_means
  )
  frailty <- new_event_frailty(
    subjects = new_subject_effects(serial_ranef, serial_quantiles), effect = serial_effect,
    marginal_expected = serial_marginal_expected, known_rows = serial_known_rows,
    totals = serial_totals, draw_rows = draw_serial_rows
  )
  kind <- event_kind(
    "Serially correlated gamma frailty model", has_totals = TRUE,
    outcome = if (!has_steps) "poisson"
  )
  steps <- event_steps(
    complete_spec = serial_spec, lay_out = piecewise_rows, review = review_serial
  )
  event_engine(
    spec, kind, baseline, steps, frailty,
    future = new_event_future(serial_compensator, serial_distribution),
    notes = serial_notes, plots = function(fit) list(frailty = plot_serial_frailty),
    optional_plots = function(fit) list(past_frailty = plot_past_frailty),
    summary_fields = half_life_fields, assumptions = serial_assumptions,
    embed = embed_constant_frailty, align = align_serial,
    simulate_design = if (is.infinite(spec$options$max_events)) simulate_event_design,
    dependence = serial_dependence
  )
}

# Checks recurrent()'s arguments `xi` and `rho`, and gives the spec with any that is held.
with_serial_options <- function(spec, xi, rho) {
  check_number(xi, 0, null = TRUE)
  check_number(rho, 0, 1, null = TRUE)
  if (spec$variant != "corgamma" && !(is.null(xi) && is.null(rho))) {
    abort("argument", "`xi` and `rho` belong to `model = \"corgamma\"`.")
  }
  if (!has_step_baseline(spec)) {
    refuse_zero_rho(rho, "or use `baseline = \"nonparametric\"`")
  }
  with_held(with_held(spec, "xi", xi), "rho", rho)
}

# Adds what depends on the data to the spec, and stops if the data do not suit the model.
serial_spec <- function(spec, frame, control) {
  rows <- blank_late_rows(frame_event_rows(frame), spec$options$max_events)
  panel <- interval_panel(frame[["(id)"]], rows$start, rows$stop)
  check_subject_events(rows, panel, control)
  spec$time_label <- describe_time_unit(frame, scale_unit(frame_time_scale(frame)), "(stop)")
  if (!is.null(spec$random)) {
    spec$random[[1L]]$levels <- length(panel$ids)
    check_random_terms(spec$random)
  }
  if (has_step_baseline(spec)) {
    check_jump_cells(rows, spec, control)
    return(spec)
  }
  if (is.null(spec$held$rho) && !isTRUE(spec$held$xi == 0)) {
    refuse_tied_events(rows, panel, frame)
  }
  with_baseline_strata(poisson_spec(spec, frame, control), frame, control)
}

# Stops if a subject has more events than the limit.
check_subject_events <- function(rows, panel, control) {
  totals <- sum_by_subject(rows$y, panel)
  if (max(totals) > control$max_subject_events) {
    abort(
      "limit", "There are ", count_items(max(totals), "event"), " for ",
      name_subjects(panel, which.max(totals)), ", past the limit of ",
      format_count(control$max_subject_events), ". Count them in periods with count_events() and ",
      "use corgamma(), or raise `max_subject_events` in longcount_control()."
    )
  }
}

# Stops if a step baseline would take too long. Each pass visits every subject at every jump at
# which it is at risk, and with a random intercept it does so at about 20 values of that.
check_jump_cells <- function(rows, spec, control) {
  jumps <- event_jumps(rows)
  places <- jump_places(jumps, rows)
  nodes <- if (is.null(spec$random)) 1 else 20
  cells <- nodes * sum(as.double(places$exit - places$entry))
  if (cells > control$max_cells) {
    abort(
      "limit", "A nonparametric baseline with ", count_items(length(jumps$time), "event time"),
      " would take ", format_count(cells), " steps in each pass, past the limit of ",
      format_count(control$max_cells), ". Use `baseline = \"piecewise\"`, with more `breaks` if ",
      "need be, or raise `max_cells` in longcount_control()."
    )
  }
}

# Stops if a subject has two events at one time. Each such pair adds log(1 + xi) to the likelihood
# however fast the frailty changes, so that it has no maximum.
refuse_tied_events <- function(rows, panel, frame) {
  events <- panel$order[rows$y[panel$order] > 0]
  is_tied <- diff(panel$subject[events]) == 0 & diff(rows$stop[events]) == 0
  refuse_subjects(
    frame[["(id)"]][events[-1L]], is_tied, "has two events at one time",
    paste(
      "In continuous time that leaves this model's likelihood with no maximum. Use",
      "`simultaneous = \"drop\"`, or `baseline = \"nonparametric\"`."
    )
  )
}

# Adds the option `strata` to the spec of a parametric baseline, if the frame has several.
with_baseline_strata <- function(spec, frame, control) {
  strata <- levels(frame[["(strata)"]])
  if (length(strata) < 2L) {
    return(spec)
  }
  columns <- length(strata) * (length(spec$options$breaks) + 1)
  if (columns > control$max_coefficients || columns * nrow(frame) > most_numbers / 5) {
    abort(
      "limit", "The baselines of ", length(strata), " strata would need ",
      count_items(columns, "coefficient"),
      ", which is too many. Give the strata as a factor, with ",
      "fewer `breaks`, or use `baseline = \"nonparametric\"`."
    )
  }
  with_options(spec, strata = strata)
}

review_serial <- function(fit, design) {
  warn_time_scale(fit, fit$spec)
  fit
}

# Lets anova() take the Poisson process, and the Andersen-Gill and frailty models, as special cases.
embed_constant_frailty <- function(view) {
  if (isTRUE(view$variant %in% c("poisson", "ag", "frailty"))) {
    # The `form` is the model's name. A feature that one view lacks is not compared.
    view$nesting$form <- NULL
  }
  if (identical(view$variant, "frailty")) {
    view$implied <- c(rho = 1)
  }
  view
}

# The `align` of new_comparison(). Beside a partial likelihood, a step baseline's is put on that
# scale, by adding d - d log(d) for the d events at each jump, and leaving out the factorials.
align_serial <- function(fit, fits) {
  if (length(unique(vapply(fits, has_intercept, NA))) > 1L) {
    abort_not_nested(paste(
      "one has a nonparametric baseline and the other does not. To test a shared frailty against",
      "one that changes, use dependence_test()"
    ))
  }
  on_partial_scale <- vapply(fits, function(fit) fit$spec$likelihood != "full", NA)
  if (has_step_baseline(fit$spec) && any(on_partial_scale)) {
    design <- fit_design(fit)
    events <- jump_events(design, event_jumps(design))
    fit$objective <- fit$objective + sum(events - events * log(events)) + tie_factorials(design)
  }
  align_breaks(fit, fits)
}

# The weighted sum of log(y!), over the number y of each subject's events at each time.
tie_factorials <- function(design) {
  events <- which(design$y > 0)
  subject <- design$panel$subject[events]
  moments <- combination_panel(subject, value_ranks(design$stop[events]))
  weights <- design$weights[subject[first_rows(moments)]]
  sum(weights * lfactorial(panel_sizes(moments)))
}

# The check that subjects need no random intercept, if the fit has none.
serial_assumptions <- function(fit, design, derivatives) {
  if (has_random_effects(fit)) {
    return(NULL)
  }
  remedy <- function() {
    formula <- formula_as_call(fit$formula)
    bar <- call("|", 1, as_grouping(fit$columns$id))
    formula[[3L]] <- call("+", formula[[3L]], call("(", bar))
    changed_call(fit, formula = formula, xi = NULL, rho = NULL)
  }
  list(new_assumption(
    claim = "Subjects have no lasting differences",
    failure = "subjects differ for longer than the frailty lasts",
    method = "Score test of a random intercept",
    test = function() serial_intercept_test(fit, design),
    remedy = remedy, within = FALSE
  ))
}

# A subject's score for a shift in its log rate is its events less those expected, and the
# information is the derivative of those. xi and rho take up much of what an intercept would
# explain, so the test allows for their estimates.
serial_intercept_test <- function(fit, design) {
  jumps <- serial_jumps(fit)
  expected_after <- function(shift) {
    shifted <- with_fields(design, list(offset = design$offset + shift))
    sum_by_subject(serial_expected(fit, shifted, jumps), design$panel)
  }
  # The relative error of this forward difference is about the size of the step.
  step <- 1e-6
  expected <- expected_after(0)
  score <- sum_by_subject(design$y, design$panel) - expected
  information <- (expected_after(step) - expected) / step
  estimated <- sum(fit$parameters$state == "estimated")
  last_columns <- utils::tail(seq_len(ncol(fit$scores)), estimated)
  nuisance <- as.matrix(fit$scores[, last_columns, drop = FALSE])
  effect_test(score, information, design$weights, nuisance)
}

# What a power calculation takes from a pilot fit. It divides the follow-up into `visits` within
# which the frailty is constant, and 50 make that nearly so.
serial_dependence <- function(fit) {
  xi <- parameter_value(fit, "xi")
  list(xi = xi, decay = serial_decay(fit), lasting = intercept_variance(fit), visits = 50L)
}
