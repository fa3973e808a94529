# Fitting corgamma() with random-effect terms, and the checks that only that model needs. In names,
# "lasting" means the subject's normal random effects.

# The rest of corgamma(), for a formula with random effects. It gives the fit.
fit_with_lasting <- function(request, spec, contrasts, call, control) {
  check_one_grouping(random_terms(request$formula, spec$fitter))
  request$columns$id <- request$columns$id %||% grouping_column(request$formula)
  mixed <- mixed_frame(request, contrasts, spec$fitter)
  frame <- mixed$frame
  check_grouping_is_id(mixed$random[[1L]], frame)
  spec$random <- mixed$random

  check_design_size(mixed$terms, frame, control)
  design <- mixed_design(frame, mixed$terms, contrasts, spec$random)
  check_corgamma_design(spec, design, frame)
  check_lasting_grid(ncol(design$z), control)
  check_identified_effects(design, spec$random)

  spec$time_label <- describe_time_unit(frame, attr(design$time, "unit"))
  estimate <- estimate_lasting(spec, design, control)
  warn_time_scale(estimate, spec)
  fit <- finish_fit(
    estimate, spec, design, frame, request, call, control, mixed$terms, mixed$xlevels
  )
  warn_wide_effects(fit, design, normal_log_moment)
  checked_fit(fit, design, estimate)
}

# Stops because the random effects are not the subject's. `reason` is the message's first sentence.
abort_grouping <- function(reason) {
  abort(
    "unsupported", reason, ". corgamma() takes random effects for the subject alone, whose ",
    "frailty drifts. Put another grouping in the formula as a factor, or use nbmixed(), which ",
    "takes any groupings but has no drift."
  )
}

# Stops unless all the `random` terms have the same grouping.
check_one_grouping <- function(random) {
  groups <- unique(term_groups(random))
  if (length(groups) > 1L) {
    listed <- enumerate(backtick(groups))
    abort_grouping(paste("The formula has random effects for", listed))
  }
}

# Stops unless the groups of a random `term` are the subjects. They are if there are as many groups
# as subjects, and every row is in the same group as its subject's first row.
check_grouping_is_id <- function(term, frame) {
  panel <- new_panel(frame[["(id)"]])
  groups <- group_codes(term, frame)
  first_groups <- groups[first_rows(panel)]
  if (term$levels != length(panel$ids) || any(groups != first_groups[panel$subject])) {
    abort_grouping(paste0(
      "The random effects are for ", backtick(term$group), ", but the subjects are those of ",
      column_label(frame, "(id)")
    ))
  }
}

# Stops if even the coarsest quadrature grid for this number of random effects is too large.
check_lasting_grid <- function(effects, control) {
  nodes <- least_lasting_nodes(effects)
  if (nodes^effects > control$max_grid) {
    abort(
      "limit", "A subject has ", count_items(effects, "random effect"), ", so ", nodes,
      " nodes for each make a grid past the limit of ",
      format_count(control$max_grid), " points. Drop a slope, use nbmixed() with ",
      "`method = \"laplace\"`, or raise `max_grid` in longcount_control()."
    )
  }
}
