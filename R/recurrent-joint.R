# The joint frailty model of events and death (see src/core/events/joint_frailty.h).

model_engine.longcount_joint <- function(spec) { # nolint: object_name_linter.
  curves <- new_event_curves(
    joint_curves, parametric_mean_errors(joint_means), elapsed = time_since_origin
  )
  baseline <- new_baseline(
    estimate = estimate_joint, intercept = TRUE, detail = describe_baseline, risk_rows = NULL,
    expected = joint_expected, row_scores = joint_row_scores, curves = curves,
    generator = process_generator, fitted_curve = joint_group_means
  )
  check_columns <- function(columns) {
    refuse_strata(columns)
    require_terminal(columns, "The joint model")
  }
  event_engine(
    spec, event_kind("Joint frailty model of events and death", allows_death = TRUE), baseline,
    steps = event_steps(check_columns, complete_spec = joint_spec, lay_out = joint_rows),
    frailty = new_event_frailty(joint_frailties, joint_marginal_expected),
    notes = joint_notes, plots = function(fit) list(effects = plot_effects),
    assumptions = joint_assumptions, align = align_breaks, simulate_design = simulate_joint
  )
}

joint_assumptions <- function(fit, design, derivatives) {
  list(level_assumption(
    level_scores(derivatives), design, "The frailties are gamma",
    "the frailties have a heavier tail than the gamma's", nothing
  ))
}

joint_row_scores <- function(fit) {
  design <- fit_design(fit)
  source_scores(fit, design, joint_row_events(fit, design))
}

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
  times <- lapply(list(events = frame[["(counted)"]] > 0, deaths = died), function(marked) {
    frame[["(stop)"]][marked]
  })
  if (spec$options$baseline == "piecewise" && is.null(spec$options$breaks)) {
    spec$options$breaks <- joint_breaks(times, frame_frequencies(frame)[died])
    spec$options$baseline <- if (is.null(spec$options$breaks)) "constant" else "piecewise"
  }
  spec <- poisson_spec(spec, frame, control)
  if (spec$options$baseline == "weibull") {
    refuse_weibull_zero(frame, died, "dies")
  }
  ends <- c(spec$options$origin, spec$options$breaks, max(frame[["(stop)"]]))
  ends <- format_times(ends, frame_time_scale(frame))
  for (kind in names(times)) {
    for (piece in which(piece_counts(times[[kind]], spec$options$breaks) == 0L)) {
      abort(
        "data", "The piece from ", ends[[piece]], " to ", ends[[piece + 1L]],
        " has no ", kind, ", so its baseline cannot be estimated. Take out one of the `breaks`."
      )
    }
  }
  spec
}

# With a death an instant after entry, the likelihood grows without bound as alpha moves out. So
# such a subject is taken to live for half the shortest time from an entry to an event or an exit.
# NULL if nobody dies at entry.
shortest_life <- function(frame) {
  stop <- frame[["(stop)"]]
  panel <- new_panel(frame[["(id)"]], stop)
  elapsed <- stop - frame[["(start)"]][first_rows(panel)][panel$subject]
  # The instant that was added, with room for its rounding.
  at_entry <- elapsed <= 2 * instant(frame[["(start)"]], stop)
  marked <- frame[["(counted)"]] > 0 | seq_along(stop) %in% panel$order[panel$edges[-1L]]
  if (any(at_entry & frame[["(terminal)"]] > 0)) min(elapsed[marked & !at_entry]) / 2
}

piece_counts <- function(times, breaks) {
  tabulate(findInterval(times, breaks, left.open = TRUE) + 1L, length(breaks) + 1L)
}

# Deaths are the scarcer, so they decide. Ten give a piece's log hazard an error of about 0.3.
joint_breaks <- function(times, death_weights) {
  pieces <- min(max(sum(death_weights) %/% 10L, 2L), 5L)
  candidates <- weighted_quantiles(times$deaths, death_weights, seq_len(pieces - 1L) / pieces)
  filled <- function(breaks) all(unlist(lapply(times, piece_counts, breaks)) > 0L)
  Reduce(function(kept, at) if (filled(c(kept, at))) c(kept, at) else kept, candidates, NULL)
}

# Adds a row that is not `at_risk` before each late entry and in each gap, and cuts at the breaks.
# Such a row is `observed` only in a gap, and only if deaths are seen there.
joint_rows <- function(rows, frame, subject, x, spec) {
  panel <- interval_panel(subject, rows$start, rows$stop)
  order <- panel$order
  entries <- utils::head(panel$edges, -1L) + 1L
  if (!is.null(spec$options$shortest_life)) {
    entry <- rep(rows$start[order[entries]], diff(panel$edges))
    dies <- rows$terminal[order] > 0
    rows$stop[order[dies]] <- pmax(rows$stop[order], entry + spec$options$shortest_life)[dies]
  }
  before <- replace(lagged(rows$stop[order]), entries, spec$options$origin)
  late <- which(rows$start[order] > before)
  # Whether a row could have an event, and whether a death in it would be seen.
  rows$at_risk <- rows$observed <- rep(1, length(subject))
  unseen <- take_rows(rows, order[late])
  unseen[c("start", "stop")] <- list(before[late], unseen$start)
  unseen[c("y", "terminal", "at_risk")] <- list(numeric(length(late)))
  unseen$observed <- as.double(spec$options$deaths_in_gaps & !late %in% entries)
  split_at_breaks(join_rows(rows, unseen), c(spec$options$breaks, spec$options$cuts))
}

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
