# The joint frailty model of events and death (see src/core/events/joint_frailty.h).

model_engine.longcount_joint <- function(spec) { # nolint: object_name_linter.
  event_engine(
    "Joint frailty model of events and death", estimate = estimate_joint, intercept = TRUE,
    risk_rows = NULL, detail = describe_baseline, complete_spec = joint_spec, allows_death = TRUE,
    check_columns = function(columns) {
      refuse_strata(columns)
      require_terminal(columns, "The joint model")
    },
    lay_out = joint_rows, frailties = joint_frailties, expected = joint_expected,
    row_scores = function(fit) {
      design <- fit_design(fit)
      source_scores(fit, design, joint_row_events(fit, design))
    },
    subject_quantiles = function(fit, rows, probs) {
      shared_quantiles(fit, joint_frailties(fit), rows$frame, probs)
    },
    curves = joint_curves, mean_errors = parametric_mean_errors(joint_means),
    fitted_curve = joint_group_means, more_plots = function(fit) list(effects = plot_effects),
    parametric = simulate_joint, align = align_breaks, notes = joint_notes,
    assumptions = function(fit, design, probe) {
      list(level_assumption(
        level_scores(probe), design, "The frailties are gamma",
        "the frailties have a heavier tail than the gamma's", function() NULL
      ))
    }
  )
}

joint_spec <- function(spec, frame, control) {
  died <- frame[["(terminal)"]] > 0
  if (!any(died)) {
    abort(
      "data", column_label(frame, "(terminal)"), " marks no death, so there is no hazard of death ",
      "to fit. Use `model = \"frailty\"`."
    )
  }
  spec$origin <- min(frame[["(start)"]])
  times <- lapply(list(events = frame[["(counted)"]] > 0, deaths = died), function(marked) {
    frame[["(stop)"]][marked]
  })
  if (spec$baseline == "piecewise" && is.null(spec$breaks)) {
    spec["breaks"] <- list(joint_breaks(times))
    spec$baseline <- if (is.null(spec$breaks)) "constant" else "piecewise"
  }
  spec <- poisson_spec(spec, frame, control)
  ends <- c(spec$origin, spec$breaks, Inf)
  for (kind in names(times)) {
    for (piece in which(piece_counts(times[[kind]], spec$breaks) == 0L)) {
      abort(
        "data", "The piece from ", format(ends[[piece]]), " to ", format(ends[[piece + 1L]]),
        " has no ", kind, ", so its baseline cannot be estimated. Take out one of the `breaks`."
      )
    }
  }
  spec
}

piece_counts <- function(times, breaks) {
  tabulate(findInterval(times, breaks, left.open = TRUE) + 1L, length(breaks) + 1L)
}

# Deaths are the scarcer, so they decide. Ten give a piece's log hazard an error of about 0.3.
joint_breaks <- function(times) {
  pieces <- min(max(length(times$deaths) %/% 10L, 2L), 5L)
  candidates <- quantile(times$deaths, seq_len(pieces - 1L) / pieces, names = FALSE, type = 1L)
  filled <- function(breaks) all(unlist(lapply(times, piece_counts, breaks)) > 0L)
  Reduce(function(kept, at) if (filled(c(kept, at))) c(kept, at) else kept, candidates, NULL)
}

# Adds a row that is not `observed` before each late entry and in each gap, and cuts at the breaks.
joint_rows <- function(rows, frame, subject, x, spec) {
  panel <- new_panel(subject, rows$stop)
  order <- panel$order
  # A death that is marked on several rows of one moment counts once.
  rows$terminal <- replace(
    numeric(length(subject)), order[panel$edges[-1L]], subject_sums(rows$terminal, panel) > 0
  )
  before <- replace(lagged(rows$stop[order]), utils::head(panel$edges, -1L) + 1L, spec$origin)
  late <- which(rows$start[order] > before)
  rows$observed <- rep(1, length(subject))
  unseen <- take_rows(rows, order[late])
  unseen[c("start", "stop")] <- list(before[late], unseen$start)
  unseen[c("y", "terminal", "observed")] <- list(numeric(length(late)))
  split_at_breaks(join_rows(rows, unseen), c(spec$breaks, spec$cuts))
}

joint_notes <- function(fit) {
  c(
    "Both sets of ratios compare subjects of the same frailty.",
    if (parameter_value(fit, "xi") == 0) {
      "With xi at zero, events and death are independent, and alpha has no meaning."
    }
  )
}
