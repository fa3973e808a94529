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
  group <- frame_groups(frame) %||% factor(rep("all", nrow(frame)))
  panel <- new_panel(frame[["(id)"]])
  refuse_subjects(
    frame[["(id)"]], group != group[first_rows(panel)][panel$subject], "is in more than one group",
    "Use the groups at entry."
  )
  rows <- event_process_rows(frame, panel, through_pauses = TRUE)
  groups <- lapply(split(seq_along(rows$source), group[rows$source]), take_rows, x = rows)
  horizon <- read_times(if (!missing(horizon)) horizon, frame, "horizon")
  check_horizon(horizon, groups, frame_time_scale(frame))
  if (weighting == "patient") {
    check_one_origin(
      c(rows, list(panel = new_panel(frame[["(id)"]][rows$source]))),
      "Weighting by patient needs unbroken follow-up from one origin."
    )
  }
  units <- subject_units(frame, panel)
  estimate <- if (weighting == "exposure") exposure_weighted_rates else patient_weighted_rates
  found <- lapply(groups, estimate, units$weights, horizon, min(rows$start))
  events <- frame[["(counted)"]]
  frequency <- subject_frequencies(units)[panel$subject]
  tables <- lapply(seq_along(horizon), function(k) {
    influence <- do.call(cbind, lapply(found, function(own) own[[k]]$influence))
    rates <- vapply(found, function(own) own[[k]]$rate, 0)
    counts <- group_counts(frame, events, group, panel$subject, frequency, horizon[[k]])
    covariance <- sandwich_variance(per * influence, units)
    table <- rate_contrasts(per * rates, covariance, level, Inf, counts)
    cbind(table, horizon = horizon[[k]])
  })
  title <- paste0(
    "Events per ", if (per == 1) "unit" else count_items(per, "unit"), " of ",
    time_label("(stop)", frame), " while alive, weighted by ", weighting
  )
  notes <- c(
    if (length(groups) > 1L) {
      paste0("Differences and ratios are against the group ", quoted(names(groups)[1L]), ".")
    },
    late_entry_note(groups), report_unknown_rates(tables, NULL),
    if (any(rows$exposed[-seq_along(events)] > 0)) "Gaps after events count as time alive."
  )
  new_rate_table(tables, title, level, notes, frame_time_scale(frame))
}

# `groups` is a named list of each group's rows.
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

# This and patient_weighted_rates() take one group's rows and every subject's weight. For each
# horizon they give the `rate`, and every subject's `influence` on it.
exposure_weighted_rates <- function(rows, weights, horizons, origin) {
  grid <- sort(unique(c(origin, rows$stop[rows$event + rows$dead > 0], horizons)))
  process <- group_process(rows, grid, weights)
  survival <- cumprod(1 - process$death_rate)
  events <- cumsum(process$increment)
  # No event can be seen while no one is observed, so that time does not count either.
  exposed <- rows$exposed > 0
  observed <- observed_time(rows$start[exposed], rows$stop[exposed], grid)
  alive <- cumsum(c(0, diff(observed) * utils::head(survival, -1L)))
  lapply(match(horizons, grid), function(end) {
    rate <- events[[end]] / alive[[end]]
    counted <- seq_along(grid) <= end
    # A death takes away the events and the time that were still to come.
    lost <- counted * (events[[end]] - events - rate * (alive[[end]] - alive))
    integral <- function(...) integral_totals(process, martingale_integral(...))
    by_row <- integral(process$event, rows$exposed, counted * process$event_scale, process$rate) -
      integral(process$dead, 1, lost * process$death_scale, process$death_rate)
    list(rate = rate, influence = sum_at(by_row, rows$subject, length(weights)) / alive[[end]])
  })
}

patient_weighted_rates <- function(rows, weights, horizons, origin) {
  total <- function(x) sum_at(x, rows$subject, length(weights))
  member <- seq_along(weights) %in% rows$subject
  by_time <- order(rows$stop)
  end <- replace(numeric(length(weights)), rows$subject[by_time], rows$stop[by_time])
  died <- total(rows$dead) > 0
  weights <- weights * member
  censoring <- censoring_process(end, died, weights)
  lapply(horizons, function(horizon) {
    until <- pmin(end, horizon)
    complete <- member & (died | end >= horizon)
    own <- total(rows$event * (rows$stop <= horizon)) / (until - origin)
    weighted <- ifelse(complete & until > origin, own / uncensored_chance(censoring, until), 0)
    rate <- weighted.mean(weighted, weights)
    before <- findInterval(until, censoring$time, left.open = TRUE)
    later <- running_sums(sum_at(cbind(weights * weighted), before, length(censoring$time)), TRUE)
    influence <- member * (weighted - rate) + c(censoring_influence(censoring, later))
    list(rate = rate, influence = influence / sum(weights))
  })
}
