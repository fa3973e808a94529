# The models in which each of a subject's events has a stratum of its own: WLW and PWP.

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

numbered_engine <- function(spec, name, steps, clock = "Time") {
  notes <- function(fit) {
    if (spec$options$by_event) {
      "pool_events() averages each term's effects, and tests them together."
    }
  }
  kind <- event_kind(name, numbered = TRUE, clock = clock)
  event_engine(spec, kind, cox_baseline(), steps, notes = notes)
}

check_wide_cells <- function(spec, frame, control) {
  if (spec$options$by_event) check_cells(spec, nrow(frame), control) else spec
}

# Returns the spec, unless a design of so many `rows` would be past the limit.
check_cells <- function(spec, rows, control) {
  size <- rows * if (spec$options$by_event) spec$options$events else 1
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

gap_rows <- function(rows, origin) {
  # A gap keeps the rounding error of the times that it came from.
  rule <- tie_rule(rows$start, rows$stop)
  shortest <- instant(rows$start, rows$stop, 0)
  rows[c("start", "stop")] <- merge_ends(rows$start - origin, rows$stop - origin, rule)
  simultaneous <- rows$y > 0 & rows$number > 1 & abs(rows$stop) <= rule$floor
  rows$stop[simultaneous] <- rows$start[simultaneous] + shortest
  rows
}

# For event k, every row up to the subject's kth event. Unless `spec$options$apart`, a run of rows
# with no gap and no change is merged.
marginal_rows <- function(rows, frame, subject, x, spec) {
  order <- order(subject, rows$start, rows$stop, rows$number)
  rows <- take_rows(rows, order)
  subject <- subject[order]
  continues <- subject == lagged(subject) & rows$start == lagged(rows$stop) &
    rows$offset == lagged(rows$offset) &
    rows$stratum == lagged(rows$stratum) & same_rows(x, order, lagged(order))
  opens <- !continues | seq_along(order) == 1L | isTRUE(spec$options$apart)
  run_start <- rows$start[cummax(seq_along(order) * opens)]
  next_number <- ifelse(c(opens[-1L], TRUE), Inf, c(rows$number[-1L], Inf))
  # A row ends its run in the strata from its own number to just before the next row's.
  own <- pmin(rows$number, spec$options$events + 1)
  copies <- pmin(next_number, spec$options$events + 1) - own
  absent <- !subject %in% subject[copies > 0] & !duplicated(subject)
  copies[absent] <- 1
  chosen <- rep(seq_along(order), copies)
  number <- sequence(copies, own)
  rows$start <- ifelse(absent, rows$start, run_start)
  rows <- take_rows(rows, chosen)
  rows$y <- rows$y * (rows$number == number)
  rows$number <- number
  rows
}
