# The models in which a subject's first, second and later events each have a separate stratum: those
# of Wei, Lin and Weissfeld (WLW), and of Prentice, Williams and Peterson (PWP).

model_engine.longcount_wlw <- function(spec) { # nolint: object_name_linter.
  # Every subject is in the stratum of every event.
  check_size <- function(spec, frame, control) {
    subjects <- length(unique(frame[["(id)"]]))
    check_cells(spec, spec$options$events * subjects, control)
  }
  steps <- event_steps(complete_spec = check_size, lay_out = marginal_rows)
  numbered_engine(spec, "Wei-Lin-Weissfeld marginal model", steps)
}

model_engine.longcount_pwp_total <- function(spec) { # nolint: object_name_linter.
  steps <- event_steps(complete_spec = check_wide_cells)
  numbered_engine(spec, "Prentice-Williams-Peterson model in total time", steps)
}

model_engine.longcount_pwp_gap <- function(spec) { # nolint: object_name_linter.
  steps <- event_steps(
    complete_spec = check_wide_cells,
    lay_out = function(rows, frame, ...) gap_rows(rows, frame[["(origin)"]])
  )
  numbered_engine(spec, "Prentice-Williams-Peterson model in gap time", steps, clock = "Gap time")
}

# The engine of any of these models. The other arguments are as for event_kind() and event_engine().
numbered_engine <- function(spec, name, steps, clock = "Time") {
  notes <- function(fit) {
    if (spec$options$by_event) {
      "pool_events() averages each term's effects, and tests them together."
    }
  }
  kind <- event_kind(name, numbered = TRUE, clock = clock)
  event_engine(spec, kind, cox_baseline(), steps, notes = notes)
}

# The `complete_spec()` of a PWP model, whose design is larger than the frame only with `by_event`.
check_wide_cells <- function(spec, frame, control) {
  if (spec$options$by_event) check_cells(spec, nrow(frame), control) else spec
}

# Returns the spec, unless a design of so many `rows` would have more cells for each covariate than
# the limit. With `by_event`, a covariate has a column for each event.
check_cells <- function(spec, rows, control) {
  size <- if (spec$options$by_event) rows * spec$options$events else rows
  if (size > control$max_cells) {
    abort(
      "limit", "With up to ", count_items(spec$options$events, "event"), " each, this model needs ",
      format_count(size), " cells for each covariate, past the limit of ",
      format_count(control$max_cells),
      ". Give `max_events`, use `model = \"ag\"`, or raise `max_cells` in longcount_control()."
    )
  }
  spec
}

# Measures each row's times from its `origin`, the time of its subject's previous event. An event at
# the same time as the previous one is given a gap time of an instant.
gap_rows <- function(rows, origin) {
  # A difference keeps the rounding error of the times that it came from, so ties are judged by the
  # rule for those.
  rule <- tie_rule(rows$start, rows$stop)
  shortest <- instant(rows$start, rows$stop, 0)
  rows[c("start", "stop")] <- merge_ends(rows$start - origin, rows$stop - origin, rule)
  simultaneous <- rows$y > 0 & rows$number > 1 & abs(rows$stop) <= rule$floor
  rows$stop[simultaneous] <- rows$start[simultaneous] + shortest
  rows
}

# The WLW model's `lay_out()`. The stratum of event k has all of a subject's follow-up until its kth
# event. To keep the design small, a run of rows with no gap and no change of covariates becomes one
# row in each stratum, unless `spec$options$apart` is TRUE.
marginal_rows <- function(rows, frame, subject, x, spec) {
  sorted <- order(subject, rows$start, rows$stop, rows$number)
  rows <- take_rows(rows, sorted)
  subject <- subject[sorted]
  position <- seq_along(sorted)
  continues <- subject == lagged(subject) &
    rows$start == lagged(rows$stop) &
    rows$offset == lagged(rows$offset) &
    rows$stratum == lagged(rows$stratum) &
    same_rows(x, sorted, lagged(sorted))
  starts_run <- !continues | position == 1L | isTRUE(spec$options$apart)
  ends_run <- c(starts_run[-1L], TRUE)
  run_start <- rows$start[starts_run][cumsum(starts_run)]

  # A row is copied, from the start of its run, to each stratum in which it is the run's last row.
  # Those go from its number to just before the next row's, or to the last stratum if the run ends.
  past_last <- spec$options$events + 1
  next_number <- ifelse(ends_run, Inf, c(rows$number[-1L], Inf))
  first_stratum <- pmin(rows$number, past_last)
  copies <- pmin(next_number, past_last) - first_stratum
  # A subject who is in no stratum keeps its first row, which is blank, so as to stay in the design.
  placeholder <- !subject %in% subject[copies > 0] & !duplicated(subject)
  copies[placeholder] <- 1
  rows$start <- ifelse(placeholder, rows$start, run_start)

  rows <- take_rows(rows, rep(position, copies))
  number <- sequence(copies, first_stratum)
  # An event counts only in the stratum of its number.
  rows$y[rows$number != number] <- 0
  rows$number <- number
  rows
}
