# The joint frailty model of events and death (see src/core/events/joint_frailty.h): its engine, its
# settings and its rows. A subject with the gamma frailty u has events at u times the rate, and dies
# at u^alpha times the hazard.

model_engine.longcount_joint <- function(spec) { # nolint: object_name_linter.
  baseline <- new_baseline(
    estimate = estimate_joint, intercept = TRUE, detail = describe_baseline, risk_rows = NULL,
    expected = source_expected(joint_row_events), row_scores = source_scores(joint_row_events),
    curves = parametric_curves(joint_means),
    generator = process_generator, fitted_curve = joint_group_means
  )
  check_columns <- function(columns) {
    refuse_strata(columns)
    require_terminal(columns, "The joint model")
  }
  event_engine(
    spec, event_kind("Joint frailty model of events and death", allows_death = TRUE), baseline,
    steps = event_steps(check_columns, complete_spec = joint_spec, lay_out = joint_rows),
    frailty = shared_event_frailty(joint_frailties, joint_marginal_expected),
    future = new_event_future(joint_compensator, joint_distribution),
    notes = joint_notes, plots = function(fit) list(effects = plot_effects),
    assumptions = joint_assumptions, simulate_design = simulate_joint
  )
}

# The check that the frailties are gamma. It has no other model to suggest.
joint_assumptions <- function(fit, design, derivatives) {
  list(intercept_assumption(
    intercept_scores(derivatives), design, "The frailties are gamma",
    "the frailties have a heavier tail than the gamma's", nothing
  ))
}

# Adds the options that depend on the data to the spec. recurrent_spec() describes them.
joint_spec <- function(spec, frame, control) {
  died <- frame[["(terminal)"]] > 0
  if (!any(died)) {
    abort(
      "data", column_label(frame, "(terminal)"), " marks no death, so there is no hazard of death ",
      "to fit. Use `model = \"frailty\"`."
    )
  }
  spec$options$origin <- min(frame[["(start)"]])
  spec$options$deaths_in_gaps <- frame_gaps(frame)$has_deaths
  spec$options$shortest_life <- shortest_life(frame)
  stop <- frame[["(stop)"]]
  times <- list(events = stop[frame[["(counted)"]] > 0], deaths = stop[died])
  if (spec$options$baseline == "piecewise" && is.null(spec$options$breaks)) {
    spec$options$breaks <- joint_breaks(times, frame_frequencies(frame)[died])
    if (is.null(spec$options$breaks)) {
      spec$options$baseline <- "constant"
    }
  }
  spec <- poisson_spec(spec, frame, control)
  if (spec$options$baseline == "weibull") {
    refuse_weibull_zero(frame, died, "dies")
  }
  refuse_empty_pieces(times, spec, frame)
  spec
}

# Stops if a piece of the baseline has none of the `times`, a list of those of events and deaths.
refuse_empty_pieces <- function(times, spec, frame) {
  ends <- c(spec$options$origin, spec$options$breaks, max(frame[["(stop)"]]))
  ends <- format_times(ends, frame_time_scale(frame))
  for (kind in names(times)) {
    counts <- piece_counts(times[[kind]], spec$options$breaks)
    if (any(counts == 0L)) {
      piece <- match(0L, counts)
      abort(
        "data", "The piece from ", ends[[piece]], " to ", ends[[piece + 1L]],
        " has no ", kind, ", so its baseline cannot be estimated. Take out one of the `breaks`."
      )
    }
  }
}

# The time for which a subject who dies at entry is taken to live, or NULL if there is none. With a
# death an instant after entry, the likelihood grows without bound as alpha moves out. So the time
# is half the shortest time from an entry to an event or an exit.
shortest_life <- function(frame) {
  start <- frame[["(start)"]]
  stop <- frame[["(stop)"]]
  panel <- new_panel(frame[["(id)"]], stop)
  entry <- start[first_rows(panel)]
  elapsed <- stop - entry[panel$subject]
  # Such a death has been moved on by an instant. Twice that leaves room for rounding.
  at_entry <- elapsed <= 2 * instant(start, stop)
  if (!any(at_entry & frame[["(terminal)"]] > 0)) {
    return(NULL)
  }
  last_rows <- panel$order[panel$edges[-1L]]
  event_or_exit <- frame[["(counted)"]] > 0 | seq_along(stop) %in% last_rows
  min(elapsed[event_or_exit & !at_entry]) / 2
}

# The number of `times` in each of the pieces that the sorted `breaks` make.
piece_counts <- function(times, breaks) {
  piece <- findInterval(times, breaks, left.open = TRUE) + 1L
  tabulate(piece, length(breaks) + 1L)
}

# The default breaks, or NULL if there can be none. Deaths are scarcer than events, so these are
# quantiles of the times of death. They make two to five pieces, with ten deaths or more in each if
# possible, since ten give a piece's log hazard a standard error of about 0.3. A break is left out
# if it would make a piece with no event or no death.
joint_breaks <- function(times, death_weights) {
  pieces <- sum(death_weights) %/% 10L
  pieces <- min(max(pieces, 2L), 5L)
  candidates <- weighted_quantiles(times$deaths, death_weights, seq_len(pieces - 1L) / pieces)
  breaks <- NULL
  for (candidate in candidates) {
    proposed <- c(breaks, candidate)
    counts <- unlist(lapply(times, piece_counts, proposed))
    if (all(counts > 0L)) {
      breaks <- proposed
    }
  }
  breaks
}

# The joint model's `lay_out()`. It adds a row for the time before each late entry and for each gap,
# with the covariates of the next row, and cuts all the rows at the breaks. Each row gains two
# indicators: whether it is `at_risk` of an event, and whether a death in it would be `observed`. An
# added row is never at risk. It is observed only in a gap, and only if deaths are seen in gaps. The
# added rows are needed because the frailties are gamma at the origin, and a subject who is seen
# later must have survived until then.
joint_rows <- function(rows, frame, subject, x, spec) {
  panel <- interval_panel(subject, rows$start, rows$stop)
  sorted <- panel$order
  # These are the positions in `sorted` of each subject's first row.
  entries <- utils::head(panel$edges, -1L) + 1L
  if (!is.null(spec$options$shortest_life)) {
    entry <- rep(rows$start[sorted[entries]], diff(panel$edges))
    dies <- rows$terminal[sorted] > 0
    earliest_death <- entry[dies] + spec$options$shortest_life
    rows$stop[sorted[dies]] <- pmax(rows$stop[sorted[dies]], earliest_death)
  }
  rows$observed <- rep(1, length(subject))
  rows$at_risk <- rows$observed

  previous_stop <- lagged(rows$stop[sorted])
  previous_stop[entries] <- spec$options$origin
  late <- which(rows$start[sorted] > previous_stop)
  added <- take_rows(rows, sorted[late])
  added$stop <- added$start
  added$start <- previous_stop[late]
  added[c("y", "terminal", "at_risk")] <- list(numeric(length(late)))
  is_gap <- !late %in% entries
  added$observed <- as.double(spec$options$deaths_in_gaps & is_gap)
  split_at_breaks(join_rows(rows, added), c(spec$options$breaks, spec$options$cuts))
}

# The sentences that the joint model adds to a summary.
joint_notes <- function(fit) {
  c(
    "Both sets of ratios compare subjects of the same frailty.",
    if (fit$spec$options$deaths_in_gaps) {
      "Some subjects died in a gap, so gaps are time at risk of death."
    },
    if (!is.null(fit$spec$options$shortest_life)) {
      "A death at entry is put halfway to the shortest time from an entry to an event or an exit."
    },
    if (parameter_value(fit, "xi") == 0) {
      "With xi at zero, events and death are independent, and alpha has no meaning."
    }
  )
}
