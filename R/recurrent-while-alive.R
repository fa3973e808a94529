# The nonparametric rate of events while alive (Mao 2023), weighted by exposure or by patient.

#' The rate of events while alive
#'
#' Estimates each group's events per unit of time alive, up to a horizon, with no model (Mao 2023).
#' Unlike the mean number of events, it is not lowered by dying sooner. Censoring may differ between
#' the groups, but within each it must be independent of the events and of death.
#'
#' @inheritParams mean_cumulative
#' @param horizon A vector of times, all within every group's follow-up. A group that enters late
#'   has its rate from its own first entry. Gaps that follow the events count as time alive.
#' @param weighting `"exposure"` gives the mean number of events by the horizon over the mean time
#'   alive by then. `"patient"` gives the mean of each patient's own events over their own time
#'   alive, with weights for censoring; it needs unbroken follow-up from one origin, and one early
#'   death just after an event can sway it.
#' @param per One number: rates are for this many units of time.
#' @param level One number: the confidence level.
#' @param ... Must be empty.
#'
#' @return A data frame like that of [marginal_rates()], with a column `horizon`. With several
#'   horizons, `plot()` draws the rates, differences or ratios against them.
#' @references Mao, L. (2023). Nonparametric inference of general while-alive estimands for
#'   recurrent events. *Biometrics* 79, 1749-1760.
#' @seealso `vignette("death")`.
#' @examples
#' set.seed(1)
#' subjects <- data.frame(treated = rep(0:1, 200))
#' simulated <- simulate_events(subjects, 2, 3, xi = 0.5, death_rate = 0.3 * 2^treated)
#' while_alive_rate(
#'   Surv(start, stop, event) ~ treated, simulated, id = id, terminal = death, horizon = 2
#' )
#' @export
while_alive_rate <- function(formula, data = NULL, id, ..., terminal, horizon,
                             weighting = c("exposure", "patient"), per = 1, level = 0.95,
                             simultaneous = c("keep", "drop", "error"), subset, weights,
                             na.action = NULL, cluster, sampling_weights) {
  check_dots(...)
  weighting <- choose_option(weighting)
  check_number(per, 0, open = TRUE)
  check_level(level)
  call <- written_call("while_alive_rate")
  simultaneous <- choose_option(simultaneous)
  frame <- grouped_events(call, formula, data, na.action, parent.frame(), simultaneous)
  require_terminal(call, "while_alive_rate()")
  if (!any(frame[["(terminal)"]] > 0)) {
    inform("data", column_label(frame, "(terminal)"), " marks no death, so these are plain rates.")
  }
  if (missing(horizon)) {
    horizon <- NULL
  }
  while_alive_table(frame, horizon, weighting, per, level)
}

# The result of while_alive_rate() for a frame of events. The other arguments are the user's.
while_alive_table <- function(frame, horizon, weighting, per, level) {
  id <- frame[["(id)"]]
  group <- frame_groups(frame) %||% factor(rep("all", nrow(frame)))
  panel <- new_panel(id)
  first_group <- group[first_rows(panel)]
  refuse_subjects(
    id, group != first_group[panel$subject], "is in more than one group", "Use the groups at entry."
  )
  rows <- event_process_rows(frame, panel, through_pauses = TRUE)
  groups <- process_rows_by_group(rows, group)
  horizon <- read_times(horizon, frame, "horizon")
  check_horizon(horizon, groups, frame_time_scale(frame))
  if (weighting == "patient") {
    follow_up <- c(rows, list(panel = new_panel(id[rows$source])))
    check_one_origin(follow_up, "Weighting by patient needs unbroken follow-up from one origin.")
  }

  units <- subject_units(frame, panel)
  estimate <- if (weighting == "exposure") exposure_weighted_rates else patient_weighted_rates
  by_group <- lapply(groups, estimate, units$weights, horizon, min(rows$start))
  observed <- list(
    events = frame[["(counted)"]], exposure = time_at_risk(frame), stop = frame[["(stop)"]],
    group = group, patient = panel$subject, frequency = subject_frequencies(units)[panel$subject]
  )
  tables <- lapply(seq_along(horizon), function(k) {
    estimates <- lapply(by_group, `[[`, k)
    rates <- vapply(estimates, `[[`, 0, "rate")
    influence <- do.call(cbind, lapply(estimates, `[[`, "influence"))
    counts <- group_counts(observed, per, horizon[[k]])
    covariance <- sandwich_variance(per * influence, units)
    table <- rate_contrasts(per * rates, covariance, level, function(gradient) Inf, counts)
    cbind(table, horizon = horizon[[k]])
  })

  wording <- rate_wording(frame, per, attr(frame, "labels")[["(id)"]], "Rate while alive")
  title <- paste0("Events per ", wording$per, " while alive, weighted by ", weighting)
  # The rows for gaps come after those of the frame.
  counts_pauses <- any(rows$exposed[-seq_len(nrow(frame))] > 0)
  notes <- c(
    if (length(groups) > 1L) {
      paste0("Differences and ratios are against the group ", quoted(names(groups)[1L]), ".")
    },
    late_entry_note(groups),
    report_unknown_rates(tables, NULL),
    if (counts_pauses) "Gaps after events count as time alive."
  )
  new_rate_table(tables, title, level, notes, wording, frame_time_scale(frame))
}

# Stops unless every horizon is within the follow-up of every group. `groups` is a named list of
# each group's rows.
check_horizon <- function(horizon, groups, scale) {
  entry <- max(vapply(groups, function(rows) min(rows$start), 0))
  if (length(horizon) == 0L || any(horizon <= entry)) {
    abort(
      "argument", "`horizon` must be one or more times after ", format_times(entry, scale),
      ", by when every group has entered."
    )
  }
  ends <- vapply(groups, function(rows) max(rows$stop), 0)
  if (is_after(max(horizon), min(ends))) {
    times <- format_times(c(max(horizon), min(ends)), scale)
    abort(
      "argument", "The `horizon` ", times[[1L]], " is past the follow-up of the group ",
      quoted(names(which.min(ends))), ", which ends at ", times[[2L]], ". Use one of at most that."
    )
  }
}

#' One group's mean number of events by each horizon, over its restricted mean survival time
#'
#' @param rows The group's part of a list from `event_process_rows()`.
#' @param weights A double vector: the weight of every subject, in any group.
#' @param horizons A double vector of times.
#' @param origin One number: the earliest entry in any group.
#' @return A list for each horizon, of the `rate` and every subject's `influence` on it.
#' @noRd
exposure_weighted_rates <- function(rows, weights, horizons, origin) {
  outcome_times <- rows$stop[rows$event + rows$dead > 0]
  grid <- sort(unique(c(origin, outcome_times, horizons)))
  process <- group_process(rows, grid, weights)
  survival <- cumprod(1 - process$death_rate)
  events <- cumsum(process$increment)
  # No event can be seen while no one is observed, so that time does not count as time alive.
  exposed <- rows$exposed > 0
  observed <- observed_time(rows$start[exposed], rows$stop[exposed], grid)
  time_alive <- cumsum(c(0, diff(observed) * utils::head(survival, -1L)))
  lapply(match(horizons, grid), function(end) {
    rate <- events[[end]] / time_alive[[end]]
    # The influence on a ratio m / a is that on m - rate a, over a. A death takes away both the
    # events and the time that were still to come.
    by_horizon <- seq_along(grid) <= end
    later_events <- events[[end]] - events
    later_time <- time_alive[[end]] - time_alive
    to_come <- by_horizon * (later_events - rate * later_time)
    by_row <- process_influence(process, by_horizon, to_come)
    influence <- group_sums(by_row, rows$subject, size = length(weights)) / time_alive[[end]]
    list(rate = rate, influence = influence)
  })
}

# As exposure_weighted_rates(), for the mean over patients of N(T) / T, where T is the time to death
# or the horizon and N(T) the number of events by then. A patient who is censored before T counts as
# zero, and the others are weighted by 1 / G(T-), one over the chance of staying uncensored.
patient_weighted_rates <- function(rows, weights, horizons, origin) {
  subjects <- length(weights)
  subject_total <- function(x) group_sums(x, rows$subject, size = subjects)
  member <- seq_len(subjects) %in% rows$subject
  # The rows are assigned in order of time, so each subject is left with its last.
  by_time <- order(rows$stop)
  end <- numeric(subjects)
  end[rows$subject[by_time]] <- rows$stop[by_time]
  died <- subject_total(rows$dead) > 0
  weights <- weights * member
  censoring <- censoring_process(end, died, weights)
  lapply(horizons, function(horizon) {
    until <- pmin(end, horizon)
    complete <- member & (died | end >= horizon) & until > origin
    events <- subject_total(rows$event * (rows$stop <= horizon))
    patient_rate <- events / (until - origin)
    weighted <- ifelse(complete, patient_rate / uncensored_chance(censoring, until), 0)
    rate <- weighted.mean(weighted, weights)

    # Censoring at a time raises the weights of the patients whose T is later.
    censorings_before <- findInterval(until, censoring$time, left.open = TRUE)
    by_censoring <- group_sums(
      cbind(weights * weighted), censorings_before, size = length(censoring$time)
    )
    later <- running_sums(by_censoring, backward = TRUE)
    influence <- member * (weighted - rate) + c(censoring_influence(censoring, later))
    list(rate = rate, influence = influence / sum(weights))
  })
}
