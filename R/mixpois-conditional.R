# The conditional Poisson model (Hausman, Hall & Griliches 1984). Given a subject's total, its
# counts are multinomial, with shares in proportion to exposure times exp(x'beta). So only the
# differences between a subject's rows matter, and the model has no intercept.

# The spec of the conditional model. `xi` is the argument of mixpois().
conditional_spec <- function(xi) {
  if (!is.null(xi)) {
    abort("argument", "The conditional model has no frailty, so leave out `xi`.")
  }
  new_spec("conditional", "mixpois", "conditional", variant = "conditional")
}

# The frame without the subjects whose total decides all their counts, of which it tells the user.
# The factors keep their levels, so that the terms are those that the whole data would have.
informative_subjects <- function(frame) {
  panel <- new_panel(frame[["(id)"]])
  has_no_events <- sum_by_subject(frame_counts(frame), panel) == 0
  has_one_row <- panel_sizes(panel) == 1L & !has_no_events
  is_left_out <- has_no_events | has_one_row
  if (sum(!is_left_out) < 2L) {
    abort(
      "data", "Fewer than two subjects of ", column_label(frame, "(id)"),
      " have both an event and ",
      "more than one row, so the conditional model has nothing to compare. Check the ids."
    )
  }
  if (!any(is_left_out)) {
    return(frame)
  }
  frequencies <- frame_frequencies(frame)[first_rows(panel)]
  describe <- function(is_chosen, reason) {
    if (any(is_chosen)) paste(count_items(sum(frequencies[is_chosen]), "subject"), reason)
  }
  groups <- c(describe(has_no_events, "with no events"), describe(has_one_row, "with one row"))
  inform("data", "Left out ", enumerate(groups), ", which the conditional model cannot use.")
  discard_rows(frame, is_left_out[panel$subject], paste("of", enumerate(groups)))
}

# The design without the intercept's column.
without_intercept <- function(design) {
  x <- design$x
  assign <- attr(x, "assign")
  design <- select_columns(design, assign > 0L)
  design$x <- keep_matrix_attributes(design$x, x, assign[assign > 0L])
  design
}

# Each subject's first row with an event, as a row number of the design.
first_event_rows <- function(design) {
  panel <- design$panel
  rows <- panel$order[design$y[panel$order] > 0]
  rows[diff(c(0L, panel$subject[rows])) > 0L]
}

# The design, with each row's `x` and `offset` less those of its subject's first row with an event.
# That leaves the likelihood as it is. It makes the columns of zeros those that are constant within
# subjects, and the directions with no finite estimate those that fit-separation.R looks for.
centre_on_events <- function(design) {
  reference <- first_event_rows(design)
  centres <- design$x[reference, , drop = FALSE]
  centre <- function(predictor, subject) {
    predictor$x <- centred_rows(predictor$x, centres, subject)
    predictor$offset <- predictor$offset - design$offset[reference][subject]
    predictor
  }
  centred <- centre(design, design$panel$subject)
  if (!is.null(design$slices)) {
    centred$slices <- centre(design$slices, design$panel$subject[design$slices$row])
  }
  centred
}

conditional_kernel <- function(problem, task) cpp_conditional_poisson(problem, task)

# The kernel's problem for a design.
conditional_problem <- function(design, control) panel_problem(centre_on_events(design), control)

# Maximises the conditional likelihood. That is concave unless the rate is integrated, so the start
# is simply no effect.
estimate_conditional <- function(spec, design, control) {
  problem <- conditional_problem(design, control)
  # The kernel is that of the shared frailty, whose variance plays no part here.
  unused_xi <- parameter_bounds(0, free = FALSE)
  run <- maximise(conditional_kernel, problem, numeric(ncol(problem$x)), unused_xi, control)
  new_estimate(run, problem, no_parameters(), jacobian = matrix(0, 0L, 1L))
}

# The labels of the terms that have no estimate at all.
unestimated_terms <- function(fit) {
  labels <- attr(fit$terms, "term.labels")
  estimated <- fit$assign[!is.na(fit$coefficients)]
  labels[!seq_along(labels) %in% estimated]
}

# Tells the user which terms drop out of a new fit, and stops if all of them do.
report_dropped_terms <- function(fit) {
  dropped <- unestimated_terms(fit)
  if (length(dropped) == 0L) {
    return(invisible())
  }
  dropped <- backtick(dropped)
  if (all(is.na(fit$coefficients))) {
    abort(
      "data", "No covariate varies within a subject, so the conditional model cannot estimate ",
      enumerate(dropped), ". Leave out `conditional` to compare subjects with each other."
    )
  }
  inform(
    "data", "The conditional model has no estimate for ", enumerate(dropped), ", as it needs a ",
    "term to vary within subjects, and apart from the other terms."
  )
}
